"""Peaks and delays, to a small fraction of a sample."""

from typing import NamedTuple

import numpy as np

from syncsweep_cli.dsp.numerics.arrays import Array, Band, fade_ends, phasor, power, quantile, ramp
from syncsweep_cli.dsp.numerics.fourier import bins_hz, fast_size

# A pulse between two samples loses 4 dB; on a grid four times finer, 0.2 dB.
OVERSAMPLING = 4
# The response begins where it first comes within 12 dB of its peak, clear of the noise.
ONSET_FRACTION = 0.25
ONSET_OVER_NOISE = 8.0
# The direct sound is the first peak within 20 dB of the largest. A later lobe that comes within
# this time, or this many periods of the band's top, is a part of it and no reflection.
DIRECT_FRACTION, DIRECT_S, DIRECT_PERIODS = 0.1, 0.001, 4.0
# The polarity is the sign of the first lobe of this size, under low-passes at these fractions of
# the band's top. A lobe must also stand clear of the noise, and one of half the peak always counts.
LOW_PASS_FRACTIONS, LEADING_FRACTION, SURE_FRACTION = (1 / 8, 1 / 24), 0.4, 0.5
# If those disagree, the sharp edge decides, provided that no more than this fraction of its first
# lobe comes before it. Band-limiting rings ahead with up to 0.22.
CLEAN_EDGE = 0.3
# The band's lower edge rings ahead of the arrival, unless the low-pass lies this far above it.
OVER_LOW_EDGE = 16


class Peak(NamedTuple):
    """Positions in samples, and the sign of the leading edge if it can be told."""

    position: float
    onset: float
    polarity: int | None


def find_direct_sound(samples: Array, rate_hz: float, band_hz: Band) -> Peak:
    """The direct sound's peak in a 1-D impulse response, band-limited and interpolated."""
    size = fast_size(len(samples))
    hz = bins_hz(size, rate_hz)
    low_hz, high_hz = band_hz
    spectrum = np.fft.rfft(fade_ends(samples.copy(), len(samples) // 8, len(samples) // 8), size)
    spectrum *= ramp(hz, low_hz / 2, low_hz) * ramp(hz, high_hz, max(0.9 * high_hz, low_hz / 2))
    fine = np.fft.irfft(spectrum.astype(np.complex64), OVERSAMPLING * size)
    height = abs(fine)
    index = int(height.argmax())
    noise = ONSET_OVER_NOISE * quantile(height[: index + 1 : OVERSAMPLING])
    span = round(max(DIRECT_S, DIRECT_PERIODS / _reach_hz(spectrum, hz)) * rate_hz * OVERSAMPLING)
    index = int(
        (height >= min(max(DIRECT_FRACTION * height[index], noise), height[index])).argmax()
    )
    while later := int(height[index : index + span].argmax()):
        index += later
    least = min(max(ONSET_FRACTION * height[index], noise), height[index])
    onset = int((height[: index + 1] >= least).argmax())
    position = _interpolated_peak(spectrum, size, index / OVERSAMPLING)
    # A crossover, drift and a converter's ringing rotate the treble's phase. A causal low-pass
    # leaves them out, and cannot change the sign of a true leading edge.
    first = max(onset - span // 2, 0)
    signs: set[int | None] = set()
    for corner_hz in (high_hz * each for each in LOW_PASS_FRACTIONS):
        if not signs or corner_hz > OVER_LOW_EDGE * low_hz:
            low_passed = (spectrum / (1 + 1j * hz / corner_hz) ** 2).astype(np.complex64)
            slow = np.fft.irfft(low_passed, OVERSAMPLING * size)
            direct, ahead = slow[first : index + span // 2 + 1], slow[: first + 1 : OVERSAMPLING]
            signs.add(_leading_sign(direct, ahead))
    signs.discard(None)
    polarity = _clean_sign(fine[first : index + 1]) if len(signs) > 1 else next(iter(signs), None)
    return Peak(position, min(onset / OVERSAMPLING, position), polarity)


def _reach_hz(spectrum: Array, hz: Array) -> float:
    """The frequency under which nine tenths of the energy lie."""
    energy = np.cumsum(power(spectrum))
    return float(hz[max(int(np.searchsorted(energy, 0.9 * energy[-1])), 1)])


def _leading_sign(direct: Array, ahead: Array) -> int | None:
    """The sign of the direct sound's first lobe, or None if what lies `ahead` is as large."""
    height, noise = abs(direct), ONSET_OVER_NOISE * quantile(abs(ahead))
    if height.max() < noise / 2:
        return None
    least = min(max(LEADING_FRACTION * height.max(), noise), SURE_FRACTION * height.max())
    return 1 if direct[(height >= least).argmax()] >= 0 else -1


def _clean_sign(direct: Array) -> int | None:
    """The sign of a first lobe that rises out of nothing, as a drifting one does not."""
    start = int((abs(direct) >= LEADING_FRACTION * abs(direct).max()).argmax())
    signed = direct * np.sign(direct[start])
    lobe = signed[start : start + int(np.append(signed[start:] < 0, True).argmax())]
    return (
        int(np.sign(direct[start]))
        if -signed[: start + 1].min() < CLEAN_EDGE * lobe.max()
        else None
    )


def delay_between(first: Array, second: Array) -> tuple[float, float]:
    """How many samples `second` lags `first`, and their correlation at that lag (0 to 1)."""
    size = fast_size(len(first) + len(second))
    cross = np.fft.rfft(second, size) * np.fft.rfft(first, size).conj()
    fine = np.fft.irfft(cross, OVERSAMPLING * size)
    index = int(fine.argmax())
    lag = _interpolated_peak(cross, size, index / OVERSAMPLING)
    scale = float(np.sqrt((first @ first) * (second @ second)))
    correlation = OVERSAMPLING * float(fine[index]) / scale if scale else 0.0
    return lag - size if lag > len(second) else lag, correlation


def _interpolated_peak(spectrum: Array, size: int, position: float) -> float:
    """Newton's method, for the extremum of the interpolated signal next to `position`."""
    cycles = np.arange(len(spectrum)) / size
    omega = 2 * np.pi * cycles
    for _ in range(3):
        rotated = spectrum * phasor(cycles * position)
        curvature = float(rotated.real @ omega**2)
        if curvature:
            position -= min(max(float(rotated.imag @ omega) / curvature, -0.25), 0.25)
    return position
