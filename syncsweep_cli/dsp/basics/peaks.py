"""Peaks and delays, to a small fraction of a sample."""

from dataclasses import dataclass

import numpy as np

from syncsweep_cli.dsp.basics.arrays import Array, Band, fade_ends, phasor, quantile, ramp
from syncsweep_cli.dsp.basics.fourier import bins_hz, fast_size

# A pulse between two samples loses 4 dB; on a grid four times finer, 0.2 dB.
OVERSAMPLING = 4
# The response begins where it first comes within 12 dB of its peak, clear of the noise.
ONSET_FRACTION = 0.25
ONSET_OVER_NOISE = 8.0


@dataclass(frozen=True)
class Peak:
    """Positions in samples, and the sign of the peak."""

    position: float
    onset: float
    polarity: int


def find_peak(samples: Array, rate_hz: float, band_hz: Band) -> Peak:
    """The largest absolute value of a 1-D response, band-limited and interpolated."""
    size = fast_size(len(samples))
    hz = bins_hz(size, rate_hz)
    low_hz, high_hz = band_hz
    spectrum = np.fft.rfft(fade_ends(samples.copy(), len(samples) // 8, len(samples) // 8), size)
    spectrum *= ramp(hz, low_hz / 2, low_hz) * ramp(hz, high_hz, max(0.9 * high_hz, low_hz / 2))
    fine = np.fft.irfft(spectrum.astype(np.complex64), OVERSAMPLING * size)
    height = abs(fine)
    index = int(height.argmax())
    noise = quantile(height[: index + 1 : OVERSAMPLING])
    least = min(max(ONSET_FRACTION * height[index], ONSET_OVER_NOISE * noise), height[index])
    onset = int((height[: index + 1] >= least).argmax()) / OVERSAMPLING
    position = _interpolated_peak(spectrum, size, index / OVERSAMPLING)
    return Peak(position, min(onset, position), 1 if fine[index] >= 0 else -1)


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
