from dataclasses import replace
from typing import TYPE_CHECKING

import click

from syncsweep_cli.base.bounds import Bound
from syncsweep_cli.base.units import Loopback, Sensitivity, hertz, parse_channels, parse_level
from syncsweep_cli.commands.shared import options
from syncsweep_cli.commands.shared.framework import Call, command, parse_path, paths
from syncsweep_cli.errors import UsageError
from syncsweep_cli.views.terminal.screen import Line

if TYPE_CHECKING:
    from syncsweep_cli.dsp.records.calibration import Calibration

_OUTPUT = options.output("FILE", "The calibration file to write.")
_EXTEND = options.valued(
    "Output", "--extend", "FILE", parse_path, "Start from this calibration, and add to it."
)


def _begin(call: Call, device: str | None, rate_hz: int, live: bool = True) -> "Calibration":
    """The calibration to add to, once the files to be written are known to be free."""
    from syncsweep_cli.dsp.records.calibration import Calibration
    from syncsweep_cli.files.calibration import read_calibration
    from syncsweep_cli.files.writing import claim
    from syncsweep_cli.workflows.calibrating import take_file

    inputs = [] if live else [call["recording"]]
    claim([call["output"], *[take_file(call["output"])] * live], call["force"], inputs=inputs)
    base = read_calibration(call["extend"]) if call["extend"] else Calibration(device, rate_hz)
    base.require_match(device, rate_hz)
    return replace(base, device=device or base.device, rate_hz=rate_hz)


def _finish(call: Call, calibration: "Calibration", lines: list[Line]) -> None:
    from syncsweep_cli.files.calibration import write_calibration

    call.emit(write_calibration(call["output"], calibration))
    device = calibration.device or "any device"
    call.say([*lines, Line("Wrote", f"{call['output']}, for {device} at {calibration.rate_hz} Hz")])


@command(
    _OUTPUT,
    *options.DEVICE,
    options.LOOPBACK,
    options.valued(
        "Device",
        "--streams",
        "N",
        options.whole(Bound(2, 100)),
        "Streams over which to compare the latency.",
        default="3",
    ),
    *options.BAND,
    options.DURATION,
    options.LEVEL,
    options.RATE,
    *options.SILENCES,
    _EXTEND,
    *options.HOST,
    *options.GENERAL,
    first="device output loopback rate",
)
def loopback(call: Call) -> None:
    """Store a card's latency and response.

    For a card with no channel to spare. Join output 1 to input 1, or name others with --loopback.

    \b
    Example:
      syncsweep calibrate loopback --device sim -o card.json
    """
    from syncsweep_cli.commands.shared import live, settings
    from syncsweep_cli.dsp.checks.timing import check_latency_spread
    from syncsweep_cli.views.terminal.progress import meters
    from syncsweep_cli.views.terminal.summary import finding_lines
    from syncsweep_cli.workflows.calibrating import measure_card, take_file

    device = live.device(call)
    sweep = settings.sweep_request(call).design(device.default_rate_hz)
    base = _begin(call, device.name, sweep.rate_hz)
    cable = live.loopback(call, device) or Loopback(1, 1)
    with meters(call.progress, "Loopback") as progress:
        card = measure_card(
            device, sweep, cable, call["streams"], take_file(call["output"]), progress
        )
    call.warn(finding_lines(check_latency_spread(card, sweep.rate_hz)))
    latency = (
        f"{card.latency_samples:.3f} samples; it varied by {card.spread_samples:.3f} over "
        f"{card.n_streams} streams"
    )
    gain = f"{card.response.db.min():+.2f} to {card.response.db.max():+.2f} dB across the band"
    _finish(call, replace(base, card=card), [Line("Latency", latency), Line("Gain", gain)])


def _spl(text: str) -> float:
    level = parse_level(text)
    Bound(40, 170, " dB SPL").check("A calibrator's level of", level)
    return level


@command(
    paths("recording", "[RECORDING]", required=False),
    _OUTPUT,
    options.valued(
        "Inputs", "--spl", "DB", _spl, "The calibrator's level in dB SPL.", default="94"
    ),
    options.valued(
        "Inputs", "--channels", "IN", parse_channels, "The input that hears it.", default="1"
    ),
    *options.DEVICE,
    options.RATE,
    _EXTEND,
    *options.HOST,
    *options.GENERAL,
    first="device output spl channels",
)
def spl(call: Call) -> None:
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

    channel, *further = call["channels"]
    if further:
        raise UsageError(
            f"--channels names {len(further) + 1} inputs, and a calibrator fits one microphone. "
            "Name one, then add each of the others with --extend."
        )
    if call["recording"]:
        take = read_take(call["recording"])
        base = _begin(call, None, take.rate_hz, live=False)
    else:
        device = live.device(call, plays=False)
        base = _begin(call, device.name, call["rate"] or device.default_rate_hz)
        with meters(call.progress, "Tone") as progress:
            take = record_tone(device, base.rate_hz, channel, take_file(call["output"]), progress)
    tone_hz, level_dbfs, pascals = calibrator_tone(take.input(channel), take.rate_hz, call["spl"])
    others = [each for each in base.sensitivities if each.channel != channel]
    sensitivities = (*others, Sensitivity(pascals, "Pa", channel, tone_hz))
    text = (
        f"{call['spl']:g} dB SPL at {hertz(tone_hz)} reads {level_dbfs:.2f} dBFS: full scale is "
        f"{pascals:.4g} Pa"
    )
    _finish(call, replace(base, sensitivities=sensitivities), [Line(f"Input {channel}", text)])


@click.group(commands=[loopback, spl])
def calibrate() -> None:
    """Store a card's latency and response, or an input's sensitivity, for --calibration.

    \b
    Example:
      syncsweep calibrate loopback --device sim -o card.json
    """
