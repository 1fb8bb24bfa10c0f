"""What `syncsweep impedance` does."""

from dataclasses import replace
from pathlib import Path

from syncsweep_cli.commands.declared.impedance_options import ImpedanceOptions
from syncsweep_cli.commands.shared import guards, jig_settings, outcome, settings, taking
from syncsweep_cli.commands.shared.outcome import REPORT
from syncsweep_cli.commands.shared.output import Output
from syncsweep_cli.dsp.records.calibration import Calibration
from syncsweep_cli.dsp.records.result import Result, Separation
from syncsweep_cli.dsp.records.take import Origin
from syncsweep_cli.errors import UsageError
from syncsweep_cli.workflows.acquisition import Plan
from syncsweep_cli.workflows.jobs import conclude, deconvolve_job


def impedance(options: ImpedanceOptions, out: Output) -> int:

    calibration = settings.calibration(options)
    if calibration and not calibration.jig:
        raise UsageError(
            f"{options.calibration} holds no impedance calibration. Make one with `syncsweep "
            "calibrate impedance`."
        )
    result, folder = (_recorded if options.recording else _live)(options, out, calibration)
    return outcome.show_result(
        out, result, folder, bins=False, strict=options.strict, has_report=options.report
    )


def _recorded(
    options: ImpedanceOptions, out: Output, calibration: Calibration | None
) -> tuple[Result, Path]:

    job = jig_settings.recorded_job(options, out, calibration.jig if calibration else None)
    harmonics = options.over(ImpedanceOptions.harmonics, job.separation.harmonics)
    job = replace(
        job, separation=replace(job.separation, harmonics=harmonics), calibration=calibration
    )
    out.note(*options.unused("on a recording", ImpedanceOptions.retries))
    folder = taking.own_folder(options)
    guards.claim(
        options, [*job.files_in(folder), *[folder / REPORT] * options.report], remakes=True
    )
    whole = deconvolve_job(job)
    origin = replace(
        whole.origin,
        note=options.note or whole.origin.note,
        tags=whole.origin.tags | dict(options.tag),
    )
    result = conclude(replace(whole, origin=origin), job.separation, folder)
    if options.report:
        taking.report(out, folder, {folder: result})
    return result, folder


def _live(
    options: ImpedanceOptions, out: Output, calibration: Calibration | None
) -> tuple[Result, Path]:

    jig = jig_settings.jig_of(options, calibration.jig if calibration else None)
    interface = jig_settings.wired_interface(options, out, jig)
    request = settings.sweep_request(options, options.play)
    markers = options.over(ImpedanceOptions.markers, interface.has_two_clocks)
    sweep = replace(request, markers=markers).design(interface.default_rate_hz)
    if calibration:
        calibration.require_match(interface.name, sweep.rate_hz)
    guards.confirm_sweep(options, out, sweep, options.duration, plays=True)
    origin = Origin(note=options.note or "", tags=dict(options.tag), command=options.command_line())
    separation = Separation(options.harmonics, jig=jig)
    plan = Plan(
        sweep, request.routing, jig_settings.alignment_of(jig), separation, origin, options.retries
    )
    folder = taking.own_folder(options)
    plan = taking.prepared(options, interface, plan, folder)
    return taking.take(options, out, interface, plan, folder), folder
