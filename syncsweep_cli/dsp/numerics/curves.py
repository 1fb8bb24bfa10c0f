"""A response given as a table, and fractional-octave smoothing."""

from dataclasses import dataclass

import numpy as np

from syncsweep_cli.dsp.numerics.arrays import Array, Band, real_array
from syncsweep_cli.errors import UsageError

SAMPLES_PER_WIDTH = 32


@dataclass(frozen=True, eq=False)
class Curve:
    """A response given as a table, such as a microphone's or an audio interface's.

    Between its points it is straight on a logarithmic frequency axis. Past its ends it holds the
    last value.

    Attributes:
        frequency_hz: Positive, rising frequencies, of shape (points,).
        db: The level at each.
        deg: The phase at each, or None for zero.
    """

    frequency_hz: Array
    db: Array
    deg: Array | None = None

    def __post_init__(self) -> None:
        for name in ("frequency_hz", "db") if self.deg is None else ("frequency_hz", "db", "deg"):
            object.__setattr__(self, name, real_array(name, getattr(self, name)))
        hz = self.frequency_hz
        columns = [hz, self.db] if self.deg is None else [hz, self.db, self.deg]
        if hz.ndim != 1 or not len(hz) or any(column.shape != hz.shape for column in columns):
            raise UsageError("A curve needs one value for each of its frequencies.")
        if not (np.isfinite(columns).all() and hz[0] > 0 and (np.diff(hz) > 0).all()):
            raise UsageError("A curve needs finite values at positive, rising frequencies.")

    def _interpolated(self, values: Array, hz: Array | float) -> Array:
        at = np.log(np.maximum(hz, self.frequency_hz[0]))
        return np.asarray(np.interp(at, np.log(self.frequency_hz), values))

    def db_at(self, hz: Array | float) -> Array:
        return self._interpolated(self.db, hz)

    def power_at(self, hz: Array) -> Array:
        return 10 ** (self.db_at(hz) / 10)

    def at(self, hz: Array) -> Array:
        """The complex gain."""
        gain: Array = 10 ** (self.db_at(hz) / 20) + 0j
        if self.deg is not None:
            gain *= np.exp(1j * self._interpolated(np.unwrap(np.radians(self.deg)), hz))
        return gain


def smoothed(hz: Array, values: Array, at_hz: Array, octaves: float, band_hz: Band) -> Array:
    """The mean of `values` over `octaves` centred on each of `at_hz`, evenly in log frequency.

    `values` has a row for each of the rising, positive `hz`. Near the edges of `band_hz` the
    width shrinks on both sides, so that a slope is not bent.
    """
    x, centres = np.log(hz), np.log(at_hz)
    to_edge = np.minimum(centres - np.log(band_hz[0]), np.log(band_hz[1]) - centres)
    reach = np.clip(to_edge, 1e-9, octaves * np.log(2) / 2)
    # Each point stands for the stretch from halfway to its lower neighbour to halfway to its upper.
    fences = np.concatenate([[x[0] - 1], (x[1:] + x[:-1]) / 2, [x[-1] + 1]])
    means = np.empty((len(centres), *values.shape[1:]), values.dtype)
    ends = np.column_stack([centres - reach, centres + reach])
    for point, (first, stop) in enumerate(np.searchsorted(fences[1:-1], ends).tolist()):
        edges = fences[first : stop + 2].copy()
        edges[0], edges[-1] = ends[point]
        means[point] = (edges[1:] - edges[:-1]) @ values[first : stop + 1] / (edges[-1] - edges[0])
    return means


def power_smoothed(curve: Curve, at_hz: Array, octaves: float | None) -> Array:
    """A curve's level in decibels, as a mean of its power over `octaves`, or as it is."""
    if not octaves:
        return curve.db_at(at_hz)
    band_hz = float(curve.frequency_hz[0]), float(curve.frequency_hz[-1])
    # Between its points a curve is straight in decibels, which these further ones follow.
    n_points = round(SAMPLES_PER_WIDTH * np.log2(band_hz[1] / band_hz[0]) / octaves) + 2
    hz = np.union1d(curve.frequency_hz, np.geomspace(*band_hz, n_points))
    return np.asarray(10 * np.log10(smoothed(hz, curve.power_at(hz), at_hz, octaves, band_hz)))


def running_mean(values: Array, n_points: int) -> Array:
    """The mean over `n_points` neighbouring points of a 1-D array, passing over NaN."""
    known, box = np.isfinite(values), np.ones(n_points)
    centred = slice(n_points // 2, n_points // 2 + len(values))
    counts = np.convolve(known, box)[centred]
    sums = np.convolve(np.where(known, values, 0), box)[centred]
    return np.where(known, sums / np.maximum(counts, 1), np.nan)


def running_minimum(values: Array, n_points: int) -> Array:
    """The least of an odd number of neighbouring points of a 1-D array, passing over NaN."""
    padded = np.pad(values, n_points // 2, "edge")
    around = np.lib.stride_tricks.sliding_window_view(padded, n_points)
    return np.asarray(np.fmin.reduce(around, axis=1))
