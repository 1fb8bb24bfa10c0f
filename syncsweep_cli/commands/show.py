"""`syncsweep show` prints a stored result or set. Every command that makes a set ends here too."""

from collections.abc import Sequence
from pathlib import Path

from syncsweep_cli.commands.options import STRICT, GeneralOptions
from syncsweep_cli.commands.outcome import report_and_name_leftovers, show_result
from syncsweep_cli.commands.output import Output
from syncsweep_cli.commands.parameters import argument, command
from syncsweep_cli.errors import EXIT_FAILURE, EXIT_UNTRUSTED
from syncsweep_cli.files.documents import document
from syncsweep_cli.files.result import read_result
from syncsweep_cli.files.sets import (
    SUMMARY,
    Folder,
    Manifest,
    Row,
    open_folder,
    read_manifest,
)
from syncsweep_cli.views.terminal.screen import Line


class ShowOptions(GeneralOptions):
    folders = argument("DIR...", nargs=-1)
    strict = STRICT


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
    # A set's tables load much of `analysis`, for which a single take need not wait.
    from syncsweep_cli.workflows.batch import rows_of
    from syncsweep_cli.workflows.summarize import summary_of_batch, summary_of_set

    if manifest.set_of == "batch":
        rows = rows or rows_of(top, manifest)
        summary, last = summary_of_batch(rows), f"See {top / SUMMARY}"
        content = document("batch", {"verdict": summary.status, "takes": rows})
    else:
        results = {each: read_result(top / each.folder) for each in manifest.members}
        (summary, content), last = summary_of_set(top, manifest, results), f"Saved in {top}"
    out.tell(summary._replace(findings=()) if has_warned else summary, last)
    out.emit(content)
    if any(row.verdict == "unreadable" for row in rows):
        return EXIT_FAILURE
    return (
        EXIT_UNTRUSTED
        if summary.status == "fail" or (out.strict and summary.status == "warn")
        else 0
    )


@command()
def show(options: ShowOptions, out: Output) -> int:
    """Print a stored result or set again, as the command that made it did.

    With several folders, --json prints one document after another.

    \b
    Example:
      syncsweep show speaker
    """
    from syncsweep_cli.commands.stored import opened

    return max(_show(out, each) for each in opened(out, options.folders, may_be_empty=True))
