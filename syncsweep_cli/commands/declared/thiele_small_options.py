"""The options and the help of `syncsweep thiele-small`."""

from syncsweep_cli import units
from syncsweep_cli.commands.shared import options as shared
from syncsweep_cli.commands.shared.declaration import optional, path_argument
from syncsweep_cli.commands.shared.framework import Command

_SECOND = "Second curve"


class ThieleSmallOptions(shared.StrictOption, shared.WritingOptions):
    """Fit a driver's Thiele-Small parameters to its impedance.

    Each curve is a folder from `impedance`, or any program's ZMA or text export. Exits 3 if it is
    not one driver's.

    \b
    Examples:
      syncsweep thiele-small driver
      syncsweep thiele-small driver --mms 15g --area 130cm2 --plot fit.png
    """

    free_air = path_argument("free_air", "FREE_AIR")
    added_mass = optional(
        _SECOND, "--added-mass", "FILE", units.parse_path, "The impedance with a mass on the cone."
    )
    mass = optional(_SECOND, "--mass", "MASS", units.parse_mass, "That mass, such as 10g.")
    in_box = optional(
        _SECOND, "--in-box", "FILE", units.parse_path, "The impedance in a closed box."
    )
    volume = optional(
        _SECOND, "--volume", "VOLUME", units.parse_volume, "That box's volume, such as 12l."
    )
    mms = optional(
        "Driver", "--mms", "MASS", units.parse_mass, "The moving mass, in place of a second curve."
    )
    area = optional(
        "Driver", "--area", "AREA", units.parse_area, "The cone's area, such as 133cm2."
    )
    diameter = optional(
        "Driver",
        "--diameter",
        "LENGTH",
        units.parse_length,
        "Or its diameter, to the middle of the surround, such as 13cm.",
    )
    re = optional(
        "Driver", "--re", "OHMS", units.parse_ohms, "The coil's resistance. [default: fitted]"
    )
    plot = optional(
        "Output",
        "--plot",
        "FILE",
        units.parse_file_name,
        "Draw the fit over the curve: .png, .svg or .pdf.",
    )


thiele_small = Command(
    ThieleSmallOptions, "thiele_small.thiele_small", first="added-mass mass area plot"
)
