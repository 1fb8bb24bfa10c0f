"""The options that several commands have, declared once. A command inherits its groups."""

import re
from pathlib import Path
from typing import Any

from syncsweep_cli import bounds, units
from syncsweep_cli.bounds import Bound
from syncsweep_cli.commands.shared.declaration import (
    Declared,
    Options,
    choice,
    flag,
    optional,
    repeatable,
    valued,
)
from syncsweep_cli.commands.shared.framework import apply_config
from syncsweep_cli.errors import UsageError
from syncsweep_cli.units import parse_path, parse_time, whole_number_in

TAPERS = ("hann", "hamming", "bartlett", "kaiser", "none")
PHASES = ("wrapped", "unwrapped", "minimum", "excess")


def _levels(text: str) -> tuple[float, ...]:
    if re.fullmatch(r"[^,]*\d,\d*[1-9]\d*\s*[A-Za-z]*", text):
        raise UsageError(
            f"{text!r} would be two levels, the second above 0 dBFS. Use a point for decimals."
        )
    levels = sorted({each + 0.0 for each in units.stepped_values(text, units.parse_level)})
    for level in levels:
        bounds.LEVEL.check("The level", level)
    return tuple(levels)


def _microphone(text: str) -> tuple[int | None, Path]:
    channel, name = units.split_channel(text)
    return channel, parse_path(name)


def output_option(metavar: str, help: str) -> Declared[Path]:
    parse = units.parse_file_name if metavar == "FILE" else parse_path
    return valued("Output", "-o --output", metavar, parse, help, required=True, repeated=False)


def optional_output(metavar: str, help: str) -> Declared[Path | None]:
    parse = units.parse_file_name if metavar == "FILE" else parse_path
    return optional("Output", "-o --output", metavar, parse, help, repeated=False)


def _general(names: str, help: str, **settings: Any) -> Declared[bool]:
    return flag("General", names, help, repeated=False, **settings)


class GeneralOptions(Options):
    config = optional(
        "General",
        "--config",
        "FILE_OR_PRESET",
        str,
        "A TOML file of options, or a preset: loudspeaker, room, electronics, impedance, "
        "woofer-current.",
        is_eager=True,
        callback=apply_config,
        repeated=False,
    )
    json = _general("--json", "Print the result as JSON.")
    quiet = _general("-q --quiet", "Print nothing but errors.")


class WritingOptions(GeneralOptions):
    force = _general("--force", "Replace the files that this command writes.")


class StrictOption(Options):
    strict = _general("--strict", "Exit 3 on a warning, as on an error.")


class ReportOption(Options):
    report = flag("Output", "--report", "Also write report.html.")


class RateOption(Options):
    rate = optional(
        "Sweep",
        "--rate",
        "HZ",
        units.parse_rate,
        "Sample rate. [default: the device's or the recording's; else 48000]",
    )


class BandOptions(RateOption):
    f1 = valued("Sweep", "--f1", "HZ", units.parse_frequency, "Start frequency.", default="20")
    f2 = valued("Sweep", "--f2", "HZ", units.parse_frequency, "End frequency.", default="20k")
    level = valued(
        "Sweep", "--level", "DBFS", _levels, "Peak level; a full-scale sine is 0.", default="-20"
    )


class LengthOptions(BandOptions):
    duration = valued(
        "Sweep", "--duration", "TIME", parse_time, "Length of the sweep.", default="5"
    )
    lead = valued("Sweep", "--lead", "TIME", parse_time, "Silence before the sweep.", default="0.5")
    tail = valued(
        "Sweep",
        "--tail",
        "TIME",
        parse_time,
        "Silence after the sweep, for the decay.",
        default="1",
    )


class SweepOptions(LengthOptions):
    fade_in = optional(
        "Sweep",
        "--fade-in",
        "TIME",
        parse_time,
        "Raised-cosine fade at the start. [default: short]",
    )
    fade_out = optional(
        "Sweep", "--fade-out", "TIME", parse_time, "Raised-cosine fade at the end. [default: short]"
    )
    exact_duration = flag(
        "Sweep",
        "--exact-duration/--rounded-duration",
        "Leave L unrounded, at the cost of starting off a zero crossing.",
    )
    repeats = valued(
        "Sweep",
        "--repeats",
        "N",
        whole_number_in(bounds.REPEATS),
        "Sweeps to average.",
        default="1",
    )
    markers = flag(
        "Sweep",
        "--markers/--no-markers",
        "Chirps before and after, to measure clock drift. [default: on when measuring with two "
        "devices]",
    )
    cross_check = flag(
        "Sweep",
        "--cross-check/--no-cross-check",
        "Play a short, fast sweep first. It shows whether anything changed during the take, and "
        "measures the drift. [default: on in measure, for sweeps of 2 s and more]",
    )
    marker_output = optional(
        "Sweep",
        "--marker-output",
        "OUT",
        units.parse_channel,
        "Play the markers on this output alone, and take time zero from them.",
    )


class PlayOption(Options):
    play = valued(
        "Device", "--play", "LIST", units.parse_channels, "Outputs that get the sweep.", default="1"
    )


class EachOption(Options):
    each = optional(
        "Device",
        "--each",
        "LIST",
        units.parse_channels,
        "Outputs that play the sweep in turn, such as 1-6. Each gets a result of its own.",
    )


class AverageOption(Options):
    average = flag(
        "Output", "--average", "Take the power mean of the folders, as microphone positions."
    )


class WakeOption(Options):
    wake = valued(
        "Device",
        "--wake",
        "TIME",
        parse_time,
        "Play a quiet signal for this long first, to wake an HDMI or Bluetooth output.",
        default="0",
    )

    def wake_s(self, rate_hz: int) -> float:
        bounds.SILENCE.check("--wake", self.wake.seconds(rate_hz))
        return self.wake.seconds(rate_hz)


class LoopbackOption(Options):
    loopback = optional(
        "Inputs",
        "--loopback",
        "[OUT:]IN",
        units.parse_loopback,
        "A cable from an output to an input, which gives time zero. 2 means 2:2; or none.",
    )


class InputOptions(LoopbackOption):
    channels = optional(
        "Inputs",
        "--channels",
        "LIST",
        units.parse_channels,
        "Inputs to analyse, such as 1,3 or 1-4. [default: 1; in a file, all but the loopback]",
    )


class CalibrationOption(Options):
    calibration = optional(
        "Timing", "--calibration", "FILE", parse_path, "A file from `syncsweep calibrate`."
    )


class AlignmentOptions(InputOptions, CalibrationOption):
    latency = optional(
        "Timing",
        "--latency",
        "TIME",
        parse_time,
        "The known latency, from the start of the stimulus file.",
    )
    drift = optional(
        "Timing",
        "--drift",
        "PPM",
        units.parse_drift,
        "The known clock drift, positive if the recorder is the faster; or auto, to guess it "
        "where nothing measures it.",
    )
    divide_card = flag(
        "Timing",
        "--divide-card/--keep-card",
        "Divide the card's response out. [default: a stored one's, but not the live loopback's]",
    )


class BuzzOptions(Options):
    buzz = flag(
        "Separation", "--buzz/--no-buzz", "Also measure rub and buzz, and write it as buzz.wav."
    )
    buzz_above = valued(
        "Separation",
        "--buzz-above",
        "N",
        units.parse_number,
        "Buzz is what lies above this multiple of the excitation frequency. It implies --buzz.",
        default="10",
    )
    aliasing = flag(
        "Separation",
        "--aliasing/--no-aliasing",
        "Also measure the harmonics that a digital device folds back.",
    )


class SweepFileOption(SweepOptions):
    sweep = optional(
        "Sweep",
        "--sweep",
        "FILE",
        parse_path,
        "The file that was played: any sweep. Or give the sweep's options.",
    )


class RecordingOptions(SweepFileOption, AlignmentOptions):
    pick = optional(
        "Inputs",
        "--pick",
        "N",
        whole_number_in(Bound(1, 64)),
        "Which sweep to use, if the recording holds several.",
    )


class WindowOptions(Options):
    window = optional(
        "Separation",
        "--window",
        "LENGTH",
        units.parse_window,
        "A gate's end after time zero (5ms), or direct to end it at the first reflection; "
        "periods (15cycles); or full, for harmonics' windows that do not adapt. [default: auto]",
    )
    taper = choice("Separation", "--taper", TAPERS, "The windows' slopes", default="hann")
    smooth = optional(
        "Separation",
        "--smooth",
        "OCTAVES",
        units.parse_smoothing,
        "Smoothing, such as 1/12. [default: none]",
    )
    thd_reference = choice(
        "Separation",
        "--thd-reference",
        ("fundamental", "harmonic"),
        "Distortion against H1 at f, or at the harmonic's own frequency",
        default="fundamental",
    )


class SeparationOptions(WindowOptions, CalibrationOption):
    harmonics = valued(
        "Separation",
        "--harmonics",
        "N",
        whole_number_in(bounds.ORDER),
        "The highest order.",
        default="5",
    )
    mic_cal = repeatable(
        "Separation",
        "--mic-cal",
        "[IN=]FILE",
        _microphone,
        "A microphone's calibration file. Repeat it for one to each input.",
    )
    sensitivity = repeatable(
        "Separation",
        "--sensitivity",
        "[IN=]PEAK",
        units.parse_sensitivity,
        "Full scale in Pa, V or A (20Pa), or the reading at 94 dB SPL (-18dBFS). Adds "
        "absolute levels.",
    )
    bins = flag(
        "Separation",
        "--bins",
        "Also write response_bins.csv: the paper's output axis, on the FFT's own bins.",
    )


class ChannelOption(Options):
    channel = optional("Inputs", "--channel", "IN", units.parse_channel, "The one input to use.")


class PhaseOption(Options):
    phase = choice("Output", "--phase", PHASES, "The fundamental's phase", default="wrapped")


class BitsOption(Options):
    bits: Declared[str | None] = Declared(
        choice(
            "Output", "--bits", ("float", "24", "16"), "Sample format, dithered if integer"
        ).parameter
    )
