"""What `syncsweep calibrate` does."""

import math
from dataclasses import replace
from pathlib import Path

from syncsweep_cli.commands.declared.calibrate_options import (
    CardCalibrationOptions,
    JigCalibrationOptions,
    SplOptions,
    StoringOptions,
)
from syncsweep_cli.commands.shared import guards, jig_settings, live, settings
from syncsweep_cli.commands.shared.output import Output
from syncsweep_cli.dsp.checks.jig import with_step
from syncsweep_cli.dsp.checks.timing import check_latency_spread
from syncsweep_cli.dsp.pipeline import separate
from syncsweep_cli.dsp.records.calibration import Calibration, calibrator_tone, kind_of
from syncsweep_cli.dsp.records.deconvolved import Alignment
from syncsweep_cli.dsp.records.result import Separation
from syncsweep_cli.dsp.records.take import ServerEnd
from syncsweep_cli.dsp.stimulus.layout import Routing
from syncsweep_cli.errors import UsageError
from syncsweep_cli.files.audio import read_take
from syncsweep_cli.files.documents import read_calibration, write_calibration
from syncsweep_cli.units import Loopback, Sensitivity, hertz
from syncsweep_cli.views.terminal.screen import Line, meters
from syncsweep_cli.views.terminal.summary import finding_lines
from syncsweep_cli.workflows.analyze import deconvolve_job
from syncsweep_cli.workflows.calibrating import measure_card, record_tone, sweep_once, take_file
from syncsweep_cli.workflows.plan import Request, plan_take


def _begin(
    options: StoringOptions,
    device: str | None,
    rate_hz: int,
    recording: Path | None = None,
    plays: bool = True,
) -> Calibration:
    """The calibration to add to, once the files to be written are known to be free."""

    guards.claim_files(options, options.output, *([] if recording else [take_file(options.output)]))
    base = read_calibration(options.extend) if options.extend else Calibration(device, rate_hz)
    base.require_match(device, rate_hz, plays=plays)
    # A stored loopback keeps its own name, which has the output too.
    is_kept = device is None or (base.card and base.device and not plays)
    return replace(base, device=base.device if is_kept else device, rate_hz=rate_hz)


def _at_volumes(kept: Calibration, ends: tuple[ServerEnd, ...]) -> Calibration:
    """Note the volumes. What is `kept` of an earlier calibration must have been made at them."""
    inputs = range(1, 1 + max((len(each.positions) for each in ends), default=0))
    if moved := kept.check_volumes(ends, inputs):
        raise UsageError(f"--extend cannot add to this file. {moved[0].message}")
    by_direction = {each.direction: each for each in (*kept.server_ends, *ends)}
    return replace(kept, server_ends=tuple(by_direction.values()))


def _finish(
    options: StoringOptions, out: Output, calibration: Calibration, lines: list[Line]
) -> None:

    out.emit(write_calibration(options.output, calibration))
    device = calibration.device or "any device"
    out.say([*lines, Line("Wrote", f"{options.output}, for {device} at {calibration.rate_hz} Hz")])


def loopback(options: CardCalibrationOptions, out: Output) -> None:

    interface = live.interface(options, out)
    sweep = settings.sweep_request(options).design(interface.default_rate_hz)
    base = _begin(options, interface.name, sweep.rate_hz)
    base = _at_volumes(replace(base, card=None), interface.server_ends)
    guards.confirm_sweep(options, out, sweep, options.duration, plays=True)
    cable = options.over(CardCalibrationOptions.loopback, interface.default_loopback)
    cable = cable or Loopback(1, 1)
    request = Request(
        sweep,
        Routing((cable.output,)),
        cable,
        markers=False,
        cross_check=False,
        alignment=Alignment((cable.input,)),
    )
    plan = plan_take(request, interface)
    with meters(out.progress, "Loopback") as progress:
        card, findings = measure_card(
            interface, plan, options.streams, take_file(options.output), progress
        )
    out.warn(finding_lines((*findings, *check_latency_spread(card, sweep.rate_hz))))
    latency = (
        f"{card.latency_samples:.3f} samples; it varied by {card.spread_samples:.3f} over "
        f"{card.n_streams} streams"
    )
    gain = f"{card.response.db.min():+.2f} to {card.response.db.max():+.2f} dB across the band"
    _finish(options, out, replace(base, card=card), [Line("Latency", latency), Line("Gain", gain)])


def spl(options: SplOptions, out: Output) -> None:

    channel, *further = options.channels
    if further:
        raise UsageError(
            f"--channels names {len(further) + 1} inputs, and a calibrator fits one microphone. "
            "Name one, then add each of the others with --extend."
        )
    if options.recording:
        take = read_take(options.recording)
        base = _begin(options, None, take.rate_hz, options.recording)
    else:
        interface = live.interface(options, out, plays=False)
        base = _begin(
            options, interface.name, options.rate or interface.default_rate_hz, plays=False
        )
        others = [each for each in base.sensitivities if each.channel != channel]
        base = _at_volumes(replace(base, sensitivities=tuple(others)), interface.server_ends)
        with meters(out.progress, "Tone") as progress:
            take = record_tone(
                interface, base.rate_hz, channel, take_file(options.output), progress
            )
    tone_hz, level_dbfs, pascals = calibrator_tone(take.input(channel), take.rate_hz, options.spl)
    others = [each for each in base.sensitivities if each.channel != channel]
    sensitivities = (*others, Sensitivity(pascals, "Pa", channel, tone_hz))
    text = (
        f"{options.spl:g} dB SPL at {hertz(tone_hz)} reads {level_dbfs:.2f} dBFS: full scale is "
        f"{pascals:.4g} Pa"
    )
    _finish(
        options, out, replace(base, sensitivities=sensitivities), [Line(f"Input {channel}", text)]
    )


def impedance(options: JigCalibrationOptions, out: Output) -> None:

    stored = read_calibration(options.extend).jig if options.extend else None
    jig, remedy = jig_settings.jig_of(options, stored), "Nothing was stored."
    if options.recording:
        whole = deconvolve_job(jig_settings.recorded_job(options, out, jig))
        base = _begin(options, None, whole.rate_hz, options.recording)
    else:
        interface, path = jig_settings.live_interface(options, out), take_file(options.output)
        asked = settings.sweep_request(options, options.play)
        sweep = asked.design(interface.default_rate_hz)
        request = Request(
            sweep, asked.routing, separation=Separation(jig=jig), load_ohm=options.load
        )
        plan, remedy = plan_take(request, interface), f"Nothing was stored but the take, {path}."
        base = _begin(options, interface.name, sweep.rate_hz)
        guards.confirm_sweep(options, out, sweep, options.duration, plays=True)
        with meters(out.progress, "Jig") as progress:
            whole = sweep_once(interface, plan, path, progress)
    result = separate(whole, Separation(1))
    jig = with_step(result, jig, None if math.isinf(options.load) else options.load, remedy)
    out.warn(
        finding_lines(f for f in result.findings if f.severity == "warning" and f.code != "low_snr")
    )
    steps = ", ".join(kind_of(step.load_ohm) for step in jig.steps)
    _finish(options, out, replace(base, jig=jig), [Line("Jig", f"{jig}; calibrated: {steps}")])
