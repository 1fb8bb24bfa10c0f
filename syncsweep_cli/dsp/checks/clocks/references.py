"""Markers that were not detected, and a time zero that a slip may have moved."""

from syncsweep_cli.base.findings import Finding, finding
from syncsweep_cli.base.units import hertz
from syncsweep_cli.dsp.deconvolution.cross_check import CrossCheck
from syncsweep_cli.dsp.deconvolution.drift import Clock
from syncsweep_cli.dsp.deconvolution.select_sweep import Selection
from syncsweep_cli.dsp.records.alignment import Alignment
from syncsweep_cli.dsp.records.calibration import Card
from syncsweep_cli.dsp.records.deconvolved import Deconvolved
from syncsweep_cli.dsp.records.take import Take
from syncsweep_cli.dsp.sweep.stimulus import Stimulus

# A subwoofer cannot play the markers, and in its band drift does no harm.
DRIFT_MATTERS_HZ = 2000.0
# A steady card repeats its latency to well within a sample.
STEADY_SAMPLES = 0.5


def check_markers(
    take: Take, stimulus: Stimulus, selection: Selection, clock: Clock
) -> list[Finding]:
    """Report markers that are missing, or a drift that may be a dropout."""
    if not (stimulus.markers and selection.detections):
        return []
    if clock.markers is None:
        top_hz = max(each.top_hz for each in selection.detections.values())
        if top_hz <= DRIFT_MATTERS_HZ and not stimulus.markers.is_reference:
            return []
        message = (
            "The timing markers were not heard, so they give neither the clock drift nor "
            "time zero. Record from before the first chirp until after the last. An output that "
            "wakes late loses the first: give it a longer `lead_s`, or `wake`."
        )
        return [finding("no_marker", message)]
    # Samples that are lost between the markers, even in a silence, pass for drift.
    for xrun in take.xruns if clock.source == "markers" and not clock.is_confirmed else ():
        if clock.markers.frames[0] < xrun.frame < clock.markers.frames[1]:
            time_s = round(xrun.frame / take.rate_hz, 3)
            message = (
                f"PortAudio reported an {xrun.flag} at {time_s:.2f} s, between the markers, so the "
                "drift may be wrong. Raise `buffer_frames` and measure again, or use `repeats` 3."
            )
            return [finding("uncertain_timing", message, None, time_s)]
    return []


def check_time_zero(
    deconvolved: Deconvolved, clock: Clock, checks: dict[int, CrossCheck], alignment: Alignment
) -> list[Finding]:
    """Report a time zero that the take itself cannot confirm."""
    reference, findings = deconvolved.timing.reference, []
    if alignment.card and reference == "calibration":
        findings += check_latency_spread(alignment.card, deconvolved.rate_hz)
    # A loopback gives both the drift and time zero, whatever was lost in a silence.
    if clock.rejected_ppm is not None and (
        reference != "loopback" or clock.source in ("markers", "repeats")
    ):
        message = (
            f"Two measurements of the drift disagree: {clock.drift_ppm or 0:+.0f} ppm, which was "
            f"used, and {clock.rejected_ppm:+.0f} ppm. Samples were probably lost in a silence, so "
            "time zero may be off. Raise `buffer_frames` and measure again."
        )
        findings.append(finding("uncertain_timing", message))
    elif reference in ("given", "calibration") and (slip := _slip_in_pause(checks, deconvolved)):
        message = (
            f"The main sweep came {abs(slip):.0f} samples {'later' if slip > 0 else 'earlier'} "
            "than the cross-check says it should. Samples were probably lost or added in the "
            "pause, and time zero is then off by as many. Measure again, or use `loopback`."
        )
        findings.append(finding("uncertain_timing", message))
    if clock.lags[0] and reference not in ("loopback", "peak"):
        message = (
            "The first repeat was left out. If it lost or gained samples, time zero is off by as "
            "many, and so are phase and delay. Measure again, or use `loopback`."
        )
        findings.append(finding("uncertain_timing", message))
    return findings


def _slip_in_pause(checks: dict[int, CrossCheck], deconvolved: Deconvolved) -> float:
    """The samples by which the main sweep is late, if that is over a period of the top band."""
    for check in (each for each in checks.values() if each.comparison.agrees):
        unknown_s = (
            1e-6 * abs(check.drift_ppm) * deconvolved.sweep.start_sample / deconvolved.rate_hz
        )
        if abs(check.late_s) > 1 / check.top_hz + 3 * unknown_s:
            return -check.late_s * deconvolved.rate_hz
    return 0.0


def check_latency_spread(card: Card, rate_hz: int) -> list[Finding]:
    """Report a stored loopback whose latency varied from stream to stream."""
    if card.spread_samples <= STEADY_SAMPLES:
        return []
    message = (
        f"This card's latency varied by {card.spread_samples:.1f} samples between streams, so "
        f"with a stored one the phase above {hertz(rate_hz / card.spread_samples / 36)} may be "
        "more than 10 degrees off. Use `loopback` or `marker_output` if phase matters."
    )
    return [finding("unsteady_latency", message)]
