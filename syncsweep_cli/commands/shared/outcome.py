"""How a command that makes a result folder ends."""

import os
from collections.abc import Sequence
from pathlib import Path

from syncsweep_cli.base.findings import Finding, verdict_of
from syncsweep_cli.commands.shared.framework import Call
from syncsweep_cli.dsp.records.result import Result
from syncsweep_cli.errors import EXIT_UNTRUSTED
from syncsweep_cli.files.folder import result_document
from syncsweep_cli.views.terminal import summary
from syncsweep_cli.views.terminal.screen import problem_line

REPORT = "report.html"
MAX_CHARTS = 2


def exit_code(findings: Sequence[Finding]) -> int:
    return EXIT_UNTRUSTED if verdict_of(findings) == "fail" else 0


def warn_of_leftovers(call: Call, written: Sequence[Path], skipped: Sequence[Path] = ()) -> None:
    """Name what an earlier run left among this one's results, which --force does not replace."""
    reports = [] if call["report"] else [folder / REPORT for folder in written]
    call.warn(
        problem_line("warning", f"{path} is from an earlier run. Delete it, or make it again.")
        for path in (*reports, *skipped)
        if os.path.exists(path)
    )


def show_result(call: Call, result: Result, folder: Path) -> int:
    """The chart, the key figures, the findings, and last the verdict. Returns the exit code."""
    if call.wants_text and call.out.is_terminal and result.verdict != "fail":
        from syncsweep_cli.views.terminal.chart import BLANK_BRAILLE, chart

        screen = call.out
        dots = screen.has_colour and screen.can_show(BLANK_BRAILLE)
        for response, channel in zip(result.responses[:MAX_CHARTS], result.channels, strict=False):
            for line in chart(response, channel, screen.console.width, dots):
                screen.console.print(line, no_wrap=True, overflow="crop")
    call.say(summary.result_lines(result))
    call.warn(summary.finding_lines(result.findings))
    warn_of_leftovers(call, [folder])
    call.say([summary.verdict_line(result.findings, result.origin, folder)])
    if call["json"]:
        call.emit(result_document(result, call["bins"]))
    return exit_code(result.findings)
