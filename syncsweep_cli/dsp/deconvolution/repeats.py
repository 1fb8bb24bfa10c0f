"""Lines up the repeats of a sweep, finds the odd ones out, and measures drift between them."""

from collections.abc import Callable, Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from syncsweep_cli.base import bounds
from syncsweep_cli.dsp.basics.arrays import TINY, Array, excerpt, fade_ends, phasor, quantile, ramp
from syncsweep_cli.dsp.basics.fourier import bins_hz, fast_size
from syncsweep_cli.dsp.basics.peaks import delay_between
from syncsweep_cli.dsp.deconvolution.framing import (
    Framing,
    dc_offset,
    plan_framing,
    silences,
    spectrum_of,
)
from syncsweep_cli.dsp.deconvolution.locate import Detection
from syncsweep_cli.dsp.deconvolution.select_sweep import Selection
from syncsweep_cli.dsp.deconvolution.single_input import ChannelResponse, deconvolve_input
from syncsweep_cli.dsp.records.take import Take
from syncsweep_cli.dsp.sweep.inverse import design_inverse
from syncsweep_cli.dsp.sweep.stimulus import Stimulus

# Repeats are compared over this much of their linear response.
BEFORE_S, AFTER_S = 0.1, 0.4
# An odd repeat differs from the typical one ten times more than the others do (as power), and
# by more than -50 dB of the response, which a warming voice coil does not reach.
ODD_OVER_USUAL, MIN_ODD = 10.0, 1e-5
# Steps between repeats that differ by more than this many samples hold a slip, not drift.
SAME_STEP = 0.75


class Repeats(NamedTuple):
    """For one input: the frame of each repeat's peak, and the repeats unlike the rest.

    `alone` deconvolves the repeat with an index by itself.
    """

    peaks: tuple[float, ...]
    odd: frozenset[int]
    alone: Callable[[int], ChannelResponse]


def align_repeats(take: Take, stimulus: Stimulus, selection: Selection) -> dict[int, Repeats]:
    """Line up the repeats on each input that holds the sweep. A single sweep gives nothing."""
    if stimulus.sweep.repeats == 1:
        return {}
    framing = plan_framing(stimulus, take.rate_hz)
    return {
        channel: _compare_repeats(
            take.input(channel), stimulus, detection, framing, take.resolution
        )
        for channel, detection in selection.detections.items()
    }


def _compare_repeats(
    samples: Array, stimulus: Stimulus, detection: Detection, framing: Framing, resolution: float
) -> Repeats:
    sweep, clock_hz = stimulus.sweep, framing.clock_hz
    inverse = design_inverse(stimulus, clock_hz, framing.size)
    offset = dc_offset(samples, silences(samples, stimulus, detection.frame, framing))
    hz = bins_hz(framing.size, clock_hz)
    top_hz = min(detection.top_hz, inverse.flat_hz)
    # Weighted so that the recording's noise keeps its colour, and no band's is lifted.
    weighted = inverse.linear * ramp(hz, sweep.f1_hz / 2, sweep.f1_hz) / np.sqrt(hz + sweep.f1_hz)
    weighted *= ramp(hz, top_hz, 0.9 * top_hz)
    before = round(min(BEFORE_S, sweep.advance_s(2) / 2) * clock_hz)
    length = before + round(max(AFTER_S, 20 / top_hz) * clock_hz)
    period = sweep.period_samples * clock_hz / sweep.rate_hz
    starts, sketches, expected = [], [], float(detection.frame)
    for _ in range(sweep.repeats):
        start = round(expected)
        spectrum = spectrum_of(samples, [start], framing, offset)
        response = np.roll(np.fft.irfft(spectrum * weighted, framing.size), before - framing.margin)
        sketches.append(fade_ends(excerpt(response, 0, length), before // 2, length // 4))
        starts.append(start)
        # Each repeat is sought from the one before, so drift cannot add up to a miss.
        lag, correlation = delay_between(sketches[0], sketches[-1])
        expected += period + (start + lag - expected if correlation > 0.5 else 0)
    sizes = np.array([sketch @ sketch for sketch in sketches])
    model = int(np.argsort(sizes)[len(sizes) // 2])
    lags = np.array([delay_between(sketches[model], sketch)[0] for sketch in sketches])

    def alone(index: int) -> ChannelResponse:
        lag = starts[index] - detection.frame
        found = deconvolve_input(samples, stimulus, detection, [lag], framing, resolution)
        moved = found.peak._replace(
            position=found.peak.position + lag, onset=found.peak.onset + lag
        )
        return found._replace(first=found.first + lag, peak=moved)

    peak = alone(model).peak.position - starts[model]
    return Repeats(
        tuple((np.array(starts) + lags + peak).tolist()), _odd_ones(sketches, lags), alone
    )


def _odd_ones(sketches: list[Array], lags: Array) -> frozenset[int]:
    if len(sketches) < 3:
        return frozenset()
    size = fast_size(len(sketches[0]))
    cycles = np.arange(size // 2 + 1) / size
    aligned = np.array(
        [
            np.fft.irfft(np.fft.rfft(sketch, size) * phasor(cycles * lag), size)
            for sketch, lag in zip(sketches, lags, strict=True)
        ]
    )
    typical = np.median(aligned, axis=0)
    misses = ((aligned - typical) ** 2).sum(axis=1)
    least = max(ODD_OVER_USUAL * float(np.median(misses)), MIN_ODD * (typical @ typical), TINY)
    return frozenset(np.flatnonzero(misses > least).tolist())


def drift_between(peaks: Sequence[float], usable: Sequence[int], period: float) -> float | None:
    """The drift in ppm, from the steps between usable neighbours that are `period` apart."""
    steps = np.array([peaks[b] - peaks[a] for a, b in pairwise(usable) if b == a + 1])
    if not len(steps):
        return None
    # Of two steps that disagree, the one nearer to no drift is the likelier.
    usual = steps[abs(steps - period).argmin()] if len(steps) == 2 else quantile(steps)
    drift_ppm = (float(steps[abs(steps - usual) <= SAME_STEP].mean()) / period - 1) * 1e6
    return drift_ppm if abs(drift_ppm) <= bounds.DRIFT.high else None
