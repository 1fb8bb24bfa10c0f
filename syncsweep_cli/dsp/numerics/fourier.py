"""Fourier transforms at any frequencies, and resampling."""

import math
from bisect import bisect_left

import numpy as np

from syncsweep_cli.dsp.numerics.arrays import Array, phasor, ramp

FAST_SIZES = sorted(odd << n for odd in (1, 3, 5, 9, 15, 25, 27, 45, 75) for n in range(1, 64))
POINTS_PER_OCTAVE = 48
FREQUENCY_DECIMALS = 4
# A transform at any frequency reads this many bins to each side, for ten digits or more.
GRID_REACH = 13

# A change of rate rolls off over the top 6% of the band that both rates share ...
PASSBAND = 0.94
# ... and in this many samples, that roll-off's ringing has fallen below -120 dB.
RING = 1024


def fast_size(at_least: float) -> int:
    """The next even size that the FFT is quick at. Few enough that similar takes share one."""
    return FAST_SIZES[bisect_left(FAST_SIZES, at_least)]


def bins_hz(size: int, rate_hz: float) -> Array:
    return np.arange(size // 2 + 1) * (rate_hz / size)


def log_grid(low_hz: float, high_hz: float) -> Array:
    """48 frequencies to the octave from `low_hz`, rounded to the decimals that get printed."""
    count = int(POINTS_PER_OCTAVE * math.log2(high_hz / low_hz) + 1e-6) + 1
    return np.round(low_hz * 2 ** (np.arange(count) / POINTS_PER_OCTAVE), FREQUENCY_DECIMALS)


def transform_at(samples: Array, cycles_per_sample: Array) -> Array:
    """sum(samples[n] exp(-2j pi f n)) for each f: (frames, columns) to (frequencies, columns).

    This is Gaussian gridding: a Gaussian interpolates between the bins of an FFT of twice the
    length, and the samples are first divided by the window that this amounts to.
    """
    n_frames, middle = len(samples), len(samples) // 2
    size = fast_size(max(2 * n_frames, 2 * GRID_REACH))
    # This variance, in bins, makes the error of ending the Gaussian equal to that of its aliases.
    variance = GRID_REACH / (2 * np.pi * (1 - n_frames / size / 2))
    time = (np.arange(n_frames) - middle) / size
    lifted = samples.T * np.exp(2 * np.pi**2 * variance * time**2)
    centred = np.zeros((len(lifted), size))
    centred[:, : n_frames - middle] = lifted[:, middle:]
    centred[:, size - middle :] = lifted[:, :middle]
    place = cycles_per_sample[:, None] * size
    bins = np.floor(place).astype(int) + np.arange(1 - GRID_REACH, 1 + GRID_REACH)
    weights = np.exp(-((bins - place) ** 2) / (2 * variance)) / math.sqrt(2 * np.pi * variance)
    bins %= size
    values = np.fft.rfft(centred).T[np.minimum(bins, size - bins)]
    # Beyond half the rate, a bin is the conjugate of its mirror image.
    real = weights[:, None] @ values.real
    imaginary = np.where(bins > size // 2, -weights, weights)[:, None] @ values.imag
    turn = np.exp(-2j * np.pi * cycles_per_sample * middle)
    return np.asarray((real + 1j * imaginary)[:, 0] * turn[:, None])


def resampled_spectrum(samples: Array, from_hz: float, to_hz: float, size: int) -> Array:
    """The `rfft`, of length `size`, that 1-D `samples` would have if sampled at `to_hz`.

    A chirp-z transform evaluates the spectrum on the other rate's bins, so the ratio need not
    be rational and no interpolation filter colours the result.
    """
    if from_hz == to_hz:
        # numpy keeps to single precision, which is quicker, only if it normalises.
        spectrum: Array = np.fft.rfft(samples, size, norm="forward")
        return np.asarray(np.multiply(spectrum, size, out=spectrum))
    step = to_hz / size / from_hz
    n_in, n_out = len(samples), min(size // 2, int(0.5 / step)) + 1
    chirp = phasor(-0.5 * step * np.arange(max(n_in, n_out), dtype=float) ** 2)
    length = fast_size(n_in + n_out)
    kernel = np.zeros(length, complex)
    kernel[:n_out] = chirp[:n_out].conj()
    kernel[length - n_in + 1 :] = chirp[n_in - 1 : 0 : -1].conj()
    np.fft.fft(kernel, out=kernel)
    kernel *= np.fft.fft(samples.astype(float) * chirp[:n_in], length)
    spectrum = np.zeros(size // 2 + 1, complex)
    spectrum[:n_out] = np.fft.ifft(kernel, out=kernel)[:n_out] * chirp[:n_out] * (to_hz / from_hz)
    return spectrum


def band_means(values: Array, step_hz: float, low_hz: Array, high_hz: Array) -> Array:
    """The mean of a spectrum's bins from each `low_hz` to its `high_hz`; at least one bin."""
    first = np.clip(np.rint(low_hz / step_hz).astype(int), 0, len(values) - 1)
    stop = np.clip(np.rint(high_hz / step_hz).astype(int) + 1, first + 1, len(values))
    sums = np.add.reduceat(np.append(values, 0), np.column_stack([first, stop]).ravel())[::2]
    means: Array = sums / (stop - first)
    return means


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
