"""The deconvolved response as a spectrogram, and the bins in it that the device fills itself.

Deconvolution only shears the time-frequency plane: a delay after the linear arrival at one output
frequency is a time in the recording, less the time at which the sweep passed that frequency.
"""

import math
from typing import NamedTuple

import numpy as np

from syncsweep_cli.dsp.deconvolve import Inverse, analytic_gain
from syncsweep_cli.dsp.numerics.arrays import TINY, Array, power
from syncsweep_cli.dsp.numerics.fourier import fast_size
from syncsweep_cli.dsp.separate import FRACTION_BEFORE
from syncsweep_cli.dsp.stimulus.layout import Sweep

# A band is this fraction of its frequency wide, and wide enough to ring for under a dwell time.
RELATIVE_WIDTH, MIN_DWELL_WIDTHS = 0.16, 2.5
# Its edges are Gaussian, so that it rings for the shortest time: this fraction of its width, or
# at most one cycle in this many bins.
EDGE_FRACTION, EDGE_BINS = 0.4, 1.2
# The edges reach this many standard deviations, which is 130 dB down.
EDGE_REACH = 5.0
# With this many bins to L, the gaps between the first eight orders are resolved.
BINS_PER_L, MIN_BIN_S = 64, 0.002
# Bands start clear of the fade-in, and end above the highest order that is resolved, or where a
# microphone's noise is still broad, or at the converter's roll-off.
FIRST_BAND, TOP_ORDER, MIN_TOP_HZ, TOP_OF_RATE = 1.3, 13, 8000.0, 0.49

# The axes of every array on the grid.
BAND, DELAY = 0, 1
_STEPS = np.linspace(-EDGE_REACH, EDGE_REACH, 2001)
_GAUSSIAN_EDGE = np.cumsum(np.exp(-(_STEPS**2) / 2)) / np.exp(-(_STEPS**2) / 2).sum()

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
# The bins cut the two sides of a peak unequally, so equal ringing may differ by this factor.
MIRROR_MARGIN = 10.0
# Single precision leaves an error of about this fraction of the strongest bin in every other.
PRECISION = 1e-13


def by_band(values: Array) -> Array:
    """One value for each band, shaped to hold at every delay."""
    return np.expand_dims(values, DELAY)


class Spectrogram(NamedTuple):
    """The grid on which the residual is worked out. docs/reference/method.md has a picture of it.

    Along the axis BAND lie bands of output frequency, and along DELAY lie bins of time after the
    linear arrival. Each order is then one column, and each moment of the recording one diagonal.

    `density` is zero where nothing was `recorded`. It is in the recording's own units: the variance
    of white noise of the same density. The recording covers `span_s`, counted from the sweep's
    arrival. `delay_s` is each bin's time after the linear arrival, and `swept_s` the time at which
    the sweep passes each band's centre. A band's filter rings with a deviation of `ringing_s`. The
    response sets in `rise_s` before its arrival, which is long for a subwoofer.
    """

    edges_hz: Array
    density: Array
    recorded: Array
    span_s: tuple[float, float]
    delay_s: Array
    swept_s: Array
    ringing_s: Array
    rise_s: float
    sweep: Sweep
    clock_hz: float

    @property
    def bin_s(self) -> float:
        return float(self.delay_s[1] - self.delay_s[0])

    @property
    def centre_hz(self) -> Array:
        return np.asarray(np.sqrt(self.edges_hz[1:] * self.edges_hz[:-1]))

    @property
    def width_hz(self) -> Array:
        return np.diff(self.edges_hz)

    @property
    def time_s(self) -> Array:
        """Each bin's time in the recording, from the sweep's arrival."""
        return np.asarray(self.swept_s[:, None] + self.delay_s)

    @property
    def blur_s(self) -> Array:
        """How far to each side of its own time a click reaches in each band."""
        shear_s = self.sweep.l_s * np.diff(np.log(self.edges_hz)) / 2
        return np.asarray(1.5 * shear_s + 2 * self.ringing_s + self.bin_s)

    @property
    def n_independent(self) -> Array:
        """The independent samples in one bin of each band, which may be under 1."""
        return self.width_hz * self.bin_s

    def bin_at(self, delay_s: float) -> int:
        return round((delay_s - float(self.delay_s[0])) / self.bin_s)

    def mean_square(self, density: Array) -> Array:
        """The power in the recording that a density of shape (bands, bins) stands for."""
        return np.asarray(density * (2 * self.width_hz / self.clock_hz)[:, None])


class CircularBands(NamedTuple):
    """`Spectrogram` on the transform's own circular time axis, before the arrival is known."""

    edges_hz: Array
    density: Array
    bin_s: float
    ringing_s: Array


def split_into_bands(spectrum: Array, inverse: Inverse, sweep: Sweep) -> CircularBands:
    """Deconvolve a recording's spectrum with `inverse.harmonic`, band by band."""
    assert inverse.harmonic is not None
    size, clock_hz = inverse.size, inverse.rate_hz
    n_bins = fast_size(size / clock_hz / max(sweep.l_s / BINS_PER_L, MIN_BIN_S))
    bin_s, step_hz = size / clock_hz / n_bins, clock_hz / size
    edges_hz = _band_edges(sweep, clock_hz)
    deviations_hz = np.minimum(EDGE_FRACTION * np.diff(edges_hz), 1 / (EDGE_BINS * bin_s))
    circular = np.empty((len(deviations_hz), n_bins))
    for band, deviation_hz in enumerate(deviations_hz):
        low_hz, high_hz = edges_hz[band : band + 2]
        reach_hz = EDGE_REACH * deviation_hz
        first = max(int((low_hz - reach_hz) / step_hz), 1)
        stop = min(int((high_hz + reach_hz) / step_hz), len(spectrum))
        hz = np.arange(first, stop) * step_hz
        weights, n_sloped = np.ones(len(hz), np.float32), int(2 * reach_hz / step_hz) + 2
        weights[:n_sloped] = _edge(hz[:n_sloped] - low_hz, deviation_hz)
        weights[-n_sloped:] *= _edge(high_hz - hz[-n_sloped:], deviation_hz)
        weights /= np.float32(analytic_gain(sweep, np.array(high_hz), clock_hz))
        per_bin = fast_size(len(hz) / n_bins)
        passing = inverse.harmonic[first:stop] * weights
        part = spectrum[first:stop].astype(np.complex64) * passing
        envelope = power(np.fft.ifft(part, n_bins * per_bin)).reshape(n_bins, per_bin)
        noise_gain = size * float(power(passing).sum()) + TINY
        circular[band] = envelope.sum(axis=1, dtype=float) * (n_bins**2 * per_bin / noise_gain)
    return CircularBands(edges_hz, circular, bin_s, 1 / (2 * np.pi * deviations_hz))


def spectrogram_of(
    bands: CircularBands,
    sweep: Sweep,
    clock_hz: float,
    arrival_s: float,
    rise_s: float,
    span_s: tuple[float, float],
) -> Spectrogram:
    """Unroll the bands around the linear response, which arrives `arrival_s` into the transform.

    The recording covers the times `span_s`, counted from there.
    """
    edges_hz, bin_s = bands.edges_hz, bands.bin_s
    swept_s = sweep.l_s * np.log(np.sqrt(edges_hz[1:] * edges_hz[:-1]) / sweep.f1_hz)
    bins = np.arange(
        math.floor((arrival_s + min(span_s[0], 0) - swept_s[-1]) / bin_s) - 2,
        math.ceil((arrival_s + max(span_s[1], sweep.duration_s)) / bin_s) + 2,
    )
    delay_s = (bins + 0.5) * bin_s - arrival_s
    time_s = swept_s[:, None] + delay_s
    recorded = (time_s > span_s[0]) & (time_s < span_s[1])
    density = bands.density.take(bins, axis=1, mode="wrap") * recorded
    return Spectrogram(
        edges_hz,
        density,
        recorded,
        span_s,
        delay_s,
        swept_s,
        bands.ringing_s,
        rise_s,
        sweep,
        clock_hz,
    )


def _edge(inside_hz: Array, deviation_hz: float) -> Array:
    return np.asarray(np.interp(inside_hz / deviation_hz, _STEPS, _GAUSSIAN_EDGE, left=0))


def _band_edges(sweep: Sweep, clock_hz: float) -> Array:
    top_hz = min(TOP_OF_RATE * clock_hz, max(TOP_ORDER * sweep.f2_hz, MIN_TOP_HZ))
    edges = [min(FIRST_BAND * sweep.f1_hz, top_hz / 1.1)]
    while edges[-1] < top_hz:
        width_hz = max(RELATIVE_WIDTH * edges[-1], MIN_DWELL_WIDTHS / sweep.dwell_s(edges[-1]))
        # The last band takes in what would be a sliver.
        edges.append(top_hz if edges[-1] + 1.5 * width_hz > top_hz else edges[-1] + width_hz)
    return np.array(edges)


def predicted_response(
    levels: Spectrogram, steady: Array, chance: Array
) -> tuple[Array, Array, Array]:
    """The linear response's envelope, the harmonics as they arrive, and all that these explain.

    `steady` is each band's noise, and `chance` the most that it reaches in one bin.
    """
    density = levels.density
    linear = _linear_envelope(levels, chance)
    harmonics = np.where(_harmonic_arrivals(levels) & (density > chance), density, 0)
    sources = np.where(_edges_of_sweep(levels) & (density > chance), density, harmonics)
    explained = DECAY_MARGIN * np.maximum(linear, _decays(levels, sources, linear, steady))
    return linear, harmonics, explained


def _trailing_maximum(values: Array, n_bins: Array) -> Array:
    """The largest of each bin and of at least `n_bins` - 1 before it, in powers of two."""
    steps = np.broadcast_to(np.ceil(np.log2(np.maximum(n_bins, 1))).astype(int), values.shape)
    running, largest = values.copy(), values.copy()
    for step in range(int(steps.max(initial=0))):
        running[:, 1 << step :] = np.maximum(running[:, 1 << step :], running[:, : -(1 << step)])
        np.copyto(largest, running, where=steps > step)
    return largest


def _falling_envelope(levels: Spectrogram, bins: Array, n_free: int) -> Array:
    """The least curve that covers a decay's fluctuations, and only falls after `n_free` bins."""
    width = np.maximum(4 / by_band(levels.n_independent), 3 + 0.25 * np.arange(bins.shape[1]))
    upper = _trailing_maximum(bins, width)
    upper[:, n_free:] = np.minimum.accumulate(upper[:, n_free:], axis=DELAY)
    return upper


def _echoes(levels: Spectrogram, chance: Array) -> list[int]:
    """The bins at which many bands rise together. No other sound is so locked to the sweep."""
    density = levels.density
    if len(density) < ECHO_BANDS:
        return []
    before = np.roll(_trailing_maximum(density, np.array(2)), 3, axis=DELAY)
    rising = density > np.maximum(ECHO_RISE * before, chance)
    counts = np.cumsum(np.pad(rising, ((1, 0), (0, 0))), axis=BAND)
    together: Array = (counts[ECHO_BANDS:] - counts[:-ECHO_BANDS] == ECHO_BANDS).any(axis=BAND)
    together &= levels.delay_s > BUILD_UP_S / 2
    return list(np.flatnonzero(together & ~np.roll(together, 1)).tolist())


def _linear_envelope(levels: Spectrogram, chance: Array) -> Array:
    """The linear response with its echoes and pre-ringing, down to where it meets the noise."""
    density, zero = levels.density, levels.bin_at(0)
    envelope = np.zeros(density.shape)
    n_free = round(min(BUILD_UP_S, levels.sweep.l_s / 2) / levels.bin_s) + 2
    n_ahead = round(FRACTION_BEFORE * levels.sweep.advance_s(2) / levels.bin_s)
    starts = [zero, *_echoes(levels, chance)]
    for start, stop in zip(starts, [*starts[1:], density.shape[1]], strict=True):
        envelope[:, start:stop] = _falling_envelope(levels, density[:, start:stop], n_free)
        first = max(start - n_ahead, 0)
        ahead = _falling_envelope(levels, density[:, first : start + 1][:, ::-1], 2)[:, ::-1]
        envelope[:, first : start + 1] = np.maximum(envelope[:, first : start + 1], ahead)
    # A linear-phase filter rings for as long before its peak as after it.
    n_mirrored = min(zero + 1, density.shape[1] - zero)
    before = _falling_envelope(levels, density[:, zero::-1], 2)[:, :n_mirrored]
    after = envelope[:, zero:][:, :n_mirrored]
    is_symmetric = (before < MIRROR_MARGIN * after) & (after < MIRROR_MARGIN * before)
    mirrored = np.where(is_symmetric, before, 0)[:, ::-1]
    ahead = envelope[:, zero + 1 - n_mirrored : zero + 1]
    np.maximum(ahead, mirrored, out=ahead)
    return np.where(envelope > chance, envelope, 0)


def arrival_bins(levels: Spectrogram, order: float) -> Array:
    """The bins in which an order arrives. A filter before the distortion delays it by a period."""
    late_s = levels.delay_s + levels.sweep.l_s * np.log(order)
    reach_s = by_band(levels.bin_s + levels.ringing_s)
    period_s = order / by_band(levels.centre_hz)
    return np.asarray((late_s > -reach_s - levels.rise_s) & (late_s < reach_s + period_s))


def _harmonic_arrivals(levels: Spectrogram) -> Array:
    """The bins of every harmonic, and of the subharmonic that a cone or an octaver can make."""
    arrivals = np.broadcast_to(
        levels.delay_s < -levels.sweep.advance_s(TOP_ORDER), levels.density.shape
    ).copy()
    bands = np.arange(len(arrivals))[:, None]
    for order in (0.5, *range(2, TOP_ORDER + 1)):
        bins = arrival_bins(levels, order)
        if order <= MAX_SPARSE_ORDER:
            # An arrival is a rise. Noise that was there just before it is none.
            gap = np.ceil(2 * levels.ringing_s / levels.bin_s).astype(int)[:, None]
            earlier = np.maximum(bins.argmax(axis=DELAY)[:, None] - gap - np.arange(3), 0)
            before = levels.density[bands, earlier].mean(axis=DELAY)
            bins &= ((levels.density * bins).max(axis=DELAY) > ARRIVAL_RISE * before)[:, None]
        arrivals |= bins
    return arrivals


def _edges_of_sweep(levels: Spectrogram) -> Array:
    """The ends of the sweep and of the recording, which click, and whatever came before them."""
    sweep, time_s, blur_s = levels.sweep, levels.time_s, by_band(levels.blur_s)
    faded_s = min(sweep.fade_out_samples / sweep.rate_hz, sweep.dwell_s(sweep.f2_hz))
    outside = (time_s < max(levels.span_s[0], 0) + blur_s) | (time_s > levels.span_s[1] - blur_s)
    return np.asarray(outside | (abs(time_s - sweep.duration_s) < blur_s + faded_s))


def _decays(levels: Spectrogram, sources: Array, linear: Array, steady: Array) -> Array:
    """The `sources`, each followed by the linear response's decay: they share one room."""
    zero, n_bins = levels.bin_at(0), sources.shape[1]
    arrival = (levels.density * arrival_bins(levels, 1)).max(axis=DELAY) + TINY
    width = np.maximum(1.5 / by_band(levels.n_independent), 2 + 0.1 * np.arange(n_bins - zero))
    own = np.minimum(linear[:, zero:], _trailing_maximum(levels.density[:, zero:], width))
    # The bins' edges cut each order at another place, so its echo may come one bin sooner.
    own[:, :-1] = np.maximum(own[:, :-1], own[:, 1:])
    shapes = np.minimum(own / by_band(arrival), DECAY_MARGIN)
    swept = levels.centre_hz < levels.sweep.f2_hz
    strong = np.flatnonzero(swept & (arrival > STRONG * np.maximum(steady, arrival.max() * 1e-9)))
    decays = sources.copy()
    for band in np.flatnonzero(sources.any(axis=DELAY)):
        n_ahead = int(6 * levels.ringing_s[band] / levels.bin_s) + 1
        lag_s = np.arange(-n_ahead, shapes.shape[1]) * levels.bin_s
        shape = np.exp(-np.minimum((lag_s / levels.ringing_s[band] / 1.2) ** 2, 200))
        if len(strong):
            nearest = strong[abs(strong - band).argmin()]
            # A resonance before the distortion rings too, in the square of its own decay at least.
            driving = strong[
                (strong < band) & (levels.centre_hz[strong] > levels.centre_hz[band] / 6)
            ]
            ringing = np.minimum(shapes[driving], 1).max(axis=BAND, initial=0) ** 2
            shape[n_ahead:] = np.maximum.reduce([shape[n_ahead:], shapes[nearest], ringing])
        shape = shape[: np.flatnonzero(shape > PRECISION)[-1] + 1]
        decays[band] = np.convolve(sources[band], shape)[n_ahead : n_ahead + n_bins]
    return decays
