"""What a take holds besides the answer to the sweep.

At each output frequency that answer is a row of arrivals at the delays -L ln(n), and each is
followed by the decay that the linear response shows. Whatever is neither an arrival nor a decay
is the residual: the noise that was there while the sweep played.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from syncsweep_cli.dsp.basics.arrays import TINY, Array, power, quantile, runs
from syncsweep_cli.dsp.basics.curves import Curve
from syncsweep_cli.dsp.basics.fourier import band_means, fast_size, log_grid, quick_rfft
from syncsweep_cli.dsp.basics.noise import MIN_SILENCE_S
from syncsweep_cli.dsp.deconvolution.band_levels import TOP_ORDER, BandLevels
from syncsweep_cli.dsp.records.deconvolved import ExcessNoise
from syncsweep_cli.dsp.sweep.windows import FRACTION_BEFORE

# A harmonic's decay may stand this far (as power) above the one that is predicted for it.
DECAY_MARGIN = 4.0
# Up to this order there is a pause before each arrival, which must stand this far above it.
MAX_SPARSE_ORDER, ARRIVAL_RISE = 5, 3.0
# Reverberation may build up for this long before it has to decay.
BUILD_UP_S = 0.15
# A band shows the shape of the decay if its linear response is this far above its noise.
STRONG = 1e3
# An echo rises by this factor at one delay, in this many neighbouring bands at least.
ECHO_RISE, ECHO_BANDS = 4.0, 6
# The silence gives the steady noise to within this factor; beyond that it was no silence.
SILENCE_ERROR, MAX_SILENCE_OVER_TAKE = 1.5, 3.0
# The sweep is there if this many bands in a row come within 10 dB of their loudest at the arrival,
# give or take this fraction of L.
MIN_ONSET_BANDS, ONSET_FRACTION, ONSET_SLACK = 4, 0.1, 0.05
# A silence is steady if this many parts of it agree.
SILENCE_PARTS = 4
# The take's own quiet level is taken from blocks of this many independent samples.
BLOCK_SAMPLES = 24
# A weak rise that lasts is sought in the mean of this many cells.
MEAN_CELLS = 15
# This many bands must be visible at a time to speak for the others.
MIN_COMMON_BANDS = 5
# Single precision leaves an error of about this fraction of the strongest cell in every other.
PRECISION = 1e-13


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
        others = np.where(_arrival(levels, 0.5) & ~_arrival(levels, 1), 0, levels.density)
        others[:, : levels.cell_at(-levels.sweep.advance_s(2) / 2)] = 0
        loudest = others.max(axis=1)
        onset_s = levels.delay_s[(others >= ONSET_FRACTION * loudest[:, None]).argmax(axis=1)]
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


def chance_peak(n_independent: Array) -> Array:
    """The factor that a mean of so many samples of noise's power exceeds once in 100,000 times."""
    count = np.maximum(n_independent, 1)
    return np.asarray(1 + 4.3 / np.sqrt(count) + 6.2 / count)


def in_bands(noise: Curve, levels: BandLevels) -> Array:
    """A noise spectrum's mean density in each band."""
    fractions = np.linspace(-0.25, 1.25, 25)
    hz = levels.edges_hz[:-1, None] + levels.width_hz[:, None] * fractions
    return np.asarray(noise.power_at(hz).mean(axis=1))


def steady_noise(levels: BandLevels, silence: Curve | None, rounding: float) -> Curve:
    """The silence's spectrum, lowered where the take itself is quieter than that.

    With no silence, it is the take's own quiet level. It is never under the `rounding` noise.
    """
    quiet = np.array([_quiet_level(levels, band) for band in range(len(levels.swept_s))])
    quiet = np.maximum(quiet, rounding + TINY)
    if silence is None:
        grid = log_grid(levels.sweep.f1_hz / 4, levels.clock_hz / 2)
        return Curve(grid, np.round(Curve(levels.centre_hz, 10 * np.log10(quiet)).db_at(grid), 2))
    ratio = quiet / in_bands(silence, levels)
    change = Curve(
        levels.centre_hz, np.where(ratio < 1 / MAX_SILENCE_OVER_TAKE, 10 * np.log10(ratio), 0)
    )
    return Curve(silence.frequency_hz, np.round(silence.db + change.db_at(silence.frequency_hz), 2))


def _quiet_level(levels: BandLevels, band: int) -> float:
    """The lower quartile of a band's blocks, raised by what chance takes off that quartile."""
    cells = levels.density[band, levels.recorded[band]]
    width = min(int(BLOCK_SAMPLES / levels.n_independent[band]) + 1, len(cells) // 4 + 1)
    if len(cells) < width:
        return 0.0
    blocks = cells[: len(cells) // width * width].reshape(-1, width).mean(axis=1)
    return quantile(blocks, 0.25) * (1 + 0.8 / max(width * levels.n_independent[band], 1) ** 0.5)


def _steady_silence(silence: Array, levels: BandLevels) -> Array:
    """A silence's density in each band, or NaN where its parts differ by more than chance."""
    length = len(silence) // SILENCE_PARTS
    if len(silence) < MIN_SILENCE_S * levels.clock_hz:
        return np.full(len(levels.swept_s), np.nan)
    window, size = np.hanning(length), fast_size(length)
    parts = silence[: SILENCE_PARTS * length].reshape(SILENCE_PARTS, length)
    spectra = power(quick_rfft((parts - parts.mean()) * window, size)) / (window @ window)
    edges_hz = levels.edges_hz[:-1], levels.edges_hz[1:]
    each = np.array(
        [band_means(part, levels.clock_hz / size, *edges_hz) for part in spectra], float
    )
    allowed = chance_peak(levels.width_hz * length / levels.clock_hz / 2)
    return np.where(each.max(axis=0) <= 1.1 * allowed * each.min(axis=0), each.mean(axis=0), np.nan)


def measure_residual(
    levels: BandLevels, noise: Curve, silences: Sequence[Array], rounding: float
) -> Residual:
    """Explain what can be explained, given the steady `noise`, and measure the rest."""
    density = levels.density
    steady = np.maximum(in_bands(noise, levels), PRECISION * density.max() + TINY)
    chance = (SILENCE_ERROR * steady * chance_peak(levels.n_independent))[:, None]
    linear = _linear_envelope(levels, chance)
    harmonics = np.where(_harmonic_arrivals(levels) & (density > chance), density, 0)
    sources = np.where(_edges_of_sweep(levels) & (density > chance), density, harmonics)
    explained = DECAY_MARGIN * np.maximum(linear, _decays(levels, sources, linear, steady))
    visible = levels.recorded & ((density > explained) | (explained < steady[:, None]))
    quiet = np.array([_steady_silence(each, levels) for each in silences])
    excess = _excess(levels, steady, visible)
    return Residual(levels, steady, quiet, rounding, linear, harmonics, explained, visible, excess)


def _trailing_maximum(values: Array, n_cells: Array) -> Array:
    """The largest of each cell and of at least `n_cells` - 1 before it, in powers of two."""
    steps = np.broadcast_to(np.ceil(np.log2(np.maximum(n_cells, 1))).astype(int), values.shape)
    running, largest = values.copy(), values.copy()
    for step in range(int(steps.max(initial=0))):
        running[:, 1 << step :] = np.maximum(running[:, 1 << step :], running[:, : -(1 << step)])
        np.copyto(largest, running, where=steps > step)
    return largest


def _falling_envelope(levels: BandLevels, cells: Array, n_free: int) -> Array:
    """The least curve that covers a decay's fluctuations, and only falls after `n_free` cells."""
    width = np.maximum(4 / levels.n_independent[:, None], 3 + 0.25 * np.arange(cells.shape[1]))
    upper = _trailing_maximum(cells, width)
    upper[:, n_free:] = np.minimum.accumulate(upper[:, n_free:], axis=1)
    return upper


def _echoes(levels: BandLevels, chance: Array) -> list[int]:
    """The cells at which many bands rise together. No other sound is so locked to the sweep."""
    density = levels.density
    if len(density) < ECHO_BANDS:
        return []
    before = np.roll(_trailing_maximum(density, np.array(2)), 3, axis=1)
    rising = density > np.maximum(ECHO_RISE * before, chance)
    counts = np.cumsum(np.pad(rising, ((1, 0), (0, 0))), axis=0)
    together: Array = (counts[ECHO_BANDS:] - counts[:-ECHO_BANDS] == ECHO_BANDS).any(axis=0)
    together &= levels.delay_s > BUILD_UP_S / 2
    return list(np.flatnonzero(together & ~np.roll(together, 1)).tolist())


def _linear_envelope(levels: BandLevels, chance: Array) -> Array:
    """The linear response with its echoes and pre-ringing, down to where it meets the noise."""
    density, zero = levels.density, levels.cell_at(0)
    envelope = np.zeros(density.shape)
    n_free = round(min(BUILD_UP_S, levels.sweep.l_s / 2) / levels.cell_s) + 2
    n_ahead = round(FRACTION_BEFORE * levels.sweep.advance_s(2) / levels.cell_s)
    starts = [zero, *_echoes(levels, chance)]
    for start, stop in zip(starts, [*starts[1:], density.shape[1]], strict=True):
        envelope[:, start:stop] = _falling_envelope(levels, density[:, start:stop], n_free)
        first = max(start - n_ahead, 0)
        ahead = _falling_envelope(levels, density[:, first : start + 1][:, ::-1], 2)[:, ::-1]
        envelope[:, first : start + 1] = np.maximum(envelope[:, first : start + 1], ahead)
    return np.where(envelope > chance, envelope, 0)


def _arrival(levels: BandLevels, order: float) -> Array:
    """The cells in which an order arrives. A filter before the distortion delays it by a period."""
    late_s = levels.delay_s + levels.sweep.l_s * np.log(order)
    reach_s = (levels.cell_s + levels.ringing_s)[:, None]
    period_s = order / levels.centre_hz[:, None]
    return np.asarray((late_s > -reach_s - levels.rise_s) & (late_s < reach_s + period_s))


def _harmonic_arrivals(levels: BandLevels) -> Array:
    """The cells of every harmonic, and of the subharmonic that a cone or an octaver can make."""
    arrivals = np.broadcast_to(
        levels.delay_s < -levels.sweep.advance_s(TOP_ORDER), levels.density.shape
    ).copy()
    bands = np.arange(len(arrivals))[:, None]
    for order in (0.5, *range(2, TOP_ORDER + 1)):
        cells = _arrival(levels, order)
        if order <= MAX_SPARSE_ORDER:
            # An arrival is a rise. Noise that was there just before it is none.
            gap = np.ceil(2 * levels.ringing_s / levels.cell_s).astype(int)[:, None]
            earlier = np.maximum(cells.argmax(axis=1)[:, None] - gap - np.arange(3), 0)
            before = levels.density[bands, earlier].mean(axis=1)
            cells &= ((levels.density * cells).max(axis=1) > ARRIVAL_RISE * before)[:, None]
        arrivals |= cells
    return arrivals


def _edges_of_sweep(levels: BandLevels) -> Array:
    """The ends of the sweep and of the recording, which click, and whatever came before them."""
    sweep, time_s, blur_s = levels.sweep, levels.time_s, levels.blur_s[:, None]
    faded_s = min(sweep.fade_out_samples / sweep.rate_hz, sweep.dwell_s(sweep.f2_hz))
    outside = (time_s < max(levels.span_s[0], 0) + blur_s) | (time_s > levels.span_s[1] - blur_s)
    return np.asarray(outside | (abs(time_s - sweep.duration_s) < blur_s + faded_s))


def _decays(levels: BandLevels, sources: Array, linear: Array, steady: Array) -> Array:
    """The `sources`, each followed by the linear response's decay: they share one room."""
    zero, n_cells = levels.cell_at(0), sources.shape[1]
    arrival = (levels.density * _arrival(levels, 1)).max(axis=1) + TINY
    width = np.maximum(1.5 / levels.n_independent[:, None], 2 + 0.1 * np.arange(n_cells - zero))
    own = np.minimum(linear[:, zero:], _trailing_maximum(levels.density[:, zero:], width))
    # The cells' edges cut each order at another place, so its echo may come one cell sooner.
    own[:, :-1] = np.maximum(own[:, :-1], own[:, 1:])
    shapes = np.minimum(own / arrival[:, None], DECAY_MARGIN)
    swept = levels.centre_hz < levels.sweep.f2_hz
    strong = np.flatnonzero(swept & (arrival > STRONG * np.maximum(steady, arrival.max() * 1e-9)))
    decays = sources.copy()
    for band in np.flatnonzero(sources.any(axis=1)):
        n_ahead = int(6 * levels.ringing_s[band] / levels.cell_s) + 1
        lag_s = np.arange(-n_ahead, shapes.shape[1]) * levels.cell_s
        shape = np.exp(-np.minimum((lag_s / levels.ringing_s[band] / 1.2) ** 2, 200))
        if len(strong):
            nearest = strong[abs(strong - band).argmin()]
            # A resonance before the distortion rings too, in the square of its own decay at least.
            driving = strong[
                (strong < band) & (levels.centre_hz[strong] > levels.centre_hz[band] / 6)
            ]
            ringing = np.minimum(shapes[driving], 1).max(axis=0, initial=0) ** 2
            shape[n_ahead:] = np.maximum.reduce([shape[n_ahead:], shapes[nearest], ringing])
        shape = shape[: np.flatnonzero(shape > PRECISION)[-1] + 1]
        decays[band] = np.convolve(sources[band], shape)[n_ahead : n_ahead + n_cells]
    return decays


def _excess(levels: BandLevels, steady: Array, visible: Array) -> Array:
    """The noise above the steady one.

    Under an arrival or a decay it is that on each side, or that of most other bands at that time.
    """
    ratio, cells = levels.density / steady[:, None], np.arange(visible.shape[1])
    rises, box = np.zeros(visible.shape), np.ones(MEAN_CELLS)
    for band in np.flatnonzero(visible.sum(axis=1) >= MEAN_CELLS):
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
    return np.asarray(rises * steady[:, None])


def _common_rise(levels: BandLevels, rises: Array, visible: Array) -> Array:
    """For each cell, the median rise of the bands that are visible at its time in the recording."""
    moment = np.rint(levels.time_s / levels.cell_s).astype(int)
    moment -= moment.min()
    by_moment = np.full((len(rises), moment.max() + 1), np.inf)
    by_moment[np.nonzero(visible)[0], moment[visible]] = rises[visible]
    counts = np.isfinite(by_moment).sum(axis=0)
    known = np.flatnonzero(counts >= MIN_COMMON_BANDS)
    if not len(known):
        return np.zeros(rises.shape)
    medians = np.sort(by_moment[:, known], axis=0)[(counts[known] - 1) // 2, np.arange(len(known))]
    return np.asarray(np.interp(moment, known, medians))
