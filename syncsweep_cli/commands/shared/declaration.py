"""Declares options as typed attributes, and decides which source of a value wins.

A command's options are a subclass of `Options`. Each attribute's type follows from its parser,
so mypy notices a misspelt name or a wrong use.
"""

import os
from collections.abc import Callable, Mapping
from enum import IntEnum
from pathlib import Path
from typing import Any, Generic, Self, TypeVar, overload

import click
from click.core import ParameterSource
from click.shell_completion import CompletionItem

from syncsweep_cli.commands.shared.flags import with_flags
from syncsweep_cli.errors import UsageError
from syncsweep_cli.units import command_text, parse_path

Value = TypeVar("Value")
Stored = TypeVar("Stored")


class Source(IntEnum):
    """Where a value came from. A later one wins.

    The settings that are stored in an input rank between the default and the configuration.
    """

    DEFAULT = 0
    CONFIGURATION = 1
    VARIABLE = 2
    FLAG = 3


_SOURCES = {
    ParameterSource.COMMANDLINE: Source.FLAG,
    ParameterSource.ENVIRONMENT: Source.VARIABLE,
    ParameterSource.DEFAULT_MAP: Source.CONFIGURATION,
}


class Parsed(click.ParamType):  # type: ignore[type-arg,unused-ignore]
    """An option's value, through one of the library's parsers."""

    envvar_list_splitter = os.pathsep

    def __init__(self, name: str, parse: Callable[[str], Any]) -> None:
        self.name, self._parse = name, parse

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> Any:
        try:
            return self._parse(value) if isinstance(value, str) else value
        except UsageError as error:
            self.fail(with_flags(str(error)), param, ctx)

    def shell_complete(
        self, ctx: click.Context, param: click.Parameter, incomplete: str
    ) -> list[CompletionItem]:
        is_path = "FILE" in self.name or "DIR" in self.name
        return [CompletionItem(incomplete, type="file")] if is_path else []


class Option(click.Option):
    """An option with a help section and a `SYNCSWEEP_*` variable, which remembers its text.

    One that is not `repeated` has no part in making a result, and is left out of the command
    that is stored with it. One that is not `general` means something else in other commands, so
    only this command's own table of a configuration sets it. One that `runs_program` can only be
    typed, so that no file or variable can start anything.
    """

    def __init__(
        self,
        names: str,
        section: str,
        help: str,
        repeated: bool = True,
        general: bool = True,
        runs_program: bool = False,
        **settings: Any,
    ) -> None:
        self.flag = next(name for name in names.replace("/", " ").split() if name.startswith("--"))
        self.key, self.section, self.repeated = self.flag[2:], section, repeated
        self.general, self.runs_program = general, runs_program
        variable = "SYNCSWEEP_" + self.key.upper().replace("-", "_")
        if isinstance(settings.get("default"), str):
            help = f"{help} [default: {settings['default']}]"
        super().__init__(
            names.split(), help=help, envvar=None if runs_program else variable, **settings
        )

    def type_cast_value(self, ctx: click.Context, value: Any) -> Any:
        ctx.meta[f"typed {self.key}"] = value
        return super().type_cast_value(ctx, value)


class Declared(Generic[Value]):
    """An option or argument. On the class it is the declaration; on an instance, the value."""

    def __init__(self, parameter: click.Parameter) -> None:
        self.parameter, self.name = parameter, parameter.name or ""

    @overload
    def __get__(self, options: None, owner: type) -> Self: ...
    @overload
    def __get__(self, options: "Options", owner: type) -> Value: ...
    def __get__(self, options: "Options | None", owner: type) -> Any:
        return self if options is None else options.context.params[self.name]


class Options:
    """The options of one run of a command."""

    def __init__(self, context: click.Context) -> None:
        self.context = context

    @classmethod
    def declared(cls) -> list[Declared[Any]]:
        """The class's own declarations, and then those of its bases."""
        found = (each for base in cls.__mro__ for each in vars(base).values())
        by_name: dict[str, Declared[Any]] = {}
        for each in found:
            if isinstance(each, Declared):
                by_name.setdefault(each.name, each)
        return list(by_name.values())

    def source(self, *options: Declared[Any]) -> Source:
        """The strongest source that gave any of these options."""
        found = (self.context.get_parameter_source(each.name) for each in options)
        return max(_SOURCES.get(each, Source.DEFAULT) if each else Source.DEFAULT for each in found)

    def given(self, *options: Declared[Any]) -> bool:
        """Whether a flag, a variable or the configuration gave any of these options."""
        return self.source(*options) > Source.DEFAULT

    def flagged(self, *options: Declared[Any]) -> bool:
        """Whether any of these options was typed on the command line."""
        return self.source(*options) is Source.FLAG

    def over(self, option: Declared[Value], stored: Stored) -> Value | Stored:
        """The option's value if it was given, and otherwise the one that an input stores."""
        return option.__get__(self, Options) if self.given(option) else stored

    def wins(self, option: Declared[Any], *rivals: Declared[Any]) -> bool:
        """Whether an option was given, by a source at least as strong as any of its rivals'."""
        return self.given(option) and self.source(option) >= self.source(*rivals)

    def typed(self, option: Declared[Any]) -> Any:
        """An option's text, before it was parsed."""
        assert isinstance(option.parameter, Option)
        return self.context.meta[f"typed {option.parameter.key}"]

    def unused(self, reason: str, *options: Declared[Any]) -> list[str]:
        """A sentence for each of these options that was typed, to say that it has no effect."""
        flags = (each.parameter.opts[-1] for each in options if self.flagged(each))
        return [f"{flag} has no effect {reason}." for flag in flags]

    def command_line(
        self, *arguments: object, instead: Mapping[Declared[Any], str] | None = None
    ) -> str:
        """A command that does the same again, with no need of variables or a configuration."""
        words = [*self.context.command_path.split(), *map(_word, arguments)]
        for declared in self.declared():
            option = declared.parameter
            if not (isinstance(option, Option) and option.repeated and self.given(declared)):
                continue
            typed = (instead or {}).get(declared, self.typed(declared))
            if option.is_flag:
                is_on = self.context.params[declared.name]
                words += [option.flag] if is_on else option.secondary_opts
            else:
                for each in typed if option.multiple else [typed]:
                    words += [option.flag, str(each)]
        return command_text(words)


def _word(argument: object) -> str:
    """A file whose name starts with a dash must not pass for an option."""
    is_dashed = (
        isinstance(argument, Path) and str(argument).startswith("-") and str(argument) != "-"
    )
    return os.path.join(os.curdir, str(argument)) if is_dashed else str(argument)


def valued(
    section: str,
    names: str,
    metavar: str,
    parse: Callable[[str], Value],
    help: str,
    **settings: Any,
) -> Declared[Value]:
    """An option that always has a value: it has a `default`, or is `required`."""
    kind = Parsed(metavar, parse)
    return Declared(Option(names, section, help, type=kind, metavar=metavar, **settings))


def optional(
    section: str,
    names: str,
    metavar: str,
    parse: Callable[[str], Value],
    help: str,
    **settings: Any,
) -> Declared[Value | None]:
    """An option that is None unless it is given."""
    return Declared(valued(section, names, metavar, parse, help, **settings).parameter)


def repeatable(
    section: str, names: str, metavar: str, parse: Callable[[str], Value], help: str
) -> Declared[tuple[Value, ...]]:
    """An option that may be given several times."""
    return Declared(valued(section, names, metavar, parse, help, multiple=True).parameter)


def flag(section: str, names: str, help: str, **settings: Any) -> Declared[bool]:
    """An option that takes no value."""
    return Declared(Option(names, section, help, is_flag=True, **settings))


def choice(
    section: str, names: str, choices: tuple[str, ...], help: str, **settings: Any
) -> Declared[str]:
    """An option that takes one of a few words."""
    kind, help = click.Choice(choices, case_sensitive=False), f"{help}: {', '.join(choices)}."
    return Declared(Option(names, section, help, type=kind, metavar="NAME", **settings))


def _argument(name: str, metavar: str, **settings: Any) -> click.Argument:
    return click.Argument([name], metavar=metavar, type=Parsed("FILE", parse_path), **settings)


def path_argument(name: str, metavar: str) -> Declared[Path]:
    return Declared(_argument(name, metavar))


def optional_path_argument(name: str, metavar: str) -> Declared[Path | None]:
    return Declared(_argument(name, metavar, required=False))


def path_arguments(name: str, metavar: str) -> Declared[tuple[Path, ...]]:
    return Declared(_argument(name, metavar, nargs=-1, required=True))
