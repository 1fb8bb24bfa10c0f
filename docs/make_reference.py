"""Prints the API reference from the signatures and docstrings. `make reference` stores it."""

import inspect
import re
import textwrap
from dataclasses import MISSING, fields, is_dataclass

import syncsweep_cli as ss
from syncsweep_cli import api

HEAD = """\
# API reference

These are the public names of `syncsweep_cli`, and [Python](python.md) shows them at work. Other
modules may change between releases. An `Array` is a numpy array.
"""


def parameters(name: str) -> list[str]:
    """The names of a function's parameters, or of a dataclass's fields."""
    found = getattr(ss, name)
    if is_dataclass(found):
        return [field.name for field in fields(found)]
    return [] if inspect.isclass(found) else list(inspect.signature(found).parameters)


def _type(annotation: object) -> str:
    """A type as a user would write it, whichever versions of Python and numpy spell it out."""
    text = annotation if isinstance(annotation, str) else inspect.formatannotation(annotation)
    text = re.sub(r"\b(?:[a-z_]\w*\.)+", "", text).replace("NoneType", "None")
    text = re.sub(r"ndarray\[.*?dtype\[\w+\]\]|NDArray\[\w+\]", "Array", text)
    if union := re.fullmatch(r"(Union|Optional)\[(.*)\]", text):
        depth, parts = 0, [""]
        for letter in union[2]:
            depth += (letter == "[") - (letter == "]")
            parts[-1:] = [parts[-1], ""] if letter == "," and not depth else [parts[-1] + letter]
        text = " | ".join([*map(str.strip, parts), *["None"] * (union[1] == "Optional")])
    return text


def _declared(name: str) -> dict[str, str]:
    """Each parameter's or field's type, with its default."""
    found = getattr(ss, name)
    if is_dataclass(found):
        entries = [(each.name, each.type, each.default) for each in fields(found)]
    else:
        listed = inspect.signature(found).parameters if parameters(name) else {}
        entries = [(key, each.annotation, each.default) for key, each in listed.items()]
    absent = (MISSING, inspect.Parameter.empty)
    return {
        key: _type(kind) + ("" if any(default is each for each in absent) else f" = {default!r}")
        for key, kind, default in entries
    }


def _entry(name: str) -> list[str]:
    found = getattr(ss, name)
    text, *rest = re.split(r"\n\n(Args|Attributes|Returns|Example):\n", inspect.getdoc(found) or "")
    sections = {key: textwrap.dedent(body) for key, body in zip(rest[::2], rest[1::2], strict=True)}
    lines, declared = [f"### `{name}`", "", text, ""], _declared(name)
    described = sections.get("Args") or sections.get("Attributes") or ""
    for key, words in re.findall(r"(?m)^(\w+): (.*(?:\n .*)*)", described):
        lines.append(f"- `{key}: {declared[key]}`. {' '.join(words.split())}")
    lines += [""] * bool(described)
    if "Returns" in sections:
        returned = _type(found.__annotations__["return"])
        lines += [f"Returns `{returned}`. {' '.join(sections['Returns'].split())}", ""]
    if "Example" in sections:
        example = sections["Example"].removeprefix(">>> import syncsweep_cli as ss\n")
        lines += ["```pycon", example, "```", ""]
    return lines


def reference() -> str:
    lines = [HEAD]
    for title, is_class in (("Functions", False), ("Classes", True)):
        lines += [f"## {title}", ""]
        for name in api.__all__:
            lines += _entry(name) if inspect.isclass(getattr(ss, name)) == is_class else []
    return "\n".join(lines)


if __name__ == "__main__":
    print(reference(), end="")
