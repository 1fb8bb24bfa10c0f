"""What `syncsweep check` does."""

from pathlib import Path

from syncsweep_cli.analysis.limits import Inspection
from syncsweep_cli.commands.declared.check_options import CheckOptions
from syncsweep_cli.commands.shared import guards, stored
from syncsweep_cli.commands.shared.limit_settings import inspected, limits_of
from syncsweep_cli.commands.shared.outcome import results_in
from syncsweep_cli.commands.shared.output import Output
from syncsweep_cli.dsp.records.result import Result
from syncsweep_cli.errors import (
    EXIT_FAILURE,
    EXIT_OUTSIDE_LIMITS,
    EXIT_UNTRUSTED,
    FileError,
    UsageError,
)
from syncsweep_cli.files.atomic import write_text
from syncsweep_cli.files.documents import document, plain
from syncsweep_cli.files.limits import junit_xml
from syncsweep_cli.views.charts.traces import PlotSettings
from syncsweep_cli.views.terminal.listings import inspection_lines
from syncsweep_cli.views.terminal.screen import Line
from syncsweep_cli.workflows.report import report_of, traces_of, write_report

# The first of these that any folder has is the exit code.
_EXITS = {"unreadable": EXIT_FAILURE, "untrusted": EXIT_UNTRUSTED, "fail": EXIT_OUTSIDE_LIMITS}


def check(options: CheckOptions, out: Output) -> int:

    if not (options.limits or options.golden):
        raise UsageError(
            "Say what to check against: --limits FILE, or --golden DIR --tolerance DB."
        )
    guards.claim_files(options, options.junit)
    guards.claim_files(options, options.report_file)
    limits = limits_of(options)
    checked: dict[Path, Result] = {}
    inspections = []
    for folder in results_in(out, options.folders):
        try:
            result = stored.result(options, folder)
            checked |= {folder: result} if options.report_file else {}
            inspections.append(inspected(folder, result, limits, options.strict))
        except FileError as error:
            inspections.append(Inspection(str(folder), "unreadable", message=str(error)))
        out.say(inspection_lines(inspections[-1]))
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
    units = [plain(each) | {"worst": plain(each.worst)} for each in inspections]
    out.emit(document("check", {"passed": statuses == {"pass"}, "units": units}))
    return next((code for status, code in _EXITS.items() if status in statuses), 0)
