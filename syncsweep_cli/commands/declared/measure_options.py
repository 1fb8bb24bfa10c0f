"""The options and the help of `syncsweep measure`."""

from syncsweep_cli.base.bounds import Bound
from syncsweep_cli.base.units import parse_number, parse_ohms, parse_time
from syncsweep_cli.commands.shared import options as shared
from syncsweep_cli.commands.shared.declaration import optional, valued
from syncsweep_cli.commands.shared.device_options import InterfaceOptions
from syncsweep_cli.commands.shared.framework import Command
from syncsweep_cli.commands.shared.take_options import TakeOptions
from syncsweep_cli.errors import UsageError


def _percent(text: str) -> float:
    value = parse_number(text, "%")
    Bound(1e-6, 1000, "%").check("The limit", value)
    return value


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
      syncsweep measure --device sim -o demo
      syncsweep measure --device Scarlett --loopback 2 --report -o speaker
      syncsweep measure --device sim:amp --level -30..-6:6 -o steps
      syncsweep measure --command "sox {in} {out} overdrive 20" --aliasing -o effect
    """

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
