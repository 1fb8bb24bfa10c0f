"""Fits an exponential sweep to samples, so that any such sweep can be synchronized afterwards."""

import math
from dataclasses import dataclass, replace

import numpy as np

from syncsweep_cli.dsp.basics.arrays import TINY, Array, decibels, quantile, runs
from syncsweep_cli.dsp.basics.fourier import fast_size, quick_rfft
from syncsweep_cli.dsp.sweep.design import MIN_SPAN, Sweep

# A sweep made in the frequency domain misses the formula by about -40 dB; a linear one by 0 dB.
MAX_MISFIT_DB = -26.0
# The steady part is within 1 dB of the typical level, and is at least a third of the whole.
STEADY_RATIO, MIN_STEADY = 1.12, 1 / 3
MAX_POINTS = 60_000


@dataclass(frozen=True)
class Fit:
    """The sweep, or why there is none. It ends with the samples, but may start before them."""

    sweep: Sweep | None = None
    misfit_db: float = 0.0
    reason: str = ""


def fit_sweep(samples: Array, rate_hz: int) -> Fit:
    """Fit A sin(a exp(t/L) + c) to 1-D samples that hold one sweep and no silence."""
    analytic = _analytic(samples)
    steady = _steady_part(abs(analytic))
    if steady.stop - steady.start < max(MIN_STEADY * len(samples), 64):
        return Fit(reason="its level is not constant")
    phase = np.unwrap(np.angle(analytic[steady]).astype(float))
    # Near Nyquist a step of the phase is too close to half a turn to be followed.
    fast = np.flatnonzero(abs(np.diff(phase)) > 0.9 * np.pi)
    if len(fast) and fast[0] > len(phase) // 2:
        steady, phase = slice(steady.start, steady.start + int(fast[0])), phase[: fast[0]]
    knots = np.linspace(0, len(phase) - 1, 33).astype(int)
    omega = np.diff(phase[knots]) / np.diff(knots) * rate_hz
    if not (omega > 0).all() or omega[-1] < 1.05 * omega[0]:
        return Fit(reason="its frequency does not rise")
    # Time counts from the steady part's end, so that the exponential cannot overflow.
    middles = ((knots[1:] + knots[:-1]) / 2 - len(phase)) / rate_hz
    slope = float(np.polyfit(middles, np.log(omega), 1, w=np.sqrt(omega))[0])
    index = np.unique(np.linspace(0, len(phase) - 1, min(len(phase), MAX_POINTS)).astype(int))
    time_s = (index - len(phase)) / rate_hz
    start = _fit_phase(time_s, phase[index] + np.pi / 2, max(slope, 1e-3))
    (amplitude, a, slope, c), misfit = _fit_wave(time_s, samples[steady][index], start)
    if not (misfit < 10 ** (MAX_MISFIT_DB / 20) and a > 0 and slope > 0):
        return Fit(reason="its frequency does not rise exponentially")
    f1_hz = a * slope / (2 * np.pi) * math.exp(-slope * steady.stop / rate_hz)
    f2_hz = min(f1_hz * math.exp(slope * len(samples) / rate_hz), rate_hz / 2)
    if f2_hz < MIN_SPAN * f1_hz:
        return Fit(reason="it spans less than a third of an octave")
    sweep = Sweep(
        f1_hz=f1_hz,
        f2_hz=f2_hz,
        l_s=1 / slope,
        rate_hz=rate_hz,
        level_dbfs=round(float(decibels(amplitude)), 7),
        n_samples=len(samples),
        phase_rad=math.remainder(c + np.pi * (amplitude < 0), 2 * np.pi),
        kind="exponential",
    )
    return Fit(_with_round_ends(_with_fades(sweep, samples)), float(decibels(misfit)))


def _analytic(samples: Array) -> Array:
    size = fast_size(1.25 * len(samples))
    return np.fft.ifft(2 * quick_rfft(samples, size), size)[: len(samples)]


def _steady_part(envelope: Array) -> slice:
    """The longest stretch at the typical level, less 3% at each end for the transform's edges."""
    typical = quantile(envelope) + TINY
    level = runs((envelope < typical * STEADY_RATIO) & (envelope > typical / STEADY_RATIO))
    if not len(level):
        return slice(0, 0)
    start, stop = level[np.diff(level)[:, 0].argmax()].tolist()
    return slice(start + (stop - start) // 33, stop - (stop - start) // 33)


def _fit_phase(time_s: Array, phase: Array, slope: float) -> Array:
    """Gauss-Newton for (a, 1/L, c) in phase = a exp(t/L) + c."""
    for _ in range(8):
        growth = np.exp(slope * time_s)
        columns = np.column_stack([growth, growth * time_s, np.ones(len(time_s))])
        a, change, c = np.linalg.lstsq(columns, phase)[0]
        slope += min(max(change / a, -slope / 2), slope / 2) if a else 0
    return np.array([a, slope, c])


def _fit_wave(time_s: Array, samples: Array, start: Array) -> tuple[list[float], float]:
    """Gauss-Newton on the waveform itself: (A, a, 1/L, c), and the rms misfit over the rms."""
    values = np.array([math.sqrt(2) * samples.std(), *start])
    for _ in range(4):
        amplitude, a, slope, c = values
        if not 0 < slope < 1e4:
            return values.tolist(), math.inf
        growth = np.exp(slope * time_s)
        wave, quadrature = np.sin(a * growth + c), amplitude * np.cos(a * growth + c)
        columns = np.column_stack(
            [wave, quadrature * growth, quadrature * a * growth * time_s, quadrature]
        )
        scale, miss = np.linalg.norm(columns, axis=0) + TINY, samples - amplitude * wave
        values += np.linalg.lstsq(columns / scale, miss)[0] / scale
    return values.tolist(), float(miss.std() / (samples.std() + TINY))


def _with_fades(sweep: Sweep, samples: Array) -> Sweep:
    """Each fade lasts until the samples stay within 3% of the unfaded formula."""
    off = np.flatnonzero(abs(samples - sweep.samples()) > 0.03 * sweep.amplitude)
    middle = len(samples) // 2
    early, late = off[off < middle], off[off >= middle]
    # A raised cosine is that close for the last ninth of its length.
    n_in = round(1.125 * (early[-1] + 1)) if len(early) else 0
    n_out = round(1.125 * (len(samples) - late[0])) if len(late) else 0
    return replace(sweep, fade_in_samples=min(n_in, middle), fade_out_samples=min(n_out, middle))


def _with_round_ends(sweep: Sweep) -> Sweep:
    """Move the ends out to round frequencies, if a fade has hidden them under the noise.

    Only the description changes: the formula, at any sample of the file, stays the same.
    """
    f1_hz, f2_hz = float(f"{sweep.f1_hz:.2g}"), float(f"{sweep.f2_hz:.3g}")
    hidden = -sweep.time_of(f1_hz) * sweep.rate_hz
    if abs(hidden - round(hidden)) < 0.05 and 0 <= round(hidden) <= 2 + sweep.fade_in_samples / 8:
        hidden = round(hidden)
        exact_hz = sweep.f1_hz * math.exp(-hidden / sweep.rate_hz / sweep.l_s)
        sweep = replace(
            sweep,
            f1_hz=exact_hz,
            n_samples=sweep.n_samples + hidden,
            fade_in_samples=sweep.fade_in_samples + hidden,
        )
    hidden = sweep.time_of(f2_hz) * sweep.rate_hz - sweep.n_samples
    if -2 <= hidden <= 2 + sweep.fade_out_samples / 8 and f2_hz <= sweep.rate_hz / 2:
        sweep = replace(sweep, f2_hz=f2_hz)
    return sweep
