"""The options of the commands that work with an impedance jig."""

from syncsweep_cli import units
from syncsweep_cli.commands.shared import options as shared
from syncsweep_cli.commands.shared.declaration import optional, optional_path_argument, valued
from syncsweep_cli.commands.shared.device_options import InterfaceOptions


class JigOptions(shared.SweepFileOption, InterfaceOptions, shared.PlayOption):
    recording = optional_path_argument("recording", "[RECORDING]")
    resistor = optional(
        "Jig",
        "--resistor",
        "OHMS",
        units.parse_ohms,
        "The resistor between the output and the load.",
    )
    shunt = optional(
        "Jig",
        "--shunt",
        "OHMS",
        units.parse_ohms,
        "In its place, a low resistor in the return lead, behind a power amplifier.",
    )
    channels = valued(
        "Jig",
        "--channels",
        "IN",
        units.parse_channel,
        "The input across the load, or across the shunt.",
        default="1",
        general=False,
    )
    reference = valued(
        "Jig", "--reference", "IN", units.parse_channel, "The input across both.", default="2"
    )
