"""`syncsweep check` passes or fails results against limits."""

from dataclasses import replace
from pathlib import Path

from syncsweep_cli import bounds
from syncsweep_cli.analysis.golden import golden_limits
from syncsweep_cli.analysis.inspection import inspect
from syncsweep_cli.analysis.limits import Inspection, Limits
from syncsweep_cli.commands.options import STRICT, WindowOptions, WritingOptions
from syncsweep_cli.commands.output import Output, with_flags
from syncsweep_cli.commands.overwrite import lock_and_check
from syncsweep_cli.commands.parameters import argument, command, option
from syncsweep_cli.commands.stored import openers, stored_curve
from syncsweep_cli.dsp.records.result import Result
from syncsweep_cli.errors import (
    EXIT_FAILURE,
    EXIT_OUTSIDE_LIMITS,
    EXIT_UNTRUSTED,
    FileError,
    UsageError,
)
from syncsweep_cli.files.atomic import write_text
from syncsweep_cli.files.documents import document, serialize
from syncsweep_cli.files.limits import junit_xml, read_limits
from syncsweep_cli.files.sets import open_folder
from syncsweep_cli.units import parse_band, parse_file_name, parse_level, parse_path
from syncsweep_cli.views.charts.traces import PlotSettings
from syncsweep_cli.views.terminal.listings import inspection_lines
from syncsweep_cli.views.terminal.screen import Line
from syncsweep_cli.workflows.report import report_of, traces_of, write_report

# The first of these that any folder has is the exit code.
_EXITS = {"unreadable": EXIT_FAILURE, "untrusted": EXIT_UNTRUSTED, "fail": EXIT_OUTSIDE_LIMITS}


class LimitsOptions(WindowOptions):
    limits = option("Limits", "--limits", "FILE", parse_path, "A TOML file of masks and ceilings.")
    golden = option(
        "Limits",
        "--golden",
        "DIR",
        parse_path,
        "A good unit's result, or another program's curve, to compare with.",
    )
    tolerance = option(
        "Limits", "--tolerance", "DB", parse_level, "How far H1 may be from the golden unit's."
    )
    thd_tolerance = option(
        "Limits",
        "--thd-tolerance",
        "DB",
        parse_level,
        "How far THD may lie over the golden unit's. [default: it is not compared]",
    )
    band = option(
        "Limits",
        "--band",
        "LOW:HIGH",
        parse_band,
        "Where to compare with it. [default: where it is clear of the noise]",
    )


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
            stored_curve(options, options.golden),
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


class CheckOptions(LimitsOptions, WritingOptions):
    folders = argument("DIR...", nargs=-1)
    junit = option("Output", "--junit", "FILE", parse_file_name, "Also write JUnit XML.")
    report_file = option(
        "Output",
        "--report-file",
        "FILE",
        parse_file_name,
        "Also write a report with the limits drawn in: HTML, unless the name ends in .pdf, .png or "
        ".svg.",
    )
    strict = STRICT


@command(first="limits golden tolerance smooth")
def check(options: CheckOptions, out: Output) -> int:
    """Pass or fail results, and give the worst margin and its frequency.

    Exits 4 if a unit is outside the limits, and 3 if its take cannot be trusted.

    \b
    Examples:
      syncsweep check unit --limits limits.toml
      syncsweep check unit --golden good --tolerance 1.5 --junit checks.xml
    """

    if not (options.limits or options.golden):
        raise UsageError(
            "Say what to check against: --limits FILE, or --golden DIR --tolerance DB."
        )
    lock_and_check(options, *filter(None, (options.junit, options.report_file)))
    limits = limits_of(options)
    checked: dict[Path, Result] = {}
    inspections = []
    for folder in (open_folder(each, may_be_empty=True) for each in options.folders):
        found = []
        for path, read in openers(options, folder).items():
            try:
                result = read()
                checked |= {path: result} if options.report_file else {}
                found.append(inspected(path, result, limits, options.strict))
            except FileError as error:
                found.append(Inspection(str(path), "unreadable", message=str(error)))
        for path, gap in folder.gaps.items():
            found.append(Inspection(str(path), "unreadable", message=gap.reason))
        out.say(line for each in found for line in inspection_lines(each))
        inspections += found
    notes = dict.fromkeys(note for each in inspections for note in each.notes)
    out.say(Line("Note:", each) for each in notes)
    if options.junit:
        write_text(options.junit, junit_xml(inspections))
    if options.report_file:
        traces = [
            trace
            for folder, each in checked.items()
            for trace in traces_of(folder, each, whole=False, limits=limits)
        ]
        report = report_of(traces, PlotSettings(), inspections)
        write_report(options.report_file, report)
    statuses = {inspection.status for inspection in inspections}
    units = [serialize(each) | {"worst": serialize(each.worst)} for each in inspections]
    out.emit(document("check", {"passed": statuses == {"pass"}, "units": units}))
    return next((code for status, code in _EXITS.items() if status in statuses), 0)
