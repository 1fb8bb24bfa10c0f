"""Fractional-octave smoothing."""

import numpy as np

from syncsweep_cli.dsp.basics.arrays import Array, Band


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
    for point, (low, high) in enumerate(zip(centres - reach, centres + reach, strict=True)):
        first, stop = np.searchsorted(fences[1:-1], (low, high))
        weights = np.diff(np.clip(fences[first : stop + 2], low, high))
        means[point] = weights @ values[first : stop + 1] / weights.sum()
    return means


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
