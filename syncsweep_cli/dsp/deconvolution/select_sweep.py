"""The first look at a take: which inputs hold the sweep, and where."""

from dataclasses import dataclass

from syncsweep_cli.base.findings import Finding
from syncsweep_cli.dsp.checks.loopback import REMEDY as LOOPBACK_REMEDY
from syncsweep_cli.dsp.deconvolution.locate import Detection, Search, find_sweeps
from syncsweep_cli.dsp.records.take import Take
from syncsweep_cli.dsp.sweep.stimulus import Stimulus
from syncsweep_cli.errors import UsageError

# No path through the air or a wireless link is this much longer than another.
MAX_APART_S = 10.0


@dataclass(frozen=True)
class Selection:
    """Detections by input. The next run of the sweep, if any, starts at frame `next_frame`."""

    detections: dict[int, Detection]
    next_frame: int | None
    findings: tuple[Finding, ...]


def select_sweep(
    take: Take,
    stimulus: Stimulus,
    inputs: tuple[int, ...],
    loopback: int | None,
    pick: int | None,
    expected: float | None,
) -> Selection:
    """Find one run of the stimulus on all `inputs`.

    The run is number `pick`; or else the one nearest the `expected` frame; or else the first.
    """
    searches = {
        channel: find_sweeps(take.input(channel), stimulus, take.rate_hz)
        for channel in inputs
        if take.input(channel).any()
    }
    runs = next((search.detections for search in searches.values() if search.detections), ())
    findings, detections, next_frame = [], {}, None
    if runs:
        if pick is not None and pick > len(runs):
            raise UsageError(
                f"--pick {pick} is too high: the recording holds {len(runs)} sweep(s)."
            )
        chosen = runs[pick - 1] if pick else _nearest(runs, expected or 0)
        index = runs.index(chosen)
        next_frame = runs[index + 1].frame if index + 1 < len(runs) else None
        if len(runs) > 1 and pick is None:
            times = ", ".join(f"{run.frame / take.rate_hz:.1f}" for run in runs)
            message = (
                f"The recording holds {len(runs)} sweeps, at {times} s; this is number "
                f"{index + 1}. Choose one with --pick."
            )
            findings.append(Finding("several_sweeps", "warning", message))
        centre = chosen.frame if expected is None else expected
        for channel, search in searches.items():
            if search.detections:
                detection = _nearest(search.detections, chosen.frame)
                if abs(detection.frame - centre) <= MAX_APART_S * take.rate_hz:
                    detections[channel] = detection
    for channel in inputs:
        if channel not in detections:
            findings += _absence(
                channel, searches.get(channel), channel == loopback, take, stimulus
            )
    return Selection(detections, next_frame, tuple(findings))


def _nearest(detections: tuple[Detection, ...], frame: float) -> Detection:
    return min(detections, key=lambda detection: abs(detection.frame - frame))


def _absence(
    channel: int, search: Search | None, is_loopback: bool, take: Take, stimulus: Stimulus
) -> list[Finding]:
    if search is None:
        what = "holds only zeros"
        remedy = (
            "Unmute it, or leave it out of --channels. On macOS, give the terminal the microphone "
            "permission in System Settings > Privacy & Security > Microphone."
        )
    elif search.detections:
        start_s = search.detections[0].frame / take.rate_hz
        what = f"holds the sweep at {start_s:.1f} s, over {MAX_APART_S:.0f} s from time zero"
        remedy = "Check --latency, which counts from the start of the stimulus file."
    elif search.other_duration_s:
        what = (
            f"holds another sweep, which would cross this band in {search.other_duration_s:.2f} s "
            f"and not {stimulus.sweep.duration_s:.2f} s"
        )
        remedy = "Give the file that was played as --sweep, and check the sample rates."
    else:
        what = "does not hold this sweep"
        remedy = (
            "Check the cables, --play, --channels and the gain, and that the sweep is the "
            "one played."
        )
    if is_loopback:
        if search is None or not (search.detections or search.other_duration_s):
            remedy = LOOPBACK_REMEDY
        message = f"The loopback on input {channel} {what}. {remedy}"
        return [Finding("no_loopback", "error", message, channel)]
    code = "silence" if search is None else "no_sweep"
    return [Finding(code, "error", f"Input {channel} {what}. {remedy}", channel)]
