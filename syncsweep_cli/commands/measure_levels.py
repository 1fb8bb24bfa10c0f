"""`measure` at several levels."""

from pathlib import Path

from syncsweep_cli.commands.declared.measure_options import MeasureOptions
from syncsweep_cli.commands.shared import guards, outcome, taking
from syncsweep_cli.commands.shared.outcome import REPORT, warn_of_leftovers
from syncsweep_cli.commands.shared.output import Output
from syncsweep_cli.commands.shared.set_outcome import show_levels
from syncsweep_cli.devices.stream import AudioInterface
from syncsweep_cli.dsp.records.result import Result
from syncsweep_cli.files.sets import strays
from syncsweep_cli.workflows.plan import Plan
from syncsweep_cli.workflows.series import PLOT, TABLE, level_folder, step_through


def measure_levels(
    options: MeasureOptions,
    out: Output,
    interface: AudioInterface,
    plans: list[Plan],
    top: Path,
) -> int:

    def take(plan: Plan, folder: Path) -> Result:
        result = taking.take(options, out, interface, plan, folder)
        outcome.warn_of_findings(out, folder.name, result, options.strict)
        return result

    folders = [level_folder(top, plan) for plan in plans]
    for plan, folder in zip(plans, folders, strict=True):
        taking.claim(options, plan, folder, len(folders))
    guards.claim(options, [top / TABLE, top / PLOT, *[top / REPORT] * options.report])
    series = step_through(plans, top, options.thd_limit, take, options.load)
    done = dict(zip(folders, series.results, strict=False))
    reports = [] if options.report else [folder / REPORT for folder in (top, *done)]
    if options.report:
        for folder, result in done.items():
            outcome.write_own_report(out, folder, {folder: result})
        outcome.write_own_report(out, top, done)
    warn_of_leftovers(out, [*reports, *strays(top)])
    return show_levels(out, done, top, strict=options.strict, n_asked=len(plans))
