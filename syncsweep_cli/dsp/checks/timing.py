"""Checks of the timing: can the drift and time zero be believed, and does H1 repeat?"""

from syncsweep_cli import bounds
from syncsweep_cli.dsp.checks.recording import DROPOUT_REMEDY
from syncsweep_cli.dsp.records.calibration import Card
from syncsweep_cli.dsp.records.deconvolved import Alignment, Deconvolved
from syncsweep_cli.dsp.records.take import Take
from syncsweep_cli.dsp.stimulus.layout import Stimulus, stimulus_of
from syncsweep_cli.dsp.timing.all_inputs import DeconvolvedInputs
from syncsweep_cli.dsp.timing.clock import Clock
from syncsweep_cli.dsp.timing.compare import BAND_RATIO, Comparison
from syncsweep_cli.dsp.timing.cross_check import CrossCheck
from syncsweep_cli.dsp.timing.drift import MIN_GAIN_DB, blind_drift_of
from syncsweep_cli.dsp.timing.locate import find_sweeps
from syncsweep_cli.dsp.timing.select import Selection
from syncsweep_cli.findings import Finding, finding
from syncsweep_cli.units import hertz

# A subwoofer cannot play the markers, and in its band drift does no harm.
DRIFT_MATTERS_HZ = 2000.0
# A steady card repeats its latency to well within a sample.
STEADY_SAMPLES = 0.5

# Each order of a filter turns the phase by a quarter of a period. No crossover or phaser has the
# 48 orders that it takes to bend the top frequency's phase by this many periods.
DEVICE_PERIODS = 12.0
# Two crystals differ by less than this.
PLAUSIBLE_PPM = 300.0

CAUSES = (
    "The player's volume or the recorder's gain may have moved, a loudness leveller or a tremolo "
    "may be on, or the microphone or a person may have moved. Measure again. A device that changes "
    "with time, such as a compressor, has no one response. Nor has one that saturates behind a "
    "sharp resonance, which a fast sweep drives less far."
)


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
    elif reference in ("given", "calibration") and (
        lost := _samples_lost_in_pause(checks, deconvolved)
    ):
        message = (
            f"The main sweep came {abs(lost):.0f} samples {'later' if lost > 0 else 'earlier'} "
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


def _samples_lost_in_pause(checks: dict[int, CrossCheck], deconvolved: Deconvolved) -> float:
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


def check_clock(inputs: DeconvolvedInputs) -> list[Finding]:
    """Report a drift that is only guessed, and a speed that no clock and no device explains."""
    clock = inputs.clock
    if clock.source == "sharpness":
        return [estimated_drift(clock.drift_ppm or 0)]
    if clock.source in ("markers", "repeats") and not clock.is_confirmed:
        return _check_plausible(inputs, clock.drift_ppm or 0)
    if clock.source or inputs.take.has_one_clock:
        return []
    if not (found := blind_drift_of(inputs, MIN_GAIN_DB)):
        return []
    channel, blind = found
    drift_ppm, top_hz = abs(blind.drift_ppm), inputs.responses[channel].band_hz[1]
    periods = 1e-6 * drift_ppm * inputs.stimulus.sweep.l_s * top_hz
    if drift_ppm <= bounds.DRIFT.high or periods <= DEVICE_PERIODS:
        return []
    message = (
        f"The response on input {channel} is {blind.gain_db:.0f} dB sharper at a speed that "
        f"differs by {blind.drift_ppm / 1e4:+.2f}%. That is too much for a clock or a filter, "
        "so another sweep may have been played, or at another rate. To correct this take by that "
        "speed, set `drift_ppm` to auto."
    )
    return [finding("clock_mismatch", message, channel)]


def estimated_drift(drift_ppm: float) -> Finding:
    message = (
        f"The take was corrected by {drift_ppm:+.0f} ppm, the drift at which its response is "
        "sharpest. That is a guess: a filter's own group delay looks the same, and would now be "
        "missing from the phase. To measure the drift, use `cross_check` or `markers`."
    )
    return finding("estimated_drift", message)


def _check_plausible(inputs: DeconvolvedInputs, drift_ppm: float) -> list[Finding]:
    """A drift beyond any two crystals needs the response to bear it out."""
    if abs(drift_ppm) <= PLAUSIBLE_PPM:
        return []
    if (found := blind_drift_of(inputs)) and abs(found[1].drift_ppm) < abs(drift_ppm) / 2:
        return []
    message = (
        f"The {inputs.clock.source} give a drift of {drift_ppm:+.0f} ppm, which is more than two "
        "clocks differ by. Samples may have been lost in a silence, and the phase would then be "
        "wrong. Measure again with `cross_check`, or set `drift_ppm` if you know it."
    )
    return [finding("uncertain_timing", message)]


def check_repeatability(
    channel: int, comparison: Comparison, loopback: Comparison | None, *, of_repeats: bool
) -> list[Finding]:
    """Say by how much and where the main sweep and the cross-check, or two repeats, differ."""
    if comparison.agrees:
        return []
    hz, how = comparison.out_of_phase_hz, "in phase"
    if comparison.difference and len(comparison.differing_hz):
        hz = comparison.differing_hz
        db = abs(comparison.difference.db_at(hz))
        how = f"by up to {db.max():.1f} dB, most near {hertz(hz[db.argmax()])},"
    band_hz = round(float(hz[0]) / BAND_RATIO, 1), round(float(hz[-1]) * BAND_RATIO, 1)
    what = "two repeats" if of_repeats else "the sweep and its cross-check"
    used = " Only the repeats that agree with the first were used." if of_repeats else ""
    causes = CAUSES
    # A loopback hears neither the device nor the room, and a volume does not turn its phase.
    if loopback and len(loopback.out_of_phase_hz):
        causes = f"The loopback shows a jump there, so samples were lost or added. {DROPOUT_REMEDY}"
    message = (
        f"On input {channel}, {what} differ {how} between {hertz(band_hz[0])} and "
        f"{hertz(band_hz[1])}.{used} {causes}"
    )
    return [finding("not_repeatable", message, channel, None, band_hz)]


def check_unlisted_cross_check(inputs: DeconvolvedInputs) -> list[Finding]:
    """Report a cross-check that was recorded, and that the stimulus does not have."""
    stimulus, take, sweep = inputs.stimulus, inputs.take, inputs.stimulus.sweep
    if (
        stimulus.cross_check
        or stimulus.within
        or sweep.kind != "synchronized"
        or not sweep.has_pause
    ):
        return []
    longer, scale = sweep.with_extras(markers=True, cross_check=True), take.rate_hz / sweep.rate_hz
    short = longer.short_sweep(0)
    for channel, response in list(inputs.responses.items())[:1]:
        start = round(response.peak.position)
        if start < scale * longer.check_room:
            break
        before = take.input(channel)[max(start - round(scale * longer.start_sample), 0) : start]
        found = (
            find_sweeps(before, stimulus_of(short), take.rate_hz).detections if before.any() else ()
        )
        if any(not each.is_tentative for each in found):
            message = (
                "A cross-check was recorded before the sweep, and the stimulus has none. The "
                f"latency therefore reads {longer.check_room / sweep.rate_hz:.2f} s too long. Give "
                "the sweep.wav that lies beside the recording as `stimulus`, or one made with "
                "`cross_check`."
            )
            return [finding("uncertain_timing", message)]
    return []
