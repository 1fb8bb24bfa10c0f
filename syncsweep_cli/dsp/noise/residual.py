"""What a take holds besides the answer to the sweep, and how much of that a device may add.

At each output frequency that answer is a row of arrivals at the delays -L ln(n), and each is
followed by the decay that the linear response shows. Whatever is neither an arrival nor a decay
is the residual: the noise that was there while the sweep played.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from syncsweep_cli.dsp.noise.floor import false_alarm_threshold, in_bands, steady_silence
from syncsweep_cli.dsp.noise.spectrogram import (
    BAND,
    DELAY,
    MAX_SPARSE_ORDER,
    PRECISION,
    Spectrogram,
    arrival_bins,
    by_band,
    predicted_response,
)
from syncsweep_cli.dsp.numerics.arrays import TINY, Array, quantile, runs
from syncsweep_cli.dsp.numerics.curves import Curve
from syncsweep_cli.dsp.records.deconvolved import ExcessNoise

# The silence gives the steady noise to within this factor.
SILENCE_ERROR = 1.5
# The sweep is there if this many bands in a row come within 10 dB of their loudest at the arrival,
# give or take this fraction of L.
MIN_ONSET_BANDS, ONSET_FRACTION, ONSET_SLACK = 4, 0.1, 0.05
# A weak rise that lasts is sought in the mean of this many bins.
MEAN_BINS = 15
# This many bands must be visible at a time to speak for the others.
MIN_COMMON_BANDS = 5

# The sweep's typical power is the upper quartile of the bands within 20 dB of the loudest.
PASSBAND = 0.01
# Intermodulation and modulation noise stay this far under the harmonics that they come with.
SIDE_FRACTION = 0.01
# A harmonic counts as far as it stands this much above the excess noise.
OVER_NOISE = 3.0
# Even orders also make DC, whose changes reach up to this frequency.
DC_BELOW_HZ = 100.0
# Aliases are the orders that have left the top bands, and may be this much stronger than there.
TOP_BANDS, ALIAS_MARGIN = 7, 3.0
# A waveshaper's high orders together are at most this much stronger than its first few.
HIGH_OVER_LOW_ORDERS = 10.0
# A device compresses its own noise by up to this many dB for a THD of 100%. A cubic term does so
# in proportion to its harmonic; an even one does so only slightly, as in a half-wave rectifier.
DB_PER_ODD_THD, DB_PER_THD = 60.0, 15.0


class Residual(NamedTuple):
    """The bins of `levels`, split into what the device explains and what it does not.

    `steady` is each band's steady noise. `silences` has a row for the silence before the sweep
    and one for that after it, with NaN where it was not steady, and `rounding` is the least that
    the samples can show. The others have the shape (bands, bins): the `linear` response's
    envelope, the `harmonics` as they arrive, all that is `explained` with its margin, the bins
    where noise is `visible` beside that, and the `excess` of that noise over the steady one.
    """

    levels: Spectrogram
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
        others = np.where(arrival_bins(levels, 0.5) & ~arrival_bins(levels, 1), 0, levels.density)
        others[:, : levels.bin_at(-levels.sweep.advance_s(2) / 2)] = 0
        loudest = others.max(axis=DELAY)
        onset_s = levels.delay_s[(others >= ONSET_FRACTION * by_band(loudest)).argmax(axis=DELAY)]
        slack_s = ONSET_SLACK * levels.sweep.l_s + 2 * levels.ringing_s + levels.bin_s
        on_time = (abs(onset_s) < slack_s) & (
            loudest > self.steady * false_alarm_threshold(levels.n_independent)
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
            step_s=self.levels.bin_s,
            steady_db=np.round(10 * np.log10(self.steady), 2),
            rise_db=np.rint(10 * np.log10(1 + part / self.steady[:, None])).astype(int),
        )


def measure_residual(
    levels: Spectrogram, noise: Curve, silences: Sequence[Array], rounding: float
) -> Residual:
    """Explain what can be explained, given the steady `noise`, and measure the rest."""
    density = levels.density
    steady = np.maximum(in_bands(noise, levels), PRECISION * density.max() + TINY)
    chance = by_band(SILENCE_ERROR * steady * false_alarm_threshold(levels.n_independent))
    linear, harmonics, explained = predicted_response(levels, steady, chance)
    visible = levels.recorded & ((density > explained) | (explained < by_band(steady)))
    quiet = np.array([steady_silence(each, levels) for each in silences])
    excess = _excess(levels, steady, visible)
    return Residual(levels, steady, quiet, rounding, linear, harmonics, explained, visible, excess)


def _excess(levels: Spectrogram, steady: Array, visible: Array) -> Array:
    """The noise above the steady one.

    Under an arrival or a decay it is that on each side, or that of most other bands at that time.
    """
    ratio, bins = levels.density / by_band(steady), np.arange(visible.shape[1])
    rises, box = np.zeros(visible.shape), np.ones(MEAN_BINS)
    for band in np.flatnonzero(visible.sum(axis=DELAY) >= MEAN_BINS):
        own, count = ratio[band, visible[band]], levels.n_independent[band]
        sudden = own > SILENCE_ERROR * false_alarm_threshold(count)
        # Sudden bins are kept out of the mean, which would spread them.
        mean = np.convolve(np.where(sudden, SILENCE_ERROR, own), box, "same") / MEAN_BINS
        lasting = mean > SILENCE_ERROR * false_alarm_threshold(MEAN_BINS * count)
        found = np.where(sudden, own, np.where(lasting, mean, 1)) - 1
        rises[band] = np.interp(bins, bins[visible[band]], found)
    if rises.any():
        hidden = np.minimum(np.maximum(rises, _common_rise(levels, rises, visible)), ratio)
        rises = np.where(visible, rises, hidden)
    return np.asarray(rises * by_band(steady))


def _common_rise(levels: Spectrogram, rises: Array, visible: Array) -> Array:
    """For each bin, the median rise of the bands that are visible at its time in the recording."""
    moment = np.rint(levels.time_s / levels.bin_s).astype(int)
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


class DistortionLevel(NamedTuple):
    """Powers in the recording, as mean squares.

    `power` is the sweep's typical one. The arrays give, at each of `time_s` into the sweep, that
    of the `fundamental`, of the `harmonics`, of the `odd` ones among them, and of the `aliases`
    that a digital device can have.
    """

    power: float
    time_s: Array
    fundamental: Array
    harmonics: Array
    odd: Array
    aliases: Array
    is_low_band: Array

    def compression_db(self, time_s: Array) -> Array:
        """How far the device may be turning its own noise down, by distorting."""
        of_all, of_odd = np.sqrt(
            np.array([self.harmonics, self.odd]) / (self.fundamental + PASSBAND * self.power)
        )
        db = np.maximum(DB_PER_THD * of_all, DB_PER_ODD_THD * of_odd)
        return np.asarray(np.interp(time_s, self.time_s, db))

    def side_products(self, time_s: Array) -> Array:
        """The most that the device adds to one band. `time_s` has one row, or one for each band."""
        harmonics, aliases = (
            np.interp(time_s, self.time_s, each) for each in (self.harmonics, self.aliases)
        )
        return np.asarray(
            harmonics * np.where(self.is_low_band, 1, SIDE_FRACTION)[:, None] + aliases
        )


def distortion_level(residual: Residual) -> DistortionLevel:
    levels, sweep = residual.levels, residual.levels.sweep
    # A band's energy, over the time that the sweep spends in it, is the power of a tone.
    per_bin = levels.bin_s / (sweep.l_s * np.diff(np.log(levels.edges_hz)))
    linear = levels.mean_square(np.minimum(levels.density, residual.linear)).sum(axis=1) * per_bin
    typical = quantile(linear[linear >= PASSBAND * linear.max()], 0.75) + TINY

    n_steps = max(round(4 * sweep.duration_s / sweep.l_s), 1)
    step_s = sweep.duration_s / n_steps
    time_s = (np.arange(n_steps) + 0.5) * step_s
    # Noise that is there between the orders is there under them too, and is no distortion.
    arrivals = levels.mean_square(np.maximum(residual.harmonics - OVER_NOISE * residual.excess, 0))
    step = np.clip(levels.time_s / step_s, 0, n_steps - 1).astype(int)
    low_orders = levels.delay_s > -sweep.l_s * np.log(MAX_SPARSE_ORDER + 0.5)
    is_odd = np.rint(np.exp(-levels.delay_s / sweep.l_s)) % 2 == 1

    def around_each_step(bins: Array) -> Array:
        sums = np.bincount(step.ravel(), (arrivals * bins).ravel(), n_steps)
        padded = np.pad(sums * levels.bin_s / step_s, 1, "edge")
        return np.asarray(np.maximum.reduce([padded[:-2], padded[1:-1], padded[2:]]))

    harmonics, odd = around_each_step(low_orders), around_each_step(low_orders & is_odd)

    # Harmonics cross every top band at one delay, which no other sound does: hence the median.
    top = np.sort((arrivals * per_bin[:, None])[-TOP_BANDS:], axis=0)
    beyond = np.cumsum(top[len(top) // 2])
    # Without low orders up there, what looks like high ones is a buzz or another sound.
    beyond = np.minimum(beyond, HIGH_OVER_LOW_ORDERS * top[len(top) // 2, low_orders].sum())
    half_rate_s = sweep.time_of(min(levels.clock_hz, sweep.rate_hz) / 2)
    aliases = ALIAS_MARGIN * np.interp(time_s + step_s - half_rate_s, levels.delay_s, beyond)
    fundamental = np.interp(time_s, levels.swept_s, linear)
    is_low_band = levels.edges_hz[:-1] < DC_BELOW_HZ
    return DistortionLevel(typical, time_s, fundamental, harmonics, odd, aliases, is_low_band)
