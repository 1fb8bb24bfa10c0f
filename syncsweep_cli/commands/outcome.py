"""How a command that makes a result folder ends."""

from collections.abc import Sequence
from pathlib import Path

from syncsweep_cli.commands.framework import Call
from syncsweep_cli.dsp.findings import Finding, verdict_of
from syncsweep_cli.dsp.result import Result
from syncsweep_cli.errors import EXIT_UNTRUSTED
from syncsweep_cli.files.folder import result_document
from syncsweep_cli.views import summary

MOST_CHARTS = 2


def exit_code(findings: Sequence[Finding]) -> int:
    return EXIT_UNTRUSTED if verdict_of(findings) == "fail" else 0


def show_result(call: Call, result: Result, folder: Path) -> int:
    """The chart, the key figures, the findings, and last the verdict. Returns the exit code."""
    if call.wants_text and call.out.is_terminal and result.verdict != "fail":
        from syncsweep_cli.views.chart import BLANK_BRAILLE, chart

        screen = call.out
        dots = screen.has_colour and screen.can_show(BLANK_BRAILLE)
        for response, channel in zip(result.responses[:MOST_CHARTS], result.channels, strict=False):
            for line in chart(response, channel, screen.console.width, dots):
                screen.console.print(line, no_wrap=True, overflow="crop")
    call.say(summary.result_lines(result))
    call.warn(summary.finding_lines(result.findings))
    call.say([summary.verdict_line(result.findings, result.origin, folder)])
    if call["json"]:
        call.emit(result_document(result, call["bins"]))
    return exit_code(result.findings)
