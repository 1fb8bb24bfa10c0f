"""The pipeline for several outputs that take turns in one stream, and so share its clocks."""

from dataclasses import replace

from syncsweep_cli.base.findings import Finding, finding, verdict_of
from syncsweep_cli.base.validation import conforming
from syncsweep_cli.dsp.checks.clocks.clock_mismatch import estimated_drift
from syncsweep_cli.dsp.deconvolution.drift import disagree
from syncsweep_cli.dsp.deconvolution.turns import Placing, place_turns, turns_in, with_latency
from syncsweep_cli.dsp.pipeline import deconvolve, separate
from syncsweep_cli.dsp.records.alignment import Alignment
from syncsweep_cli.dsp.records.deconvolved import Deconvolved, DriftSource, Reference
from syncsweep_cli.dsp.records.result import Result, Separation
from syncsweep_cli.dsp.records.take import Take
from syncsweep_cli.dsp.sweep.stimulus import Stimulus
from syncsweep_cli.errors import UsageError


def _drift(
    take: Take, turns: dict[int, Stimulus], alignment: Alignment, placing: Placing
) -> tuple[float | None, DriftSource | None]:
    """One drift for all: as given, or from the markers, or the first that a turn shows itself.

    Markers take lost samples for drift, so they give way to a measurement that does not.
    """
    if isinstance(alignment.drift_ppm, float):
        return alignment.drift_ppm, "given"
    sweep, markers = next(iter(turns.values())).sweep, placing.markers
    own: tuple[float | None, DriftSource | None] = None, None
    if markers and take.has_one_clock:
        own = 0.0, "one_clock"
    elif (sweep.cross_check and not take.has_one_clock) or (
        not markers and (sweep.repeats > 1 or (alignment.drift_ppm and not take.has_one_clock))
    ):
        timings = (deconvolve(take, turn, alignment).timing for turn in turns.values())
        own = next(((t.drift_ppm, t.drift_source) for t in timings if t.drift_ppm is not None), own)
    if markers is None:
        return own
    is_slip = own[1] in ("one_clock", "cross_check") and disagree(
        own[0] or 0, markers.drift_ppm, sweep, sweep.f2_hz
    )
    return own if is_slip else (markers.drift_ppm, "markers")


def _timing_findings(
    take: Take, stimulus: Stimulus, placing: Placing, has_loopback: bool
) -> list[Finding]:
    findings = []
    if not placing.is_sure:
        message = (
            "A loudspeaker is silent, and the recording leaves open whether it is the first or "
            "the last, so the results may belong to other outputs. Use `markers` or `loopback`."
        )
        findings.append(finding("uncertain_timing", message))
    if stimulus.markers and not placing.markers:
        message = (
            "The timing markers were not heard, so a drift of the clocks would move each "
            "output's delay against the one before. Record from before the first chirp until "
            "after the last."
        )
        findings.append(finding("no_marker", message))
    if not has_loopback and any(
        each.frame > placing.lag + stimulus.sweep.start_sample for each in take.xruns
    ):
        message = (
            "PortAudio reported lost samples in this stream, which would move the outputs' "
            "delays against each other. Raise `buffer_frames` and measure again, or use "
            "`loopback`."
        )
        findings.append(finding("uncertain_timing", message))
    return findings


def deconvolve_each(take: Take, stimulus: Stimulus, alignment: Alignment) -> dict[int, Deconvolved]:
    """Each output's deconvolved response. With no other time zero, it is the earliest arrival."""
    if not stimulus.turns:
        raise UsageError("No outputs take turns in this stimulus. Make one with `each`.")
    placing = place_turns(take, stimulus, alignment)
    turns, alignment = turns_in(take, stimulus, placing.lag), replace(alignment, pick=None)
    drift_ppm, source = _drift(take, turns, alignment, placing)
    found = {
        output: deconvolve(take, turn, replace(alignment, drift_ppm=drift_ppm))
        for output, turn in turns.items()
    }
    trusted = [
        each.timing.latency_samples
        for each in found.values()
        if verdict_of(each.findings) != "fail"
    ]
    latency = min((each for each in trusted if each is not None), default=None)
    reference: Reference = "peak"
    if placing.markers and stimulus.markers and stimulus.markers.is_reference:
        played = (
            stimulus.sweep.start_sample
            * take.rate_hz
            * (1 + 1e-6 * (drift_ppm or 0))
            / stimulus.sweep.rate_hz
        )
        latency, reference = placing.markers.zero_frame - played, "marker"
    common = _timing_findings(take, stimulus, placing, bool(alignment.loopback))
    if any(f.code == "dropout" for each in found.values() for f in each.findings) and not (
        alignment.loopback or common
    ):
        message = (
            "One output's turn has a dropout, which moves the delays of those after it. Measure "
            "again."
        )
        common.append(finding("uncertain_timing", message))
    is_slip = source in ("one_clock", "cross_check")
    if placing.markers and is_slip and not (alignment.loopback or common):
        message = (
            f"The markers show a drift of {placing.markers.drift_ppm:+.0f} ppm that the clocks do "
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


@conforming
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
