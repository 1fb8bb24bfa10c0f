from syncsweep_cli.base import bounds, units
from syncsweep_cli.commands.shared import options
from syncsweep_cli.commands.shared.framework import FLAG, Call, command, parse_path, paths
from syncsweep_cli.errors import (
    EXIT_FAILURE,
    EXIT_OUTSIDE_LIMITS,
    EXIT_UNTRUSTED,
    FileError,
    UsageError,
)

# The first of these that any folder has is the exit code.
_EXITS = {"unreadable": EXIT_FAILURE, "untrusted": EXIT_UNTRUSTED, "fail": EXIT_OUTSIDE_LIMITS}


@command(
    paths("folders", "DIR...", many=True),
    options.valued("Limits", "--limits", "FILE", parse_path, "A TOML file of masks and ceilings."),
    options.valued(
        "Limits", "--golden", "DIR", parse_path, "A good unit's result, to compare with."
    ),
    options.valued(
        "Limits",
        "--tolerance",
        "DB",
        units.parse_level,
        "How far H1 may be from the golden unit's.",
    ),
    options.valued(
        "Limits",
        "--band",
        "LOW:HIGH",
        units.parse_band,
        "Where to compare with it. [default: where it is clear of the noise]",
    ),
    options.valued("Output", "--junit", "FILE", parse_path, "Also write JUnit XML."),
    *options.READING,
    *options.GENERAL,
    first="limits golden tolerance smooth",
)
def check(call: Call) -> int:
    """Pass or fail results, and give the worst margin and its frequency.

    Exits 4 if a unit is outside the limits, and 3 if its take cannot be trusted.

    \b
    Examples:
      syncsweep check unit --limits limits.toml
      syncsweep check unit --golden good --tolerance 1.5 --junit checks.xml
    """
    from syncsweep_cli.analysis.limits import Inspection, golden_limits, inspect
    from syncsweep_cli.commands.shared import settings
    from syncsweep_cli.files.limits import read_limits
    from syncsweep_cli.files.records import document, plain
    from syncsweep_cli.files.writing import claim, write_text
    from syncsweep_cli.views.terminal.listings import inspection_lines, junit_xml

    if not (call["limits"] or call["golden"]):
        raise UsageError(
            "Say what to check against: --limits FILE, or --golden DIR --tolerance DB."
        )
    if call["golden"] and call["tolerance"] is None:
        raise UsageError("--golden needs a tolerance. Add one, such as --tolerance 1.5.")
    if not call["golden"] and FLAG in (call.rank("tolerance"), call.rank("band")):
        raise UsageError(
            "--tolerance and --band are for a golden unit. Add --golden DIR, or leave them out."
        )
    claim(
        [call["junit"]] if call["junit"] else [],
        call["force"],
        inputs=[call["limits"]] if call["limits"] else [],
    )
    limits = [read_limits(call["limits"])] if call["limits"] else []
    if call["golden"]:
        bounds.Bound(0.001, 100, " dB").check("--tolerance", call["tolerance"])
        limits += golden_limits(
            settings.result(call, call["golden"]), call["tolerance"], call["band"]
        )
    inspections = []
    for folder in call["folders"]:
        try:
            inspections.append(inspect(str(folder), settings.result(call, folder), limits))
        except FileError as error:
            inspections.append(Inspection(str(folder), "unreadable", message=str(error)))
        call.say(inspection_lines(inspections[-1]))
    if call["junit"]:
        write_text(call["junit"], junit_xml(inspections))
    statuses = {inspection.status for inspection in inspections}
    units = [plain(each) | {"worst": plain(each.worst)} for each in inspections]
    call.emit(document("check", {"passed": statuses == {"pass"}, "units": units}))
    return next((code for status, code in _EXITS.items() if status in statuses), 0)
