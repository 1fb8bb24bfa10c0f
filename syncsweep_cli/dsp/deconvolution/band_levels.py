"""The deconvolved response as a spectrogram, in which every harmonic arrives at a fixed delay.

Deconvolution only shears the time-frequency plane: a delay after the linear arrival at one output
frequency is a time in the recording, less the time at which the sweep passed that frequency.
"""

import math
from typing import NamedTuple

import numpy as np

from syncsweep_cli.dsp.basics.arrays import TINY, Array, power
from syncsweep_cli.dsp.basics.fourier import fast_size
from syncsweep_cli.dsp.sweep.design import Sweep
from syncsweep_cli.dsp.sweep.inverse import Inverse, analytic_gain

# A band is this fraction of its frequency wide, and wide enough to ring for under a dwell time.
RELATIVE_WIDTH, MIN_DWELL_WIDTHS = 0.16, 2.5
# Its edges are Gaussian, so that it rings for the shortest time: this fraction of its width, or
# at most one cycle in this many cells.
EDGE_FRACTION, EDGE_CELLS = 0.4, 1.2
# The edges reach this many standard deviations, which is 130 dB down.
EDGE_REACH = 5.0
# With this many cells to L, the gaps between the first eight orders are resolved.
CELLS_PER_L, MIN_CELL_S = 64, 0.002
# Bands start clear of the fade-in, and end above the highest order that is resolved, or where a
# microphone's noise is still broad, or at the converter's roll-off.
FIRST_BAND, TOP_ORDER, MIN_TOP_HZ, TOP_OF_RATE = 1.3, 13, 8000.0, 0.49

# The axes of every array on the grid.
BAND, DELAY = 0, 1
_STEPS = np.linspace(-EDGE_REACH, EDGE_REACH, 2001)
_GAUSSIAN_EDGE = np.cumsum(np.exp(-(_STEPS**2) / 2)) / np.exp(-(_STEPS**2) / 2).sum()


def by_band(values: Array) -> Array:
    """One value for each band, shaped to hold at every delay."""
    return np.expand_dims(values, DELAY)


class BandLevels(NamedTuple):
    """The grid on which the residual is worked out. docs/reference/method.md has a picture of it.

    Along the axis BAND lie bands of output frequency, and along DELAY lie cells of time after the
    linear arrival. Each order is then one column, and each moment of the recording one diagonal.

    `density` is zero where nothing was `recorded`. It is in the recording's own units: the variance
    of white noise of the same density. The recording covers `span_s`, counted from the sweep's
    arrival. `delay_s` is each cell's time after the linear arrival, and `swept_s` the time at which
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
    def cell_s(self) -> float:
        return float(self.delay_s[1] - self.delay_s[0])

    @property
    def centre_hz(self) -> Array:
        return np.asarray(np.sqrt(self.edges_hz[1:] * self.edges_hz[:-1]))

    @property
    def width_hz(self) -> Array:
        return np.diff(self.edges_hz)

    @property
    def time_s(self) -> Array:
        """Each cell's time in the recording, from the sweep's arrival."""
        return np.asarray(self.swept_s[:, None] + self.delay_s)

    @property
    def blur_s(self) -> Array:
        """How far to each side of its own time a click reaches in each band."""
        shear_s = self.sweep.l_s * np.diff(np.log(self.edges_hz)) / 2
        return np.asarray(1.5 * shear_s + 2 * self.ringing_s + self.cell_s)

    @property
    def n_independent(self) -> Array:
        """The independent samples in one cell of each band, which may be under 1."""
        return self.width_hz * self.cell_s

    def cell_at(self, delay_s: float) -> int:
        return round((delay_s - float(self.delay_s[0])) / self.cell_s)

    def mean_square(self, density: Array) -> Array:
        """The power in the recording that a density of shape (bands, cells) stands for."""
        return np.asarray(density * (2 * self.width_hz / self.clock_hz)[:, None])


class CircularBands(NamedTuple):
    """`BandLevels` on the transform's own circular time axis, before the arrival is known."""

    edges_hz: Array
    density: Array
    cell_s: float
    ringing_s: Array


def split_into_bands(deconvolved: Array, inverse: Inverse, sweep: Sweep) -> CircularBands:
    """Split a spectrum that `inverse.harmonic` has been applied to into bands."""
    assert inverse.harmonic is not None
    size, clock_hz = inverse.size, inverse.rate_hz
    n_cells = fast_size(size / clock_hz / max(sweep.l_s / CELLS_PER_L, MIN_CELL_S))
    cell_s, step_hz = size / clock_hz / n_cells, clock_hz / size
    edges_hz = _band_edges(sweep, clock_hz)
    deviations_hz = np.minimum(EDGE_FRACTION * np.diff(edges_hz), 1 / (EDGE_CELLS * cell_s))
    circular = np.empty((len(deviations_hz), n_cells))
    for band, deviation_hz in enumerate(deviations_hz):
        low_hz, high_hz = edges_hz[band : band + 2]
        reach_hz = EDGE_REACH * deviation_hz
        first = max(int((low_hz - reach_hz) / step_hz), 1)
        stop = min(int((high_hz + reach_hz) / step_hz), len(deconvolved))
        hz = np.arange(first, stop) * step_hz
        weights, n_sloped = np.ones(len(hz), np.float32), int(2 * reach_hz / step_hz) + 2
        weights[:n_sloped] = _edge(hz[:n_sloped] - low_hz, deviation_hz)
        weights[-n_sloped:] *= _edge(high_hz - hz[-n_sloped:], deviation_hz)
        weights /= np.float32(analytic_gain(sweep, np.array(high_hz), clock_hz))
        per_cell = fast_size(len(hz) / n_cells)
        part = deconvolved[first:stop].astype(np.complex64) * weights
        envelope = power(np.fft.ifft(part, n_cells * per_cell)).reshape(n_cells, per_cell)
        noise_gain = size * float(power(inverse.harmonic[first:stop] * weights).sum()) + TINY
        circular[band] = envelope.sum(axis=1, dtype=float) * (n_cells**2 * per_cell / noise_gain)
    return CircularBands(edges_hz, circular, cell_s, 1 / (2 * np.pi * deviations_hz))


def band_levels(
    bands: CircularBands,
    sweep: Sweep,
    clock_hz: float,
    arrival_s: float,
    rise_s: float,
    span_s: tuple[float, float],
) -> BandLevels:
    """Unroll the bands around the linear response, which arrives `arrival_s` into the transform.

    The recording covers the times `span_s`, counted from there.
    """
    edges_hz, cell_s = bands.edges_hz, bands.cell_s
    swept_s = sweep.l_s * np.log(np.sqrt(edges_hz[1:] * edges_hz[:-1]) / sweep.f1_hz)
    cells = np.arange(
        math.floor((arrival_s + min(span_s[0], 0) - swept_s[-1]) / cell_s) - 2,
        math.ceil((arrival_s + max(span_s[1], sweep.duration_s)) / cell_s) + 2,
    )
    delay_s = (cells + 0.5) * cell_s - arrival_s
    time_s = swept_s[:, None] + delay_s
    recorded = (time_s > span_s[0]) & (time_s < span_s[1])
    density = bands.density.take(cells, axis=1, mode="wrap") * recorded
    return BandLevels(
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
