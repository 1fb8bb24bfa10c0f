"""Inputs that do not hold the sweep, and recordings that hold it several times."""

from syncsweep_cli.base.findings import Finding, finding
from syncsweep_cli.dsp.checks.cable.flatness import LOOPBACK_REMEDY
from syncsweep_cli.dsp.checks.recording.zeros import DROPOUT_REMEDY
from syncsweep_cli.dsp.deconvolution.all_inputs import DeconvolvedInputs
from syncsweep_cli.dsp.deconvolution.locate import Search
from syncsweep_cli.dsp.deconvolution.select_sweep import MAX_APART_S, Selection
from syncsweep_cli.dsp.records.alignment import Alignment
from syncsweep_cli.dsp.records.take import Take
from syncsweep_cli.dsp.sweep.stimulus import Stimulus


def check_selection(
    inputs: DeconvolvedInputs, selection: Selection, alignment: Alignment
) -> list[Finding]:
    """Report a choice that was made unasked, and each input that lacks the sweep."""
    take, stimulus, findings = inputs.take, inputs.stimulus, []
    if len(selection.occurrences) > 1 and inputs.responses and alignment.pick is None:
        times = ", ".join(f"{each.frame / take.rate_hz:.1f}" for each in selection.occurrences)
        message = (
            f"The recording holds {len(selection.occurrences)} sweeps, at {times} s; this is "
            f"number {selection.chosen + 1}. Choose one with `pick`."
        )
        findings.append(finding("several_sweeps", message))
    for channel, search in selection.searches.items():
        if channel not in inputs.responses:
            # A detection that the residual has not confirmed was some other sound.
            is_tentative = search and any(each.is_tentative for each in search.detections)
            found = Search() if channel in selection.detections or is_tentative else search
            findings.append(_absence(channel, found, channel == alignment.loopback, take, stimulus))
    for channel in (n for n in inputs.responses if selection.detections[n].order > 1):
        message = (
            f"Input {channel} has no fundamental, as after a full-wave rectifier. The harmonics "
            "are measured, and timed by the second. H1 and THD mean nothing here."
        )
        findings.append(finding("no_fundamental", message, channel))
    # Many dropouts can leave nothing to find, and then the cables are not to blame.
    late = [each for each in take.xruns if each.frame > stimulus.sweep.start_sample]
    if late and any(each.code in ("no_sweep", "no_loopback") for each in findings):
        time_s = round(late[0].frame / take.rate_hz, 3)
        message = f"PortAudio reported an {late[0].flag} at {time_s:.2f} s. {DROPOUT_REMEDY}"
        findings.insert(0, finding("dropout", message, None, time_s))
    return findings


def _absence(
    channel: int, search: Search | None, is_loopback: bool, take: Take, stimulus: Stimulus
) -> Finding:
    """Say what an input holds in place of the sweep."""
    if search is None:
        what = "holds only zeros"
        remedy = (
            "Unmute it, or leave it out of `channels`. On macOS, give the terminal the microphone "
            "permission in System Settings > Privacy & Security > Microphone."
        )
    elif search.detections:
        start_s = search.detections[0].frame / take.rate_hz
        what = f"holds the sweep at {start_s:.1f} s, over {MAX_APART_S:.0f} s from time zero"
        remedy = "Check `latency`, which counts from the start of the stimulus file."
    elif search.other_duration_s:
        what = (
            f"holds another sweep, which would cross this band in {search.other_duration_s:.2f} s "
            f"and not {stimulus.sweep.duration_s:.2f} s"
        )
        remedy = "Give the file that was played as `stimulus`, and check the sample rates."
    else:
        what = "does not hold this sweep"
        remedy = (
            "Check the cables, `play`, `channels` and the gain, and that the sweep is the "
            "one played."
        )
    if is_loopback:
        if search is None or not (search.detections or search.other_duration_s):
            remedy = LOOPBACK_REMEDY
        message = f"The loopback on input {channel} {what}. {remedy}"
        return finding("no_loopback", message, channel)
    code = "silence" if search is None else "no_sweep"
    return finding(code, f"Input {channel} {what}. {remedy}", channel)
