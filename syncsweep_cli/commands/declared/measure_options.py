"""The options and the help of `syncsweep measure`."""

from syncsweep_cli.base.bounds import Bound
from syncsweep_cli.base.units import parse_number
from syncsweep_cli.commands.shared import options as shared
from syncsweep_cli.commands.shared.declaration import optional
from syncsweep_cli.commands.shared.device_options import InterfaceOptions
from syncsweep_cli.commands.shared.framework import Command
from syncsweep_cli.commands.shared.take_options import TakeOptions


def _percent(text: str) -> float:
    value = parse_number(text, "%")
    Bound(1e-6, 1000, "%").check("The limit", value)
    return value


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
      syncsweep measure --device sim:amp --level -30,-20,-10 -o steps
    """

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
