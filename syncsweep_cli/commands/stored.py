"""Opens the results, sets and curves that a command is given, with the windows that it asks for."""

from collections.abc import Callable, Iterable
from dataclasses import replace
from functools import partial
from pathlib import Path

from syncsweep_cli.commands.options import WindowOptions
from syncsweep_cli.commands.output import Output, findings_with_flags
from syncsweep_cli.commands.parameters import Options
from syncsweep_cli.commands.settings import windows
from syncsweep_cli.dsp.pipeline import separate
from syncsweep_cli.dsp.records.result import Result, Separation
from syncsweep_cli.dsp.response.assemble import front_gate
from syncsweep_cli.files.imports import is_curve_file, open_curve, read_impulse
from syncsweep_cli.files.result import read_deconvolved, read_result
from syncsweep_cli.files.sets import Folder, front_of, open_folder, open_units
from syncsweep_cli.views.terminal import summary
from syncsweep_cli.views.terminal.screen import problem_line

MAX_NAMED = 5


def opened(
    out: Output, sources: Iterable[Path], *, may_be_empty: bool = False, of_units: bool = False
) -> list[Folder]:
    """Open results and sets, or folders `of_units` too, and warn of each set that is not whole."""
    opener = open_units if of_units else open_folder
    folders = [opener(each, may_be_empty=may_be_empty) for each in sources]
    for folder in (each for each in folders if each.gaps):
        states = {each.state for each in folder.gaps.values()}
        titles = [each.member.title for each in folder.gaps.values()]
        named = ", ".join(titles[:MAX_NAMED] + ["..."] * (len(titles) > MAX_NAMED))
        cause = "has takes that could not be read" if states == {"unreadable"} else "did not finish"
        text = (
            f"The run that wrote {folder.path} {cause}, so the set has only "
            f"{summary.count(len(folder.results), 'result')}. It lacks {named}."
        )
        out.warn([problem_line("warning", text)])
    return folders


def results_in(out: Output, sources: Iterable[Path]) -> list[Path]:
    """The sources, with each set's results in its place."""
    return [path for folder in opened(out, sources) for path in folder.results]


def stored_curve(options: Options, path: Path) -> Result:
    """A result or another program's curve, with the windows and smoothing that the options give."""
    if is_curve_file(path):
        settings = windows(options, Separation())
        # A table cannot be gated, and a variable or a configuration is not meant for it.
        if settings.window and not options.flagged(WindowOptions.window) and not read_impulse(path):
            settings = replace(settings, window=None)
        return open_curve(path, settings)
    found = read_result(path)
    separation = windows(options, found.separation)
    if separation != found.separation:
        found = separate(read_deconvolved(path), separation)
    return replace(found, findings=findings_with_flags(found.findings))


def openers(options: Options, folder: Folder) -> dict[Path, Callable[[], Result]]:
    """What opens each result of a set. Its angles share the gate of the one nearest the front."""
    front = front_of(folder.results)
    if front is None or not options.given(*WindowOptions.declared()):
        return {path: partial(stored_curve, options, path) for path in folder.results}
    gate = front_gate(read_deconvolved(front), windows(options, read_result(front).separation))

    def gated(path: Path) -> Result:
        return separate(*gate.applied(read_deconvolved(path)))

    return {path: partial(gated, path) for path in folder.results}


def stored_members(options: Options, *folders: Folder) -> dict[Path, Result]:
    """Every result and curve of these folders, with the windows that the options ask for."""
    return {at: read() for each in folders for at, read in openers(options, each).items()}
