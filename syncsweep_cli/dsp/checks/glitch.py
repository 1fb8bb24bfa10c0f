"""Clicks, knocks and gaps.

A sweep and its harmonics are a few narrow lines in the spectrogram, and even a fuzz's edges
come once a period. A click is broad, sudden, and alone.
"""

import math

import numpy as np

from syncsweep_cli.dsp.arrays import Array, peak_of, power, runs
from syncsweep_cli.dsp.checks.heard import Heard
from syncsweep_cli.dsp.findings import Finding

FRAME_S = 0.011
# A bin has risen if it stands 10 dB over the most that it held in the frames before.
RISE, HISTORY = 10.0, 16
# A click raises most of a stretch of bins this wide: about 1 kHz, and more where the sweep's
# harmonics and their aliases move so fast that they cross many bins in one frame.
LEAST_WIDTH, RISEN_SHARE, WIDTH_PER_SPEED = 12, 0.7, 40.0
# Under -50 dB of the loudest frame, a tick is part of any room's noise.
LEAST_ENERGY = 1e-5
# A knock has died down by 10 dB after this long; distortion that sets in has not.
FADED_S = 0.2
# Rounding alone makes short runs of zeros in a quiet signal; a gate or a dead zone makes many.
GAP_SAMPLES, GAP_EDGE_STEPS, MOST_GAPS = 8, 32, 12
MOST_REPORTED = 5
DROPOUT_REMEDY = "Close other programs, raise --buffer, and measure again; --retries does so."


def judge_gaps(heard: Heard) -> list[Finding]:
    """Exact zeros in the middle of the sweep: a buffer that was never filled."""
    margin = round(0.02 * (heard.end - heard.start))
    first = max(round(heard.start) + margin, 0)
    during = heard.samples[first : max(round(heard.end) - margin, first)]
    if heard.sweep.kind == "other" or np.count_nonzero(during) > len(during) - GAP_SAMPLES:
        return []
    zeros = runs(during == 0)
    zeros = zeros[zeros[:, 1] - zeros[:, 0] >= GAP_SAMPLES]
    # The samples themselves give the step: 16 bits are often stored in a wider format.
    step = float(abs(during[during != 0]).min(initial=1))
    edge = max(GAP_EDGE_STEPS * step, 1e-3 * peak_of(during))
    findings = []
    for start, stop in zeros.tolist() if len(zeros) <= MOST_GAPS else ():
        sides = during[max(start - 32, 0) : start], during[stop : stop + 32]
        if min(map(peak_of, sides)) > edge and max(abs(sides[0][-1]), abs(sides[1][0])) > edge:
            message = (
                f"Input {heard.channel} holds {stop - start} zeros in place of the signal at "
                f"{heard.where(first + start)}. {DROPOUT_REMEDY}"
            )
            findings.append(heard.finding("dropout", "error", first + start, message))
    return findings[:MOST_REPORTED]


def judge_clicks(heard: Heard) -> list[Finding]:
    if heard.sweep.kind == "other":
        return []
    hop = 1 << max(4, round(math.log2(FRAME_S * heard.clock_hz / 2)))
    hop_s = hop / heard.clock_hz
    first = max(heard.span.start - (HISTORY + 2) * hop, 0)
    stop = heard.span.stop + round(2 * FADED_S * heard.clock_hz)
    levels = _spectrogram(heard.samples[first:stop], hop)
    if len(levels) < 2 * HISTORY:
        return []
    least = LEAST_ENERGY * levels.sum(axis=1).max()
    most = levels
    for shift in (1 << k for k in range(int(math.log2(HISTORY)))):
        most = np.maximum(most[shift:], most[:-shift])
    # Frames overlap, so the one just before a click may hold some of it and is passed over.
    risen = levels[HISTORY + 1 :] > RISE * most[:-2]
    findings: list[Finding] = []
    quiet_until = 0
    for row in np.flatnonzero(risen.sum(axis=1) >= RISEN_SHARE * LEAST_WIDTH) + HISTORY + 1:
        frame = first + (int(row) + 1) * hop
        # A sweep without fades clicks at its own ends.
        at_an_end = min(abs(frame - heard.start), abs(frame - heard.end)) < 5 * hop
        if row < quiet_until or at_an_end or not heard.start < frame < heard.span.stop:
            continue
        hz = heard.frequency_at(frame)
        speed = hz / heard.sweep.l_s * hop_s * (2 * hop_s)
        width = min(max(LEAST_WIDTH, round(WIDTH_PER_SPEED * speed)), levels.shape[1] * 2 // 3)
        span = max(HISTORY, math.ceil(1.3 / hz / hop_s))
        if _is_alone(levels, int(row), span, round(FADED_S / hop_s), width, least):
            quiet_until = row + FADED_S / hop_s
            message = (
                f"Input {heard.channel} has a click or knock at {heard.where(frame)}. Distrust the "
                "curves there, the harmonics most of all. Measure again, or use --repeats. Lost "
                "samples sound the same; --loopback tells them apart."
            )
            findings.append(heard.finding("glitch", "warning", frame, message))
    return findings[:MOST_REPORTED]


def _spectrogram(samples: Array, hop: int) -> Array:
    """Power in Hann frames of two hops, shape (frames, bins), without the DC bin."""
    if len(samples) < 2 * hop:
        return np.zeros((0, hop))
    window = np.hanning(2 * hop + 1)[:-1].astype(np.float32)
    frames = np.lib.stride_tricks.sliding_window_view(samples, 2 * hop)[::hop]
    levels = np.empty((len(frames), hop), np.float32)
    for row in range(0, len(frames), 256):
        block = frames[row : row + 256].astype(np.float32) * window
        levels[row : row + 256] = power(np.fft.rfft(block)[:, 1:])
    return levels


def _is_alone(levels: Array, row: int, span: int, faded: int, width: int, least: float) -> bool:
    """Whether a broad stretch of bins stands above both what came before and what follows."""
    before, after = levels[max(row - 1 - span, 0) : row - 1], levels[row + faded :][:span]
    around = np.maximum(before.max(axis=0), after.max(axis=0, initial=0))
    here = levels[row : row + 2].max(axis=0)
    risen = here > RISE * around
    broad = np.convolve(risen, np.ones(width), "valid").max() >= RISEN_SHARE * width
    return bool(broad and here[risen].sum() > least)
