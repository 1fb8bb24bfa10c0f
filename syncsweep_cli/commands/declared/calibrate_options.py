"""The options and the help of `syncsweep calibrate`."""

import math

import click

from syncsweep_cli.bounds import Bound
from syncsweep_cli.commands.shared import jig_options
from syncsweep_cli.commands.shared import options as shared
from syncsweep_cli.commands.shared.declaration import optional, optional_path_argument, valued
from syncsweep_cli.commands.shared.device_options import InterfaceOptions
from syncsweep_cli.commands.shared.framework import Command
from syncsweep_cli.units import parse_channels, parse_level, parse_ohms, parse_path, whole_number_in


class StoringOptions(InterfaceOptions, shared.WritingOptions):
    output = shared.output_option("FILE", "The calibration file to write.")
    extend = optional(
        "Output", "--extend", "FILE", parse_path, "Start from this calibration, and add to it."
    )


class CardCalibrationOptions(StoringOptions, shared.LengthOptions, shared.LoopbackOption):
    """Store a card's latency and response.

    For a card with no channel to spare. Join output 1 to input 1, or name others with --loopback.

    \b
    Example:
      syncsweep calibrate loopback --device sim -o card.json
    """

    streams = valued(
        "Device",
        "--streams",
        "N",
        whole_number_in(Bound(2, 100)),
        "Streams over which to compare the latency.",
        default="3",
    )


def _spl(text: str) -> float:
    level = parse_level(text)
    Bound(40, 170, " dB SPL").check("A calibrator's level of", level)
    return level


class SplOptions(StoringOptions, shared.RateOption):
    """Store an input's sensitivity, from a calibrator's tone.

    The tone is live, or in a RECORDING. The result holds while the input's gain is left alone.

    \b
    Example:
      syncsweep calibrate spl --device sim --spl 94 -o microphone.json
    """

    recording = optional_path_argument("recording", "[RECORDING]")
    spl = valued("Inputs", "--spl", "DB", _spl, "The calibrator's level in dB SPL.", default="94")
    channels = valued(
        "Inputs", "--channels", "IN", parse_channels, "The input that hears it.", default="1"
    )


def _load(text: str) -> float:
    """Ohms, with infinity for an open circuit."""
    named = {"open": math.inf, "short": 0.0}
    return named[word] if (word := text.strip().lower()) in named else parse_ohms(text)


class JigCalibrationOptions(StoringOptions, jig_options.JigOptions):
    """Store one step of an impedance jig's open, short and load calibration.

    The take is live, or in a RECORDING. Each step alone already helps, as long as the gains are
    left alone.

    \b
    Example:
      syncsweep calibrate impedance --device sim --resistor 100 --load open -o open.json
    """

    load = valued(
        "Jig",
        "--load",
        "LOAD",
        _load,
        "What is in the load's place: open, short, or a resistor's ohms.",
        required=True,
    )


loopback = Command(
    CardCalibrationOptions, "calibrate.loopback", first="device output loopback rate"
)


spl = Command(SplOptions, "calibrate.spl", first="device output spl channels")


impedance = Command(
    JigCalibrationOptions, "calibrate.impedance", first="device resistor load extend output"
)


@click.group(commands=[loopback, spl, impedance])
def calibrate() -> None:
    """Store a card's latency and response, an input's sensitivity or a jig, for --calibration.

    \b
    Example:
      syncsweep calibrate loopback --device sim -o card.json
    """
