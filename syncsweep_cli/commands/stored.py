"""Opens the results, sets and curves that a command is given, with the windows that it asks for."""

from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path

from syncsweep_cli.commands.options import WindowOptions
from syncsweep_cli.commands.output import Output, findings_with_flags
from syncsweep_cli.commands.settings import windows
from syncsweep_cli.dsp.pipeline import separate
from syncsweep_cli.dsp.records.result import Result, Separation
from syncsweep_cli.dsp.response.assemble import front_gate
from syncsweep_cli.files.imports import is_curve_file, open_curve
from syncsweep_cli.files.result import read_deconvolved, read_result
from syncsweep_cli.files.sets import Folder, front_of, open_folder
from syncsweep_cli.views.terminal import summary
from syncsweep_cli.views.terminal.screen import problem_line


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


def stored_result(options: WindowOptions, folder: Path) -> Result:
    """A stored result, separated again if the options ask for other windows or smoothing."""
    found = read_result(folder)
    if options.given(*WindowOptions.declared()):
        found = separate(read_deconvolved(folder), windows(options, found.separation))
    return replace(found, findings=findings_with_flags(found.findings))


def stored_curve(options: WindowOptions, path: Path) -> Result:
    """The same for a result or for another program's curve."""
    if is_curve_file(path):
        return open_curve(path, windows(options, Separation()))
    return stored_result(options, path)


def stored_members(options: WindowOptions, folder: Folder) -> dict[Path, Result]:
    """Each result of a set. Its angles share the gate of the one that is nearest to the front."""
    front = front_of(folder.results)
    if front is None or not options.given(*WindowOptions.declared()):
        return {path: stored_curve(options, path) for path in folder.results}
    separation = windows(options, read_result(front).separation)
    gate = front_gate(read_deconvolved(front), separation)
    return {path: separate(*gate.applied(read_deconvolved(path))) for path in folder.results}
