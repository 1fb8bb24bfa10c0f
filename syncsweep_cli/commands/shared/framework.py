"""Makes a command of its options, with sectioned help and defaults from a configuration."""

import textwrap
from importlib import import_module
from itertools import pairwise, takewhile
from typing import Any

import click

from syncsweep_cli.commands.shared.declaration import Option, Options
from syncsweep_cli.commands.shared.output import Output
from syncsweep_cli.errors import UsageError
from syncsweep_cli.files.config import read_config

# The shared sections of a help page, in order. A command's own sections come before them.
SECTIONS = (
    "Output", "Sweep", "Device", "Inputs", "Timing", "Separation", "Host", "Simulator", "General"
)  # fmt: skip
# A command with more options than this describes only its main ones, and names the rest.
MAX_DESCRIBED = 30


class Command(click.Command):
    """A command that is declared by its options, whose docstring is its help.

    `action` names the function that does the work, as "MODULE.FUNCTION" under `commands`. It takes
    the options and an `Output`, and returns the exit code, or None for 0. It is imported only
    when the command runs, which keeps numpy out of every help page. The help starts with the
    options that `first` names.
    """

    def __init__(self, options: type[Options], action: str, first: str = "") -> None:
        module, function = action.split(".")

        def call(json: bool, quiet: bool, **_: Any) -> Any:
            run = getattr(import_module(f"syncsweep_cli.commands.{module}"), function)
            return run(options(click.get_current_context()), Output(json=json, quiet=quiet))

        parameters = [each.parameter for each in options.declared()]
        name = function.replace("_", "-")
        super().__init__(name, params=parameters, help=options.__doc__, callback=call)
        self.first = first.split()
        self.is_long = len(parameters) > MAX_DESCRIBED
        if self.is_long:
            click.option(
                "--help-all", is_flag=True, is_eager=True, expose_value=False, callback=_help_all
            )(self)

    @property
    def options(self) -> dict[str, Option]:
        return {each.key: each for each in self.params if isinstance(each, Option)}

    def parse_args(self, ctx: click.Context, args: list[str]) -> list[str]:
        """Refuse an option whose value was forgotten, and which would take the next one for it."""
        flags = {
            name: each for each in self.options.values() for name in each.opts + each.secondary_opts
        }
        words = takewhile(lambda word: word != "--", () if ctx.resilient_parsing else args)
        for word, value in pairwise(words):
            if word in flags and not flags[word].is_flag and value in flags:
                raise UsageError(
                    f"{word} needs a value, and the option {value} follows it. Add the value. If "
                    f"that is the value, write {flags[word].flag}={value}."
                )
        return super().parse_args(ctx, args)

    def format_options(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        sections = {"Main options": [self.options[key] for key in self.first]}
        rest = (option for option in self.options.values() if option.key not in self.first)
        places = {title: place for place, title in enumerate(SECTIONS)}
        for option in sorted(rest, key=lambda option: places.get(option.section, -1)):
            sections.setdefault(option.section, []).append(option)
        if self.is_long and not ctx.meta.get("help all"):
            named = [(title, _names(own)) for title, own in list(sections.items())[1:]]
            sections = {"Main options": sections["Main options"]}
        else:
            named = []
        for title, options in sections.items():
            if records := [record for each in options if (record := each.get_help_record(ctx))]:
                with formatter.section(title):
                    formatter.write_dl(records, col_max=24)
        if named:
            with formatter.section("More options, which --help-all describes"):
                for title, names in named:
                    indent = f"  {title:<13}"
                    text = textwrap.fill(
                        names,
                        formatter.width,
                        initial_indent=indent,
                        subsequent_indent=" " * len(indent),
                        break_on_hyphens=False,
                    )
                    formatter.write(f"{text}\n")


def _names(options: list[Option]) -> str:
    return " ".join("/".join([each.flag, *each.secondary_opts]) for each in options)


def _help_all(ctx: click.Context, param: click.Parameter, is_asked: bool) -> None:
    if is_asked and not ctx.resilient_parsing:
        ctx.meta["help all"] = True
        click.echo(ctx.get_help())
        ctx.exit()


def apply_config(ctx: click.Context, param: click.Parameter, name: str | None) -> str | None:
    """Make a configuration's values the defaults of the options that are parsed after it."""
    if name is None or ctx.resilient_parsing:
        return name
    root = ctx.find_root()
    assert isinstance(root.command, click.Group) and isinstance(ctx.command, Command)
    known: dict[str, set[str]] = {}
    for title in root.command.list_commands(root):
        found = root.command.get_command(root, title)
        members = found.commands.values() if isinstance(found, click.Group) else [found]
        known[title] = {
            key for each in members if isinstance(each, Command) for key in each.options
        } - {"config"}
    ctx.default_map = {}
    special = [key for key, option in ctx.command.options.items() if not option.general]
    for key, texts in read_config(name, root.invoked_subcommand or "", known, special).items():
        if option := ctx.command.options.get(key):
            if option.runs_program:
                raise UsageError(
                    f"{name} sets {key!r}, and a configuration may not start a program. Take it "
                    f"out, and give {option.flag} on the command line."
                )
            value: Any = texts if option.multiple else ", ".join(texts)
            try:
                option.type_cast_value(ctx, value)
            except click.BadParameter as error:
                raise UsageError(f"{name}: {key}: {error.message}") from error
            ctx.default_map[option.name or ""] = value
    return name
