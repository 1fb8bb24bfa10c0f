"""Runs every check on each repeat of the sweep, and chooses the repeats to average."""

from collections.abc import Sequence
from typing import NamedTuple

from syncsweep_cli.dsp.checks.gain import check_gain
from syncsweep_cli.dsp.checks.interference import check_interference, with_aliasing_named
from syncsweep_cli.dsp.checks.loopback import check_breaks
from syncsweep_cli.dsp.checks.overload import check_clipping, check_overload
from syncsweep_cli.dsp.checks.recording import (
    check_gaps,
    check_lost_start,
    check_slow_decay,
    check_truncation,
    check_xruns,
)
from syncsweep_cli.dsp.noise.residual import distortion_level
from syncsweep_cli.dsp.records.take import Segment, Take
from syncsweep_cli.dsp.stimulus.layout import Stimulus
from syncsweep_cli.dsp.timing.all_inputs import DeconvolvedInputs
from syncsweep_cli.dsp.timing.compare import Comparison
from syncsweep_cli.dsp.timing.one_input import ChannelResponse
from syncsweep_cli.dsp.timing.repeats import RepeatEstimates, Repeats
from syncsweep_cli.findings import KINDS, Finding, finding, resolve, untrusted_by


def check_single_sweep(inputs: DeconvolvedInputs, loopback: int | None) -> list[Finding]:
    """The findings of a stimulus with no repeats, which are checked once it is deconvolved."""
    if inputs.stimulus.sweep.repeats > 1:
        return []
    segments = [(inputs.segment(channel), each) for channel, each in inputs.responses.items()]
    return check_repeat(inputs.take, segments, loopback, 0)


class RepeatChoice(NamedTuple):
    """The repeats to average, the findings, and for each input how two of its repeats compare."""

    kept: list[int]
    findings: list[Finding]
    comparisons: dict[int, Comparison]


def check_repeats(
    take: Take, stimulus: Stimulus, repeats: dict[int, Repeats], loopback: int | None
) -> RepeatChoice:
    """Check each repeat alone, and then compare those that are fit to average."""
    if not repeats:
        return RepeatChoice([0], [], {})
    sweep, checked, faults = stimulus.sweep, [], {}
    everything, estimates = range(sweep.repeats), RepeatEstimates(stimulus, take.rate_hz)
    for index in everything:
        pairs = []
        for channel, each in repeats.items():
            segment = Segment(
                take.input(channel), channel, each.peaks[index], take.rate_hz, stimulus
            )
            pairs.append((segment, each.alone(index)))
            estimates.add(*pairs[-1])
        checked.append(resolve(check_repeat(take, pairs, loopback, index)))
        if own := untrusted_by((f for f in checked[index] if KINDS[f.code].corrupts), strict=True):
            faults[index] = own[0]
    fit = (
        [index for index in everything if index not in faults]
        or [index for index in everything if faults[index].severity != "error"]
        or list(everything)
    )
    kept, comparisons = estimates.largest_agreeing(fit)
    channel, first = next(iter(repeats.items()))
    for index in (each for each in fit if each not in kept and 2 * len(kept) > len(fit)):
        faults[index] = finding(
            "not_repeatable", "", channel, round(first.peaks[index] / take.rate_hz, 3)
        )
    findings = {(f.code, f.channel): f for index in kept[::-1] for f in checked[index]}
    left_out = [_left_out(n, sweep.repeats, faults[n]) for n in sorted(faults) if n not in kept]
    return RepeatChoice(kept, [*findings.values(), *left_out], comparisons)


def _left_out(index: int, n_repeats: int, fault: Finding) -> Finding:
    where = "The stream" if fault.channel is None else f"Input {fault.channel}"
    what = KINDS[fault.code].corrupts
    message = (
        f"Repeat {index + 1} of {n_repeats} was left out. {where} {what} at {fault.time_s:.2f} s."
    )
    return finding("repeat_left_out", message, fault.channel, fault.time_s)


def check_repeat(
    take: Take, inputs: Sequence[tuple[Segment, ChannelResponse]], loopback: int | None, index: int
) -> list[Finding]:
    """All that the checks see in repeat `index`, counted from 0. A loopback comes first."""
    findings: list[Finding] = []
    for segment, response in inputs:
        # Software has no converter and no buffer, so its flat tops and its zeros are its own.
        has_card = not take.origin.is_software
        findings += check_clipping(segment, take.resolution) if has_card else []
        findings += check_gaps(segment) if has_card else []
        findings += check_lost_start(segment)
        if segment.channel == loopback:
            findings += check_breaks(segment, response.residual)
        elif response.residual:
            own = distortion_level(response.residual)
            findings += check_overload(segment, response) if has_card else []
            findings += check_slow_decay(segment, response.residual)
            sounds = check_interference(segment, response, own)
            sounds = with_aliasing_named(segment, response.residual, own, sounds)
            sounds = check_gain(segment, response.residual, own) + sounds
            findings += sounds if has_card else _as_the_softwares_own(sounds)
    # The loopback comes last here, so that a cut recording is named for a measured input.
    for segment, _ in sorted(inputs, key=lambda each: each[0].channel == loopback):
        findings += check_truncation(segment)
    if inputs:
        lead, sweep = inputs[0][0], inputs[0][0].sweep
        played = (sweep.start_sample + index * sweep.period_samples) * lead.clock_hz / sweep.rate_hz
        proven = lead.channel == loopback and sweep.kind != "other"
        findings += check_xruns(lead, take.xruns, lead.start - played, proven)
    return findings


def _as_the_softwares_own(findings: list[Finding]) -> list[Finding]:
    """No other sound gets into a program, so what looks like one is the program's doing."""
    own = [each for each in findings if each.code != "aliasing"]
    message = (
        "The software adds a sound that is no harmonic, such as noise, rounding or modulation. It "
        "raises the curves' noise floor. If the effect changes with time, no one curve describes "
        "it."
    )
    named = [
        finding("interference", message, each.channel, each.time_s, each.band_hz) for each in own
    ]
    return [each for each in findings if each not in own] + named[:1]
