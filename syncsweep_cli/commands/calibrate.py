import math
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

import click

from syncsweep_cli.base.bounds import Bound
from syncsweep_cli.base.units import (
    Loopback,
    Sensitivity,
    hertz,
    parse_channels,
    parse_level,
    parse_ohms,
    parse_path,
    whole_number_in,
)
from syncsweep_cli.commands.shared import jig_options
from syncsweep_cli.commands.shared import options as shared
from syncsweep_cli.commands.shared.declaration import (
    optional,
    optional_path_argument,
    valued,
)
from syncsweep_cli.commands.shared.device_options import InterfaceOptions
from syncsweep_cli.commands.shared.framework import command
from syncsweep_cli.commands.shared.output import Output
from syncsweep_cli.errors import UsageError
from syncsweep_cli.views.terminal.screen import Line

if TYPE_CHECKING:
    from syncsweep_cli.dsp.records.calibration import Calibration


class _StoringOptions(InterfaceOptions, shared.WritingOptions):
    output = shared.output_option("FILE", "The calibration file to write.")
    extend = optional(
        "Output", "--extend", "FILE", parse_path, "Start from this calibration, and add to it."
    )


def _begin(
    options: _StoringOptions,
    device: str | None,
    rate_hz: int,
    recording: Path | None = None,
    plays: bool = True,
) -> "Calibration":
    """The calibration to add to, once the files to be written are known to be free."""
    from syncsweep_cli.commands.shared import guards
    from syncsweep_cli.dsp.records.calibration import Calibration
    from syncsweep_cli.files.calibration_file import read_calibration
    from syncsweep_cli.workflows.calibrating import take_file

    guards.claim_files(options, options.output, *([] if recording else [take_file(options.output)]))
    base = read_calibration(options.extend) if options.extend else Calibration(device, rate_hz)
    base.require_match(device, rate_hz, plays=plays)
    # A stored loopback keeps its own name, which has the output too.
    is_kept = device is None or (base.card and base.device and not plays)
    return replace(base, device=base.device if is_kept else device, rate_hz=rate_hz)


def _finish(
    options: _StoringOptions, out: Output, calibration: "Calibration", lines: list[Line]
) -> None:
    from syncsweep_cli.files.calibration_file import write_calibration

    out.emit(write_calibration(options.output, calibration))
    device = calibration.device or "any device"
    out.say([*lines, Line("Wrote", f"{options.output}, for {device} at {calibration.rate_hz} Hz")])


class CardCalibrationOptions(_StoringOptions, shared.LengthOptions, shared.LoopbackOption):
    streams = valued(
        "Device",
        "--streams",
        "N",
        whole_number_in(Bound(2, 100)),
        "Streams over which to compare the latency.",
        default="3",
    )


@command(CardCalibrationOptions, first="device output loopback rate")
def loopback(options: CardCalibrationOptions, out: Output) -> None:
    """Store a card's latency and response.

    For a card with no channel to spare. Join output 1 to input 1, or name others with --loopback.

    \b
    Example:
      syncsweep calibrate loopback --device sim -o card.json
    """
    from syncsweep_cli.commands.shared import guards, live, settings
    from syncsweep_cli.devices.protocol import Wiring
    from syncsweep_cli.dsp.checks.clocks.references import check_latency_spread
    from syncsweep_cli.views.terminal.progress import meters
    from syncsweep_cli.views.terminal.summary import finding_lines
    from syncsweep_cli.workflows.calibrating import measure_card, take_file

    interface = live.interface(options, out)
    sweep = settings.sweep_request(options).design(interface.default_rate_hz)
    base = _begin(options, interface.name, sweep.rate_hz)
    guards.confirm_sweep(options, out, sweep, options.duration, plays=True)
    cable = live.loopback(options, interface) or Loopback(1, 1)
    out.warn(finding_lines(interface.check(Wiring(sweep.rate_hz, cable.output, cable.input))))
    with meters(out.progress, "Loopback") as progress:
        card = measure_card(
            interface, sweep, cable, options.streams, take_file(options.output), progress
        )
    out.warn(finding_lines(check_latency_spread(card, sweep.rate_hz)))
    latency = (
        f"{card.latency_samples:.3f} samples; it varied by {card.spread_samples:.3f} over "
        f"{card.n_streams} streams"
    )
    gain = f"{card.response.db.min():+.2f} to {card.response.db.max():+.2f} dB across the band"
    _finish(options, out, replace(base, card=card), [Line("Latency", latency), Line("Gain", gain)])


def _spl(text: str) -> float:
    level = parse_level(text)
    Bound(40, 170, " dB SPL").check("A calibrator's level of", level)
    return level


class SplOptions(_StoringOptions, shared.RateOption):
    recording = optional_path_argument("recording", "[RECORDING]")
    spl = valued("Inputs", "--spl", "DB", _spl, "The calibrator's level in dB SPL.", default="94")
    channels = valued(
        "Inputs", "--channels", "IN", parse_channels, "The input that hears it.", default="1"
    )


@command(SplOptions, first="device output spl channels")
def spl(options: SplOptions, out: Output) -> None:
    """Store an input's sensitivity, from a calibrator's tone.

    The tone is live, or in a RECORDING. The result holds while the input's gain is left alone.

    \b
    Example:
      syncsweep calibrate spl --device sim --spl 94 -o microphone.json
    """
    from syncsweep_cli.commands.shared import live
    from syncsweep_cli.dsp.records.calibration import calibrator_tone
    from syncsweep_cli.files.audio import read_take
    from syncsweep_cli.views.terminal.progress import meters
    from syncsweep_cli.workflows.calibrating import record_tone, take_file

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


def _load(text: str) -> float:
    """Ohms, with infinity for an open circuit."""
    named = {"open": math.inf, "short": 0.0}
    return named[word] if (word := text.strip().lower()) in named else parse_ohms(text)


class JigCalibrationOptions(_StoringOptions, jig_options.JigOptions):
    load = valued(
        "Jig",
        "--load",
        "LOAD",
        _load,
        "What is in the load's place: open, short, or a resistor's ohms.",
        required=True,
    )


@command(JigCalibrationOptions, first="device resistor load extend output")
def impedance(options: JigCalibrationOptions, out: Output) -> None:
    """Store one step of an impedance jig's open, short and load calibration.

    The take is live, or in a RECORDING. Each step alone already helps, as long as the gains are
    left alone.

    \b
    Example:
      syncsweep calibrate impedance --device sim --resistor 100 --load open -o open.json
    """
    from syncsweep_cli.commands.shared import guards, settings
    from syncsweep_cli.dsp.checks.jig_wiring import with_step
    from syncsweep_cli.dsp.pipeline import separate
    from syncsweep_cli.dsp.records.jig import kind_of
    from syncsweep_cli.dsp.records.result import Separation
    from syncsweep_cli.files.calibration_file import read_calibration
    from syncsweep_cli.views.terminal.progress import meters
    from syncsweep_cli.views.terminal.summary import finding_lines
    from syncsweep_cli.workflows.calibrating import sweep_once, take_file
    from syncsweep_cli.workflows.jobs import deconvolve_job

    stored = read_calibration(options.extend).jig if options.extend else None
    jig, remedy = jig_options.jig_of(options, stored), "Nothing was stored."
    if options.recording:
        whole = deconvolve_job(jig_options.recorded_job(options, out, jig))
        base = _begin(options, None, whole.rate_hz, options.recording)
    else:
        interface = jig_options.wired_interface(options, out, jig, options.load)
        request, path = settings.sweep_request(options, options.play), take_file(options.output)
        sweep, remedy = (
            request.design(interface.default_rate_hz),
            f"Nothing was stored but the take, {path}.",
        )
        base = _begin(options, interface.name, sweep.rate_hz)
        guards.confirm_sweep(options, out, sweep, options.duration, plays=True)
        with meters(out.progress, "Jig") as progress:
            whole = sweep_once(
                interface, sweep, request.routing, jig_options.alignment_of(jig), path, progress
            )
    result = separate(whole, Separation(1))
    jig = with_step(result, jig, None if math.isinf(options.load) else options.load, remedy)
    out.warn(
        finding_lines(f for f in result.findings if f.severity == "warning" and f.code != "low_snr")
    )
    steps = ", ".join(kind_of(step.load_ohm) for step in jig.steps)
    _finish(options, out, replace(base, jig=jig), [Line("Jig", f"{jig}; calibrated: {steps}")])


@click.group(commands=[loopback, spl, impedance])
def calibrate() -> None:
    """Store a card's latency and response, an input's sensitivity or a jig, for --calibration.

    \b
    Example:
      syncsweep calibrate loopback --device sim -o card.json
    """
