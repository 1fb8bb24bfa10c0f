"""Short signals and filters at another sample rate."""

import math

import numpy as np

from syncsweep_cli.dsp.basics.arrays import Array, ramp
from syncsweep_cli.dsp.basics.fourier import bins_hz, fast_size, resampled_spectrum

# A change of rate rolls off over the top 6% of the band that both rates share ...
PASSBAND = 0.94
# ... and in this many samples, that roll-off's ringing has fallen below -120 dB.
RING = 1024


def resampled(samples: Array, from_hz: float, to_hz: float) -> Array:
    """A 1-D signal that starts and ends quietly, at another rate."""
    length = math.ceil(len(samples) * to_hz / from_hz)
    size = fast_size(length + RING)
    return np.fft.irfft(resampled_spectrum(samples, from_hz, to_hz, size), size)[:length]


def resampled_filters(filters: Array, zero: int, from_hz: int, to_hz: int) -> tuple[Array, int]:
    """Filters of shape (frames, columns) with the same gain at another rate, and their new zero."""
    if from_hz == to_hz:
        return filters, zero
    ratio, nyquist_hz = to_hz / from_hz, min(from_hz, to_hz) / 2
    margin = math.ceil(RING * max(ratio, 1))
    new_zero, length = math.ceil(zero * ratio) + margin, math.ceil(len(filters) * ratio)
    size = fast_size(length + 4 * margin)
    hz = bins_hz(size, to_hz)
    shift = np.exp(2j * np.pi * hz * (zero / from_hz - new_zero / to_hz))
    shift *= ramp(hz, nyquist_hz, PASSBAND * nyquist_hz) / ratio
    columns = [
        np.fft.irfft(resampled_spectrum(column, from_hz, to_hz, size) * shift, size)
        for column in filters.T
    ]
    return np.column_stack(columns)[: length + 2 * margin], new_zero
