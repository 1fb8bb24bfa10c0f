"""Runs every check on each repeat of the sweep, and chooses the repeats to average."""

from collections.abc import Sequence

from syncsweep_cli.base.findings import Finding
from syncsweep_cli.dsp.checks.cable.breaks import check_breaks
from syncsweep_cli.dsp.checks.disturbances.gain_change import check_gain
from syncsweep_cli.dsp.checks.disturbances.interference import check_interference
from syncsweep_cli.dsp.checks.disturbances.own_sound import own_sound
from syncsweep_cli.dsp.checks.recording.clipping import check_clipping
from syncsweep_cli.dsp.checks.recording.input_overload import check_overload
from syncsweep_cli.dsp.checks.recording.lost_start import check_lost_start
from syncsweep_cli.dsp.checks.recording.truncation import check_truncation
from syncsweep_cli.dsp.checks.recording.xruns import check_xruns
from syncsweep_cli.dsp.checks.recording.zeros import check_gaps
from syncsweep_cli.dsp.deconvolution.all_inputs import DeconvolvedInputs
from syncsweep_cli.dsp.deconvolution.repeats import Repeats
from syncsweep_cli.dsp.deconvolution.single_input import ChannelResponse
from syncsweep_cli.dsp.records.segment import Segment
from syncsweep_cli.dsp.records.take import Take
from syncsweep_cli.dsp.sweep.stimulus import Stimulus

# A click this near a dropout is that dropout, heard a little later.
SAME_EVENT_S = 0.25
# One this near the end of a lost start is the output waking up.
WAKING_S = 0.5
# The findings that corrupt one repeat, in words. Any other would hold for every repeat alike.
CORRUPTING = {
    "clipping": "clips",
    "dropout": "has a dropout",
    "glitch": "has a click or knock",
    "interference": "picks up another sound",
    "gain_change": "changes its gain",
    "lost_start": "lacks its start",
    "truncated": "lacks a part of it",
    "unlike": "differs from the other repeats",
}


def check_single_sweep(inputs: DeconvolvedInputs, loopback: int | None) -> list[Finding]:
    """The findings of a stimulus with no repeats, which are checked once it is deconvolved."""
    if inputs.stimulus.sweep.repeats > 1:
        return []
    segments = [(inputs.segment(channel), each) for channel, each in inputs.responses.items()]
    return check_repeat(inputs.take, segments, loopback, 0)


def check_repeats(
    take: Take, stimulus: Stimulus, repeats: dict[int, Repeats], loopback: int | None
) -> tuple[list[int], list[Finding]]:
    """The repeats that are fit to average, and the findings of those and of the others."""
    if not repeats:
        return [0], []
    sweep, checked, faults = stimulus.sweep, [], {}
    everything = range(sweep.repeats)
    for index in everything:
        segments = [
            Segment(take.input(channel), channel, each.peaks[index], take.rate_hz, stimulus)
            for channel, each in repeats.items()
        ]
        pairs = [(each, repeats[each.channel].alone(index)) for each in segments]
        checked.append(check_repeat(take, pairs, loopback, index))
        own = [each for each in checked[index] if each.code in CORRUPTING] + [
            each.finding("unlike", "warning", each.start, "")
            for each in segments
            if index in repeats[each.channel].odd
        ]
        if own:
            faults[index] = min(own, key=lambda each: each.severity != "error")
    kept = (
        [index for index in everything if index not in faults]
        or [index for index in everything if faults[index].severity != "error"]
        or list(everything)
    )
    findings = {(f.code, f.channel): f for index in kept[::-1] for f in checked[index]}
    left_out = [_left_out(n, sweep.repeats, fault) for n, fault in faults.items() if n not in kept]
    return kept, [*findings.values(), *left_out]


def _left_out(index: int, n_repeats: int, fault: Finding) -> Finding:
    where = "The stream" if fault.channel is None else f"Input {fault.channel}"
    message = (
        f"Repeat {index + 1} of {n_repeats} was left out. {where} {CORRUPTING[fault.code]} "
        f"at {fault.time_s:.2f} s."
    )
    return Finding("repeat_left_out", "warning", message, fault.channel, fault.time_s)


def check_repeat(
    take: Take, inputs: Sequence[tuple[Segment, ChannelResponse]], loopback: int | None, index: int
) -> list[Finding]:
    """The findings of repeat `index`, counted from 0. The loopback, if any, comes first."""
    findings: list[Finding] = []
    dropouts_s: list[float] = []
    for segment, response in inputs:
        start_s = segment.start / segment.clock_hz
        level = check_clipping(segment, take.resolution)
        findings += level
        # One cut recording is one finding, however many inputs it has.
        extent = (
            check_truncation(segment) if segment.channel != loopback or len(inputs) == 1 else []
        )
        known = {each.severity for each in findings if each.code == "truncated"}
        findings += [each for each in extent if not known & {each.severity, "error"}]
        if any(each.code == "clipping" for each in level):
            continue
        events, lost_start = check_gaps(segment), check_lost_start(segment)
        if segment.channel == loopback:
            events += check_breaks(segment)
        elif not (events or dropouts_s):
            events = _check_residual(segment, response)
        for woke in lost_start:
            events = _with_waking(events, woke)
        for event in events:
            into_sweep_s = (event.time_s or 0) - start_s
            if all(abs(into_sweep_s - other) > SAME_EVENT_S for other in dropouts_s):
                findings.append(event)
                if event.code == "dropout":
                    dropouts_s.append(into_sweep_s)
    if inputs and not dropouts_s:
        lead, sweep = inputs[0][0], inputs[0][0].sweep
        played = (sweep.start_sample + index * sweep.period_samples) * lead.clock_hz / sweep.rate_hz
        proven = lead.channel == loopback and sweep.kind != "other"
        findings += check_xruns(lead, take.xruns, lead.start - played, proven)
    return findings


def _with_waking(events: list[Finding], woke: Finding) -> list[Finding]:
    """An output clicks as it wakes. But a gate or a later dropout explains a missing start too."""
    later = [each for each in events if abs((each.time_s or 0) - (woke.time_s or 0)) > WAKING_S]
    is_gated = any(each.code == "gain_change" for each in events)
    if is_gated or any(each.code == "dropout" for each in later):
        return events
    return [woke, *later]


def _check_residual(segment: Segment, response: ChannelResponse) -> list[Finding]:
    """An overload or a moving gain adds to the residual too, so only the first cause is named."""
    if response.residual is None:
        return []
    own = own_sound(response.residual)
    return (
        check_overload(segment, response)
        or check_gain(segment, response.residual, own)
        or check_interference(segment, response, own)
    )
