"""The one rule for what a command may write."""

import os
from collections.abc import Iterable, Iterator
from pathlib import Path

from syncsweep_cli.commands.options import WritingOptions
from syncsweep_cli.commands.parameters import Options
from syncsweep_cli.errors import UsageError
from syncsweep_cli.files.atomic import locked, require_writable

# What a command reads when it is given a folder: the take, and all that was made from it.
TAKE_PATTERNS = ("recording*", "sweep.*")
MADE_PATTERNS = (
    "result.json",
    "response*.csv",
    "ir*.wav",
    "deconvolved.*",
    "impedance.*",
    "model.json",
    "power_*.wav",
)
# These options name what is written. A calibration may be extended in place, since it loses
# nothing.
NOT_INPUTS = ("output", "junit", "report_file", "extend", "plot", "csv", "write_limits")


def _paths(value: object) -> Iterator[Path]:
    if isinstance(value, Path):
        yield value
    elif isinstance(value, tuple):
        yield from (path for each in value for path in _paths(each))


def inputs_of(options: WritingOptions, *, remakes: bool = False) -> list[Path]:
    """Every file that the options name. A command that `remakes` a folder reads only its take."""
    values = (value for name, value in options.context.params.items() if name not in NOT_INPUTS)
    found = [Path(os.path.expanduser(options.config))] if options.config else []
    for path in _paths(tuple(values)):
        if os.path.isdir(path):
            patterns = TAKE_PATTERNS if remakes else (*TAKE_PATTERNS, *MADE_PATTERNS)
            found += [each for pattern in patterns for each in path.glob(pattern)]
        elif path.name and not (remakes and path.name == "deconvolved.wav"):
            found += (
                [path, path.with_suffix(".json")]
                if path.suffix.lower() in (".wav", ".flac")
                else [path]
            )
    return found


def lock(options: Options, target: Path, *, is_folder: bool) -> None:
    """Keep other runs out of a folder or off a file, until this command ends."""
    options.context.with_resource(locked(target, is_folder=is_folder))


def check_overwrite(
    options: WritingOptions, paths: Iterable[Path], *, remakes: bool = False, n_bytes: int = 0
) -> None:
    """Refuse to replace an input, or without --force anything else. The folder is owned already."""
    require_writable(
        paths, options.force, inputs=inputs_of(options, remakes=remakes), n_bytes=n_bytes
    )


def lock_and_check(
    options: WritingOptions, first: Path | None = None, *further: Path, n_bytes: int = 0
) -> None:
    """Own and claim a file, with those that go beside it."""
    for path in (
        each
        for each in further
        if sum(os.path.abspath(each) == os.path.abspath(other) for other in (first or "", *further))
        > 1
    ):
        raise UsageError(f"Two of the files to write are both {path}. Give each its own name.")
    if first:
        lock(options, first, is_folder=False)
        check_overwrite(options, [first, *further], n_bytes=n_bytes)
