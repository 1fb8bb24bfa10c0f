from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

from syncsweep_cli.base import bounds
from syncsweep_cli.base.units import whole_number_in
from syncsweep_cli.commands.shared import jig_options, taking
from syncsweep_cli.commands.shared import options as shared
from syncsweep_cli.commands.shared.declaration import valued
from syncsweep_cli.commands.shared.framework import command
from syncsweep_cli.commands.shared.output import Output
from syncsweep_cli.errors import UsageError

if TYPE_CHECKING:
    from syncsweep_cli.dsp.records.calibration import Calibration
    from syncsweep_cli.dsp.records.result import Result


class ImpedanceOptions(jig_options.JigOptions, shared.CalibrationOption, taking.TakeOptions):
    harmonics = valued(
        "Jig",
        "--harmonics",
        "N",
        whole_number_in(bounds.ORDER),
        "The current's highest order.",
        default="5",
    )


@command(ImpedanceOptions, first="device resistor calibration output report")
def impedance(options: ImpedanceOptions, out: Output) -> int:
    """Measure an impedance with one resistor, live or from a RECORDING.

    \b
      output 1 --+-- resistor --+-- load -- ground
                 |              |
              input 2        input 1

    \b
    Example:
      syncsweep impedance --device sim --resistor 100 -o driver
    """
    from syncsweep_cli.commands.shared import outcome, settings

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
    options: ImpedanceOptions, out: Output, calibration: "Calibration | None"
) -> "tuple[Result, Path]":
    from syncsweep_cli.commands.shared import guards
    from syncsweep_cli.commands.shared.outcome import REPORT
    from syncsweep_cli.workflows.jobs import conclude, deconvolve_job

    job = jig_options.recorded_job(options, out, calibration.jig if calibration else None)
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
    options: ImpedanceOptions, out: Output, calibration: "Calibration | None"
) -> "tuple[Result, Path]":
    from syncsweep_cli.commands.shared import guards, settings
    from syncsweep_cli.dsp.records.result import Separation
    from syncsweep_cli.dsp.records.take import Origin
    from syncsweep_cli.workflows.acquisition import Plan

    jig = jig_options.jig_of(options, calibration.jig if calibration else None)
    interface = jig_options.wired_interface(options, out, jig)
    request = settings.sweep_request(options, options.play)
    markers = options.over(ImpedanceOptions.markers, interface.has_two_clocks)
    sweep = replace(request, markers=markers).design(interface.default_rate_hz)
    if calibration:
        calibration.require_match(interface.name, sweep.rate_hz)
    guards.confirm_sweep(options, out, sweep, options.duration, plays=True)
    origin = Origin(note=options.note or "", tags=dict(options.tag), command=options.command_line())
    separation = Separation(options.harmonics, jig=jig)
    plan = Plan(
        sweep, request.routing, jig_options.alignment_of(jig), separation, origin, options.retries
    )
    folder = taking.own_folder(options)
    plan = taking.prepared(options, interface, plan, folder)
    return taking.take(options, out, interface, plan, folder), folder
