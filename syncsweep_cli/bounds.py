"""The values that syncsweep accepts: their ranges, and their types.

The ranges keep a typing error from exhausting the memory. The Python API's arguments and the stored
records are also held to their type annotations. A number of any kind serves as a float, a whole one
as an int, and a list as a tuple. Anything else that does not fit is refused, where it would
otherwise be ignored or fail deep inside.
"""

import functools
import inspect
import numbers
import os
import types
import typing
from collections.abc import Callable
from dataclasses import fields
from typing import Any, Literal, NamedTuple, ParamSpec, TypeVar

from syncsweep_cli.errors import UsageError, unknown

Arguments = ParamSpec("Arguments")
Returned = TypeVar("Returned")
type_hints: Callable[[Any], dict[str, Any]] = functools.cache(typing.get_type_hints)


class Bound(NamedTuple):
    """A closed range of allowed values."""

    low: float
    high: float
    unit: str = ""

    def check(self, name: str, value: float) -> None:
        """Refuse a value outside the range, NaN included."""
        if not self.low <= value <= self.high:
            shown = f"{value:.10g}" if abs(value) < 1e300 else "of that size"
            raise UsageError(
                f"{name} {shown}{self.unit} is out of range. "
                f"Choose a value from {self.low:.10g} to {self.high:.10g}{self.unit}."
            )


RATE = Bound(1000, 768_000, " Hz")
FREQUENCY = Bound(0.1, 384_000, " Hz")
DURATION = Bound(0.1, 1200, " s")
SILENCE = Bound(0, 120, " s")
LEVEL = Bound(-120, 0, " dBFS")
CHANNEL = Bound(1, 256)
REPEATS = Bound(1, 256)
ORDER = Bound(1, 100)
# Clipping shows first in the third harmonic, so a THD without it is no limit.
MIN_THD_ORDER = 3
# Crystals differ by 200 ppm at worst; ten times that is a wrong sample rate, not drift.
DRIFT = Bound(-2000, 2000, " ppm")
# No clock is further off than that, but a take may have been played at a wrong speed.
SPEED_ERROR = Bound(-50_000, 50_000, " ppm")
LATENCY = Bound(-3600, 3600, " s")
WINDOW = Bound(1e-4, 120, " s")
CYCLES = Bound(1, 1000, " cycles")
SMOOTHING = Bound(1 / 96, 2, " octaves")

# One sweep, whose transform needs about 100 bytes a sample: 46 minutes at 48 kHz.
MAX_SWEEP_SAMPLES = 2**27
# One file or take: 93 minutes at 48 kHz, and 4 GiB of 32-bit samples over all channels.
MAX_FRAMES = 2**28
MAX_SAMPLES = 2**30 - 2**10
MAX_TEXT_BYTES = 2**25


def check_size(what: str, n_frames: int, n_channels: int, remedy: str) -> None:
    """Refuse audio that would not fit in memory, before any is allocated."""
    limit = min(MAX_FRAMES, MAX_SAMPLES // n_channels)
    if n_frames > limit:
        raise UsageError(
            f"{what} has {n_frames:,} frames; the limit with {n_channels} channel(s) is "
            f"{limit:,}. {remedy}"
        )


BUZZ_ABOVE = Bound(2, 100)
OHMS = Bound(1e-3, 1e6, " ohm")
MASS, VOLUME, AREA = Bound(1e-6, 10, " kg"), Bound(1e-6, 10, " m3"), Bound(1e-6, 2, " m2")
RETRIES = Bound(0, 100)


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
