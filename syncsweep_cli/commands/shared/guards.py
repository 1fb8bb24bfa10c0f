"""The one rule for what a command may write, and the questions to ask before a sound."""

import os
import re
import sys
from collections.abc import Iterable, Iterator
from pathlib import Path

import click

from syncsweep_cli.commands.shared.declaration import Options
from syncsweep_cli.commands.shared.options import BandOptions, WritingOptions
from syncsweep_cli.commands.shared.output import Output
from syncsweep_cli.dsp.stimulus.layout import Sweep
from syncsweep_cli.errors import UsageError
from syncsweep_cli.files import atomic
from syncsweep_cli.files.atomic import owning
from syncsweep_cli.units import Time
from syncsweep_cli.views.terminal.screen import problem_line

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
NOT_INPUTS = ("output", "junit", "report_file", "extend", "plot")
# Rounding L may lengthen a sweep by this factor and this many seconds before that is a surprise.
LONGER_FACTOR, LONGER_S = 1.5, 2.0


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


def own(options: Options, target: Path, *, is_folder: bool) -> None:
    """Keep other runs out of a folder or off a file, until this command ends."""
    options.context.with_resource(owning(target, is_folder=is_folder))


def claim(
    options: WritingOptions, paths: Iterable[Path], *, remakes: bool = False, n_bytes: int = 0
) -> None:
    """Refuse to replace an input, or without --force anything else. The folder is owned already."""
    atomic.claim(paths, options.force, inputs=inputs_of(options, remakes=remakes), n_bytes=n_bytes)


def claim_files(
    options: WritingOptions, first: Path | None, *further: Path, n_bytes: int = 0
) -> None:
    """Own and claim a file, with those that go beside it."""
    if first:
        own(options, first, is_folder=False)
        claim(options, [first, *further], n_bytes=n_bytes)


def confirm_sweep(
    options: BandOptions, out: Output, sweep: Sweep, duration: Time, *, plays: bool
) -> None:
    """Warn of a sweep that may be louder or far longer than was meant. At a terminal, ask first."""
    warnings = []
    typed = str(options.typed(BandOptions.level))
    if len(options.level) > 1 and re.fullmatch(
        r"\s*[^,]*\d,0+\s*(db(fs)?)?\s*", typed, re.IGNORECASE
    ):
        warnings.append(
            f"--level {typed} is two steps, and the second is at full scale. For one level, use a "
            f"point: {typed.replace(',', '.')}."
        )
    asked_s = duration.seconds(sweep.rate_hz)
    if sweep.duration_s > max(LONGER_FACTOR * asked_s, asked_s + LONGER_S):
        warnings.append(
            f"The sweep lasts {sweep.duration_s:.0f} s and not {asked_s:g} s, because it must "
            f"start with whole periods of {sweep.f1_hz:g} Hz. Raise --f1, or add --exact-duration."
        )
    asks = (
        plays
        and warnings
        and sys.stdin is not None
        and sys.stdin.isatty()
        and out.stderr.is_terminal
    )
    (out.stderr.show if asks else out.warn)([problem_line("warning", each) for each in warnings])
    if asks and not click.confirm("Play it?", default=False, err=True):
        raise UsageError("Nothing was played.")
