"""What `syncsweep show` does."""

from syncsweep_cli.commands.declared.show_options import ShowOptions
from syncsweep_cli.commands.shared import outcome
from syncsweep_cli.commands.shared.output import Output
from syncsweep_cli.commands.shared.set_outcome import (
    show_angles,
    show_batch,
    show_levels,
    show_outputs,
)
from syncsweep_cli.files.result import read_result
from syncsweep_cli.files.sets import Folder
from syncsweep_cli.views.terminal.screen import Line
from syncsweep_cli.workflows.batch import rows_of


def show(options: ShowOptions, out: Output) -> int:
    """With several folders, --json prints one document after another."""
    return max(_show(out, each, options.strict) for each in outcome.opened(out, options.folders))


def _show(out: Output, folder: Folder, strict: bool) -> int:
    top, kind = folder.path, folder.manifest.set_of if folder.manifest else None
    if kind == "batch":
        return show_batch(out, rows_of(folder), top, strict=strict)
    results = {path: read_result(path) for path in folder.results}
    first = next(iter(results.values()))
    if first.origin.device and not first.origin.simulated:
        out.say([Line("Device", first.origin.device)])
    if kind is None:
        return outcome.show_result(out, first, top, strict=strict, has_report=True)
    if kind == "outputs":
        outputs = {each.output or 0: results[path] for path, each in folder.results.items() if each}
        return show_outputs(out, outputs, top, strict=strict, has_report=True)
    for path, result in results.items():
        outcome.warn_of_findings(out, path.name, result, strict)
    if kind == "angles":
        return show_angles(out, results, top, strict=strict)
    return show_levels(out, results, top, strict=strict)
