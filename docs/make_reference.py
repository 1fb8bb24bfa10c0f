"""Prints the API reference from the signatures and docstrings. `make reference` stores it."""

import inspect
from dataclasses import fields, is_dataclass

import syncsweep_cli as ss
from syncsweep_cli import api

HEAD = """\
# API reference

These are the public names of `syncsweep_cli`, and [Python](python.md) shows them at work.
`help(name)` describes each parameter, with its unit and shape. Other modules may change between
releases.
"""


def parameters(name: str) -> list[str]:
    """The names of a function's parameters, or of a dataclass's fields."""
    found = getattr(ss, name)
    if is_dataclass(found):
        return [field.name for field in fields(found)]
    return [] if inspect.isclass(found) else list(inspect.signature(found).parameters)


def reference() -> str:
    lines = [HEAD]
    for title, is_class in (("Functions", False), ("Classes", True)):
        lines += [
            f"## {title}",
            "",
            f"| Name | {'Fields' if is_class else 'Parameters'} | Summary |",
            "|---|---|---|",
        ]
        for name in api.__all__:
            if inspect.isclass(found := getattr(ss, name)) == is_class:
                listed = ", ".join(f"`{each}`" for each in parameters(name))
                lines.append(f"| `{name}` | {listed} | {found.__doc__.splitlines()[0]} |")
        lines.append("")
    return "\n".join(lines)


if __name__ == "__main__":
    print(reference(), end="")
