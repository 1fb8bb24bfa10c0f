"""From the limits' options to the library's limits."""

from dataclasses import replace
from pathlib import Path

from syncsweep_cli import bounds
from syncsweep_cli.analysis.golden import golden_limits
from syncsweep_cli.analysis.inspection import inspect
from syncsweep_cli.analysis.limits import Inspection, Limits
from syncsweep_cli.commands.shared import stored
from syncsweep_cli.commands.shared.flags import with_flags
from syncsweep_cli.commands.shared.limit_options import LimitsOptions
from syncsweep_cli.dsp.records.result import Result
from syncsweep_cli.errors import UsageError
from syncsweep_cli.files.limits import read_limits


def limits_of(options: LimitsOptions) -> list[Limits]:

    if options.golden and options.tolerance is None:
        raise UsageError("--golden needs a tolerance. Add one, such as --tolerance 1.5.")
    if not options.golden and options.flagged(
        LimitsOptions.tolerance, LimitsOptions.thd_tolerance, LimitsOptions.band
    ):
        raise UsageError(
            "--tolerance, --thd-tolerance and --band are for a golden unit. Add --golden DIR, or "
            "leave them out."
        )
    limits = [read_limits(options.limits)] if options.limits else []
    if options.golden and options.tolerance is not None:
        bounds.Bound(0.001, 100, " dB").check("--tolerance", options.tolerance)
        if options.thd_tolerance is not None:
            bounds.Bound(0.001, 100, " dB").check("--thd-tolerance", options.thd_tolerance)
        limits += golden_limits(
            stored.curve(options, options.golden),
            options.tolerance,
            options.band,
            options.thd_tolerance,
        )
    return limits


def inspected(
    folder: Path, result: Result, limits: list[Limits], strict: bool = False
) -> Inspection:
    """The inspection, with flags in its messages."""
    found = inspect(str(folder), result, limits, strict)
    outcomes = tuple(replace(each, message=with_flags(each.message)) for each in found.outcomes)
    return replace(found, outcomes=outcomes, notes=tuple(map(with_flags, found.notes)))
