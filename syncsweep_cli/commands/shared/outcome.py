"""How a command that makes a result folder ends."""

import os
from collections.abc import Iterable, Sequence
from pathlib import Path

from syncsweep_cli.analysis.loudspeakers import align_loudspeakers
from syncsweep_cli.base.findings import Finding, untrusted_by, verdict_of
from syncsweep_cli.commands.shared.output import Output
from syncsweep_cli.dsp.records.result import Result
from syncsweep_cli.errors import EXIT_UNTRUSTED
from syncsweep_cli.files.folder import result_document
from syncsweep_cli.files.records import document
from syncsweep_cli.files.sets import SUMMARY, Folder, open_folder, strays
from syncsweep_cli.views.terminal import summary
from syncsweep_cli.views.terminal.room_lines import loudspeaker_lines
from syncsweep_cli.views.terminal.screen import problem_line, status_line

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

    speakers, folders = align_loudspeakers(results), list(open_folder(top).results)
    timings = [each.timing for each in results.values() if each.verdict != "fail"]
    is_relative = any(each.reference in ("peak", "marker") for each in timings)
    out.say(summary.server_lines(next(iter(results.values())).origin))
    out.say(loudspeaker_lines(speakers, is_relative))
    for output, result in results.items():
        lines = summary.finding_lines(result.findings, strict)
        out.warn(line._replace(text=f"Output {output}: {line.text}") for line in lines)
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
    out: Output, result: Result, folder: Path, *, bins: bool, strict: bool, has_report: bool = False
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
        out.emit(result_document(result, bins))
    return exit_code(result.findings, strict)
