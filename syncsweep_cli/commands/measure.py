"""What `syncsweep measure` does."""

from dataclasses import replace
from pathlib import Path

from syncsweep_cli.base.bounds import MIN_THD_ORDER
from syncsweep_cli.base.findings import verdict_of
from syncsweep_cli.commands.declared.measure_options import MeasureOptions
from syncsweep_cli.commands.shared import guards, live, outcome, settings, taking
from syncsweep_cli.commands.shared.outcome import REPORT, exit_code, warn_of_leftovers
from syncsweep_cli.commands.shared.output import Output
from syncsweep_cli.devices.protocol import AudioInterface
from syncsweep_cli.dsp.records.alignment import Alignment
from syncsweep_cli.dsp.records.result import Result
from syncsweep_cli.dsp.records.take import Origin
from syncsweep_cli.errors import UsageError
from syncsweep_cli.files.records import document
from syncsweep_cli.files.sets import output_folder
from syncsweep_cli.views.terminal.listings import step_lines
from syncsweep_cli.views.terminal.screen import status_line
from syncsweep_cli.views.terminal.summary import finding_lines, simulated_note
from syncsweep_cli.workflows.acquisition import Plan
from syncsweep_cli.workflows.level_series import PLOT, TABLE, level_folder, step_through


def measure(options: MeasureOptions, out: Output) -> int:

    interface = live.interface(options, out, calibration=settings.calibration(options))
    plans = [_plan(options, interface, level) for level in options.level]
    if options.thd_limit and len(plans) > 1 and options.harmonics < MIN_THD_ORDER:
        raise UsageError(
            f"--thd-limit needs at least --harmonics {MIN_THD_ORDER}, not {options.harmonics}: "
            "clipping shows first in the third. Raise it, or leave the limit out."
        )
    if len(dict(options.tag)) < len(options.tag):
        out.note("A tag is given twice, and only its last value is kept.")
    if plans[0].routing.each and len(plans) > 1:
        raise UsageError(f"--each takes one --level, not {len(plans)}. Run it once for each level.")
    guards.confirm_sweep(options, out, plans[0].sweep, options.duration, plays=True)
    folder = taking.own_folder(options)
    if len(plans) > 1:
        return _level_series(options, out, interface, plans, folder)
    if options.flagged(MeasureOptions.thd_limit):
        raise UsageError(
            "--thd-limit stops a series of levels. Give several, as in --level -30,-20,-10."
        )
    plan = taking.prepared(options, interface, plans[0], folder)
    if plan.routing.each:
        results = taking.take_each(options, out, interface, plan, folder)
        if options.report:
            taking.report(
                out, folder, {output_folder(folder, n): each for n, each in results.items()}
            )
        return outcome.show_outputs(
            out, results, folder, strict=options.strict, has_report=options.report
        )
    result = taking.take(options, out, interface, plan, folder)
    return outcome.show_result(
        out, result, folder, bins=options.bins, strict=options.strict, has_report=options.report
    )


def _plan(options: MeasureOptions, interface: AudioInterface, level_dbfs: float) -> Plan:

    cable = live.loopback(options, interface)
    if (
        cable
        and cable.output in (options.each or ())
        and not options.given(MeasureOptions.loopback)
    ):
        cable = None
    if cable and cable.input == 1 and not options.channels:
        raise UsageError(
            "Input 1 is the loopback. Say which input has the device under test, with --channels."
        )
    request = settings.sweep_request(options, options.play, cable, level_dbfs)
    markers = options.over(MeasureOptions.markers, interface.has_two_clocks)
    sweep = replace(request, markers=markers).design(interface.default_rate_hz)
    if calibration := settings.calibration(options):
        calibration.require_match(interface.name, sweep.rate_hz)
    alignment = settings.alignment(options, Alignment((1,), cable.input if cable else None))
    separation = settings.separation(options, None, alignment.channels)
    repeat = options.command_line(instead={MeasureOptions.level: f"{level_dbfs:g}"})
    origin = Origin(note=options.note or "", tags=dict(options.tag), command=repeat)
    return Plan(
        sweep,
        request.routing,
        alignment,
        separation,
        origin,
        options.retries,
        options.bins,
        options.wake_s(sweep.rate_hz),
    )


def _level_series(
    options: MeasureOptions,
    out: Output,
    interface: AudioInterface,
    plans: list[Plan],
    top: Path,
) -> int:

    def take(plan: Plan, folder: Path) -> Result:
        result = taking.take(options, out, interface, plan, folder)
        lines = finding_lines(result.findings, options.strict)
        out.warn(line._replace(text=f"{folder.name}: {line.text}") for line in lines)
        return result

    folders = [level_folder(top, plan) for plan in plans]
    pairs = zip(plans, folders, strict=True)
    plans = [
        taking.prepared(options, interface, plan, folder, len(folders)) for plan, folder in pairs
    ]
    guards.claim(options, [top / TABLE, top / PLOT, *[top / REPORT] * options.report])
    series = step_through(plans, top, options.thd_limit, take)
    done, unreached = folders[: len(series.results)], folders[len(series.results) :]
    reports = [] if options.report else [folder / REPORT for folder in (top, *done)]
    if options.report:
        taking.report(out, top, dict(zip(done, series.results, strict=True)))
    warn_of_leftovers(out, [*reports, *unreached])
    findings = [finding for result in series.results for finding in result.findings]
    verdict = verdict_of(findings)
    text = f"{len(done)} of {len(plans)} levels{simulated_note(interface.simulated)}"
    if series.stopped:
        text += f": {series.stopped}"
    out.say([*step_lines(series.steps), status_line(verdict, f"{text}. Saved in {top}")])
    body = {"verdict": verdict, "simulated": interface.simulated, "stopped": series.stopped}
    out.emit(document("steps", body | {"folders": done, "steps": series.steps}))
    return exit_code(findings, options.strict)
