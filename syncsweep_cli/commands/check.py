from dataclasses import replace

from syncsweep_cli.base import bounds, units
from syncsweep_cli.base.units import parse_path
from syncsweep_cli.commands.shared import options as shared
from syncsweep_cli.commands.shared.declaration import (
    optional,
    path_arguments,
)
from syncsweep_cli.commands.shared.framework import command
from syncsweep_cli.commands.shared.output import Output
from syncsweep_cli.errors import (
    EXIT_FAILURE,
    EXIT_OUTSIDE_LIMITS,
    EXIT_UNTRUSTED,
    FileError,
    UsageError,
)

# The first of these that any folder has is the exit code.
_EXITS = {"unreadable": EXIT_FAILURE, "untrusted": EXIT_UNTRUSTED, "fail": EXIT_OUTSIDE_LIMITS}


class CheckOptions(shared.WindowOptions, shared.StrictOption, shared.WritingOptions):
    folders = path_arguments("folders", "DIR...")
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
    junit = optional("Output", "--junit", "FILE", units.parse_file_name, "Also write JUnit XML.")


@command(CheckOptions, first="limits golden tolerance smooth")
def check(options: CheckOptions, out: Output) -> int:
    """Pass or fail results, and give the worst margin and its frequency.

    Exits 4 if a unit is outside the limits, and 3 if its take cannot be trusted.

    \b
    Examples:
      syncsweep check unit --limits limits.toml
      syncsweep check unit --golden good --tolerance 1.5 --junit checks.xml
    """
    from syncsweep_cli.analysis.limits import Inspection, golden_limits, inspect
    from syncsweep_cli.commands.shared import guards, settings
    from syncsweep_cli.files.junit import junit_xml
    from syncsweep_cli.files.limits import read_limits
    from syncsweep_cli.files.records import document, plain
    from syncsweep_cli.files.writing import write_text
    from syncsweep_cli.views.terminal.listings import inspection_lines
    from syncsweep_cli.workflows.flags import with_flags

    if not (options.limits or options.golden):
        raise UsageError(
            "Say what to check against: --limits FILE, or --golden DIR --tolerance DB."
        )
    if options.golden and options.tolerance is None:
        raise UsageError("--golden needs a tolerance. Add one, such as --tolerance 1.5.")
    if not options.golden and options.flagged(CheckOptions.tolerance, CheckOptions.band):
        raise UsageError(
            "--tolerance and --band are for a golden unit. Add --golden DIR, or leave them out."
        )
    guards.claim_files(options, options.junit)
    limits = [read_limits(options.limits)] if options.limits else []
    if options.golden and options.tolerance is not None:
        bounds.Bound(0.001, 100, " dB").check("--tolerance", options.tolerance)
        limits += golden_limits(
            settings.result(options, options.golden), options.tolerance, options.band
        )
    inspections = []
    for folder in options.folders:
        try:
            found = inspect(str(folder), settings.result(options, folder), limits, options.strict)
            outcomes = (replace(each, message=with_flags(each.message)) for each in found.outcomes)
            inspections.append(replace(found, outcomes=tuple(outcomes)))
        except FileError as error:
            inspections.append(Inspection(str(folder), "unreadable", message=str(error)))
        out.say(inspection_lines(inspections[-1]))
    if options.junit:
        write_text(options.junit, junit_xml(inspections))
    statuses = {inspection.status for inspection in inspections}
    units = [plain(each) | {"worst": plain(each.worst)} for each in inspections]
    out.emit(document("check", {"passed": statuses == {"pass"}, "units": units}))
    return next((code for status, code in _EXITS.items() if status in statuses), 0)
