"""The recorder's clock against the player's, and which repeats are fit to average."""

from dataclasses import dataclass, field, replace

from syncsweep_cli.base.findings import Finding
from syncsweep_cli.dsp.checks.repeat import check_repeat
from syncsweep_cli.dsp.deconvolution.locate import Detection
from syncsweep_cli.dsp.deconvolution.markers import MarkerTimes, time_markers
from syncsweep_cli.dsp.deconvolution.single_input import plan_framing
from syncsweep_cli.dsp.records.segment import Segment
from syncsweep_cli.dsp.records.take import Take
from syncsweep_cli.dsp.sweep.stimulus import Stimulus

# Drift that stretches the whole sweep by less than this many samples is measuring error.
NEGLIGIBLE_SAMPLES = 0.002
# A subwoofer cannot play the markers, and in its band drift does no harm.
DRIFT_MATTERS_HZ = 2000.0
# These say that a repeat is damaged. The others would hold for every repeat alike.
CORRUPTING = ("clipping", "dropout", "glitch", "truncated")


@dataclass(frozen=True)
class Clock:
    """`rate_hz` is the recorded samples to each of the player's seconds.

    The repeats to average start `lags` frames after the first one's place. `marker_frame` is
    where the sweep would start if it came by the markers' path.
    """

    rate_hz: float
    drift_ppm: float | None = None
    lags: tuple[float, ...] = (0.0,)
    marker_frame: float | None = None
    findings: list[Finding] = field(default_factory=list)


def find_clock(
    take: Take,
    stimulus: Stimulus,
    detections: dict[int, Detection],
    loopback: int | None,
    given_ppm: float | None,
) -> Clock:
    """Drift is the one given, or else the repeats', or else the markers'.

    Repeats go first because they show a slip for what it is, where markers would take it for
    drift. With repeats, the findings include those of the repeats that are kept.
    """
    sweep, clock = stimulus.sweep, Clock(take.rate_hz)
    if not detections:
        return clock
    if sweep.repeats > 1:
        clock = _from_repeats(take, stimulus, detections, loopback)
    if stimulus.markers:
        times = _marker_times(take, stimulus, detections, loopback)
        matters = max(each.top_hz for each in detections.values()) > DRIFT_MATTERS_HZ
        if times is None and (matters or stimulus.markers.is_reference):
            message = (
                "The timing markers were not heard, so they give neither the clock drift nor "
                "time zero. Record from before the first chirp until after the last."
            )
            clock.findings.append(Finding("no_marker", "warning", message))
        elif times:
            if clock.drift_ppm is None and given_ppm is None:
                clock.findings.extend(_slips_between(take, times))
            found_ppm = times.drift_ppm if clock.drift_ppm is None else clock.drift_ppm
            frame = times.zero_frame if stimulus.markers.is_reference else None
            clock = replace(clock, drift_ppm=found_ppm, marker_frame=frame)
    drift_ppm = clock.drift_ppm if given_ppm is None else given_ppm
    if drift_ppm is None:
        return clock
    negligible = abs(drift_ppm) * 1e-6 * sweep.duration_s * take.rate_hz < NEGLIGIBLE_SAMPLES
    rate_hz = take.rate_hz * (1 if negligible else 1 + drift_ppm * 1e-6)
    return replace(clock, rate_hz=rate_hz, drift_ppm=round(drift_ppm, 4) + 0.0)


def _slips_between(take: Take, times: MarkerTimes) -> list[Finding]:
    """Samples that are lost between the markers, even in a silence, pass for drift."""
    for xrun in take.xruns:
        if times.frames[0] < xrun.frame < times.frames[1]:
            time_s = round(xrun.frame / take.rate_hz, 3)
            message = (
                f"PortAudio reported an {xrun.flag} at {time_s:.2f} s, between the markers, so the "
                "drift may be wrong. Raise --buffer and measure again, or use --repeats 3."
            )
            return [Finding("uncertain_timing", "warning", message, None, time_s)]
    return []


def _marker_times(
    take: Take, stimulus: Stimulus, detections: dict[int, Detection], loopback: int | None
) -> MarkerTimes | None:
    for channel, detection in detections.items():
        times = time_markers(take.input(channel), stimulus, take.rate_hz, detection.frame)
        if times or channel != loopback:
            return times
    return None


def _from_repeats(
    take: Take, stimulus: Stimulus, detections: dict[int, Detection], loopback: int | None
) -> Clock:
    # Repeats are off the common path, and so is their import.
    from syncsweep_cli.dsp.deconvolution.repeats import compare_repeats, drift_between

    sweep, framing = stimulus.sweep, plan_framing(stimulus, take.rate_hz, 0)
    compared = {
        channel: compare_repeats(take.input(channel), stimulus, detection, framing)
        for channel, detection in detections.items()
    }
    checked, reasons = [], {}
    for index in range(sweep.repeats):
        inputs = [
            Segment(take.input(channel), channel, repeats.peaks[index], take.rate_hz, sweep)
            for channel, repeats in compared.items()
        ]
        checked.append(check_repeat(take, inputs, loopback, index))
        if faults := [each for each in checked[index] if each.code in CORRUPTING]:
            reasons[index] = min(faults, key=lambda each: each.severity != "error")
        elif odd := [channel for channel, each in compared.items() if index in each.odd]:
            time_s = round(compared[odd[0]].peaks[index] / take.rate_hz, 3)
            message = f"On input {odd[0]} it differs from the others."
            reasons[index] = Finding("unlike", "warning", message, odd[0], time_s)
    everything = range(sweep.repeats)
    kept = (
        [index for index in everything if index not in reasons]
        or [index for index in everything if reasons[index].severity != "error"]
        or list(everything)
    )
    findings = list(
        {(f.code, f.channel): f for index in kept[::-1] for f in checked[index]}.values()
    )
    for index, reason in reasons.items():
        if index not in kept:
            why = reason.message.split(". ")[0].rstrip(".")
            message = f"Repeat {index + 1} of {sweep.repeats} was left out. {why}."
            findings.append(
                Finding("repeat_left_out", "warning", message, reason.channel, reason.time_s)
            )
    peaks = next(iter(compared.values())).peaks
    period = sweep.period_samples * take.rate_hz / sweep.rate_hz
    drift_ppm = drift_between(peaks, kept, period)
    # The first repeat's place is worked back from the first one that is kept.
    first = peaks[kept[0]] - kept[0] * period * (1 + (drift_ppm or 0) * 1e-6)
    lags = tuple(peaks[index] - first for index in kept)
    return Clock(take.rate_hz, drift_ppm, lags, findings=findings)
