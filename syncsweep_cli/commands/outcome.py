"""How a command that makes a result ends: the report, the leftovers and the verdict."""

import os
from collections.abc import Iterable, Sequence
from pathlib import Path

from syncsweep_cli.commands.output import Output
from syncsweep_cli.dsp.records.result import Result
from syncsweep_cli.errors import EXIT_UNTRUSTED
from syncsweep_cli.files.documents import read_document
from syncsweep_cli.files.result import RESULT
from syncsweep_cli.files.sets import SUMMARY, strays
from syncsweep_cli.findings import Finding, untrusted_by
from syncsweep_cli.views.terminal.screen import Line, problem_line
from syncsweep_cli.views.terminal.summary import summary_of_take

REPORT = "report.html"


def exit_code(findings: Sequence[Finding], strict: bool) -> int:
    return EXIT_UNTRUSTED if untrusted_by(findings, strict) else 0


def warn_of_leftovers(out: Output, paths: Iterable[Path]) -> None:
    """Name what an earlier run left among this one's results, which --force does not replace."""
    out.warn(
        problem_line("warning", f"{path} is from an earlier run. Delete it, or make it again.")
        for path in paths
        if os.path.exists(path)
    )


def finish_result(out: Output, result: Result, folder: Path, with_report: bool) -> int:
    """End a command that has made a result: write its report, and show it."""
    report_and_name_leftovers(out, folder, {folder: result} if with_report else {})
    warn_of_leftovers(out, [folder / SUMMARY] * bool(strays(folder)))
    return show_result(out, result, folder)


def report_and_name_leftovers(out: Output, folder: Path, reported: dict[Path, Result]) -> None:
    if reported:
        write_own_report(out, folder, reported)
    warn_of_leftovers(out, [*strays(folder), *[folder / REPORT] * (not reported)])


def show_result(out: Output, result: Result, folder: Path) -> int:
    """Show the chart, the key figures, the findings and the verdict. Returns the exit code."""
    if out.wants_text and out.stdout.is_terminal and result.verdict != "fail":
        # This loads rich, which a pipe never needs.
        from syncsweep_cli.views.terminal.plot import show_charts

        show_charts(out.stdout, result)
    out.tell(summary_of_take(result), f"Saved in {folder}")
    if out.json:
        out.emit(read_document(folder / RESULT, "result"))
    return exit_code(result.findings, out.strict)


def write_own_report(out: Output, folder: Path, results: dict[Path, Result]) -> None:
    # Most runs draw nothing, and need not wait for the charts to load.
    from syncsweep_cli.workflows import report

    report.write_own_report(folder / REPORT, results)
    out.say([Line("Report", str(folder / REPORT))])
