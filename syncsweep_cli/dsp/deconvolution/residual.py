"""What a take holds besides the answer to the sweep.

At each output frequency that answer is a row of arrivals at the delays -L ln(n), and each is
followed by the decay that the linear response shows. Whatever is neither an arrival nor a decay
is the residual: the noise that was there while the sweep played.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from syncsweep_cli.dsp.basics.arrays import TINY, Array, runs
from syncsweep_cli.dsp.basics.curves import Curve
from syncsweep_cli.dsp.deconvolution.band_levels import BAND, DELAY, BandLevels, by_band
from syncsweep_cli.dsp.deconvolution.own_answer import PRECISION, arrival_cells, own_answer
from syncsweep_cli.dsp.deconvolution.steady_noise import chance_peak, in_bands, steady_silence
from syncsweep_cli.dsp.records.deconvolved import ExcessNoise

# The silence gives the steady noise to within this factor.
SILENCE_ERROR = 1.5
# The sweep is there if this many bands in a row come within 10 dB of their loudest at the arrival,
# give or take this fraction of L.
MIN_ONSET_BANDS, ONSET_FRACTION, ONSET_SLACK = 4, 0.1, 0.05
# A weak rise that lasts is sought in the mean of this many cells.
MEAN_CELLS = 15
# This many bands must be visible at a time to speak for the others.
MIN_COMMON_BANDS = 5


class Residual(NamedTuple):
    """The cells of `levels`, split into what the device explains and what it does not.

    `steady` is each band's steady noise. `silences` has a row for the silence before the sweep
    and one for that after it, with NaN where it was not steady, and `rounding` is the least that
    the samples can show. The others have the shape (bands, cells): the `linear` response's
    envelope, the `harmonics` as they arrive, all that is `explained` with its margin, the cells
    where noise is `visible` beside that, and the `excess` of that noise over the steady one.
    """

    levels: BandLevels
    steady: Array
    silences: Array
    rounding: float
    linear: Array
    harmonics: Array
    explained: Array
    visible: Array
    excess: Array

    @property
    def holds_sweep(self) -> bool:
        """Whether neighbouring bands begin together at the arrival, as only the sweep's do.

        Any other sound begins at one time in the recording, and so at another delay in each band.
        """
        levels = self.levels
        others = np.where(arrival_cells(levels, 0.5) & ~arrival_cells(levels, 1), 0, levels.density)
        others[:, : levels.cell_at(-levels.sweep.advance_s(2) / 2)] = 0
        loudest = others.max(axis=DELAY)
        onset_s = levels.delay_s[(others >= ONSET_FRACTION * by_band(loudest)).argmax(axis=DELAY)]
        slack_s = ONSET_SLACK * levels.sweep.l_s + 2 * levels.ringing_s + levels.cell_s
        on_time = (abs(onset_s) < slack_s) & (
            loudest > self.steady * chance_peak(levels.n_independent)
        )
        n_swept = int((levels.edges_hz[1:] < levels.sweep.f2_hz).sum())
        return bool(np.diff(runs(on_time)).max(initial=0) >= min(MIN_ONSET_BANDS, n_swept // 2))

    def excess_noise(self) -> ExcessNoise | None:
        """The excess, in the compact form that is stored."""
        used = np.flatnonzero(self.excess.any(axis=0))
        if not len(used):
            return None
        part = self.excess[:, used[0] : used[-1] + 1]
        return ExcessNoise(
            frequency_hz=np.round(self.levels.centre_hz, 2),
            first_s=float(self.levels.delay_s[used[0]]),
            step_s=self.levels.cell_s,
            steady_db=np.round(10 * np.log10(self.steady), 2),
            rise_db=np.rint(10 * np.log10(1 + part / self.steady[:, None])).astype(int),
        )


def measure_residual(
    levels: BandLevels, noise: Curve, silences: Sequence[Array], rounding: float
) -> Residual:
    """Explain what can be explained, given the steady `noise`, and measure the rest."""
    density = levels.density
    steady = np.maximum(in_bands(noise, levels), PRECISION * density.max() + TINY)
    chance = by_band(SILENCE_ERROR * steady * chance_peak(levels.n_independent))
    linear, harmonics, explained = own_answer(levels, steady, chance)
    visible = levels.recorded & ((density > explained) | (explained < by_band(steady)))
    quiet = np.array([steady_silence(each, levels) for each in silences])
    excess = _excess(levels, steady, visible)
    return Residual(levels, steady, quiet, rounding, linear, harmonics, explained, visible, excess)


def _excess(levels: BandLevels, steady: Array, visible: Array) -> Array:
    """The noise above the steady one.

    Under an arrival or a decay it is that on each side, or that of most other bands at that time.
    """
    ratio, cells = levels.density / by_band(steady), np.arange(visible.shape[1])
    rises, box = np.zeros(visible.shape), np.ones(MEAN_CELLS)
    for band in np.flatnonzero(visible.sum(axis=DELAY) >= MEAN_CELLS):
        own, count = ratio[band, visible[band]], levels.n_independent[band]
        sudden = own > SILENCE_ERROR * chance_peak(count)
        # Sudden cells are kept out of the mean, which would spread them.
        mean = np.convolve(np.where(sudden, SILENCE_ERROR, own), box, "same") / MEAN_CELLS
        lasting = mean > SILENCE_ERROR * chance_peak(MEAN_CELLS * count)
        found = np.where(sudden, own, np.where(lasting, mean, 1)) - 1
        rises[band] = np.interp(cells, cells[visible[band]], found)
    if rises.any():
        hidden = np.minimum(np.maximum(rises, _common_rise(levels, rises, visible)), ratio)
        rises = np.where(visible, rises, hidden)
    return np.asarray(rises * by_band(steady))


def _common_rise(levels: BandLevels, rises: Array, visible: Array) -> Array:
    """For each cell, the median rise of the bands that are visible at its time in the recording."""
    moment = np.rint(levels.time_s / levels.cell_s).astype(int)
    moment -= moment.min()
    by_moment = np.full((len(rises), moment.max() + 1), np.inf)
    by_moment[np.nonzero(visible)[0], moment[visible]] = rises[visible]
    counts = np.isfinite(by_moment).sum(axis=BAND)
    known = np.flatnonzero(counts >= MIN_COMMON_BANDS)
    if not len(known):
        return np.zeros(rises.shape)
    medians = np.sort(by_moment[:, known], axis=BAND)[
        (counts[known] - 1) // 2, np.arange(len(known))
    ]
    return np.asarray(np.interp(moment, known, medians))
