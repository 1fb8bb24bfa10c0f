"""What is said of a stored set, in the terminal, in its report, and as JSON."""

from collections.abc import Mapping, Sequence
from pathlib import Path

from syncsweep_cli.analysis.alignment import align_loudspeakers
from syncsweep_cli.analysis.compression import Step, rated_powers, steps_of
from syncsweep_cli.dsp.records.result import Result
from syncsweep_cli.files.documents import Document, document
from syncsweep_cli.files.sets import Manifest, Member, Row, stored_rows
from syncsweep_cli.units import hertz
from syncsweep_cli.views.terminal.listings import (
    RESUME_FAILED,
    UNMEASURED_DRIFT,
    crosstalk_lines,
    loudspeaker_lines,
    power_line,
    step_lines,
)
from syncsweep_cli.views.terminal.screen import Line, problem_line
from syncsweep_cli.views.terminal.summary import (
    Summary,
    count,
    server_lines,
    simulated_note,
    summary_of_takes,
    tally,
)


def summary_of_set(
    top: Path, manifest: Manifest, results: Mapping[Member, Result]
) -> tuple[Summary, Document]:
    """The summary and the JSON of a set of outputs, levels or angles."""
    named = {f"Output {at.output}" if at.output else at.title: each for at, each in results.items()}
    takes, simulated = summary_of_takes(named), next(iter(results.values())).origin.simulated
    text = count(len(results), manifest.set_of.removesuffix("s"))
    if n_others := manifest.n_unreached + len(manifest.missing):
        text = f"{len(results)} of {len(results) + n_others} {manifest.set_of}"
    text += simulated_note(simulated) + (f": {manifest.stopped}." if manifest.stopped else ".")
    takes = takes._replace(text=text)
    if not manifest.finished:
        takes = takes._replace(status="fail", text=f"{text} The run did not finish.")
    kind, describe = {
        "outputs": ("outputs", _outputs),
        "levels": ("steps", _levels),
        "angles": ("angles", _angles),
    }[manifest.set_of]
    summary, own = describe(takes, top, results)
    body = {"verdict": summary.status, "simulated": simulated, "stopped": manifest.stopped}
    return summary, document(kind, body | own | {"missing": manifest.missing})


def _outputs(
    takes: Summary, top: Path, results: Mapping[Member, Result]
) -> tuple[Summary, Document]:
    by_output = {member.output or 0: result for member, result in results.items()}
    speakers, origin = align_loudspeakers(by_output), next(iter(results.values())).origin
    timings = [each.timing for each in results.values() if each.verdict != "fail"]
    is_relative = any(each.reference in ("peak", "marker") for each in timings)
    may_drift = is_relative and timings[0].drift_ppm is None and not origin.device
    notes = [UNMEASURED_DRIFT] if may_drift else []
    answer = [*loudspeaker_lines(speakers, is_relative), *crosstalk_lines(by_output)]
    body = {"folders": [top / each.folder for each in results], "outputs": speakers}
    return takes._replace(answer=answer, details=server_lines(origin), notes=notes), body


def steps_in(top: Path, results: Sequence[Result]) -> list[Step]:
    """The steps of a series' results, from the quietest up. Only the powers store its load."""
    stored = (each for each in stored_rows(top, Step) if each.volts_rms and each.watts)
    load_ohm = next(((each.volts_rms or 0) ** 2 / (each.watts or 1) for each in stored), None)
    load_ohm = load_ohm and float(f"{load_ohm:.5g}")
    return [step for each in results for step in steps_of(each, results[0], load_ohm)]


def _levels(
    takes: Summary, top: Path, results: Mapping[Member, Result]
) -> tuple[Summary, Document]:
    steps = steps_in(top, list(results.values()))
    powers, folders = rated_powers(steps), [top / each.folder for each in results]
    summary = takes._replace(answer=list(map(power_line, powers)), details=step_lines(steps))
    return summary, {"folders": folders, "steps": steps, "rated_powers": powers}


def _angles(
    takes: Summary, top: Path, results: Mapping[Member, Result]
) -> tuple[Summary, Document]:
    if failed := ", ".join(at.title for at, each in results.items() if each.verdict == "fail"):
        takes = takes._replace(text=f"{takes.text} {RESUME_FAILED}: {failed}.")
    gate_hz = next(iter(results.values())).channels[0].valid_from_hz
    angles = [
        {
            "plane": at.plane,
            "angle_deg": at.angle_deg,
            "folder": top / at.folder,
            "verdict": each.verdict,
        }
        for at, each in results.items()
    ]
    answer = [Line("Gate", f"valid from {hertz(gate_hz)}")] if gate_hz else []
    return takes._replace(answer=answer), {"angles": angles}


def summary_of_batch(rows: Sequence[Row]) -> Summary:
    """The count of each verdict, and each take's worst problem."""
    verdicts = [row.verdict for row in rows]
    status = (
        "fail" if set(verdicts) - {"pass", "warn"} else "warn" if "warn" in verdicts else "pass"
    )
    findings = [
        problem_line("warning" if row.verdict == "warn" else "error", f"{row.input}: {row.message}")
        for row in rows
        if row.message
    ]
    return Summary(status, f"{count(len(rows), 'take')}: {tally(verdicts)}.", findings=findings)
