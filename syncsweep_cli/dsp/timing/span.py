"""Which part of a recording is transformed, and which parts are silence."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from syncsweep_cli import bounds
from syncsweep_cli.dsp.numerics.arrays import Array, fade_ends, phasor
from syncsweep_cli.dsp.numerics.fourier import fast_size
from syncsweep_cli.dsp.stimulus.layout import MIN_GAP_S, Stimulus, Sweep

# The transform starts this long before the detection, which is good to some tens of milliseconds.
MARGIN_S = 0.3
# The linear response keeps at least this much decay, and at most that much unless it is asked for.
MIN_TAIL_S, MAX_TAIL_S = 1.0, 10.0
# Silence further from the sweep than this may be somebody setting up.
SILENCE_S = 2.0
# A silence ends this long before a sound, for the detection's error and a converter's pre-ringing.
GUARD_S = 0.04


class AnalysisSpan(NamedTuple):
    """The stretch of a recording that is transformed for one repeat, in its own frames.

    It runs from `margin` before the sweep to `decay` after it. Of the response, `ahead`
    frames before the detection and `kept` after it are retained. Other sweeps leave the
    recording free for `free_before_s` before the stimulus, and `free_after_s` after its sweep.
    """

    clock_hz: float
    margin: int
    n_sweep: int
    decay: int
    ahead: int
    kept: int
    size: int
    free_before_s: float
    free_after_s: float


def tail_s(sweep: Sweep) -> float:
    """How much decay the linear response's automatic window keeps at least."""
    given_s = sweep.tail_samples / sweep.rate_hz
    return max(given_s if sweep.kind == "synchronized" else min(given_s, MAX_TAIL_S), MIN_TAIL_S)


def plan_span(
    stimulus: Stimulus,
    clock_hz: float,
    recorded_s: float = 0,
    free_before_s: float = math.inf,
    free_after_s: float = math.inf,
) -> AnalysisSpan:
    """The span for a recording that goes on for `recorded_s` after the sweep.

    A decay is kept up to the next sound. A sweep that follows with no pause is let in, since
    deconvolution moves it a whole sweep's length away.
    """
    sweep = stimulus.sweep
    margin_s, given_s = max(MARGIN_S, 5 / sweep.f2_hz), sweep.tail_samples / sweep.rate_hz
    decay_s = max(tail_s(sweep), min(round(recorded_s - MARGIN_S, 1), MAX_TAIL_S))
    if stimulus.markers:
        first, second = stimulus.markers.starts
        free = sweep.start_sample - first - len(stimulus.markers.samples)
        margin_s = min(margin_s, free / sweep.rate_hz / 2)
        last_end = sweep.start_sample + (sweep.repeats - 1) * sweep.period_samples + sweep.n_samples
        free_after_s = min(free_after_s, (second - last_end) / sweep.rate_hz)
    if sweep.repeats > 1 or stimulus.is_followed:
        free_after_s = min(free_after_s, given_s)
    if (sweep.repeats > 1 or stimulus.cross_check) and given_s >= MIN_GAP_S:
        margin_s = min(margin_s, given_s / 2)
    decay_s = min(decay_s, free_after_s if free_after_s >= MIN_GAP_S else MARGIN_S)
    kept_s = max(decay_s, min(tail_s(sweep), max(free_after_s, MIN_TAIL_S))) + MARGIN_S
    top_order = (
        1 if sweep.kind == "other" else min(int(bounds.ORDER.high), clock_hz / 2 / sweep.f1_hz)
    )
    ahead_s = sweep.advance_s(int(top_order) + 1) + MARGIN_S
    # Each frequency needs the recording's length to itself, and room for a window's rise. The
    # harmonics, at negative time, must not come round to meet the tail.
    total_s = max(margin_s + sweep.duration_s + decay_s + sweep.l_s / 2, ahead_s + kept_s)
    # Neither must the end of a sweep that came just before, which lies a whole sweep ahead.
    if sweep.kind == "other" or min(free_before_s, free_after_s) < margin_s:
        total_s += kept_s
    bounds.check_size("The deconvolution", round(total_s * clock_hz), 1, "Lower `duration_s`.")
    frames = (round(s * clock_hz) for s in (margin_s, sweep.duration_s, decay_s, ahead_s, kept_s))
    margin, n_sweep, decay, ahead, kept = frames
    size = fast_size(total_s * clock_hz + 2)
    return AnalysisSpan(
        clock_hz, margin, n_sweep, decay, ahead, kept, size, free_before_s, free_after_s
    )


def keeping(span: AnalysisSpan, decay_s: float) -> AnalysisSpan:
    """The span with a response that is long enough for a decay, as far as the take holds that."""
    held = span.n_sweep + span.decay
    kept = min(round(decay_s * span.clock_hz), held) + round(MARGIN_S * span.clock_hz)
    if kept <= span.kept:
        return span
    # What comes before the sweep lies up to a whole sweep ahead, and must not come round.
    size = max(span.size, fast_size(max(span.ahead, span.margin + span.n_sweep) + kept))
    return span._replace(kept=kept, size=size)


def silences(
    samples: Array, stimulus: Stimulus, start: int, span: AnalysisSpan
) -> tuple[Array, Array]:
    """What was recorded before anything was played, and late in the last repeat's tail."""
    sweep, clock_hz = stimulus.sweep, span.clock_hz
    scale = clock_hz / sweep.rate_hz
    first_sound = stimulus.extent[0]
    guard = round(clock_hz * max(GUARD_S, 3 / sweep.f2_hz))
    stop = max(start - round(max(sweep.start_sample - first_sound, 0) * scale) - guard, 0)
    # The first half of the pause after another sweep holds that sweep's decay.
    before_s = min(SILENCE_S, span.free_before_s / 2, stimulus.free_before_s / 2)
    before = samples[max(stop - round(max(before_s, 0) * clock_hz), 0) : stop]
    end = start + round((sweep.repeats - 1) * sweep.period_samples * scale) + span.n_sweep
    last = min(end + round(min(span.decay, span.free_after_s * clock_hz)) - guard, len(samples))
    late = max(end + max((last - end) // 2, guard), last - round(SILENCE_S * clock_hz), 0)
    after = samples[late : max(last, late)]
    # A stream often opens with exact zeros, before any of the room has come through.
    if before.any() or after.any():
        before = before[int((before != 0).argmax()) if before.any() else len(before) :]
    return before.astype(float), after.astype(float)


def spectrum_of(
    samples: Array, starts: Sequence[float], span: AnalysisSpan, offset: float
) -> Array:
    """The mean spectrum of the repeats at `starts`, less a DC `offset`, each moved to frame 0."""
    total: Array | None = None
    fade = round(0.02 * span.clock_hz)
    for start in starts:
        first = math.floor(start) - span.margin
        low = max(first, 0)
        high = max(min(math.floor(start) + span.n_sweep + span.decay, len(samples)), low)
        padded = np.zeros(span.size)
        part = padded[low - first : high - first]
        np.subtract(samples[low:high], offset, out=part, dtype=float)
        # Only silence is faded, so that hum does not end in a click; never the sweep itself.
        spare = (math.floor(start) - low, high - math.floor(start) - span.n_sweep)
        fade_ends(part, *(fade if fade < min(room / 2, len(part)) else 0 for room in spare))
        spectrum = np.fft.rfft(padded)
        if fraction := start - math.floor(start):
            spectrum *= phasor(np.arange(len(spectrum)) * (fraction / span.size))
        total = spectrum if total is None else np.add(total, spectrum, out=total)
    assert total is not None
    if len(starts) > 1:
        total /= len(starts)
    return total


def dc_offset(samples: Array, quiet: tuple[Array, Array]) -> float:
    """The offset in the silence: during the sweep, even-order distortion adds one of its own."""
    # Failing silence, the sweep's upper half averages out better than its bass does.
    parts = (*(part for part in quiet if len(part) > 64), samples[len(samples) // 2 :])
    return float(parts[0].mean())
