"""Holds values to their type annotations: the Python API's arguments, and stored records.

A number of any kind serves as a float, a whole one as an int, and a list as a tuple. Anything
else that does not fit is refused, where it would otherwise be ignored or fail deep inside.
"""

import functools
import inspect
import numbers
import os
import types
import typing
from collections.abc import Callable
from dataclasses import fields
from typing import Any, Literal, ParamSpec, TypeVar

from syncsweep_cli.errors import UsageError, unknown

Arguments = ParamSpec("Arguments")
Returned = TypeVar("Returned")
type_hints: Callable[[Any], dict[str, Any]] = functools.cache(typing.get_type_hints)


def converted(value: Any, kind: Any, prepare: Callable[[Any, Any], Any] | None = None) -> Any:
    """The value as that type. Raises TypeError if it is none.

    `prepare` sees each part of the value first, with its type, and may replace it.
    """
    value = prepare(value, kind) if prepare else value
    origin, parts = typing.get_origin(kind) or kind, typing.get_args(kind)
    if origin in (types.UnionType, typing.Union):
        for part in parts:
            try:
                return converted(value, part, prepare)
            except TypeError:
                continue
    elif origin is Literal:
        if isinstance(value, str) and value in parts:
            return value
    elif kind in (int, float):
        if (
            isinstance(value, numbers.Real)
            and not isinstance(value, bool)
            and (kind is float or float(value).is_integer())
        ):
            return kind(value)
    elif kind is bool:
        if isinstance(value, int) or type(value).__name__ == "bool":
            return bool(value)
    elif origin is tuple or getattr(origin, "__name__", "") == "ndarray":
        if hasattr(value, "__len__") and not isinstance(value, str | bytes | dict):
            kinds = parts[:1] * len(value) if parts[-1:] == (...,) else parts
            if origin is not tuple:
                return value
            if len(kinds) == len(value):
                return tuple(
                    converted(each, own, prepare) for each, own in zip(value, kinds, strict=True)
                )
    elif origin is list and isinstance(value, list):
        return [converted(each, parts[0], prepare) for each in value]
    elif origin is dict and isinstance(value, dict):
        return {name: converted(each, parts[1], prepare) for name, each in value.items()}
    elif isinstance(value, origin) or (
        isinstance(value, os.PathLike) and issubclass(origin, os.PathLike)
    ):
        return value
    raise TypeError


def _checked(name: str, value: Any, kind: Any) -> Any:
    try:
        return converted(value, kind)
    except TypeError:
        if typing.get_origin(kind) is Literal and isinstance(value, str):
            raise unknown(f"`{name}`", value, typing.get_args(kind)) from None
        wanted = " ".join(
            word.rpartition(".")[2]
            for word in inspect.formatannotation(kind).replace("[", "[ ").split()
        )
        raise UsageError(
            f"`{name}` cannot be {value!r:.40}. Give {wanted.replace('[ ', '[')}."
        ) from None


def validate(record: Any) -> None:
    """Convert or refuse each field of a frozen dataclass, from its `__post_init__`."""
    for field in fields(record):
        value = _checked(
            field.name, getattr(record, field.name), type_hints(type(record))[field.name]
        )
        object.__setattr__(record, field.name, value)


def validated(function: Callable[Arguments, Returned]) -> Callable[Arguments, Returned]:
    """Convert or refuse each argument of a public function."""

    @functools.wraps(function)
    def call(*args: Arguments.args, **kwargs: Arguments.kwargs) -> Returned:
        bound = inspect.signature(function).bind(*args, **kwargs)
        for name, value in bound.arguments.items():
            if name != "self":
                bound.arguments[name] = _checked(name, value, type_hints(function)[name])
        return function(*bound.args, **bound.kwargs)

    return call
