"""Opens results and curves, and cuts them again if the options ask for other windows."""

from dataclasses import replace
from pathlib import Path

from syncsweep_cli.commands.shared.flags import findings_with_flags
from syncsweep_cli.commands.shared.options import (
    WindowOptions,
)
from syncsweep_cli.commands.shared.settings import windows
from syncsweep_cli.dsp.pipeline import separate
from syncsweep_cli.dsp.records.result import Result, Separation
from syncsweep_cli.dsp.response.assemble import front_gate
from syncsweep_cli.files.imports import is_curve_file, open_curve
from syncsweep_cli.files.result import read_deconvolved, read_result
from syncsweep_cli.files.sets import Folder, front_of


def result(options: WindowOptions, folder: Path) -> Result:
    """A stored result, separated again if the options ask for other windows or smoothing."""
    found = read_result(folder)
    if options.given(*WindowOptions.declared()):
        found = separate(read_deconvolved(folder), windows(options, found.separation))
    return replace(found, findings=findings_with_flags(found.findings))


def curve(options: WindowOptions, path: Path) -> Result:
    """The same for a result or for another program's curve."""
    if is_curve_file(path):
        return open_curve(path, windows(options, Separation()))
    return result(options, path)


def members(options: WindowOptions, folder: Folder) -> dict[Path, Result]:
    """Each result of a set. Its angles share the gate of the one that is nearest to the front."""
    front = front_of(folder.results)
    if front is None or not options.given(*WindowOptions.declared()):
        return {path: curve(options, path) for path in folder.results}
    separation = windows(options, read_result(front).separation)
    gate = front_gate(read_deconvolved(front), separation)
    return {path: separate(*gate.applied(read_deconvolved(path))) for path in folder.results}
