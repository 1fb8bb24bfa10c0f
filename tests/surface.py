"""Lists what programs can rely on: commands, flags, public names, their parameters and members.

Run it at a release, and add its lines to released-surface.txt. That file may only grow.
"""

import dataclasses
import inspect

import click

import syncsweep_cli as ss
from syncsweep_cli.commands.main import root


def of_command(path, command):
    options = (each for each in command.params if isinstance(each, click.Option))
    yield path, [flag for each in options for flag in (*each.opts, *each.secondary_opts)]
    if isinstance(command, click.Group):
        context = click.Context(command)
        for name in command.list_commands(context):
            yield from of_command(f"{path} {name}", command.get_command(context, name))


def parameters(function):
    """Each by its name, with its place if it can be given by that, and with = if it is optional."""
    for place, each in enumerate(inspect.signature(function).parameters.values()):
        yield each.name + "=" * (each.default is not each.empty)
        if each.kind is not each.KEYWORD_ONLY:
            yield f"{place}:{each.name}"


def of_name(path, value):
    if inspect.isfunction(value) or dataclasses.is_dataclass(value):
        yield f"{path}()", list(parameters(value))
    if inspect.isclass(value):
        members = [name for name in dir(value) if not name.startswith("_")]
        yield path, [name for name in members if not hasattr(Exception, name)]
        for name in members:
            if inspect.isfunction(method := getattr(value, name)):
                yield f"{path}.{name}()", list(parameters(method))


def surface():
    found = dict(of_command("syncsweep", root))
    for name in ss.__all__:
        found |= dict(of_name(f"ss.{name}", getattr(ss, name)))
    return found


if __name__ == "__main__":
    for key, parts in surface().items():
        print(f"{key} -> {' '.join(parts)}".rstrip())
