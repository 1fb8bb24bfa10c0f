"""The options and the help of `syncsweep measure`."""

from syncsweep_cli.bounds import Bound
from syncsweep_cli.commands.shared import options as shared
from syncsweep_cli.commands.shared.declaration import choice, flag, optional, valued
from syncsweep_cli.commands.shared.device_options import InterfaceOptions
from syncsweep_cli.commands.shared.framework import Command
from syncsweep_cli.commands.shared.take_options import TakeOptions
from syncsweep_cli.errors import UsageError
from syncsweep_cli.units import parse_number, parse_ohms, parse_time, stepped_values


def _percent(text: str) -> float:
    value = parse_number(text, "%")
    Bound(1e-6, 1000, "%").check("The limit", value)
    return value


def _angles(text: str) -> tuple[float, ...]:
    angles = stepped_values(
        text.replace("\N{DEGREE SIGN}", ""), lambda each: parse_number(each, "deg")
    )
    for each in angles:
        Bound(-360, 360, " degrees").check("The angle", each)
    return tuple(dict.fromkeys(round(each, 2) + 0.0 for each in angles))


def _seconds(text: str) -> float:
    time = parse_time(text)
    if time.in_samples:
        raise UsageError(f"{text!r} is a number of samples. Give seconds, such as 60.")
    Bound(0.01, 86400, " s").check("The time limit", time.value)
    return time.value


class MeasureOptions(
    shared.SweepOptions,
    InterfaceOptions,
    shared.PlayOption,
    shared.EachOption,
    shared.WakeOption,
    shared.AlignmentOptions,
    shared.SeparationOptions,
    shared.BuzzOptions,
    TakeOptions,
):
    """Play a sweep, record it, and write each harmonic's response.

    \b
    Examples:
      syncsweep measure --device Scarlett --loopback 2 --report -o speaker
      syncsweep measure --device sim -o demo
      syncsweep measure --device sim:amp --level -30..-6:6 -o steps
      syncsweep measure --command "sox {in} {out} overdrive 20" -o effect
    """

    angles = optional(
        "Directivity",
        "--angles",
        "DEGREES",
        _angles,
        "A take at each of these angles, such as 0..180:10. It waits for Enter before each.",
        repeated=False,
    )
    plane = choice(
        "Directivity",
        "--plane",
        ("hor", "ver"),
        "The plane of the angles",
        default="hor",
        repeated=False,
    )
    turn = optional(
        "Directivity",
        "--turn",
        "LINE",
        str,
        "A program that turns the table to {angle}, in place of waiting for Enter. No shell runs.",
        runs_program=True,
        repeated=False,
    )
    resume = flag(
        "Directivity",
        "--resume",
        "Measure only the angles that are missing or that failed.",
        repeated=False,
    )
    command = optional(
        "Software",
        "--command",
        "LINE",
        str,
        "Measure a program in place of a card. {in} and {out} become WAV files; without them, "
        "standard input and output serve. No shell runs.",
        runs_program=True,
    )
    timeout = valued(
        "Software",
        "--timeout",
        "TIME",
        _seconds,
        "How long a program may take.",
        default="60",
        repeated=False,
    )
    load = optional(
        "Run",
        "--load",
        "OHMS",
        parse_ohms,
        "With several levels and a --sensitivity in volts, give the power into this load.",
        repeated=False,
        general=False,
    )
    thd_limit = optional(
        "Run",
        "--thd-limit",
        "PERCENT",
        _percent,
        "With several levels (--level -30,-20,-10), go no louder once THD passes this.",
        repeated=False,
    )


measure = Command(
    MeasureOptions, "measure.measure", first="device output loopback level duration report"
)
