"""From the limits' options to the library's limits."""

from syncsweep_cli.analysis.limits import Limits, golden_limits
from syncsweep_cli.base import bounds
from syncsweep_cli.commands.shared import settings
from syncsweep_cli.commands.shared.limit_options import LimitsOptions
from syncsweep_cli.errors import UsageError
from syncsweep_cli.files.limits_file import read_limits


def limits_of(options: LimitsOptions) -> list[Limits]:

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
