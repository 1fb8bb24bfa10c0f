"""Declares options as typed attributes, and makes a command of a function that takes them.

A command's options are a subclass of `Options`. Each attribute's type follows from its parser,
so mypy notices a misspelt name or a wrong use.
"""

import os
import textwrap
from collections.abc import Callable, Mapping
from enum import IntEnum
from itertools import pairwise, takewhile
from pathlib import Path
from typing import Any, Generic, Literal, Self, TypeAlias, TypeVar, overload

import click
from click.core import ParameterSource
from click.shell_completion import CompletionItem

from syncsweep_cli.commands.output import Output, with_flags
from syncsweep_cli.errors import UsageError
from syncsweep_cli.files.config import read_config
from syncsweep_cli.units import command_text, parse_path

Value = TypeVar("Value")
Stored = TypeVar("Stored")
Word = TypeVar("Word", bound=str)
_Described: TypeAlias = tuple[str, str, str, Callable[[str], Value], str]

# The shared sections of a help page, in order. A command's own sections come before them.
SECTIONS = (
    "Output", "Sweep", "Layout", "Channels", "Device", "Timing", "Calibration", "Windows",
    "Distortion", "Take", "Levels", "Angles", "Software", "Simulator", "General",
)  # fmt: skip
# A command with more options than this describes only its main ones, and names the rest.
MAX_DESCRIBED = 30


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


class Choice(Generic[Word]):
    """The parser of an option that takes one of a few words."""

    def __init__(self, *words: Word) -> None:
        self.words = words

    def __call__(self, text: str) -> Word:
        for word in self.words:
            if word == text.lower():
                return word
        raise UsageError(f"{text!r} is not one of {', '.join(self.words)}.")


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
        if isinstance(self._parse, Choice):
            return [CompletionItem(w) for w in self._parse.words if w.startswith(incomplete)]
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

    def __set_name__(self, owner: type, name: str) -> None:
        self.parameter.name = self.name = name
        if isinstance(self.parameter, click.Argument):
            self.parameter.opts = [name]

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


@overload
def option(section: str, names: str, /, *, help: str, **settings: Any) -> Declared[bool]: ...
@overload
def option(*described: *_Described[Value], default: str, **settings: Any) -> Declared[Value]: ...
@overload
def option(*described: *_Described[Value], required: bool, **settings: Any) -> Declared[Value]: ...
@overload
def option(*described: *_Described[Value], multiple: bool) -> Declared[tuple[Value, ...]]: ...
@overload
def option(*described: *_Described[Value], **settings: Any) -> Declared[Value | None]: ...
def option(*described: Any, **settings: Any) -> Declared[Any]:
    """Declare an option by its help section, its names, its value's name, its parser and its help.

    With a section, names and `help` alone, it is a flag. The value is None unless the option is
    given, has a `default`, is `required` or is `multiple`. `Option` has the other settings.
    """
    section, names, *value = described
    if not value:
        return Declared(Option(names, section, is_flag=True, **settings))
    metavar, parse, text = value
    if isinstance(parse, Choice):
        text = f"{text}: {', '.join(parse.words)}."
    kind = Parsed(metavar, parse)
    return Declared(Option(names, section, text, type=kind, metavar=metavar, **settings))


@overload
def argument(metavar: str) -> Declared[Path]: ...
@overload
def argument(metavar: str, *, required: Literal[False]) -> Declared[Path | None]: ...
@overload
def argument(metavar: str, *, nargs: int) -> Declared[tuple[Path, ...]]: ...
def argument(metavar: str, *, required: bool = True, nargs: int = 1) -> Declared[Any]:
    """Declare a path that is given with no option before it."""
    kind = Parsed("FILE", parse_path)
    return Declared(
        click.Argument(["path"], metavar=metavar, type=kind, required=required, nargs=nargs)
    )


class Command(click.Command):
    """A function as a command. Its docstring is the help, which starts with the options `first`.

    The function takes its `Options` and an `Output`, and returns the exit code, or None for 0.
    """

    def __init__(self, function: Callable[[Any, Output], int | None], first: str) -> None:
        options = function.__annotations__["options"]

        def call(json: bool, quiet: bool, strict: bool = False, **_: Any) -> int | None:
            out = Output(json=json, quiet=quiet, strict=strict)
            with out.showing_warnings():
                return function(options(click.get_current_context()), out)

        parameters = [each.parameter for each in options.declared()]
        name = function.__name__.replace("_", "-")
        super().__init__(name, params=parameters, help=function.__doc__, callback=call)
        self.first = first.split()
        self.is_long = len(parameters) > MAX_DESCRIBED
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


def command(first: str = "") -> Callable[[Callable[[Any, Output], int | None]], Command]:
    """The decorator that makes a `Command`."""
    return lambda function: Command(function, first)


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
    group = root.command
    assert isinstance(group, click.Group) and isinstance(ctx.command, Command)

    def keys_of(title: str) -> set[str]:
        found = group.get_command(root, title)
        members = found.commands.values() if isinstance(found, click.Group) else [found]
        keys = {key for each in members if isinstance(each, Command) for key in each.options}
        return keys - {"config"}

    ctx.default_map = {}
    special = [key for key, option in ctx.command.options.items() if not option.general]
    invoked, titles = root.invoked_subcommand or "", group.list_commands(root)
    for key, texts in read_config(name, invoked, titles, keys_of, special).items():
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
