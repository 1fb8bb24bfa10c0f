"""Values with units, as people type them, and users' text as it is shown."""

import math
import os
import re
import shlex
import sys
import unicodedata
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from pathlib import Path
from subprocess import list2cmdline
from typing import IO, Literal

from syncsweep_cli import bounds
from syncsweep_cli.bounds import validate
from syncsweep_cli.errors import UsageError

_QUANTITY = re.compile(
    r"([-+]?(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?)\s*([A-Za-z%]*[23]?)"
)
# A calibrator gives 94 dB SPL: this many pascals, rms.
CALIBRATOR_PA = 20e-6 * 10 ** (94 / 20)

MAX_STEPS = 400
Plane = Literal["hor", "ver"]


def command_text(words: Iterable[object]) -> str:
    """A command with the quotes that this system's shell takes."""
    texts = [str(word) for word in words]
    if sys.platform != "win32":
        return shlex.join(texts)
    # cmd.exe acts on these characters outside quotes, and list2cmdline does not know that.
    return " ".join(
        f'"{text}"'
        if set(text) & set("&|<>^(),;") and not set(text) & set(' \t"')
        else list2cmdline([text])
        for text in texts
    )


def is_terminal(stream: IO[str] | None) -> bool:
    """Whether a person can be at its other end. Windows calls NUL a terminal too."""
    if stream is None or not stream.isatty():
        return False
    if sys.platform == "win32":
        import ctypes
        import msvcrt

        handle = ctypes.c_void_p(msvcrt.get_osfhandle(stream.fileno()))
        return bool(ctypes.windll.kernel32.GetConsoleMode(handle, ctypes.byref(ctypes.c_ulong())))
    return True


def printable(text: str) -> str:
    """Text without control characters, which could move the cursor or retitle the window."""
    return "".join(c if c.isprintable() or c == "\n" else ascii(c)[1:-1] for c in text)


def with_plain_minus(text: str) -> str:
    """Text with a hyphen for each minus sign or dash that a word processor has put in its place."""
    return text.translate(dict.fromkeys((0x2212, 0x2010, 0x2011, 0x2012, 0x2013, 0x2014), "-"))


@dataclass(frozen=True)
class Time:
    """A time in seconds, or in samples of a rate that is not known yet.

    Attributes:
        value: The number of seconds, or of samples.
        in_samples: Whether `value` counts samples.
    """

    value: float
    in_samples: bool = False

    def __post_init__(self) -> None:
        validate(self)
        if not math.isfinite(self.value):
            raise UsageError(f"A time cannot be {self.value}. Give a finite number.")

    def seconds(self, rate_hz: float) -> float:
        return self.value / rate_hz if self.in_samples else self.value

    def samples(self, rate_hz: float) -> float:
        return self.value if self.in_samples else self.value * rate_hz

    def __str__(self) -> str:
        return f"{self.value:.15g}{'smp' if self.in_samples else ''}"


@dataclass(frozen=True)
class Cycles:
    """A frequency-dependent window: long in the bass and short in the treble.

    Attributes:
        count: The number of periods that it holds on each side of the arrival.
    """

    count: float

    def __post_init__(self) -> None:
        validate(self)
        bounds.CYCLES.check("`window`", self.count)

    def __str__(self) -> str:
        return f"{self.count:.15g}cycles"


@dataclass(frozen=True)
class Loopback:
    """The output and the input that a cable joins."""

    output: int
    input: int


@dataclass(frozen=True)
class Sensitivity:
    """What drives an input to full scale. It turns a response into absolute levels.

    Attributes:
        full_scale: The peak value at full scale, in `unit`.
        unit: "Pa", "V" or "A".
        channel: The input that it holds for, or None for all.
        tone_hz: The frequency of the calibrator's tone that it was read from, if any.
    """

    full_scale: float
    unit: Literal["Pa", "V", "A"]
    channel: int | None = None
    tone_hz: float | None = None

    def __post_init__(self) -> None:
        validate(self)
        if not 0 < self.full_scale < 1e9:
            raise UsageError(
                f"A sensitivity of {self.full_scale:g} {self.unit} is impossible. "
                "Give a positive number of Pa, V or A."
            )


def _split(text: str, units: dict[str, float], wanted: str) -> tuple[float, str]:
    """The number, scaled by its unit, and that unit in lower case."""
    plain = with_plain_minus(unicodedata.normalize("NFKC", text))
    match = _QUANTITY.fullmatch(plain.strip().replace("\N{GREEK SMALL LETTER MU}", "u"))
    if match and (unit := match[2].lower()) in units:
        value = float(match[1]) * units[unit]
        if math.isfinite(value):
            return value, unit
    hint = " Use a point for decimals." if re.search(r"\d,\d", text) else ""
    raise UsageError(f"{text!r} is not {wanted}.{hint}")


def parse_number(text: str, unit: str = "") -> float:
    """A finite number, with or without its one possible unit."""
    return _split(text, {"": 1, unit.lower(): 1}, f"a number{f' of {unit}' if unit else ''}")[0]


def parse_ohms(text: str) -> float:
    plain = re.sub("[\N{GREEK CAPITAL LETTER OMEGA}\N{OHM SIGN}]", "ohm", text)
    scales = {"": 1.0, "r": 1, "ohm": 1, "ohms": 1, "k": 1e3, "kohm": 1e3}
    ohms = _split(plain, scales, "a resistance, such as 100 or 1k")[0]
    bounds.OHMS.check("The resistance", ohms)
    return ohms


def parse_mass(text: str) -> float:
    """Kilograms. The unit is needed, since a bare number could be either."""
    return _split(text, {"g": 1e-3, "kg": 1, "mg": 1e-6}, "a mass with its unit, such as 10g")[0]


def parse_volume(text: str) -> float:
    """Cubic metres."""
    scales = {"l": 1e-3, "ml": 1e-6, "m3": 1, "dm3": 1e-3, "cm3": 1e-6, "ft3": 0.3048**3}
    return _split(text, scales, "a volume with its unit, such as 12l or 0.4ft3")[0]


_METRES = {"m": 1, "cm": 0.01, "mm": 0.001, "in": 0.0254}


def parse_length(text: str) -> float:
    """Metres."""
    metres = _split(text, _METRES, "a length with its unit, such as 13cm")[0]
    bounds.Bound(1e-3, 2, " m").check("The length", metres)
    return metres


def parse_area(text: str) -> float:
    """Square metres."""
    scales = {f"{unit}2": metres**2 for unit, metres in _METRES.items()}
    return _split(text, scales, "an area with its unit, such as 133cm2")[0]


def whole_number_in(bound: bounds.Bound) -> Callable[[str], int]:
    """A parser of whole numbers within a bound."""

    def parse(text: str) -> int:
        value = parse_number(text)
        bound.check("The value", value)
        if not value.is_integer():
            raise UsageError(f"{text!r} is not a whole number.")
        return int(value)

    return parse


def parse_path(text: str) -> Path:
    if not text or "\0" in text:
        raise UsageError("The name is empty. Give a file or a folder.")
    # A shell leaves ~ alone after an equals sign, and a configuration has no shell.
    return Path(os.path.expanduser(text))


def parse_file_name(text: str) -> Path:
    path = parse_path(text)
    if path.name in ("", ".."):
        raise UsageError(f"{text!r} is a folder. Give the name of a file.")
    return path


def parse_level(text: str) -> float:
    return _split(text, {"": 1, "db": 1, "dbfs": 1}, "a level in dB, such as -20")[0]


def parse_drift(text: str) -> float | Literal["auto"]:
    if text.strip().lower() == "auto":
        return "auto"
    bounds.DRIFT.check("The drift", drift_ppm := parse_number(text, "ppm"))
    return drift_ppm


def parse_frequency(text: str) -> float:
    units = {"": 1, "hz": 1, "k": 1e3, "khz": 1e3}
    return round(_split(text, units, "a frequency, such as 440, 20k or 1.5kHz")[0], 10)


def parse_rate(text: str) -> int:
    rate_hz = parse_frequency(text)
    bounds.RATE.check("A rate of", rate_hz)
    if rate_hz != round(rate_hz):
        raise UsageError(f"{text!r} is not a whole number of hertz, such as 48000 or 44.1k.")
    return round(rate_hz)


def parse_band(text: str) -> tuple[float, float]:
    """`100:10k`."""
    low, _, high = text.partition(":")
    if not high or not 0 < parse_frequency(low) < parse_frequency(high):
        raise UsageError(f"{text!r} is not a band. Write LOW:HIGH, such as 100:10k.")
    return parse_frequency(low), parse_frequency(high)


def stepped_values(text: str, parse: Callable[[str], float]) -> list[float]:
    """Values between commas, each one alone or a range with its step: `-30..-6:3,-1`."""
    values = []
    for part in text.split(","):
        first, dots, rest = part.partition("..")
        if not dots:
            values.append(parse(part))
            continue
        last, _, size = rest.partition(":")
        if not size.strip() or not (step := abs(parse(size))):
            raise UsageError(f"{part!r} has no step. Write FIRST..LAST:STEP, with a step above 0.")
        start, distance = parse(first), parse(last) - parse(first)
        if abs(distance) / step >= MAX_STEPS:
            raise UsageError(f"{part!r} has over {MAX_STEPS} steps. Make the step larger.")
        counts = range(int(abs(distance) / step + 1e-9) + 1)
        values += [round(start + math.copysign(n * step, distance), 9) for n in counts]
    return values


def parse_range(text: str) -> tuple[float, float]:
    """An axis's limits: `200:2k` or `-80:-10`."""
    scales = {"": 1, "k": 1e3, "hz": 1, "khz": 1e3, "db": 1, "ms": 1, "%": 1}
    parts = text.split(":")
    ends = [_split(each, scales, "a number")[0] for each in parts] if len(parts) == 2 else [0, 0]
    if not (ends[1] - ends[0] > 1e-6 and max(map(abs, ends)) <= 1e6):
        raise UsageError(
            f"{text!r} is not a range. Write LOW:HIGH within a million, such as 200:2k or -80:-10."
        )
    return ends[0], ends[1]


def parse_time(text: str) -> Time:
    units = {"": 1, "s": 1, "ms": 1e-3, "us": 1e-6, "min": 60, "smp": 1}
    value, unit = _split(text, units, "a time, such as 0.5, 10ms or 4800smp")
    return Time(float(f"{value:.15g}"), unit == "smp")


def parse_window(text: str) -> Time | Cycles | Literal["full", "direct"] | None:
    """A time, `15cycles`, `auto`, `full` or `direct`."""
    word = text.strip().lower()
    if word == "auto":
        return None
    if word in ("full", "direct"):
        return "full" if word == "full" else "direct"
    if word.endswith("cycles"):
        return Cycles(parse_number(word, "cycles"))
    return parse_time(text)


def parse_smoothing(text: str) -> float | None:
    """A width in octaves: `1/12`, `0.5`, or `none`."""
    if text.strip().lower() in ("none", "0"):
        return None
    top, slash, bottom = re.sub(r"\s*oct(aves?)?\s*$", "", text, flags=re.IGNORECASE).partition("/")
    divisor = parse_number(bottom) if slash else 1.0
    octaves = parse_number(top) / divisor if divisor else math.inf
    if not bounds.SMOOTHING.low <= octaves <= bounds.SMOOTHING.high:
        raise UsageError(f"{text!r} is not a width from 1/96 to 2 octaves, such as 1/12.")
    return octaves


def parse_channel(text: str) -> int:
    if not re.fullmatch(r"\s*[0-9]{1,9}\s*", text):
        raise UsageError(f"{text!r} is not a channel number. Channels count from 1.")
    bounds.CHANNEL.check("Channel", int(text))
    return int(text)


def parse_channels(text: str) -> tuple[int, ...]:
    """`1`, `1,3` or `1-4`, in the order given."""
    channels: list[int] = []
    for part in text.split(","):
        first, dash, last = part.partition("-")
        if not first.strip() or (dash and not last.strip()):
            raise UsageError(f"{text!r} is not a list of channels, such as 1,3 or 1-4.")
        low, high = parse_channel(first), parse_channel(last if dash else first)
        if high < low:
            raise UsageError(f"The range {part!r} runs backwards. Write {high}-{low}.")
        channels += range(low, high + 1)
    if len(set(channels)) < len(channels):
        raise UsageError(f"{text!r} names a channel twice. Name each once.")
    return tuple(channels)


def parse_loopback(text: str) -> Loopback | None:
    """`IN`, `OUT:IN`, or `none`."""
    if text.strip().lower() == "none":
        return None
    first, colon, second = text.partition(":")
    return Loopback(parse_channel(first), parse_channel(second if colon else first))


def split_channel(text: str) -> tuple[int | None, str]:
    """`2=rest` as (2, "rest"); anything else as (None, text)."""
    match = re.fullmatch(r"([0-9]+)=(.+)", text, re.DOTALL)
    return (parse_channel(match[1]), match[2]) if match else (None, text)


def parse_sensitivity(text: str) -> Sensitivity:
    """`[CHANNEL=]` and a full-scale peak (`20Pa`, `1.5V`, `2A`), or the dBFS at 94 dB SPL."""
    channel, rest = split_channel(text)
    units = {"pa": 1, "v": 1, "mv": 1e-3, "a": 1, "ma": 1e-3, "dbfs": 1}
    value, unit = _split(rest, units, "a sensitivity, such as 20Pa, 1.5V, 2A or -18dBFS")
    if unit == "dbfs":
        bounds.LEVEL.check("A calibrator's reading of", value)
        return Sensitivity(math.sqrt(2) * CALIBRATOR_PA / 10 ** (value / 20), "Pa", channel, 1000.0)
    return Sensitivity(value, "Pa" if unit == "pa" else "V" if unit[-1] == "v" else "A", channel)


def hertz(frequency_hz: float) -> str:
    """A frequency for a sentence: `47.3 Hz`, `1.2 kHz`."""
    rounded = float(f"{frequency_hz:.3g}")
    return f"{rounded / 1000:g} kHz" if rounded >= 1000 else f"{rounded:g} Hz"


def seconds(time_s: float) -> str:
    """A length of time for a sentence: `3 ms`, `0.25 s`."""
    return f"{1000 * time_s:.2g} ms" if time_s < 0.095 else f"{time_s:.2f} s"
