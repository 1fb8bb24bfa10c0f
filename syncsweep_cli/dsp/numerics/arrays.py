"""The array type, and the element-wise operations that every stage shares."""

from importlib import import_module
from typing import Any, TypeAlias

import numpy as np

from syncsweep_cli.errors import UsageError

Array: TypeAlias = np.ndarray[Any, np.dtype[Any]]
Band: TypeAlias = tuple[float, float]

# Stands in for zero under a logarithm: -300 dB as a power.
TINY = 1e-30


def real_array(name: str, values: object) -> Array:
    """A caller's values as an array of floats. float32 stays as it is."""
    try:
        found = np.asarray(values)
    except ValueError:
        found = np.array(None)
    if found.dtype.kind not in "fiu":
        raise UsageError(f"`{name}` must be an array of real numbers.")
    return found if found.dtype in (np.float32, np.float64) else found.astype(float)


def power(values: Array) -> Array:
    """The squared magnitude."""
    squared: Array = values.real**2 + values.imag**2 if np.iscomplexobj(values) else values**2
    return squared


def decibels(amplitude: Array | float) -> Any:
    """20 log10 of a magnitude, never below -300. NaN stays NaN."""
    return 20 * np.log10(np.maximum(np.abs(amplitude), TINY**0.5))


def ramp(x: Array, zero_at: float, one_at: float) -> Array:
    """A raised-cosine step from 0 to 1, in either direction."""
    progress = (x - zero_at) / (one_at - zero_at)
    step: Array = (progress >= 1).astype(float)
    inside = (progress > 0) & (progress < 1)
    step[inside] = np.sin(np.pi / 2 * progress[inside]) ** 2
    return step


def phasor(cycles: Array) -> Array:
    """exp(2j pi cycles) to 7 digits, however many cycles: ten times faster than `np.exp`."""
    angle = (2 * np.pi * (cycles - np.rint(cycles))).astype(np.float32)
    rotated = np.empty(angle.shape, np.complex64)
    rotated.real, rotated.imag = np.cos(angle), np.sin(angle)
    return rotated


def quantile(values: Array, fraction: float = 0.5) -> float:
    """The nearest-rank quantile. numpy's own would import `numpy.ma`, at 20 ms a run."""
    rank = round(fraction * (values.size - 1))
    return float(np.partition(values, rank, axis=None)[rank])


def excerpt(samples: Array, start: int, length: int) -> Array:
    """A float64 copy of `samples[start : start + length]`, with zeros where there are none."""
    part = np.zeros((length, *samples.shape[1:]))
    low, high = max(start, 0), min(start + length, len(samples))
    if high > low:
        part[low - start : high - start] = samples[low:high]
    return part


def fade_ends(samples: Array, n_in: int, n_out: int) -> Array:
    """Fade an array in and out, in place."""
    for end, count in ((samples, n_in), (samples[::-1], n_out)):
        if count > 0:
            end[:count] *= ramp(np.arange(count, dtype=samples.dtype), 0, count)
    return samples


def runs(mask: Array) -> Array:
    """(start, stop) of every stretch of True, shape (n, 2)."""
    return np.flatnonzero(np.diff(mask, prepend=False, append=False)).reshape(-1, 2)


def peak_of(samples: Array) -> float:
    """The largest absolute value; 0 for no samples."""
    return float(max(samples.max(initial=0), -samples.min(initial=0)))


class _Part:
    def __init__(self, name: str) -> None:
        self._name = name

    def __getattr__(self, attribute: str) -> Any:
        return getattr(import_module(f"scipy.{self._name}"), attribute)


signal, optimize, scipy_io = _Part("signal"), _Part("optimize"), _Part("io")
special = _Part("special")
