"""The options that say what a result is checked against."""

from syncsweep_cli import units
from syncsweep_cli.commands.shared.declaration import optional
from syncsweep_cli.commands.shared.options import WindowOptions
from syncsweep_cli.units import parse_path


class LimitsOptions(WindowOptions):
    limits = optional(
        "Limits", "--limits", "FILE", parse_path, "A TOML file of masks and ceilings."
    )
    golden = optional(
        "Limits",
        "--golden",
        "DIR",
        parse_path,
        "A good unit's result, or another program's curve, to compare with.",
    )
    tolerance = optional(
        "Limits",
        "--tolerance",
        "DB",
        units.parse_level,
        "How far H1 may be from the golden unit's.",
    )
    thd_tolerance = optional(
        "Limits",
        "--thd-tolerance",
        "DB",
        units.parse_level,
        "How far THD may lie over the golden unit's. [default: it is not compared]",
    )
    band = optional(
        "Limits",
        "--band",
        "LOW:HIGH",
        units.parse_band,
        "Where to compare with it. [default: where it is clear of the noise]",
    )
