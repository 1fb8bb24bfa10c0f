"""Lines up the repeats of a sweep, and measures drift between them."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from syncsweep_cli import bounds
from syncsweep_cli.dsp.numerics.arrays import Array, excerpt, fade_ends, quantile, ramp
from syncsweep_cli.dsp.numerics.fourier import bins_hz
from syncsweep_cli.dsp.numerics.peaks import delay_between
from syncsweep_cli.dsp.records.take import Segment, Take
from syncsweep_cli.dsp.stimulus.layout import Stimulus, inverse_of
from syncsweep_cli.dsp.timing.compare import Comparison, Estimate, compare, estimate_of, window_for
from syncsweep_cli.dsp.timing.locate import Detection
from syncsweep_cli.dsp.timing.one_input import ChannelResponse, deconvolve_input
from syncsweep_cli.dsp.timing.select import Selection
from syncsweep_cli.dsp.timing.span import AnalysisSpan, dc_offset, plan_span, silences, spectrum_of

# Repeats are compared over this much of their linear response.
BEFORE_S, AFTER_S = 0.1, 0.4
# Steps between repeats that differ by more than this many samples hold a loss of samples, not
# drift.
SAME_STEP = 0.75


class Repeats(NamedTuple):
    """For one input: the frame of each repeat's peak.

    `alone` deconvolves the repeat with an index by itself.
    """

    peaks: tuple[float, ...]
    alone: Callable[[int], ChannelResponse]


def align_repeats(take: Take, stimulus: Stimulus, selection: Selection) -> dict[int, Repeats]:
    """Line up the repeats on each input that holds the sweep. A single sweep gives nothing."""
    if stimulus.sweep.repeats == 1:
        return {}
    span = plan_span(stimulus, take.rate_hz)
    return {
        channel: _compare_repeats(take.input(channel), stimulus, detection, span, take.resolution)
        for channel, detection in selection.detections.items()
    }


def _compare_repeats(
    samples: Array, stimulus: Stimulus, detection: Detection, span: AnalysisSpan, resolution: float
) -> Repeats:
    sweep, clock_hz = stimulus.sweep, span.clock_hz
    inverse = inverse_of(stimulus, clock_hz, span.size)
    offset = dc_offset(samples, silences(samples, stimulus, detection.frame, span))
    hz = bins_hz(span.size, clock_hz)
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
        spectrum = spectrum_of(samples, [start], span, offset)
        response = np.roll(np.fft.irfft(spectrum * weighted, span.size), before - span.margin)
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
        found = deconvolve_input(samples, stimulus, detection, [lag], span, resolution)
        moved = found.peak._replace(
            position=found.peak.position + lag, onset=found.peak.onset + lag
        )
        return found._replace(first=found.first + lag, peak=moved)

    peak = alone(model).peak.position - starts[model]
    return Repeats(tuple((np.array(starts) + lags + peak).tolist()), alone)


class RepeatEstimates:
    """Each repeat's estimate of H1 on each input, to be compared before they are averaged."""

    def __init__(self, stimulus: Stimulus, rate_hz: int) -> None:
        inverse = inverse_of(stimulus, rate_hz, plan_span(stimulus, rate_hz).size)
        band_hz, self._gain = (inverse.band_hz[0], inverse.flat_hz), inverse.gain(stimulus.sweep)
        self._window = window_for(replace(stimulus, cross_check=None), rate_hz, band_hz)
        self._estimates: dict[int, list[Estimate]] = {}
        self._rises: dict[int, float] = {}

    def add(self, segment: Segment, response: ChannelResponse) -> None:
        """Add an input's next repeat, whose peak is at the segment's start."""
        rise = self._rises.setdefault(segment.channel, response.peak.position - response.peak.onset)
        estimate = estimate_of(
            response, segment.start - rise, self._window, self._gain, segment.sweep
        )
        self._estimates.setdefault(segment.channel, []).append(estimate)

    def largest_agreeing(self, indices: list[int]) -> tuple[list[int], dict[int, Comparison]]:
        """The repeats to average, and each input's largest difference between two repeats.

        If most agree, these are those, and the differences are among them. Otherwise they are
        those that agree with the first, and the differences are from it.
        """
        found = self._against(indices[0], indices)
        kept = first = self._agreeing(indices[0], found)
        if 2 * len(kept) <= len(indices) and len(indices) > 2:
            rival = next(each for each in indices if each not in first)
            others = self._against(rival, indices)
            if 2 * len(agreeing := self._agreeing(rival, others)) > len(indices):
                kept, found = agreeing, others
        shown = [each for n, each in found.items() if n in kept or 2 * len(kept) <= len(indices)]
        return kept, {
            channel: max(
                (each[channel] for each in shown), key=lambda c: (not c.agrees, c.worst_db)
            )
            for channel in self._estimates
            if shown
        }

    def _against(self, model: int, indices: list[int]) -> dict[int, dict[int, Comparison]]:
        return {
            index: {
                n: compare(own[model], own[index], self._window)
                for n, own in self._estimates.items()
            }
            for index in indices
            if index != model
        }

    @staticmethod
    def _agreeing(model: int, found: dict[int, dict[int, Comparison]]) -> list[int]:
        return sorted(
            [model, *(n for n, each in found.items() if all(c.agrees for c in each.values()))]
        )


def drift_between(peaks: Sequence[float], usable: Sequence[int], period: float) -> float | None:
    """The drift in ppm, from the steps between usable neighbours that are `period` apart."""
    steps = np.array([peaks[b] - peaks[a] for a, b in pairwise(usable) if b == a + 1])
    if not len(steps):
        return None
    # Of two steps that disagree, the one nearer to no drift is the likelier.
    usual = steps[abs(steps - period).argmin()] if len(steps) == 2 else quantile(steps)
    drift_ppm = (float(steps[abs(steps - usual) <= SAME_STEP].mean()) / period - 1) * 1e6
    return drift_ppm if abs(drift_ppm) <= bounds.DRIFT.high else None
