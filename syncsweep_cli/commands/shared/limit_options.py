"""The options that say what a result is checked against."""

from typing import TYPE_CHECKING

from syncsweep_cli.base import bounds, units
from syncsweep_cli.base.units import parse_path
from syncsweep_cli.commands.shared.declaration import optional
from syncsweep_cli.commands.shared.options import WindowOptions
from syncsweep_cli.errors import UsageError

if TYPE_CHECKING:
    from syncsweep_cli.analysis.limits import Limits


class LimitsOptions(WindowOptions):
    limits = optional(
        "Limits", "--limits", "FILE", parse_path, "A TOML file of masks and ceilings."
    )
    golden = optional(
        "Limits", "--golden", "DIR", parse_path, "A good unit's result, to compare with."
    )
    tolerance = optional(
        "Limits",
        "--tolerance",
        "DB",
        units.parse_level,
        "How far H1 may be from the golden unit's.",
    )
    band = optional(
        "Limits",
        "--band",
        "LOW:HIGH",
        units.parse_band,
        "Where to compare with it. [default: where it is clear of the noise]",
    )


def limits_of(options: LimitsOptions) -> "list[Limits]":
    from syncsweep_cli.analysis.limits import golden_limits
    from syncsweep_cli.commands.shared import settings
    from syncsweep_cli.files.limits_file import read_limits

    if options.golden and options.tolerance is None:
        raise UsageError("--golden needs a tolerance. Add one, such as --tolerance 1.5.")
    if not options.golden and options.flagged(LimitsOptions.tolerance, LimitsOptions.band):
        raise UsageError(
            "--tolerance and --band are for a golden unit. Add --golden DIR, or leave them out."
        )
    limits = [read_limits(options.limits)] if options.limits else []
    if options.golden and options.tolerance is not None:
        bounds.Bound(0.001, 100, " dB").check("--tolerance", options.tolerance)
        limits += golden_limits(
            settings.result(options, options.golden), options.tolerance, options.band
        )
    return limits
