"""Runs every check on one repeat of the sweep, across its inputs."""

from collections.abc import Sequence

from syncsweep_cli.base.findings import Finding
from syncsweep_cli.dsp.checks.clipping import check_clipping
from syncsweep_cli.dsp.checks.glitch import check_clicks, check_gaps
from syncsweep_cli.dsp.checks.loopback import check_breaks
from syncsweep_cli.dsp.checks.truncation import check_truncation
from syncsweep_cli.dsp.checks.xruns import check_xruns
from syncsweep_cli.dsp.records.segment import Segment
from syncsweep_cli.dsp.records.take import Take

# A click this near a dropout is that dropout, heard a little later.
SAME_EVENT_S = 0.25


def check_repeat(
    take: Take, inputs: Sequence[Segment], loopback: int | None, index: int
) -> list[Finding]:
    """The findings of repeat `index`, counted from 0. The loopback, if any, comes first."""
    findings: list[Finding] = []
    dropouts_s: list[float] = []
    for segment in inputs:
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
        events = check_gaps(segment)
        events += check_breaks(segment) if segment.channel == loopback else check_clicks(segment)
        for event in events:
            into_sweep_s = (event.time_s or 0) - start_s
            if all(abs(into_sweep_s - other) > SAME_EVENT_S for other in dropouts_s):
                findings.append(event)
                if event.code == "dropout":
                    dropouts_s.append(into_sweep_s)
    if inputs and not dropouts_s:
        lead, sweep = inputs[0], inputs[0].sweep
        played = (sweep.start_sample + index * sweep.period_samples) * lead.clock_hz / sweep.rate_hz
        proven = lead.channel == loopback and sweep.kind != "other"
        findings += check_xruns(lead, take.xruns, lead.start - played, proven)
    return findings
