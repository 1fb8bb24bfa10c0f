"""How a batch ends."""

from collections.abc import Sequence
from pathlib import Path

from syncsweep_cli.commands.shared.output import Output
from syncsweep_cli.errors import EXIT_FAILURE, EXIT_UNTRUSTED
from syncsweep_cli.files.records import document
from syncsweep_cli.files.sets import SUMMARY
from syncsweep_cli.views.terminal.screen import problem_line, status_line
from syncsweep_cli.views.terminal.summary import count
from syncsweep_cli.workflows.batch import Row


def show_batch(out: Output, rows: Sequence[Row], top: Path, *, strict: bool) -> int:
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
    return EXIT_UNTRUSTED if status == "fail" or (strict and status == "warn") else 0
