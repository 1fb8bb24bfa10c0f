"""How a command that makes a result folder ends."""

import os
from collections.abc import Iterable, Sequence
from pathlib import Path

from syncsweep_cli.analysis.compression import Step, steps_of
from syncsweep_cli.analysis.loudspeakers import Loudspeaker, align_loudspeakers
from syncsweep_cli.analysis.power import rated_powers
from syncsweep_cli.base.findings import Finding, untrusted_by, verdict_of
from syncsweep_cli.base.units import hertz
from syncsweep_cli.commands.shared.output import Output
from syncsweep_cli.dsp.records.result import Result
from syncsweep_cli.errors import EXIT_UNTRUSTED
from syncsweep_cli.files.folder import RESULT
from syncsweep_cli.files.records import document, read_document
from syncsweep_cli.files.sets import SUMMARY, Folder, open_folder, stored_rows, strays
from syncsweep_cli.views.terminal import summary
from syncsweep_cli.views.terminal.listings import step_lines
from syncsweep_cli.views.terminal.room_lines import loudspeaker_lines
from syncsweep_cli.views.terminal.screen import Line, problem_line, status_line

REPORT = "report.html"


def exit_code(findings: Sequence[Finding], strict: bool) -> int:
    return EXIT_UNTRUSTED if untrusted_by(findings, strict) else 0


def opened(out: Output, sources: Iterable[Path]) -> list[Folder]:
    """Open results and sets, and warn of a set whose run was cut short."""
    folders = [open_folder(each) for each in sources]
    out.warn(
        problem_line(
            "warning",
            f"The run that wrote {each.path} did not finish, so the set has only "
            f"{summary.count(len(each.results), 'result')}.",
        )
        for each in folders
        if each.manifest and not each.manifest.finished
    )
    return folders


def results_in(out: Output, sources: Iterable[Path]) -> list[Path]:
    """The sources, with each set's results in its place."""
    return [path for folder in opened(out, sources) for path in folder.results]


def warn_of_leftovers(out: Output, paths: Iterable[Path]) -> None:
    """Name what an earlier run left among this one's results, which --force does not replace."""
    out.warn(
        problem_line("warning", f"{path} is from an earlier run. Delete it, or make it again.")
        for path in paths
        if os.path.exists(path)
    )


def show_outputs(
    out: Output, results: dict[int, Result], top: Path, *, strict: bool, has_report: bool = False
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
        warn_of_findings(out, f"Output {output}", result, strict)
    origin = next(iter(results.values())).origin
    if is_relative and timings[0].drift_ppm is None and not origin.device:
        out.note(
            "The drift was not measured. If the player and the recorder were two devices, each "
            "delay is off by it: use --markers."
        )
    warn_of_leftovers(out, [*strays(top), *([] if has_report else [top / REPORT])])
    findings = [finding for result in results.values() for finding in result.findings]
    verdict, text = verdict_of(findings), summary.count(len(results), "output")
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
    return exit_code(findings, strict)


def show_result(
    out: Output, result: Result, folder: Path, *, strict: bool, has_report: bool = False
) -> int:
    """Show the chart, the key figures, the findings and the verdict. Returns the exit code."""
    if out.wants_text and out.stdout.is_terminal and result.verdict != "fail":
        # This loads rich, which a pipe never needs.
        from syncsweep_cli.views.terminal.result_charts import show_charts

        show_charts(out.stdout, result)
    out.say(summary.result_lines(result))
    out.warn(summary.finding_lines(result.findings, strict))
    left = strays(folder)
    reports = [] if has_report else [folder / REPORT]
    warn_of_leftovers(out, [*left, *[folder / SUMMARY] * bool(left), *reports])
    out.say([summary.verdict_line(result.findings, result.origin, folder)])
    if out.json:
        out.emit(read_document(folder / RESULT, "result"))
    return exit_code(result.findings, strict)


def show_levels(
    out: Output, results: dict[Path, Result], top: Path, *, strict: bool, n_asked: int | None = None
) -> int:
    """Show a level series' table. Returns the exit code."""
    manifest, first = open_folder(top).manifest, next(iter(results.values()))
    steps = stored_rows(top, Step) or [
        s for each in results.values() for s in steps_of(each, first)
    ]
    findings = [finding for result in results.values() for finding in result.findings]
    verdict, stopped = verdict_of(findings), manifest.stopped if manifest else None
    text = (
        f"{len(results)} of {n_asked} levels" if n_asked else summary.count(len(results), "level")
    )
    text += summary.simulated_note(first.origin.simulated) + (f": {stopped}" if stopped else "")
    out.say([*step_lines(steps), status_line(verdict, f"{text}. Saved in {top}")])
    body = {"verdict": verdict, "simulated": first.origin.simulated, "stopped": stopped}
    out.emit(
        document(
            "steps",
            body | {"folders": list(results), "steps": steps, "rated_powers": rated_powers(steps)},
        )
    )
    return exit_code(findings, strict)


def warn_of_findings(out: Output, name: str, result: Result, strict: bool) -> None:
    """The findings of one member of a set."""
    lines = summary.finding_lines(result.findings, strict)
    out.warn(line._replace(text=f"{name}: {line.text}") for line in lines)


def write_own_report(out: Output, folder: Path, results: dict[Path, Result]) -> None:
    # Most runs draw nothing, and need not wait for the charts to load.
    from syncsweep_cli.workflows import reporting

    reporting.write_own_report(folder / REPORT, results)
    out.say([Line("Report", str(folder / REPORT))])


def show_angles(out: Output, results: dict[Path, Result], top: Path, *, strict: bool) -> int:
    """Show how a turn has come out. Returns the exit code."""
    members = {path: each for path, each in open_folder(top).results.items() if each}
    findings = [finding for result in results.values() for finding in result.findings]
    verdict, first = verdict_of(findings), next(iter(results.values()))
    text = summary.count(len(results), "angle") + summary.simulated_note(first.origin.simulated)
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
    return exit_code(findings, strict)
