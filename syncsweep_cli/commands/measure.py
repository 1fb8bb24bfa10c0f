"""What `syncsweep measure` does."""

from dataclasses import replace

from syncsweep_cli.analysis.compression import require_volts
from syncsweep_cli.bounds import MIN_THD_ORDER
from syncsweep_cli.commands.declared.measure_options import MeasureOptions
from syncsweep_cli.commands.shared import guards, live, outcome, settings, taking
from syncsweep_cli.commands.shared.device_options import InterfaceOptions
from syncsweep_cli.commands.shared.output import Output
from syncsweep_cli.devices.software import program_device
from syncsweep_cli.devices.stream import AudioInterface
from syncsweep_cli.dsp.records.deconvolved import Alignment
from syncsweep_cli.errors import UsageError
from syncsweep_cli.files.sets import open_folder
from syncsweep_cli.views.terminal.screen import Line
from syncsweep_cli.workflows.plan import Plan, plan_take


def measure(options: MeasureOptions, out: Output) -> int:

    interface = _device(options, out)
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
    if options.load and len(plans) == 1:
        raise UsageError("--load is for a series of levels. Give one, as in --level -30..-6:3.")
    if options.load:
        require_volts(plans[0].separation)
    if options.angles and (len(plans) > 1 or plans[0].routing.each):
        raise UsageError("--angles takes one --level, and no --each. Run it once for each.")
    if not options.angles:
        out.note(
            *options.unused(
                "without --angles", MeasureOptions.plane, MeasureOptions.turn, MeasureOptions.resume
            )
        )
    guards.confirm_sweep(options, out, plans[0].sweep, options.duration, plays=True)
    folder = taking.own_folder(options)
    if len(plans) > 1:
        # Each kind of set loads charts or tables, for which a single take need not wait.
        from syncsweep_cli.commands.measure_levels import measure_levels

        return measure_levels(options, out, interface, plans, folder)
    if options.flagged(MeasureOptions.thd_limit):
        raise UsageError(
            "--thd-limit stops a series of levels. Give several, as in --level -30,-20,-10."
        )
    if options.angles:
        from syncsweep_cli.commands.measure_angles import measure_angles

        return measure_angles(options, out, interface, plans[0], folder)
    taking.claim(options, plans[0], folder)
    results = taking.take_each(options, out, interface, plans[0], folder)
    if options.report:
        places = open_folder(folder).results
        outcome.write_own_report(out, folder, dict(zip(places, results.values(), strict=True)))
    if plans[0].routing.each:
        from syncsweep_cli.commands.shared.set_outcome import show_outputs

        return show_outputs(out, results, folder, strict=options.strict, has_report=options.report)
    (result,) = results.values()
    return outcome.show_result(
        out, result, folder, strict=options.strict, has_report=options.report
    )


def _device(options: MeasureOptions, out: Output) -> AudioInterface:
    if options.command is None:
        return live.interface(options, out, calibration=settings.calibration(options))
    for option in InterfaceOptions.declared():
        if options.flagged(option):
            raise UsageError(
                f"--command measures a program, and {option.parameter.opts[-1]} is for a sound "
                "card. Leave one out."
            )
    program = program_device(options.command, options.timeout)
    out.say([Line("Device", program.name)])
    return program


def _plan(options: MeasureOptions, interface: AudioInterface, level_dbfs: float) -> Plan:
    asked = settings.sweep_request(options, options.play, level_dbfs=level_dbfs)
    sweep, alignment = (
        asked.design(interface.default_rate_hz),
        settings.alignment(options, Alignment()),
    )
    command = options.command_line(instead={MeasureOptions.level: f"{level_dbfs:g}"})
    request = replace(
        taking.request(options, sweep, asked.routing, command),
        loopback=live.loopback(options),
        markers=options.over(MeasureOptions.markers, None),
        cross_check=options.over(MeasureOptions.cross_check, None),
        alignment=alignment,
        separation=settings.separation(options, None, alignment.channels or (1,)),
        calibration=settings.calibration(options),
        wake_s=options.wake_s(sweep.rate_hz),
        bins=options.bins,
    )
    return plan_take(request, interface)
