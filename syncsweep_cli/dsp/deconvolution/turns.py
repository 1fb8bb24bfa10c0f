"""Finds where in a recording each of several outputs has its turn, and puts all on one time."""

import math
from dataclasses import dataclass, replace

from syncsweep_cli.dsp.deconvolution.markers import MarkerTimes, time_markers
from syncsweep_cli.dsp.deconvolution.select_sweep import select_sweep
from syncsweep_cli.dsp.records.alignment import Alignment
from syncsweep_cli.dsp.records.deconvolved import Deconvolved
from syncsweep_cli.dsp.records.take import Take
from syncsweep_cli.dsp.sweep.stimulus import Stimulus

# Two loudspeakers' arrivals, as the search finds them, differ by less than this.
APART_S = 0.3
# An output's part of the recording reaches this far into the pauses around it.
MAX_REACH_S, PAUSE_FRACTION = 1.0, 0.8


@dataclass(frozen=True)
class Placing:
    """By how many frames the recording lags, and whether only one such lag fits it."""

    lag: float
    is_sure: bool = True
    markers: MarkerTimes | None = None


def _starts(take: Take, stimulus: Stimulus) -> list[float]:
    return [
        each.sweep.start_sample * take.rate_hz / each.sweep.rate_hz
        for each in stimulus.turns.values()
    ]


def _length(take: Take, turn: Stimulus) -> float:
    sweep = turn.sweep
    return (
        (sweep.repeats * sweep.period_samples - sweep.tail_samples) * take.rate_hz / sweep.rate_hz
    )


def place_turns(take: Take, stimulus: Stimulus, alignment: Alignment) -> Placing:
    """The lag that explains most of the sweeps that were heard.

    If the first or the last loudspeaker is dead, a lag that is one turn off explains as many. The
    markers then decide, or else that the whole stimulus must lie within the recording.
    """
    first, last = (list(stimulus.turns.values())[at] for at in (0, -1))
    # One output's last repeat and the next one's first pass for a pair, so this seeks single ones.
    single = replace(first, sweep=replace(first.sweep, repeats=1), cross_check=None)
    selection = select_sweep(take, single, replace(alignment, pick=None, latency=None))
    if not selection.occurrences:
        return Placing(0)
    heard, starts, apart = (
        [each.frame for each in selection.occurrences],
        _starts(take, stimulus),
        APART_S * take.rate_hz,
    )
    given, samples = (
        alignment.latency_samples(take.rate_hz),
        take.input(next(iter(selection.detections))),
    )
    period = first.sweep.period_samples * take.rate_hz / first.sweep.rate_hz
    sweeps = [start + n * period for start in starts for n in range(first.sweep.repeats)]
    lags: list[float] = []
    for lag in (
        [given] if given is not None else [frame - start for frame in heard for start in sweeps]
    ):
        lags += [lag] if all(abs(lag - other) > apart for other in lags) else []
    counts = [
        sum(any(abs(lag + start - frame) < apart for frame in heard) for start in sweeps)
        for lag in lags
    ]
    ranked = []
    for lag in (lag for lag, count in zip(lags, counts, strict=True) if count == max(counts)):
        markers = None
        if stimulus.markers:
            markers = time_markers(
                samples,
                replace(first, markers=stimulus.markers),
                take.rate_hz,
                round(lag + starts[0]),
            )
        fits = (
            lag + starts[0] > -apart
            and lag + starts[-1] + _length(take, last) < len(samples) + apart
        )
        ranked.append(((markers is not None, fits), -abs(lag), markers, lag))
    ranked.sort(key=lambda each: each[:2], reverse=True)
    rank, _, markers, lag = ranked[0]
    return Placing(lag, len(ranked) == 1 or ranked[1][0] != rank, markers)


def turns_in(take: Take, stimulus: Stimulus, lag: float) -> dict[int, Stimulus]:
    """Each output's stimulus, confined to its own part of the recording."""
    confined = {}
    for (output, turn), start in zip(stimulus.turns.items(), _starts(take, stimulus), strict=True):
        pauses_s = turn.free_before_s, turn.sweep.tail_samples / turn.sweep.rate_hz
        before, after = (
            take.rate_hz * min(max(PAUSE_FRACTION * each, APART_S), MAX_REACH_S)
            for each in pauses_s
        )
        first, stop = lag + start - before, lag + start + _length(take, turn) + after
        within = max(math.floor(first), 0), max(math.ceil(stop), 0)
        confined[output] = replace(
            turn, within=within, findings=(*stimulus.findings, *turn.findings)
        )
    return confined


def with_latency(deconvolved: Deconvolved, latency_samples: float) -> Deconvolved:
    """The same response, with time zero where another latency puts it."""
    if deconvolved.timing.latency_samples is None:
        return deconvolved
    late = deconvolved.timing.latency_samples - latency_samples
    late_s = late / deconvolved.clock_hz
    return replace(
        deconvolved,
        zero_sample=deconvolved.zero_sample - late,
        timing=replace(deconvolved.timing, latency_samples=round(latency_samples, 6)),
        inputs=tuple(
            replace(each, arrival_s=each.arrival_s + late_s, onset_s=each.onset_s + late_s)
            for each in deconvolved.inputs
        ),
    )
