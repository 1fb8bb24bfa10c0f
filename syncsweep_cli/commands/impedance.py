"""What `syncsweep impedance` does."""

from dataclasses import replace
from pathlib import Path

from syncsweep_cli.commands.declared.impedance_options import ImpedanceOptions
from syncsweep_cli.commands.shared import guards, jig_settings, outcome, settings, taking
from syncsweep_cli.commands.shared.outcome import REPORT
from syncsweep_cli.commands.shared.output import Output
from syncsweep_cli.dsp.records.calibration import Calibration
from syncsweep_cli.dsp.records.result import Result, Separation
from syncsweep_cli.errors import UsageError
from syncsweep_cli.workflows.analyze import conclude, deconvolve_job
from syncsweep_cli.workflows.plan import plan_take


def impedance(options: ImpedanceOptions, out: Output) -> int:

    calibration = settings.calibration(options)
    if calibration and not calibration.jig:
        raise UsageError(
            f"{options.calibration} holds no impedance calibration. Make one with `syncsweep "
            "calibrate impedance`."
        )
    result, folder = (_recorded if options.recording else _live)(options, out, calibration)
    if options.report:
        outcome.write_own_report(out, folder, {folder: result})
    return outcome.show_result(
        out, result, folder, strict=options.strict, has_report=options.report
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
    result = conclude(replace(whole, origin=origin), job.separation, folder, wording=job.wording)
    return result, folder


def _live(
    options: ImpedanceOptions, out: Output, calibration: Calibration | None
) -> tuple[Result, Path]:

    jig = jig_settings.jig_of(options, calibration.jig if calibration else None)
    interface = jig_settings.live_interface(options, out)
    asked = settings.sweep_request(options, options.play)
    sweep = asked.design(interface.default_rate_hz)
    request = replace(
        taking.request(options, sweep, asked.routing, options.command_line()),
        markers=options.over(ImpedanceOptions.markers, None),
        separation=Separation(options.harmonics, jig=jig),
        calibration=calibration,
    )
    plan = plan_take(request, interface)
    guards.confirm_sweep(options, out, sweep, options.duration, plays=True)
    folder = taking.own_folder(options)
    taking.claim(options, plan, folder)
    return taking.take(options, out, interface, plan, folder), folder
