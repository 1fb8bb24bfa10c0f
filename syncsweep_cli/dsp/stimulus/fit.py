"""Fits an exponential sweep to samples, so that any such sweep can be synchronized afterwards.

Every analysis of another program's sweep comes through here, and importing scipy would take longer
than all the rest of it. So this is the one fit that has a solver of its own.
"""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from syncsweep_cli.dsp.numerics.arrays import TINY, Array, decibels, phasor, quantile, runs
from syncsweep_cli.dsp.numerics.fourier import fast_size
from syncsweep_cli.dsp.stimulus.layout import MIN_SPAN, Sweep

# A sweep made in the frequency domain misses the formula by about -40 dB; a linear one by 0 dB.
MAX_MISFIT_DB = -26.0
# The steady part is within 1 dB of the typical level, and is at least a third of the whole.
STEADY_RATIO, MIN_STEADY = 1.12, 1 / 3
# A level ramps if it changes by 2% along a curve that it follows within 3%, down to -60 dB.
MIN_RAMP, MAX_RAMP_MISFIT, MIN_RAMP_LEVEL, RAMP_POINTS = 1.02, 0.03, 1e-3, 257
# The fit uses at most this many samples, and no sweep has an L under 1 / MAX_SLOPE seconds.
MAX_POINTS, MAX_SLOPE = 12_000, 1e4
MAX_STEPS = 12


class Fit(NamedTuple):
    """The sweep, or why there is none. It ends with the samples, but may start before them."""

    sweep: Sweep | None = None
    misfit_db: float = 0.0
    reason: str = ""
    # How much of the samples the formula was fitted to.
    share: float = 0.0


def fit_sweep(samples: Array, rate_hz: int) -> Fit:
    """Fit A sin(a exp(t/L) + c) to 1-D samples that hold one sweep and no silence."""
    analytic = _analytic(samples)
    envelope = _ramp(abs(analytic))
    if envelope is None:
        return _fit_steady(samples, analytic, rate_hz)
    fit = _fit_steady(samples / envelope, analytic / envelope, rate_hz)
    if fit.sweep is None:
        return fit
    # The sweep may start before the samples do.
    frames = np.linspace(len(samples) - fit.sweep.n_samples, len(samples), RAMP_POINTS)
    envelope_db = decibels(np.interp(frames, np.arange(len(samples)), envelope)).round(4)
    return fit._replace(sweep=replace(fit.sweep, envelope_db=tuple(envelope_db.tolist())))


def _analytic(samples: Array) -> Array:
    """The samples plus j times their Hilbert transform. Single precision serves for a start."""
    size, single = fast_size(1.25 * len(samples)), samples.astype(np.float32)
    return np.asarray(
        single + 1j * np.fft.irfft(-1j * np.fft.rfft(single, size), size)[: len(samples)]
    )


def _ramp(envelope: Array) -> Array | None:
    """A level that changes smoothly, with its peak at 1. None if it is constant or does not."""
    x, inner = np.linspace(0, 1, len(envelope)), slice(len(envelope) // 7, -len(envelope) // 7)
    step = len(envelope) // MAX_POINTS + 1
    known_x, known = x[inner][::step], envelope[inner][::step] + TINY
    if len(known) < 64 or quantile(known, 0.95) < MIN_RAMP * quantile(known, 0.05):
        return None
    # Programs ramp the amplitude or the decibels in a straight line. A cubic serves for the rest.
    shapes = [np.polyval(np.polyfit(known_x, known, 1), x)]
    shapes += [np.exp(np.polyval(np.polyfit(known_x, np.log(known), n), x)) for n in (1, 3)]
    misses = [float(np.std(known / each[inner][::step].clip(TINY))) for each in shapes]
    best = next(
        each for each, miss in zip(shapes, misses, strict=True) if miss <= 1.5 * min(misses)
    )
    return (
        np.asarray((best / best.max()).clip(MIN_RAMP_LEVEL))
        if min(misses) < MAX_RAMP_MISFIT
        else None
    )


def _fit_steady(samples: Array, analytic: Array, rate_hz: int) -> Fit:
    """Fit a sweep of constant level, given its analytic signal."""
    steady = _steady_part(abs(analytic))
    if steady.stop - steady.start < max(MIN_STEADY * len(samples), 64):
        return Fit(reason="its level is neither constant nor a smooth ramp")
    steps = np.angle(analytic[steady][1:] * analytic[steady][:-1].conj())
    phase = np.cumsum(np.append(np.angle(analytic[steady.start]), steps), dtype=float)
    # Near Nyquist a step of the phase is too close to half a turn to be followed.
    fast = np.flatnonzero(abs(steps) > 0.9 * np.pi)
    if len(fast) and fast[0] > len(phase) // 2:
        steady, phase = slice(steady.start, steady.start + int(fast[0])), phase[: fast[0]]
    knots = np.linspace(0, len(phase) - 1, 33).astype(int)
    omega = np.diff(phase[knots]) / np.diff(knots) * rate_hz
    if not (omega > 0).all() or omega[-1] < 1.05 * omega[0]:
        return Fit(reason="its frequency does not rise")
    # Time counts from the steady part's end, so that the exponential cannot overflow.
    middles = ((knots[1:] + knots[:-1]) / 2 - len(phase)) / rate_hz
    slope = float(np.polyfit(middles, np.log(omega), 1, w=np.sqrt(omega))[0])
    index = np.linspace(0, len(phase) - 1, min(len(phase), MAX_POINTS)).round().astype(int)
    time_s = (index - len(phase)) / rate_hz
    start = _fit_phase(time_s, phase[index] + np.pi / 2, min(max(slope, 1e-3), MAX_SLOPE))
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
        phase_rad=math.remainder(c + np.pi if amplitude < 0 else c, 2 * np.pi),
        kind="exponential",
    )
    sweep = _with_round_ends(_with_fades(sweep, samples))
    return Fit(sweep, float(decibels(misfit)), share=len(phase) / len(samples))


def _steady_part(envelope: Array) -> slice:
    """The longest stretch at the typical level, less 3% at each end for the transform's edges."""
    typical = quantile(envelope[:: len(envelope) // MAX_POINTS + 1]) + TINY
    level = runs((envelope < typical * STEADY_RATIO) & (envelope > typical / STEADY_RATIO))
    if not len(level):
        return slice(0, 0)
    start, stop = level[np.diff(level)[:, 0].argmax()].tolist()
    return slice(start + (stop - start) // 33, stop - (stop - start) // 33)


def _gauss_newton(
    model: Callable[[Array], tuple[Array, Array]], wanted: Array, start: Array
) -> tuple[Array, Array]:
    """The values that bring a model nearest to `wanted`, and its miss. It also gives its slopes."""
    values, (found, slopes) = start, model(start)
    for _ in range(MAX_STEPS):
        sizes, miss = np.linalg.norm(slopes, axis=0) + TINY, wanted - found
        tried = values + np.linalg.lstsq(slopes / sizes, miss)[0] / sizes
        nearer, new_slopes = model(tried)
        if not (wanted - nearer) @ (wanted - nearer) < 0.999 * (miss @ miss):
            break
        values, found, slopes = tried, nearer, new_slopes
    return values, found - wanted


def _fit_phase(time_s: Array, phase: Array, slope: float) -> Array:
    """Least squares for (a, 1/L, c) in phase = a exp(t/L) + c."""

    def model(values: Array) -> tuple[Array, Array]:
        (a, _, c), grown = values, np.exp(np.clip(values[1], 0, MAX_SLOPE) * time_s)
        return a * grown + c, np.column_stack([grown, a * grown * time_s, np.ones(len(grown))])

    a, c = np.polyfit(np.exp(slope * time_s), phase, 1)
    return _gauss_newton(model, phase, np.array([a, slope, c]))[0]


def _fit_wave(time_s: Array, samples: Array, start: Array) -> tuple[list[float], float]:
    """Least squares on the waveform itself: (A, a, 1/L, c), and the rms misfit over the rms."""

    def model(values: Array) -> tuple[Array, Array]:
        (amplitude, a, _, c), grown = values, np.exp(np.clip(values[2], 0, MAX_SLOPE) * time_s)
        sine, cosine = np.sin(a * grown + c), amplitude * np.cos(a * grown + c)
        slopes = [sine, cosine * grown, cosine * a * grown * time_s, cosine]
        return amplitude * sine, np.column_stack(slopes)

    values, miss = _gauss_newton(model, samples, np.array([math.sqrt(2) * samples.std(), *start]))
    return values.tolist(), float(miss.std() / (samples.std() + TINY))


def _with_fades(sweep: Sweep, samples: Array) -> Sweep:
    """Each fade lasts until the samples stay within 3% of the unfaded formula."""
    # This is `sweep.samples()` in single precision, which takes half the time.
    unfaded = phasor(sweep.cycles_at(np.arange(len(samples)) / sweep.rate_hz)).imag
    off = np.flatnonzero(abs(samples / sweep.amplitude - unfaded) > 0.03)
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
