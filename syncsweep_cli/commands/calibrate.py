"""`syncsweep calibrate` stores a card's loopback, an input's sensitivity or a step of a jig."""

import math
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

import click
import numpy as np

from syncsweep_cli.bounds import Bound
from syncsweep_cli.commands import settings
from syncsweep_cli.commands.impedance import JigOptions, jig_of, live_interface, recorded_job
from syncsweep_cli.commands.live import confirm_sweep, interface_of
from syncsweep_cli.commands.options import (
    LOOPBACK,
    RATE,
    BandOptions,
    InterfaceOptions,
    SweepOptions,
    WritingOptions,
)
from syncsweep_cli.commands.output import Output
from syncsweep_cli.commands.overwrite import lock_and_check
from syncsweep_cli.commands.parameters import argument, command, option
from syncsweep_cli.devices.stream import AudioInterface, Capture, Progress, StreamConfig
from syncsweep_cli.dsp.checks.jig import with_step
from syncsweep_cli.dsp.checks.timing import check_latency_spread
from syncsweep_cli.dsp.pipeline import deconvolve, separate
from syncsweep_cli.dsp.records.calibration import Calibration, Card, calibrator_tone, kind_of
from syncsweep_cli.dsp.records.deconvolved import Alignment, Deconvolved
from syncsweep_cli.dsp.records.result import Separation, curve_of
from syncsweep_cli.dsp.records.take import ServerEnd, Take
from syncsweep_cli.dsp.stimulus.layout import Routing, stimulus_of
from syncsweep_cli.errors import UsageError
from syncsweep_cli.files.audio import read_take, write_audio
from syncsweep_cli.files.documents import read_calibration, write_calibration
from syncsweep_cli.findings import Finding
from syncsweep_cli.units import (
    Loopback,
    Sensitivity,
    hertz,
    parse_channels,
    parse_file_name,
    parse_level,
    parse_ohms,
    parse_path,
    whole_number_in,
)
from syncsweep_cli.views.terminal.screen import Line, meters
from syncsweep_cli.views.terminal.summary import finding_lines
from syncsweep_cli.workflows.analyze import deconvolve_job
from syncsweep_cli.workflows.capture import Playback, capture
from syncsweep_cli.workflows.measure import record
from syncsweep_cli.workflows.plan import Plan, Request, plan_take

TONE_S = 3


class StoringOptions(InterfaceOptions, WritingOptions):
    output = option(
        "Output",
        "-o --output",
        "FILE",
        parse_file_name,
        "The calibration file to write.",
        required=True,
        repeated=False,
    )
    extend = option(
        "Output", "--extend", "FILE", parse_path, "Start from this calibration, and add to it."
    )


class CardCalibrationOptions(StoringOptions, BandOptions):
    streams = option(
        "Device",
        "--streams",
        "N",
        whole_number_in(Bound(2, 100)),
        "Streams over which to compare the latency.",
        default="3",
    )
    duration = SweepOptions.duration
    lead = SweepOptions.lead
    tail = SweepOptions.tail
    loopback = LOOPBACK


def _spl(text: str) -> float:
    level = parse_level(text)
    Bound(40, 170, " dB SPL").check("A calibrator's level of", level)
    return level


class SplOptions(StoringOptions):
    recording = argument("[RECORDING]", required=False)
    spl = option("Channels", "--spl", "DB", _spl, "The calibrator's level in dB SPL.", default="94")
    channels = option(
        "Channels", "--channels", "IN", parse_channels, "The input that hears it.", default="1"
    )
    rate = RATE


def _load(text: str) -> float:
    """Ohms, with infinity for an open circuit."""
    named = {"open": math.inf, "short": 0.0}
    return named[word] if (word := text.strip().lower()) in named else parse_ohms(text)


class JigCalibrationOptions(StoringOptions, JigOptions):
    load = option(
        "Jig",
        "--load",
        "LOAD",
        _load,
        "What is in the load's place: open, short, or a resistor's ohms.",
        required=True,
    )


def take_file(calibration: Path) -> Path:
    """Where the raw take behind a calibration file is kept."""
    return calibration.with_name(f"{calibration.stem}_take.wav")


def _keeper(path: Path, rate_hz: int) -> Callable[[Capture], Path]:
    def keep(captured: Capture) -> Path:
        write_audio(path, captured.samples, rate_hz, durable=True)
        return path

    return keep


def sweep_once(
    interface: AudioInterface, plan: Plan, path: Path, progress: Progress
) -> Deconvolved:
    """Play a sweep, keep its take at `path`, and deconvolve it."""
    take = record(interface, plan, progress, _keeper(path, plan.sweep.rate_hz))
    return deconvolve(take, stimulus_of(plan.sweep, plan.routing), plan.alignment)


def measure_card(
    interface: AudioInterface, plan: Plan, n_streams: int, path: Path, progress: Progress
) -> tuple[Card, list[Finding]]:
    """Sweep the cable in several streams. The last take is kept at `path`."""
    latencies = []
    for _ in range(n_streams):
        result = separate(sweep_once(interface, plan, path, progress), Separation(1))
        result.require_trusted(f"Nothing was stored but the take, {path}.")
        latencies.append(result.timing.latency_samples or 0.0)
    response = curve_of(result.response())
    assert response is not None
    mean, spread = (round(float(each), 6) for each in (np.mean(latencies), np.ptp(latencies)))
    findings = [each for each in result.findings if each.code in ("resampled", "unknown_layout")]
    return Card(mean, spread, n_streams, response, interface.stream_latency), findings


def record_tone(
    interface: AudioInterface, rate_hz: int, channel: int, path: Path, progress: Progress
) -> Take:
    """Record a few seconds and play nothing. The take is kept at `path`."""
    config = StreamConfig(rate_hz, 0, channel)
    interface.check(config)
    return capture(
        interface,
        Playback(np.zeros((TONE_S * rate_hz, 0))),
        config,
        progress,
        _keeper(path, rate_hz),
    )


def _begin(
    options: StoringOptions,
    device: str | None,
    rate_hz: int,
    recording: Path | None = None,
    plays: bool = True,
) -> Calibration:
    """The calibration to add to, once the files to be written are known to be free."""

    lock_and_check(options, options.output, *([] if recording else [take_file(options.output)]))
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


@command(first="device output loopback rate")
def loopback(options: CardCalibrationOptions, out: Output) -> None:
    """Store a card's latency and response.

    For a card with no channel to spare. Join output 1 to input 1, or name others with --loopback.

    \b
    Example:
      syncsweep calibrate loopback --device sim -o card.json
    """

    interface = interface_of(options, out)
    sweep = settings.sweep_request(options).design(interface.default_rate_hz)
    base = _begin(options, interface.name, sweep.rate_hz)
    base = _at_volumes(replace(base, card=None), interface.server_ends)
    confirm_sweep(options, out, sweep, options.duration, plays=True)
    wire = options.over(CardCalibrationOptions.loopback, interface.default_loopback)
    wire = wire or Loopback(1, 1)
    request = Request(
        sweep,
        Routing((wire.output,)),
        wire,
        markers=False,
        cross_check=False,
        alignment=Alignment((wire.input,)),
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


@command(first="device output spl channels")
def spl(options: SplOptions, out: Output) -> None:
    """Store an input's sensitivity, from a calibrator's tone.

    The tone is live, or in a RECORDING. The result holds while the input's gain is left alone.

    \b
    Example:
      syncsweep calibrate spl --device sim --spl 94 -o microphone.json
    """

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
        interface = interface_of(options, out, plays=False)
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


@command(first="device resistor load extend output")
def impedance(options: JigCalibrationOptions, out: Output) -> None:
    """Store one step of an impedance jig's open, short and load calibration.

    The take is live, or in a RECORDING. Each step alone already helps, as long as the gains are
    left alone.

    \b
    Example:
      syncsweep calibrate impedance --device sim --resistor 100 --load open -o open.json
    """

    stored = read_calibration(options.extend).jig if options.extend else None
    jig, remedy = jig_of(options, stored), "Nothing was stored."
    if options.recording:
        whole = deconvolve_job(recorded_job(options, out, jig))
        base = _begin(options, None, whole.rate_hz, options.recording)
    else:
        interface, path = live_interface(options, out), take_file(options.output)
        asked = settings.sweep_request(options, options.play)
        sweep = asked.design(interface.default_rate_hz)
        request = Request(
            sweep, asked.routing, separation=Separation(jig=jig), load_ohm=options.load
        )
        plan, remedy = plan_take(request, interface), f"Nothing was stored but the take, {path}."
        base = _begin(options, interface.name, sweep.rate_hz)
        confirm_sweep(options, out, sweep, options.duration, plays=True)
        with meters(out.progress, "Jig") as progress:
            whole = sweep_once(interface, plan, path, progress)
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
