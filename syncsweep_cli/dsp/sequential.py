"""Sequential sweeps: several outputs play one after another, and so share one time zero."""

import math
from dataclasses import dataclass, replace

from syncsweep_cli.bounds import validated
from syncsweep_cli.dsp.checks.timing import estimated_drift
from syncsweep_cli.dsp.pipeline import deconvolve, separate
from syncsweep_cli.dsp.records.deconvolved import Alignment, Deconvolved, DriftSource, Reference
from syncsweep_cli.dsp.records.result import Result, Separation
from syncsweep_cli.dsp.records.take import Take
from syncsweep_cli.dsp.stimulus.layout import Stimulus
from syncsweep_cli.dsp.timing.clock import MarkerTimes, disagree, time_markers
from syncsweep_cli.dsp.timing.select import select_sweep
from syncsweep_cli.errors import UsageError
from syncsweep_cli.findings import Finding, finding, verdict_of

# Two loudspeakers' arrivals, as the search finds them, differ by less than this.
APART_S = 0.3
# An output's part of the recording reaches this far into the pauses around it.
MAX_REACH_S, PAUSE_FRACTION = 1.0, 0.8


@dataclass(frozen=True)
class SequenceOffset:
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


def find_offset(take: Take, stimulus: Stimulus, alignment: Alignment) -> SequenceOffset:
    """The lag that explains most of the sweeps that were heard.

    If the first or the last loudspeaker is dead, a lag that is one turn off explains as many. The
    markers then decide, or else that the whole stimulus must lie within the recording.
    """
    first, last = (list(stimulus.turns.values())[at] for at in (0, -1))
    # One output's last repeat and the next one's first pass for a pair, so this seeks single ones.
    single = replace(first, sweep=replace(first.sweep, repeats=1), cross_check=None)
    selection = select_sweep(take, single, replace(alignment, pick=None, latency=None))
    if not selection.occurrences:
        return SequenceOffset(0)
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
    return SequenceOffset(lag, len(ranked) == 1 or ranked[1][0] != rank, markers)


def sweeps_at_offset(take: Take, stimulus: Stimulus, lag: float) -> dict[int, Stimulus]:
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


def _drift(
    take: Take, turns: dict[int, Stimulus], alignment: Alignment, offset: SequenceOffset
) -> tuple[float | None, DriftSource | None]:
    """One drift for all: as given, or from the markers, or the first that a turn shows itself.

    Markers take lost samples for drift, so they give way to a measurement that does not.
    """
    if isinstance(alignment.drift_ppm, float):
        return alignment.drift_ppm, "given"
    sweep, markers = next(iter(turns.values())).sweep, offset.markers
    own: tuple[float | None, DriftSource | None] = None, None
    if take.has_one_clock and (markers or sweep.cross_check):
        # What a system lists as one card may be two, as the first turn's cross-check would show.
        first = (
            deconvolve(take, next(iter(turns.values())), alignment).timing
            if sweep.cross_check
            else None
        )
        if first and first.drift_ppm:
            own = first.drift_ppm, first.drift_source
        elif markers:
            own = 0.0, "one_clock"
    elif sweep.cross_check or (
        not markers and (sweep.repeats > 1 or (alignment.drift_ppm and not take.has_one_clock))
    ):
        timings = (deconvolve(take, turn, alignment).timing for turn in turns.values())
        own = next(((t.drift_ppm, t.drift_source) for t in timings if t.drift_ppm is not None), own)
    if markers is None:
        return own
    has_lost_samples = own[1] in ("one_clock", "cross_check") and disagree(
        own[0] or 0, markers.drift_ppm, sweep, sweep.f2_hz
    )
    return own if has_lost_samples else (markers.drift_ppm, "markers")


def _timing_findings(
    take: Take, stimulus: Stimulus, offset: SequenceOffset, has_loopback: bool
) -> list[Finding]:
    findings = []
    if not offset.is_sure:
        message = (
            "A loudspeaker is silent, and the recording leaves open whether it is the first or "
            "the last, so the results may belong to other outputs. Use `markers` or `loopback`."
        )
        findings.append(finding("uncertain_timing", message))
    if stimulus.markers and not offset.markers:
        message = (
            "The timing markers were not heard, so a drift of the clocks would move each "
            "output's delay against the one before. Record from before the first chirp until "
            "after the last."
        )
        findings.append(finding("no_marker", message))
    if not has_loopback and any(
        each.frame > offset.lag + stimulus.sweep.start_sample for each in take.xruns
    ):
        message = (
            "PortAudio reported lost samples in this stream, which would move the outputs' "
            "delays against each other. Raise `buffer_frames` and measure again, or use "
            "`loopback`."
        )
        findings.append(finding("uncertain_timing", message))
    return findings


def _with_crosstalk_allowed(found: dict[int, Deconvolved]) -> dict[int, Deconvolved]:
    """An input that has heard one output works, so it may miss one that reaches another input."""
    working = {
        source.channel for each in found.values() for source in each.inputs if source.band_hz
    }

    def excused(turn: Deconvolved) -> Deconvolved:
        kept = (f for f in turn.findings if not (f.code == "no_sweep" and f.channel in working))
        return (
            replace(turn, findings=tuple(kept))
            if any(each.band_hz for each in turn.inputs)
            else turn
        )

    return {output: excused(turn) for output, turn in found.items()}


def deconvolve_each(take: Take, stimulus: Stimulus, alignment: Alignment) -> dict[int, Deconvolved]:
    """Each output's deconvolved response. With no other time zero, it is the earliest arrival."""
    if not stimulus.turns:
        raise UsageError("No outputs take turns in this stimulus. Make one with `each`.")
    offset = find_offset(take, stimulus, alignment)
    turns, alignment = sweeps_at_offset(take, stimulus, offset.lag), replace(alignment, pick=None)
    drift_ppm, source = _drift(take, turns, alignment, offset)
    found = {
        output: deconvolve(take, turn, replace(alignment, drift_ppm=drift_ppm))
        for output, turn in turns.items()
    }
    found = _with_crosstalk_allowed(found)
    trusted = [
        each.timing.latency_samples
        for each in found.values()
        if verdict_of(each.findings) != "fail"
    ]
    latency = min((each for each in trusted if each is not None), default=None)
    reference: Reference = "peak"
    if offset.markers and stimulus.markers and stimulus.markers.is_reference:
        played = (
            stimulus.sweep.start_sample
            * take.rate_hz
            * (1 + 1e-6 * (drift_ppm or 0))
            / stimulus.sweep.rate_hz
        )
        latency, reference = offset.markers.zero_frame - played, "marker"
    common = _timing_findings(take, stimulus, offset, bool(alignment.loopback))
    if any(f.code == "dropout" for each in found.values() for f in each.findings) and not (
        alignment.loopback or common
    ):
        message = (
            "One output's turn has a dropout, which moves the delays of those after it. Measure "
            "again."
        )
        common.append(finding("uncertain_timing", message))
    has_lost_samples = source in ("one_clock", "cross_check")
    if offset.markers and has_lost_samples and not (alignment.loopback or common):
        message = (
            f"The markers show a drift of {offset.markers.drift_ppm:+.0f} ppm that the clocks do "
            "not have. Samples were lost between the turns, which moves the delays of the later "
            "outputs. Measure again, or use `loopback`."
        )
        common.append(finding("uncertain_timing", message))
    if source == "sharpness":
        common.append(estimated_drift(drift_ppm or 0))
    for output, each in found.items():
        timing = replace(each.timing, drift_source=source)
        if (
            timing.reference == "peak"
            and latency is not None
            and verdict_of(each.findings) != "fail"
        ):
            each = with_latency(each, latency)
            timing = replace(
                timing, latency_samples=each.timing.latency_samples, reference=reference
            )
        found[output] = replace(each, timing=timing, findings=(*each.findings, *common))
    return found


@validated
def analyze_each(
    take: Take,
    stimulus: Stimulus,
    alignment: Alignment | None = None,
    separation: Separation | None = None,
) -> dict[int, Result]:
    """Analyse a take in which several outputs played the sweep in turn.

    Args:
        take: The recording.
        stimulus: What was played, with a `Routing` that has `each`.
        alignment: As for `deconvolve`. With no other time zero, it is the earliest arrival.
        separation: The `settings` of `separate`.

    Returns:
        Each output's result, with its own verdict. All share one time zero and one drift.

    Example:
        >>> import syncsweep_cli as ss
        >>> sweep = ss.design_sweep(duration_s=1)
        >>> routing = ss.Routing(each=(1, 2))
        >>> take = ss.Take(ss.stimulus_frames(sweep, routing) @ [[0.5], [0.25]], 48000)
        >>> results = ss.analyze_each(take, ss.stimulus_of(sweep, routing))
        >>> round(results[2].channels[0].passband_db)
        -12
    """
    found = deconvolve_each(take, stimulus, alignment or Alignment())
    return {output: separate(each, separation) for output, each in found.items()}
