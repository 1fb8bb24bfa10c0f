"""What all commands share: options from flags, variables and files, and sectioned help."""

import os
import shlex
import sys
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path
from typing import Any

import click
from click.core import ParameterSource
from click.shell_completion import CompletionItem

from syncsweep_cli.errors import UsageError
from syncsweep_cli.views.terminal.screen import Line, Screen

FLAG = 3
_RANKS = {
    ParameterSource.COMMANDLINE: FLAG,
    ParameterSource.ENVIRONMENT: 2,
    ParameterSource.DEFAULT_MAP: 1,
}
# These say where and how to show a result, and have no part in making it.
_NOT_REPEATED = (
    "config",
    "json",
    "quiet",
    "force",
    "output",
    "jobs",
    "resume",
    "batch",
    "thd-limit",
)


class Parsed(click.ParamType):  # type: ignore[type-arg,unused-ignore]
    """An option's value, through one of the library's parsers."""

    envvar_list_splitter = os.pathsep

    def __init__(self, name: str, parse: Callable[[str], Any]) -> None:
        self.name, self._parse = name, parse

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> Any:
        try:
            return self._parse(value) if isinstance(value, str) else value
        except UsageError as error:
            self.fail(str(error), param, ctx)

    def shell_complete(
        self, ctx: click.Context, param: click.Parameter, incomplete: str
    ) -> list[CompletionItem]:
        return [CompletionItem(incomplete, type="file")] * (
            "FILE" in self.name or "DIR" in self.name
        )


class Option(click.Option):
    """An option with a help section and a `SYNCSWEEP_*` variable, which remembers its text."""

    def __init__(self, names: str, section: str, help: str, **settings: Any) -> None:
        self.flag = next(name for name in names.replace("/", " ").split() if name.startswith("--"))
        self.key, self.section = self.flag[2:], section
        variable = "SYNCSWEEP_" + self.key.upper().replace("-", "_")
        if isinstance(settings.get("default"), str):
            help = f"{help} [default: {settings['default']}]"
        super().__init__(names.split(), help=help, envvar=variable, **settings)

    def type_cast_value(self, ctx: click.Context, value: Any) -> Any:
        ctx.meta[f"typed {self.key}"] = value
        return super().type_cast_value(ctx, value)


class Call:
    """One run of a command: its options by name, and where its output goes."""

    def __init__(self, ctx: click.Context) -> None:
        self._ctx = ctx
        self.out, self.err = Screen(sys.stdout), Screen(sys.stderr)
        self.progress = None if self["quiet"] else self.err

    def __getitem__(self, name: str) -> Any:
        """An option's value; None if this command has no such option."""
        return self._ctx.params.get(name)

    def rank(self, name: str) -> int:
        """`FLAG` for a flag, 2 for a variable, 1 for the configuration, 0 if it was not given."""
        source = self._ctx.get_parameter_source(name)
        return _RANKS.get(source, 0) if source else 0

    def highest_rank(self, group: Iterable[Option]) -> int:
        return max(self.rank(option.name or "") for option in group)

    def given(self, **fields: str) -> dict[str, Any]:
        """Values by field name, for those of the options named that were given."""
        return {field: self[name] for field, name in fields.items() if self.rank(name)}

    def command_line(self, *arguments: object, **instead: str) -> str:
        """A command that does the same again, with no need of variables or a configuration."""
        words = [*self._ctx.command_path.split(), *map(str, arguments)]
        for option in self._ctx.command.params:
            if (
                not isinstance(option, Option)
                or option.key in _NOT_REPEATED
                or not self.rank(option.name or "")
            ):
                continue
            typed = instead.get(option.key, self._ctx.meta[f"typed {option.key}"])
            if option.is_flag:
                words += [option.flag] if self[option.name or ""] else option.secondary_opts
            else:
                words += [
                    word
                    for each in (typed if option.multiple else [typed])
                    for word in (option.flag, str(each))
                ]
        return shlex.join(words)

    @property
    def wants_text(self) -> bool:
        return not (self["json"] or self["quiet"])

    def say(self, lines: Iterable[Line]) -> None:
        """Results for people, on standard output."""
        if self.wants_text:
            self.out.show(lines)

    def warn(self, lines: Iterable[Line]) -> None:
        """Warnings and errors, on standard error. --quiet keeps only the errors."""
        self.err.show(line for line in lines if not self["quiet"] or line.label == "Error:")

    def emit(self, content: Any) -> None:
        """The result for programs, if --json asks for it."""
        if self["json"]:
            from syncsweep_cli.files.records import dumps, plain

            print(dumps(plain(content)), flush=True)


class Command(click.Command):
    """Its help starts with the options named in `first`. Its function returns the exit code."""

    def __init__(
        self,
        function: Callable[[Call], int | None],
        params: Sequence[click.Parameter],
        first: Sequence[str],
    ) -> None:
        name = function.__name__
        super().__init__(
            name,
            params=list(params),
            help=function.__doc__,
            callback=lambda **_: function(Call(click.get_current_context())),
        )
        self.first = first

    @property
    def options(self) -> dict[str, Option]:
        return {each.key: each for each in self.params if isinstance(each, Option)}

    def format_options(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        sections = {"Main options": [self.options[key] for key in self.first]}
        for option in self.options.values():
            if option.key not in self.first:
                sections.setdefault(option.section, []).append(option)
        for title, options in sections.items():
            if options:
                with formatter.section(title):
                    formatter.write_dl(
                        [record for each in options if (record := each.get_help_record(ctx))],
                        col_max=24,
                    )


def command(
    *params: click.Parameter, first: str = ""
) -> Callable[[Callable[[Call], int | None]], Command]:
    return lambda function: Command(function, params, first.split())


def paths(name: str, metavar: str, *, many: bool = False, required: bool = True) -> click.Argument:
    return click.Argument(
        [name],
        required=required,
        nargs=-1 if many else 1,
        metavar=metavar,
        type=Parsed("FILE", parse_path),
    )


def parse_path(text: str) -> Path:
    if not text or "\0" in text:
        raise UsageError("The name is empty. Give a file or a folder.")
    return Path(text)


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
    for key, texts in read_config(name, root.invoked_subcommand or "", known).items():
        if option := ctx.command.options.get(key):
            value: Any = texts if option.multiple else ",".join(texts)
            try:
                option.type_cast_value(ctx, value)
            except click.BadParameter as error:
                raise UsageError(f"{name}: {key}: {error.message}") from error
            ctx.default_map[option.name or ""] = value
    return name
