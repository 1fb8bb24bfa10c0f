"""Further views of a result: H1's minimum and excess phase, and the paper's output axis."""

from typing import Literal, get_args

import numpy as np

from syncsweep_cli.bounds import validated
from syncsweep_cli.dsp.numerics.arrays import Array, Band, excerpt, power, signal
from syncsweep_cli.dsp.numerics.fourier import band_means, bins_hz, fast_size, log_grid
from syncsweep_cli.dsp.records.result import Result

PhaseKind = Literal["wrapped", "unwrapped", "minimum", "excess"]
KINDS: tuple[PhaseKind, ...] = get_args(PhaseKind)
# Past the band's ends the magnitude goes on with the slope of its outermost points ...
SLOPE_POINTS = 8
# ... kept between flat and an eighth-order roll-off, in decibels per e-fold.
STEEPEST = 8 * 20 / np.log(10)
# A null is filled to this fraction of the peak's power.
DEEPEST = 1e-14


@validated
def phase_deg(result: Result, channel: int | None = None, kind: PhaseKind = "wrapped") -> Array:
    """Give H1's phase in one of its usual forms.

    Args:
        result: The result.
        channel: The input. By default, the first.
        kind: "wrapped", "unwrapped", "minimum" or "excess". The last three are continuous. Excess
            phase is the unwrapped phase less the minimum phase, so it includes the delay after
            time zero.

    Returns:
        Degrees at each of the response's frequencies, and NaN where H1 was not measured.

    Example:
        >>> import syncsweep_cli as ss
        >>> sweep = ss.design_sweep(duration_s=1)
        >>> result = ss.analyze(ss.stimulus_frames(sweep) / 2, sweep)
        >>> round(abs(float(ss.phase_deg(result, kind="excess")[200])))
        0
    """
    response = result.response(channel)
    points = np.isfinite(response.h[:, 0])
    hz, h = response.frequency_hz[points], response.h[points, 0]
    degrees: Array = np.full(len(points), np.nan)
    if kind == "wrapped" or len(hz) < 2:
        degrees[points] = np.angle(h, deg=True)
        return degrees
    # Rows lie too far apart in the treble to follow a delay, so it is set aside meanwhile.
    delay = 2 * np.pi * hz * (result.channels[result.column(channel)].arrival_ms or 0) / 1000
    unwrapped = np.unwrap(np.angle(h * np.exp(1j * delay)))
    # Whole turns are counted from the loudest point; at the band's ends there may be only noise.
    unwrapped -= 2 * np.pi * np.rint(unwrapped[abs(h).argmax()] / (2 * np.pi)) + delay
    if kind == "unwrapped":
        degrees[points] = np.degrees(unwrapped)
    else:
        minimum = minimum_phase(hz, response.db()[points], result.rate_hz)
        degrees[points] = np.degrees(minimum if kind == "minimum" else unwrapped - minimum)
    return degrees


def _extended(hz: Array, db: Array, at_hz: Array) -> Array:
    """A magnitude from zero to half the rate, which goes on past its ends with their slopes."""
    # At a sixth of a bin, a slope's logarithm has the mean that it has over the DC bin.
    x, known = np.log(np.maximum(at_hz, at_hz[1] / (2 * np.pi))), np.log(hz)
    n = min(SLOPE_POINTS, len(hz))
    low_slope = np.clip(np.polyfit(known[:n], db[:n], 1)[0], 0, STEEPEST)
    high_slope = np.clip(np.polyfit(known[-n:], db[-n:], 1)[0], -STEEPEST, 0)
    dense: Array = np.interp(x, known, db)
    dense += low_slope * np.minimum(x - known[0], 0) + high_slope * np.maximum(x - known[-1], 0)
    return dense


def _radians(db: Array) -> Array:
    """The minimum phase is the Hilbert transform of the magnitude's logarithm."""
    nepers = np.concatenate([db, db[-2:0:-1]]) * (np.log(10) / 20)
    return np.asarray(-signal.hilbert(nepers).imag[: len(db)])


def minimum_phase(hz: Array, db: Array, rate_hz: float) -> Array:
    """The phase, in radians, of the minimum-phase filter at `rate_hz` with this magnitude."""
    bins = bins_hz(min(fast_size(200 * rate_hz / hz[0]), 2**22), rate_hz)
    return np.asarray(np.interp(hz, bins, _radians(_extended(hz, db, bins))))


def minimum_phase_impulse(samples: Array, rate_hz: int, band_hz: Band) -> Array:
    """The minimum-phase response with a 1-D one's magnitude inside a band.

    Outside the band the slopes go on. The band's own edges would ring for long.
    """
    size = 2 * fast_size(
        min(max(4 * len(samples), 50 * rate_hz / band_hz[0]), 2**22) + len(samples)
    )
    bins, hz = bins_hz(size, rate_hz), log_grid(*band_hz)
    spectrum = power(np.fft.rfft(samples, size))
    spectrum += DEEPEST * spectrum.max()
    means = band_means(spectrum, bins[1], hz / 2 ** (1 / 96), hz * 2 ** (1 / 96))
    db = _extended(hz, 10 * np.log10(means), bins)
    inside = (bins >= hz[0]) & (bins <= hz[-1])
    db[inside] = 10 * np.log10(spectrum[inside])
    return np.fft.irfft(10 ** (db / 20) * np.exp(1j * _radians(db)), size)[: size // 2]


@validated
def output_spectra(result: Result) -> tuple[Array, Array]:
    """Give each H_n against its output frequency, on the bins of one FFT, as the paper does.

    Args:
        result: The result.

    Returns:
        The frequencies in hertz, and complex values of shape (bins, inputs, orders) that are NaN
        outside each order's band. Only the bins that some order covers are given.

    Example:
        >>> import syncsweep_cli as ss
        >>> sweep = ss.design_sweep(duration_s=1)
        >>> result = ss.analyze(ss.stimulus_frames(sweep) / 2, sweep)
        >>> hz, spectra = ss.output_spectra(result)
        >>> round(float(abs(spectra[hz.searchsorted(1000), 0, 0])), 2)
        0.5
    """
    size = fast_size(max(len(ir.samples) for ir in result.impulse_responses))
    hz = bins_hz(size, result.rate_hz)
    shape = (len(hz), len(result.channels), len(result.impulse_responses))
    spectra = np.full(shape, np.nan, complex)
    for ir in result.impulse_responses:
        if ir.band_hz:
            inside = np.ix_(
                (hz >= ir.band_hz[0]) & (hz <= ir.band_hz[1]),
                np.array([w is not None for w in ir.windows]),
            )
            centred = np.roll(excerpt(ir.samples, 0, size), -ir.zero_sample, axis=0)
            spectra[:, :, ir.order - 1][inside] = np.fft.rfft(centred, axis=0)[inside]
    covered = np.isfinite(spectra).any(axis=(1, 2))
    return hz[covered], spectra[covered]
