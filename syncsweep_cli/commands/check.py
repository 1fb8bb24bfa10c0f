"""`syncsweep check` passes or fails results against limits."""

from dataclasses import replace
from pathlib import Path

from syncsweep_cli.analysis.golden import Tolerances
from syncsweep_cli.analysis.inspection import inspect
from syncsweep_cli.analysis.limits import Inspection, Limits, yield_percent
from syncsweep_cli.commands.options import STRICT, WindowOptions, WritingOptions
from syncsweep_cli.commands.output import Output, with_flags
from syncsweep_cli.commands.overwrite import lock_and_check
from syncsweep_cli.commands.parameters import argument, command, option
from syncsweep_cli.commands.stored import opened, openers, stored_members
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
from syncsweep_cli.files.limits import junit_xml, limits_text, units_text
from syncsweep_cli.files.sets import open_units
from syncsweep_cli.units import parse_band, parse_file_name, parse_level, parse_number, parse_path
from syncsweep_cli.views.charts.traces import PlotSettings
from syncsweep_cli.views.terminal.listings import summary_of_check
from syncsweep_cli.workflows.check import gather_limits
from syncsweep_cli.workflows.report import report_of, save_report, traces_of

# The first of these that any folder has is the exit code.
_EXITS = {"unreadable": EXIT_FAILURE, "untrusted": EXIT_UNTRUSTED, "fail": EXIT_OUTSIDE_LIMITS}


class LimitsOptions(WindowOptions):
    limits = option("Limits", "--limits", "FILE", parse_path, "A TOML file of masks and ceilings.")
    golden = option(
        "Limits",
        "--golden",
        "DIR",
        parse_path,
        "A good unit's result, a batch of good units, or another program's curve, to compare with.",
    )
    tolerance = option(
        "Limits", "--tolerance", "DB", parse_level, "How far H1 may be from the golden unit's."
    )
    sigma = option(
        "Limits",
        "--sigma",
        "K",
        parse_number,
        "Allow this many standard deviations of the good units. --tolerance is then the least.",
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


def limits_of(options: LimitsOptions, out: Output) -> list[Limits]:
    if options.golden is None:
        declared = (
            LimitsOptions.tolerance,
            LimitsOptions.thd_tolerance,
            LimitsOptions.sigma,
            LimitsOptions.band,
        )
        if options.flagged(*declared):
            raise UsageError(
                "--tolerance, --thd-tolerance, --sigma and --band are for golden units. Add "
                "--golden DIR, or leave them out."
            )
        return gather_limits(options.limits, {}, None)
    tolerances = Tolerances(options.tolerance, options.thd_tolerance, options.sigma, options.band)
    (folder,) = opened(out, [options.golden], of_units=True)
    if folder.manifest and folder.manifest.set_of != "batch":
        raise UsageError(
            f"{folder.path} is a set of {folder.manifest.set_of}, and no batch of units. Give one "
            f"of its results."
        )
    units = {str(path): each for path, each in stored_members(options, folder).items()}
    good = {name: each for name, each in units.items() if each.verdict != "fail"} or units
    out.note(
        *(
            f"{name} cannot be trusted, and is left out of the good units."
            for name in units
            if name not in good
        )
    )
    return gather_limits(options.limits, good, tolerances)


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
    csv = option(
        "Output",
        "--csv",
        "FILE",
        parse_file_name,
        "Also write a row for each unit, with its tags and margins.",
    )
    write_limits = option(
        "Output",
        "--write-limits",
        "FILE",
        parse_file_name,
        "Also write the limits in force, as a file for --limits.",
    )
    report_file = option(
        "Output",
        "--report-file",
        "FILE",
        parse_file_name,
        "Also write a report with the limits drawn in: HTML, unless the name ends in .pdf, .png or "
        ".svg.",
    )
    strict = STRICT


@command(first="limits golden tolerance sigma csv smooth")
def check(options: CheckOptions, out: Output) -> int:
    """Pass or fail results, and give the worst margin and its frequency.

    A DIR is a result, a batch, or a folder of units. Several units end with their yield. Exits 4 if
    a unit is outside the limits, and 3 if its take cannot be trusted.

    \b
    Examples:
      syncsweep check unit --limits limits.toml
      syncsweep check unit --golden good --tolerance 1.5 --junit checks.xml
      syncsweep check today --golden good-units --sigma 4 --csv today.csv
    """

    if not (options.limits or options.golden):
        raise UsageError(
            "Say what to check against: --limits FILE, or --golden DIR --tolerance DB."
        )
    files = options.junit, options.report_file, options.csv, options.write_limits
    lock_and_check(options, *filter(None, files))
    limits = limits_of(options, out)
    inspections, traces, first = [], [], None
    for folder in map(open_units, options.folders):
        for path, read in openers(options, folder).items():
            try:
                result = read()
            except FileError as error:
                inspections.append(Inspection(str(path), "unreadable", message=str(error)))
                continue
            first = first or result
            inspections.append(inspected(path, result, limits, options.strict))
            traces += (
                traces_of(path, result, whole=False, limits=limits, member=folder.results[path])
                if options.report_file
                else []
            )
        inspections += [
            Inspection(str(path), "unreadable", message=gap.reason)
            for path, gap in folder.gaps.items()
        ]
    out.tell(summary_of_check(inspections))
    if options.junit:
        write_text(options.junit, junit_xml(inspections))
    if options.csv:
        write_text(options.csv, units_text(inspections))
    if options.write_limits:
        write_text(options.write_limits, limits_text(limits, first))
    if options.report_file:
        save_report(options.report_file, report_of(traces, PlotSettings(), inspections))
    statuses = {inspection.status for inspection in inspections}
    units = [
        serialize(each) | {"worst": serialize(each.worst), "verdict": each.verdict}
        for each in inspections
    ]
    out.emit(
        document(
            "check",
            {
                "passed": statuses == {"pass"},
                "units": units,
                "yield_percent": yield_percent(inspections),
            },
        )
    )
    return next((code for status, code in _EXITS.items() if status in statuses), 0)
