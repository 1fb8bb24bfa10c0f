"""Makes a command of a function, with sectioned help and defaults from a configuration."""

from collections.abc import Callable, Sequence
from typing import Any, TypeVar

import click

from syncsweep_cli.commands.shared.declaration import Option, Options
from syncsweep_cli.commands.shared.output import Output
from syncsweep_cli.errors import UsageError

Own = TypeVar("Own", bound=Options)
# The shared sections of a help page, in order. A command's own sections come before them.
SECTIONS = (
    "Output", "Sweep", "Device", "Inputs", "Timing", "Separation", "Host", "Simulator", "General"
)  # fmt: skip


class Command(click.Command):
    """A command whose help starts with the options named in `first`."""

    def __init__(
        self,
        function: Callable[[Own, Output], int | None],
        options: type[Own],
        first: Sequence[str],
    ) -> None:
        def call(json: bool, quiet: bool, **_: Any) -> int | None:
            return function(options(click.get_current_context()), Output(json=json, quiet=quiet))

        parameters = [each.parameter for each in options.declared()]
        name = function.__name__.replace("_", "-")
        super().__init__(name, params=parameters, help=function.__doc__, callback=call)
        self.first = first

    @property
    def options(self) -> dict[str, Option]:
        return {each.key: each for each in self.params if isinstance(each, Option)}

    def format_options(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        sections = {"Main options": [self.options[key] for key in self.first]}
        rest = (option for option in self.options.values() if option.key not in self.first)
        places = {title: place for place, title in enumerate(SECTIONS)}
        for option in sorted(rest, key=lambda option: places.get(option.section, -1)):
            sections.setdefault(option.section, []).append(option)
        for title, options in sections.items():
            if records := [record for each in options if (record := each.get_help_record(ctx))]:
                with formatter.section(title):
                    formatter.write_dl(records, col_max=24)


def command(
    options: type[Own], first: str = ""
) -> Callable[[Callable[[Own, Output], int | None]], Command]:
    """Decorate a function that takes these options and returns its exit code, or None for 0."""
    return lambda function: Command(function, options, first.split())


def apply_config(ctx: click.Context, param: click.Parameter, name: str | None) -> str | None:
    """Make a configuration's values the defaults of the options that are parsed after it."""
    if name is None or ctx.resilient_parsing:
        return name
    from syncsweep_cli.files.config import read_config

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
            value: Any = texts if option.multiple else ", ".join(texts)
            try:
                option.type_cast_value(ctx, value)
            except click.BadParameter as error:
                raise UsageError(f"{name}: {key}: {error.message}") from error
            ctx.default_map[option.name or ""] = value
    return name
