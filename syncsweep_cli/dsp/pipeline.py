"""The stages in order: locate, time, deconvolve, separate, check.

No stage calls a later one, or a check. What a check decides is handed on from here.
"""

from dataclasses import replace

from syncsweep_cli.bounds import validated
from syncsweep_cli.dsp.checks.jig import check_gated, check_jig
from syncsweep_cli.dsp.checks.loopback import check_loopback
from syncsweep_cli.dsp.checks.recording import check_selection
from syncsweep_cli.dsp.checks.response import check_result
from syncsweep_cli.dsp.checks.run import check_repeats, check_single_sweep
from syncsweep_cli.dsp.checks.timing import (
    check_clock,
    check_markers,
    check_repeatability,
    check_time_zero,
    check_unlisted_cross_check,
)
from syncsweep_cli.dsp.numerics.arrays import Array, real_array
from syncsweep_cli.dsp.records.deconvolved import Alignment, Deconvolved
from syncsweep_cli.dsp.records.result import Result, Separation
from syncsweep_cli.dsp.records.take import Take
from syncsweep_cli.dsp.response.assemble import separate_orders
from syncsweep_cli.dsp.response.tracking import with_tracked
from syncsweep_cli.dsp.stimulus.layout import Stimulus, Sweep, stimulus_of
from syncsweep_cli.dsp.timing.all_inputs import deconvolve_inputs, on_one_time_axis
from syncsweep_cli.dsp.timing.clock import find_clock
from syncsweep_cli.dsp.timing.compare import Comparison
from syncsweep_cli.dsp.timing.cross_check import CrossCheck
from syncsweep_cli.dsp.timing.drift import with_best_clock
from syncsweep_cli.dsp.timing.repeats import align_repeats
from syncsweep_cli.dsp.timing.select import select_sweep
from syncsweep_cli.errors import UsageError
from syncsweep_cli.findings import Finding, resolve


@validated
def deconvolve(take: Take, stimulus: Stimulus, alignment: Alignment | None = None) -> Deconvolved:
    """Find the sweep in a take, correct its timing, deconvolve it and check it.

    The response is h(t) = F^-1[F[y(t)] X~(f)], equation (50) of Novak et al. (2015), where y is
    the take and X~ the inverse filter. This does not raise on a bad take: the problems are in
    `findings`.

    Args:
        take: The recording. Its rate may differ from the stimulus's.
        stimulus: What was played.
        alignment: Which inputs to analyse, and what fixes time zero. By default all inputs are
            analysed, and time zero is the first one's arrival.

    Returns:
        The whole response of each input, with the harmonics ahead of time zero.

    Example:
        >>> import syncsweep_cli as ss
        >>> sweep = ss.design_sweep(20, 4000, 2, level_dbfs=-6)
        >>> x = ss.stimulus_frames(sweep)
        >>> whole = ss.deconvolve(ss.Take(x + 0.1 * x**2, 48000), ss.stimulus_of(sweep))
        >>> whole.timing.reference
        'peak'
    """
    if stimulus.turns:
        raise UsageError(
            "Several outputs take turns in this stimulus. Give its recording alone to `syncsweep "
            "analyze`, or in Python to analyze_each."
        )
    alignment = alignment or Alignment()
    alignment.require_card()
    given_ppm = alignment.drift_ppm if isinstance(alignment.drift_ppm, float) else 0
    selection = select_sweep(take, stimulus, alignment, given_ppm)
    repeats = align_repeats(take, stimulus, selection)
    choice = check_repeats(take, stimulus, repeats, alignment.loopback)
    clock = find_clock(take, stimulus, selection, repeats, choice.kept, alignment)
    inputs, checks = with_best_clock(deconvolve_inputs(take, stimulus, selection, clock), alignment)
    loopback = check_loopback(inputs, alignment)
    deconvolved = on_one_time_axis(inputs, selection.channels, alignment, loopback.cable)
    deconvolved = with_tracked(inputs, deconvolved, alignment)
    findings = [
        *stimulus.findings,
        *take.findings,
        *check_selection(inputs, selection, alignment),
        *choice.findings,
        *check_markers(take, stimulus, selection, inputs.clock),
        *check_single_sweep(inputs, alignment.loopback),
        *filter(None, [loopback.fault]),
        *check_time_zero(deconvolved, inputs.clock, checks, alignment),
        *check_clock(inputs),
        *check_unlisted_cross_check(inputs),
    ]
    deconvolved = _with_second_estimates(
        deconvolved, findings, choice.comparisons, checks, alignment.loopback
    )
    if any(each.code == "clock_mismatch" for each in deconvolved.findings):
        # Drift rotates the phase, and with it the sign of the leading edge.
        unknown = (replace(each, polarity=None) for each in deconvolved.inputs)
        return replace(deconvolved, inputs=tuple(unknown))
    return deconvolved


def _with_second_estimates(
    deconvolved: Deconvolved,
    findings: list[Finding],
    of_repeats: dict[int, Comparison],
    checks: dict[int, CrossCheck],
    loopback: int | None,
) -> Deconvolved:
    """Add how each input's estimates compare, and resolve the findings in that light."""
    sources, verified, is_checked = [], set(), False
    for source in deconvolved.inputs:
        channel, repeated = source.channel, of_repeats.get(source.channel)
        crossed = checks[channel].comparison if channel in checks else None
        shown = repeated if crossed is None or (repeated and not repeated.agrees) else crossed
        if shown and shown.n_compared:
            wire = (
                checks[loopback].comparison
                if loopback and loopback in checks and shown is crossed
                else None
            )
            findings = findings + check_repeatability(
                channel, shown, wire, of_repeats=shown is repeated
            )
            source, is_checked = replace(source, repeat=shown.difference), True
        # Equal repeats verify less, since a leveller does the same to both.
        verified |= {channel} if crossed and crossed.agrees and crossed.difference else set()
        sources.append(source)
    return replace(
        deconvolved,
        inputs=tuple(sources),
        timing=replace(deconvolved.timing, cross_checked=is_checked),
        findings=tuple(resolve(findings, verified)),
    )


@validated
def separate(deconvolved: Deconvolved, settings: Separation | None = None) -> Result:
    """Window each harmonic order out of a deconvolved response, and check the outcome.

    Order n lies L ln(n) ahead of the linear response: equation (52) of Novak et al. (2015).

    Args:
        deconvolved: The output of `deconvolve` or `read_deconvolved`.
        settings: The orders, windows, smoothing and corrections. By default there are five
            orders under automatic windows.

    Returns:
        H1 to HN of every input, at 48 frequencies to the octave, with the verdict. `Response`
        states the conventions.

    Example:
        >>> import syncsweep_cli as ss
        >>> sweep = ss.design_sweep(20, 4000, 2, level_dbfs=-6)
        >>> x = ss.stimulus_frames(sweep)
        >>> whole = ss.deconvolve(ss.Take(x + 0.1 * x**2, 48000), ss.stimulus_of(sweep))
        >>> ss.separate(whole, ss.Separation(harmonics=3)).response().h.shape[1]
        3
    """
    result = separate_orders(deconvolved, settings or Separation())
    jig = result.separation.jig
    findings = [
        *(check_jig(result, jig) if jig else ()),
        *result.findings,
        *check_result(deconvolved, result),
    ]
    if jig and result.separation.window not in (None, "full"):
        ungated = separate_orders(deconvolved, replace(result.separation, window="full"))
        findings += check_gated(result, ungated)
    return replace(result, findings=tuple(resolve(findings)))


@validated
def analyze(
    take: Take | Array,
    stimulus: Stimulus | Sweep,
    alignment: Alignment | None = None,
    separation: Separation | None = None,
) -> Result:
    """Turn a take into the response of every harmonic: `deconvolve`, then `separate`.

    Args:
        take: The recording. A bare array has the shape (frames, inputs) or (frames,), full scale
            at 1, and the sweep's own rate.
        stimulus: What was played, or the sweep that `stimulus_frames` made it from.
        alignment: As for `deconvolve`.
        separation: The `settings` of `separate`.

    Returns:
        The result. A bad take does not raise: look at its `verdict` and `findings`.

    Example:
        >>> import syncsweep_cli as ss
        >>> sweep = ss.design_sweep(20, 4000, 2, level_dbfs=-6)
        >>> x = ss.stimulus_frames(sweep)
        >>> response = ss.analyze(x + 0.1 * x**2, sweep).response()
        >>> round(float(response.db(2)[200]))
        -32
    """
    if isinstance(stimulus, Sweep):
        stimulus = stimulus_of(stimulus)
    if not isinstance(take, Take):
        samples = real_array("take", take).astype(float)
        take = Take(samples[:, None] if samples.ndim == 1 else samples, stimulus.sweep.rate_hz)
    return separate(deconvolve(take, stimulus, alignment), separation)
