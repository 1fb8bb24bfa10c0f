"""The `syncsweep` command: finds the subcommand, and turns errors into messages and exit codes."""

import gc
import os
import signal
import sys
from glob import glob
from importlib import import_module
from itertools import pairwise

import click

from syncsweep_cli import __version__
from syncsweep_cli.commands.output import with_flags
from syncsweep_cli.errors import (
    EXIT_FAILURE,
    EXIT_INTERRUPTED,
    SyncsweepError,
    unknown,
)
from syncsweep_cli.views.terminal.screen import Line, Screen

# Each lies in the module of its name, which is imported only when the command is asked for.
COMMANDS = {
    "Measure": {
        "measure": "Play a sweep, record it, and write each harmonic's response.",
        "impedance": "Measure an impedance, with one resistor.",
        "devices": "List the sound devices.",
        "levels": "Play a short burst and advise on gain.",
        "calibrate": "Store a card's latency, an input's sensitivity, or a jig.",
    },
    "Work with files": {
        "generate": "Write a sweep to play with something else.",
        "analyze": "Turn recordings into responses: deconvolve, then separate.",
        "deconvolve": "Write a recording's whole deconvolved response.",
        "separate": "Cut a deconvolved response into its harmonics.",
    },
    "Use a result": {
        "show": "Print a stored result again.",
        "report": "Plot results as HTML, PNG, SVG or PDF.",
        "export": "Write FRD, WAV, REW's and ARTA's files, MAT or NPZ.",
        "check": "Pass or fail results against limits or a golden unit.",
        "eq": "Fit an equalizer to a curve.",
        "directivity": "Give the curves of CTA-2034 and the beamwidth.",
        "room": "Give a room's decay times and clarity.",
        "thiele-small": "Fit a driver's parameters to its impedance.",
        "model": "Fit a Hammerstein model to a result.",
        "render": "Play an audio file through a model.",
    },
}


TAKING_TEXT = ("--note", "--tag", "--command", "--turn")


class _Root(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        return [name for group in COMMANDS.values() for name in group]

    def get_command(self, ctx: click.Context, name: str) -> click.Command | None:
        if name not in self.list_commands(ctx):
            return None
        module = name.replace("-", "_")
        command: click.Command = getattr(import_module(f"{__package__}.{module}"), module)
        return command

    def resolve_command(
        self, ctx: click.Context, args: list[str]
    ) -> tuple[str | None, click.Command | None, list[str]]:
        if (
            not ctx.resilient_parsing
            and args[0][:1].isalpha()
            and args[0] not in self.list_commands(ctx)
        ):
            raise unknown("The command", args[0], self.list_commands(ctx))
        return super().resolve_command(ctx, args)

    def format_commands(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        for title, group in COMMANDS.items():
            with formatter.section(title):
                formatter.write_dl([(name.ljust(12), text) for name, text in group.items()])


@click.group(cls=_Root, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(__version__, message="syncsweep %(version)s")
def root() -> None:
    """Measure loudspeakers, amplifiers, pedals and rooms with a synchronized sweep.

    \b
    Examples:
      syncsweep measure --device sim -o demo
      syncsweep report demo -o demo.html
    """


def expand_wildcards(arguments: list[str]) -> list[str]:
    """Expand * and ?, which cmd.exe leaves to the program. All else stays as it was typed."""
    expanded = []
    for before, argument in pairwise(["", *arguments]):
        is_pattern = {"*", "?"} & set(argument) and before not in TAKING_TEXT
        pattern = os.path.expanduser(argument).replace("[", "[[]")
        expanded += (sorted(glob(pattern, recursive=True)) if is_pattern else []) or [argument]
    return expanded


def run(arguments: list[str] | None = None) -> int:
    """Run one command line, and return its exit code."""
    if arguments is None and sys.platform == "win32":
        arguments = expand_wildcards(sys.argv[1:])
    try:
        return int(root.main(arguments, "syncsweep", standalone_mode=False) or 0)
    except click.ClickException as error:
        error.show()
        return error.exit_code
    except (click.Abort, KeyboardInterrupt) as error:
        # click turns a KeyboardInterrupt into Abort.
        message, code = str(error.__cause__ or error) or "Interrupted.", EXIT_INTERRUPTED
    except SyncsweepError as error:
        message, code = f"Error: {error}", error.exit_code
    except MemoryError:
        message = "Error: Out of memory. Use fewer --channels or --jobs, or a shorter take."
        code = EXIT_FAILURE
    except OSError as error:
        message, code = f"Error: {error}.", EXIT_FAILURE
    Screen(sys.stderr).show([Line("", with_flags(message))])
    return code


def main() -> None:
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="backslashreplace")
    # The matrices here are small: more threads only slow the start, and fight a batch's workers.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    # Imports make many objects and little garbage.
    gc.set_threshold(100_000)
    # The audio callback should not wait long for its turn at the interpreter.
    sys.setswitchinterval(2e-4)
    code = run()
    # The last collection need not walk through every object of numpy.
    gc.freeze()
    sys.exit(code)
