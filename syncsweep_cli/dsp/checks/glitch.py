"""Clicks, knocks and gaps.

A sweep and its harmonics are a few narrow lines in the spectrogram, and even a fuzz's edges
come once a period. A click is broad, sudden, and alone.
"""

import math

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view as _windows

from syncsweep_cli.base.findings import Finding
from syncsweep_cli.dsp.basics.arrays import Array, peak_of, power, runs
from syncsweep_cli.dsp.basics.fourier import quick_rfft
from syncsweep_cli.dsp.records.segment import Segment

FRAME_S = 0.011
# A bin has risen if it stands 10 dB over the most that it held in the frames before.
RISE, HISTORY = 10.0, 16
# A click raises most of a stretch of bins: 1 kHz of them, or two spacings of the harmonics.
# Most of those hold at least this fraction of their mean, which a comb's gaps do not.
MIN_WIDTH, RISEN_FRACTION, EVENNESS = 12, 0.7, 0.1
FASTEST_ORDER = 12
# A click comes within 6 dB of its full strength in its first frames.
SUDDEN_FRAMES, SUDDEN_FRACTION = 3, 0.25
# Under -50 dB of the loudest frame, a tick is part of any room's noise; under -25 dB, a thump is.
MIN_ENERGY, DULL_OVER_MIN = 1e-5, 300.0
# A knock has died down by 10 dB after this long; distortion that sets in has not.
FADED_S = 0.2
# Rounding alone makes short runs of zeros in a quiet signal; a gate or a dead zone makes many.
GAP_SAMPLES, GAP_EDGE_STEPS, MAX_GAPS = 8, 32, 12
# Gaps are sought clear of this fraction at each end of the sweep, between this many samples on
# each side that reach this fraction of the peak.
GAP_MARGIN, GAP_SIDE_SAMPLES, GAP_EDGE_FRACTION = 0.02, 32, 1e-3
# A sweep without fades clicks at its own ends, for this many hops.
END_HOPS = 5
# A click must stand out from this many periods, and be wider than this many harmonic spacings.
HISTORY_PERIODS, MIN_SPACINGS = 1.3, 2.2
MAX_REPORTED = 5
DROPOUT_REMEDY = (
    "Close other programs, raise `buffer_frames`, and measure again; `retries` does so."
)


def check_gaps(segment: Segment) -> list[Finding]:
    """Exact zeros in the middle of the sweep: a buffer that was never filled."""
    margin = round(GAP_MARGIN * (segment.end - segment.start))
    first = max(round(segment.start) + margin, 0)
    during = segment.samples[first : max(round(segment.end) - margin, first)]
    if segment.sweep.kind == "other" or np.count_nonzero(during) > len(during) - GAP_SAMPLES:
        return []
    zeros = runs(during == 0)
    zeros = zeros[zeros[:, 1] - zeros[:, 0] >= GAP_SAMPLES]
    # The samples themselves give the step: 16 bits are often stored in a wider format.
    step = float(abs(during[during != 0]).min(initial=1))
    edge = max(GAP_EDGE_STEPS * step, GAP_EDGE_FRACTION * peak_of(during))
    findings = []
    for start, stop in zeros.tolist() if len(zeros) <= MAX_GAPS else ():
        sides = during[max(start - GAP_SIDE_SAMPLES, 0) : start], during[stop:][:GAP_SIDE_SAMPLES]
        if min(map(peak_of, sides)) > edge and max(abs(sides[0][-1]), abs(sides[1][0])) > edge:
            message = (
                f"Input {segment.channel} holds {stop - start} zeros in place of the signal at "
                f"{segment.where(first + start)}. {DROPOUT_REMEDY}"
            )
            findings.append(segment.finding("dropout", "error", first + start, message))
    return findings[:MAX_REPORTED]


def check_clicks(segment: Segment) -> list[Finding]:
    if segment.sweep.kind == "other":
        return []
    hop = 1 << max(4, round(math.log2(FRAME_S * segment.clock_hz / 2)))
    hop_s = hop / segment.clock_hz
    first = max(segment.span.start - (HISTORY + 2) * hop, 0)
    stop = segment.span.stop + round(2 * FADED_S * segment.clock_hz)
    levels = _spectrogram(segment.samples[first:stop], hop)
    if len(levels) < 2 * HISTORY:
        return []
    least = MIN_ENERGY * levels.sum(axis=1).max()
    most = levels
    for shift in (1 << k for k in range(int(math.log2(HISTORY)))):
        most = np.maximum(most[shift:], most[:-shift])
    # Frames overlap, so the one just before a click may hold some of it and is passed over.
    risen = levels[HISTORY + 1 :] > RISE * most[:-2]
    # Most frames are ruled out here, all at once; `_is_click` looks closely at the rest.
    time_s = (
        first + hop * np.arange(HISTORY + 2, len(levels) + 1) - segment.start
    ) / segment.clock_hz
    swept = 2 * hop_s * segment.sweep.f1_hz * np.exp(np.minimum(time_s / segment.sweep.l_s, 30))
    under = risen[:, :MIN_WIDTH] & (np.arange(1, MIN_WIDTH + 1) <= swept[:, None] / 2)
    low = (levels[HISTORY + 1 :, :MIN_WIDTH] * under).sum(axis=1)
    suspect = (risen.sum(axis=1) >= RISEN_FRACTION * MIN_WIDTH) | (low > DULL_OVER_MIN * least)
    findings: list[Finding] = []
    quiet_until = 0
    for row in np.flatnonzero(suspect) + HISTORY + 1:
        frame = first + (int(row) + 1) * hop
        at_an_end = min(abs(frame - segment.start), abs(frame - segment.end)) < END_HOPS * hop
        if row < quiet_until or at_an_end or not segment.start < frame < segment.span.stop:
            continue
        if _is_click(
            levels, int(row), segment.frequency_at(frame), segment.sweep.l_s, hop_s, least
        ):
            quiet_until = int(row + FADED_S / hop_s)
            message = (
                f"Input {segment.channel} has a click or knock at {segment.where(frame)}. "
                "Distrust the curves there, the harmonics most of all. Measure again, or use "
                "`repeats`. Lost samples sound the same; `loopback` tells them apart."
            )
            findings.append(segment.finding("glitch", "warning", frame, message))
    return findings[:MAX_REPORTED]


def _spectrogram(samples: Array, hop: int) -> Array:
    """Power in Hann frames of two hops, shape (frames, bins), without the DC bin."""
    if len(samples) < 2 * hop:
        return np.zeros((0, hop))
    window = np.hanning(2 * hop + 1)[:-1].astype(np.float32)
    frames = _windows(samples, 2 * hop)[::hop]
    levels = np.empty((len(frames), hop), np.float32)
    for row in range(0, len(frames), 256):
        block = frames[row : row + 256].astype(np.float32) * window
        levels[row : row + 256] = power(quick_rfft(block)[:, 1:])
    return levels


def _is_click(levels: Array, row: int, hz: float, l_s: float, hop_s: float, least: float) -> bool:
    """Whether a broad, even stretch of bins stands above what came before and what follows."""
    span, faded = max(HISTORY, math.ceil(HISTORY_PERIODS / hz / hop_s)), round(FADED_S / hop_s)
    before, after = levels[max(row - 1 - span, 0) : row - 1], levels[row + faded :][:span]
    around = np.maximum(before.max(axis=0), after.max(axis=0, initial=0))
    # A harmonic or its alias moves on to fresh bins with each frame, and is no news there.
    spacing = 2 * hop_s * hz
    reach = min(math.floor(FASTEST_ORDER * 2 * hop_s * spacing / l_s), len(around) // 8)
    around = _windows(np.pad(around, reach), 2 * reach + 1).max(axis=1)
    excess = np.where(levels[row : row + faded] > RISE * around, levels[row : row + faded], 0)
    swept = spacing * np.exp(np.arange(len(excess)) * hop_s / l_s)[:, None]
    excess[abs(np.arange(1, len(around) + 1) - swept) < 3 + 4 * swept * hop_s / l_s] = 0
    # Distortion that comes and goes with a resonance swells, and is a comb once it has set in.
    energy = excess.sum(axis=1)
    loudest = excess[energy[:SUDDEN_FRAMES].argmax()]
    width = min(max(MIN_WIDTH, round(MIN_SPACINGS * spacing)), len(around) // 4)
    stretches = np.sort(_windows(loudest, width))
    even = stretches[:, int((1 - RISEN_FRACTION) * width)] > EVENNESS * stretches.mean(axis=1)
    # A dull knock is not broad, but it lies under the sweep, where no harmonic can be.
    dull = loudest[: min(int(spacing / 2), MIN_WIDTH)].sum() > DULL_OVER_MIN * least
    return bool((dull or even.any()) and loudest.sum() > max(least, SUDDEN_FRACTION * energy.max()))
