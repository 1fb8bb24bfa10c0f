"""`syncsweep show` prints a stored result or set. Every command that makes a set ends here too."""

from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

from syncsweep_cli.analysis.alignment import Loudspeaker, align_loudspeakers
from syncsweep_cli.analysis.compression import Step, rated_powers, steps_of
from syncsweep_cli.commands.options import STRICT, GeneralOptions
from syncsweep_cli.commands.outcome import (
    exit_code,
    report_and_name_leftovers,
    show_result,
    warn_of_findings,
)
from syncsweep_cli.commands.output import Output
from syncsweep_cli.commands.parameters import argument, command
from syncsweep_cli.commands.stored import opened
from syncsweep_cli.dsp.records.result import Result
from syncsweep_cli.errors import EXIT_FAILURE, EXIT_UNTRUSTED
from syncsweep_cli.files.documents import Document, document
from syncsweep_cli.files.result import read_result
from syncsweep_cli.files.sets import (
    SUMMARY,
    Folder,
    Manifest,
    Member,
    Row,
    open_folder,
    read_manifest,
    stored_rows,
)
from syncsweep_cli.findings import verdict_of
from syncsweep_cli.units import hertz
from syncsweep_cli.views.terminal import summary
from syncsweep_cli.views.terminal.listings import crosstalk_lines, loudspeaker_lines, step_lines
from syncsweep_cli.views.terminal.screen import Line, problem_line, status_line
from syncsweep_cli.views.terminal.summary import count
from syncsweep_cli.workflows.batch import rows_of


class ShowOptions(GeneralOptions):
    folders = argument("DIR...", nargs=-1)
    strict = STRICT


class _Table(NamedTuple):
    """What is one kind of set's own: its lines, its count in words, and its JSON."""

    lines: list[Line]
    text: str
    kind: str
    body: Document


def _show(out: Output, folder: Folder) -> int:
    if not (folder.manifest and folder.manifest.set_of == "batch"):
        first = read_result(next(iter(open_folder(folder.path).results)))
        if first.origin.device and not first.origin.simulated:
            out.say([Line("Device", first.origin.device)])
    if folder.manifest:
        return show_set(out, folder.path, folder.manifest)
    return show_result(out, first, folder.path)


def finish_set(
    out: Output, top: Path, with_report: bool, rows: Sequence[Row] = (), *, has_warned: bool = False
) -> int:
    """End a command that has made a set. A batch shows only the `rows` of this run.

    A live series `has_warned` of each take as it was made.
    """
    manifest = read_manifest(top)
    assert manifest is not None
    folders = [top / each.folder for each in manifest.members if with_report]
    report_and_name_leftovers(out, top, {each: read_result(each) for each in folders})
    return show_set(out, top, manifest, rows, has_warned=has_warned)


def show_set(
    out: Output,
    top: Path,
    manifest: Manifest,
    rows: Sequence[Row] = (),
    *,
    has_warned: bool = False,
) -> int:
    """Show a set's table, its members' findings and its verdict. Returns the exit code."""
    if manifest.set_of == "batch":
        return _show_batch(out, rows or rows_of(top, manifest), top)
    results = {each: read_result(top / each.folder) for each in manifest.members}
    tables = {"outputs": _outputs, "levels": _levels, "angles": _angles}
    table = tables[manifest.set_of](out, top, results)
    out.say(table.lines)
    for member, result in () if has_warned else results.items():
        warn_of_findings(out, f"Output {member.output}" if member.output else member.title, result)
    findings = [finding for result in results.values() for finding in result.findings]
    verdict, simulated = verdict_of(findings), next(iter(results.values())).origin.simulated
    text = count(len(results), manifest.set_of.removesuffix("s")) + summary.simulated_note(
        simulated
    )
    text += f": {manifest.stopped}" if manifest.stopped else table.text
    if not manifest.finished:
        verdict, text = "fail", f"{text}. The run did not finish"
    out.say([status_line(verdict, f"{text}. Saved in {top}")])
    body = {"verdict": verdict, "simulated": simulated, "stopped": manifest.stopped}
    out.emit(document(table.kind, body | table.body | {"missing": manifest.missing}))
    return exit_code(findings, out.strict) if manifest.finished else EXIT_UNTRUSTED


def _outputs(out: Output, top: Path, results: dict[Member, Result]) -> _Table:
    by_output = {member.output or 0: result for member, result in results.items()}
    speakers = stored_rows(top, Loudspeaker) or align_loudspeakers(by_output)
    timings = [each.timing for each in results.values() if each.verdict != "fail"]
    is_relative = any(each.reference in ("peak", "marker") for each in timings)
    origin = next(iter(results.values())).origin
    if is_relative and timings[0].drift_ppm is None and not origin.device:
        out.note(
            "The drift was not measured. If the player and the recorder were two devices, each "
            "delay is off by it: use --markers."
        )
    lines = [
        *summary.server_lines(origin),
        *loudspeaker_lines(speakers, is_relative),
        *crosstalk_lines(by_output),
    ]
    folders = [top / each.folder for each in results]
    return _Table(lines, "", "outputs", {"folders": folders, "outputs": speakers})


def _levels(out: Output, top: Path, results: dict[Member, Result]) -> _Table:
    first, folders = next(iter(results.values())), [top / each.folder for each in results]
    steps = stored_rows(top, Step) or [s for r in results.values() for s in steps_of(r, first)]
    body = {"folders": folders, "steps": steps, "rated_powers": rated_powers(steps)}
    return _Table(step_lines(steps), "", "steps", body)


def _angles(out: Output, top: Path, results: dict[Member, Result]) -> _Table:
    failed = ", ".join(member.title for member, each in results.items() if each.verdict == "fail")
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
    lines = [Line("Gate", f"valid from {hertz(gate_hz)}")] if gate_hz else []
    text = failed and f". --resume measures again those that failed: {failed}"
    return _Table(lines, text, "angles", {"angles": angles})


def _show_batch(out: Output, rows: Sequence[Row], top: Path) -> int:
    """Show each take's problem, and the tally. Returns the exit code."""
    out.warn(
        problem_line("warning" if row.verdict == "warn" else "error", f"{row.input}: {row.message}")
        for row in rows
        if row.message
    )
    verdicts = [row.verdict for row in rows]
    present = [
        each for each in ("pass", "warn", "fail", "pending", "unreadable") if each in verdicts
    ]
    tally = ", ".join(f"{verdicts.count(each)} {each}" for each in present)
    status = "fail" if present[-1] in ("pending", "unreadable") else present[-1]
    out.say([status_line(status, f"{count(len(rows), 'take')}: {tally}. See {top / SUMMARY}")])
    out.emit(document("batch", {"verdict": status, "takes": rows}))
    if "unreadable" in verdicts:
        return EXIT_FAILURE
    return EXIT_UNTRUSTED if status == "fail" or (out.strict and status == "warn") else 0


@command()
def show(options: ShowOptions, out: Output) -> int:
    """Print a stored result or set again, as the command that made it did.

    With several folders, --json prints one document after another.

    \b
    Example:
      syncsweep show speaker
    """
    return max(_show(out, each) for each in opened(out, options.folders, may_be_empty=True))
