"""`syncsweep show` prints a stored result or set. Every command that makes a set ends here too."""

from collections.abc import Sequence
from pathlib import Path

from syncsweep_cli.analysis.alignment import Loudspeaker, align_loudspeakers
from syncsweep_cli.analysis.compression import Step, rated_powers, steps_of
from syncsweep_cli.commands.options import STRICT, GeneralOptions
from syncsweep_cli.commands.outcome import (
    REPORT,
    exit_code,
    opened,
    show_result,
    warn_of_findings,
    warn_of_leftovers,
)
from syncsweep_cli.commands.output import Output
from syncsweep_cli.commands.parameters import argument, command
from syncsweep_cli.dsp.records.result import Result
from syncsweep_cli.errors import EXIT_FAILURE, EXIT_UNTRUSTED
from syncsweep_cli.files.documents import document
from syncsweep_cli.files.result import read_result
from syncsweep_cli.files.sets import SUMMARY, Folder, open_folder, stored_rows, strays
from syncsweep_cli.findings import verdict_of
from syncsweep_cli.units import hertz
from syncsweep_cli.views.terminal import summary
from syncsweep_cli.views.terminal.listings import loudspeaker_lines, step_lines
from syncsweep_cli.views.terminal.screen import Line, problem_line, status_line
from syncsweep_cli.views.terminal.summary import count
from syncsweep_cli.workflows.batch import Row, rows_of


class ShowOptions(GeneralOptions):
    folders = argument("DIR...", nargs=-1)
    strict = STRICT


def show_outputs(
    out: Output, results: dict[int, Result], top: Path, has_report: bool = False
) -> int:
    """Show what to set for each of several outputs, and their findings. Returns the exit code."""

    speakers, folders = (
        stored_rows(top, Loudspeaker) or align_loudspeakers(results),
        list(open_folder(top).results),
    )
    timings = [each.timing for each in results.values() if each.verdict != "fail"]
    is_relative = any(each.reference in ("peak", "marker") for each in timings)
    out.say(summary.server_lines(next(iter(results.values())).origin))
    out.say(loudspeaker_lines(speakers, is_relative))
    for output, result in results.items():
        warn_of_findings(out, f"Output {output}", result)
    origin = next(iter(results.values())).origin
    if is_relative and timings[0].drift_ppm is None and not origin.device:
        out.note(
            "The drift was not measured. If the player and the recorder were two devices, each "
            "delay is off by it: use --markers."
        )
    warn_of_leftovers(out, [*strays(top), *([] if has_report else [top / REPORT])])
    findings = [finding for result in results.values() for finding in result.findings]
    verdict, text = verdict_of(findings), count(len(results), "output")
    out.say(
        [status_line(verdict, f"{text}{summary.simulated_note(origin.simulated)}. Saved in {top}")]
    )
    body = {
        "verdict": verdict,
        "simulated": origin.simulated,
        "folders": folders,
        "outputs": speakers,
    }
    out.emit(document("outputs", body))
    return exit_code(findings, out.strict)


def show_levels(
    out: Output, results: dict[Path, Result], top: Path, n_asked: int | None = None
) -> int:
    """Show a level series' table. Returns the exit code."""
    manifest, first = open_folder(top).manifest, next(iter(results.values()))
    steps = stored_rows(top, Step) or [
        s for each in results.values() for s in steps_of(each, first)
    ]
    findings = [finding for result in results.values() for finding in result.findings]
    verdict, stopped = verdict_of(findings), manifest.stopped if manifest else None
    text = f"{len(results)} of {n_asked} levels" if n_asked else count(len(results), "level")
    text += summary.simulated_note(first.origin.simulated) + (f": {stopped}" if stopped else "")
    out.say([*step_lines(steps), status_line(verdict, f"{text}. Saved in {top}")])
    body = {"verdict": verdict, "simulated": first.origin.simulated, "stopped": stopped}
    out.emit(
        document(
            "steps",
            body | {"folders": list(results), "steps": steps, "rated_powers": rated_powers(steps)},
        )
    )
    return exit_code(findings, out.strict)


def show_angles(out: Output, results: dict[Path, Result], top: Path) -> int:
    """Show how a turn has come out. Returns the exit code."""
    members = {path: each for path, each in open_folder(top).results.items() if each}
    findings = [finding for result in results.values() for finding in result.findings]
    verdict, first = verdict_of(findings), next(iter(results.values()))
    text = count(len(results), "angle") + summary.simulated_note(first.origin.simulated)
    if failed := [members[at].title for at, each in results.items() if each.verdict == "fail"]:
        text += f". --resume measures again those that failed: {', '.join(failed)}"
    if gate_hz := first.channels[0].valid_from_hz:
        out.say([Line("Gate", f"valid from {hertz(gate_hz)}")])
    out.say([status_line(verdict, f"{text}. Saved in {top}")])
    angles = [
        {
            "plane": each.plane,
            "angle_deg": each.angle_deg,
            "folder": at,
            "verdict": results[at].verdict,
        }
        for at, each in members.items()
    ]
    out.emit(
        document(
            "angles", {"verdict": verdict, "simulated": first.origin.simulated, "angles": angles}
        )
    )
    return exit_code(findings, out.strict)


def show_batch(out: Output, rows: Sequence[Row], top: Path) -> int:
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

    \b
    Example:
      syncsweep show speaker
    """
    return max(_show(out, each) for each in opened(out, options.folders))


def _show(out: Output, folder: Folder) -> int:
    top, kind = folder.path, folder.manifest.set_of if folder.manifest else None
    if kind == "batch":
        return show_batch(out, rows_of(folder), top)
    results = {path: read_result(path) for path in folder.results}
    first = next(iter(results.values()))
    if first.origin.device and not first.origin.simulated:
        out.say([Line("Device", first.origin.device)])
    if kind is None:
        return show_result(out, first, top, has_report=True)
    if kind == "outputs":
        outputs = {each.output or 0: results[path] for path, each in folder.results.items() if each}
        return show_outputs(out, outputs, top, has_report=True)
    for path, result in results.items():
        warn_of_findings(out, path.name, result)
    if kind == "angles":
        return show_angles(out, results, top)
    return show_levels(out, results, top)
