"""The options that several commands have, declared once. A command inherits its groups."""

import re
from pathlib import Path

from syncsweep_cli import bounds, units
from syncsweep_cli.bounds import Bound
from syncsweep_cli.commands.parameters import Choice, Options, apply_config, option
from syncsweep_cli.dsp.records.result import THD_REFERENCES
from syncsweep_cli.dsp.response.phase import KINDS
from syncsweep_cli.dsp.separate import TAPERS
from syncsweep_cli.errors import UsageError
from syncsweep_cli.units import (
    parse_channel,
    parse_channels,
    parse_drift,
    parse_frequency,
    parse_loopback,
    parse_number,
    parse_path,
    parse_rate,
    parse_sensitivity,
    parse_smoothing,
    parse_time,
    parse_window,
    split_channel,
    stepped_values,
    whole_number_in,
)


def _levels(text: str) -> tuple[float, ...]:
    if re.fullmatch(r"[^,]*\d,\d*[1-9]\d*\s*[A-Za-z]*", text):
        raise UsageError(
            f"{text!r} would be two levels, the second above 0 dBFS. Use a point for decimals."
        )
    levels = sorted({each + 0.0 for each in stepped_values(text, units.parse_level)})
    for level in levels:
        bounds.LEVEL.check("The level", level)
    return tuple(levels)


def _microphone(text: str) -> tuple[int | None, Path]:
    channel, name = split_channel(text)
    return channel, parse_path(name)


# A command takes any of these into its own class, as in `strict = STRICT`.
STRICT = option("General", "--strict", help="Exit 3 on a warning, as on an error.", repeated=False)
REPORT_FLAG = option("Output", "--report", help="Also write report.html.")
RATE = option(
    "Sweep",
    "--rate",
    "HZ",
    parse_rate,
    "Sample rate. [default: the device's or the recording's; else 48000]",
)
PLAY = option(
    "Channels", "--play", "LIST", parse_channels, "Outputs that get the sweep.", default="1"
)
EACH = option(
    "Channels",
    "--each",
    "LIST",
    parse_channels,
    "Outputs that play the sweep in turn, such as 1-6. Each gets a result of its own.",
)
AVERAGE = option(
    "Output", "--average", help="Take the power mean of the folders, as microphone positions."
)
SUM = option(
    "Output",
    "--sum",
    help="Add the inputs, or a set's outputs, with their phase. They need one time zero.",
)
LOOPBACK = option(
    "Channels",
    "--loopback",
    "[OUT:]IN",
    parse_loopback,
    "A cable from an output to an input, which gives time zero. 2 means 2:2; or none.",
)
CHANNEL = option("Channels", "--channel", "IN", parse_channel, "The one input to use.")
PHASE = option(
    "Output", "--phase", "NAME", Choice(*KINDS), "The fundamental's phase", default="wrapped"
)
BITS = option(
    "Output", "--bits", "NAME", Choice("float", "24", "16"), "Sample format, dithered if integer"
)
SWEEP_FILE = option(
    "Sweep",
    "--sweep",
    "FILE",
    parse_path,
    "The file that was played: any sweep. Or give the sweep's options.",
)
HOST_API = option(
    "Device",
    "--host-api",
    "NAME",
    str,
    "Use only this host API: alsa, jack, wasapi, asio, core audio ...",
)
CHANNELS = option(
    "Channels",
    "--channels",
    "LIST",
    parse_channels,
    "Inputs to analyse, such as 1,3 or 1-4. [default: 1; in a file, all but the loopback]",
)


class GeneralOptions(Options):
    config = option(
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
    json = option("General", "--json", help="Print the result as JSON.", repeated=False)
    quiet = option("General", "-q --quiet", help="Print nothing but errors.", repeated=False)


class WritingOptions(GeneralOptions):
    force = option(
        "General", "--force", help="Replace the files that this command writes.", repeated=False
    )


class BandOptions(Options):
    f1 = option("Sweep", "--f1", "HZ", parse_frequency, "Start frequency.", default="20")
    f2 = option("Sweep", "--f2", "HZ", parse_frequency, "End frequency.", default="20k")
    level = option(
        "Sweep", "--level", "DBFS", _levels, "Peak level; a full-scale sine is 0.", default="-20"
    )
    rate = RATE


class SweepOptions(BandOptions):
    fade_in = option(
        "Sweep",
        "--fade-in",
        "TIME",
        parse_time,
        "Raised-cosine fade at the start. [default: short]",
    )
    fade_out = option(
        "Sweep", "--fade-out", "TIME", parse_time, "Raised-cosine fade at the end. [default: short]"
    )
    exact_duration = option(
        "Sweep",
        "--exact-duration/--rounded-duration",
        help="Leave L unrounded, at the cost of starting off a zero crossing.",
    )
    repeats = option(
        "Layout",
        "--repeats",
        "N",
        whole_number_in(bounds.REPEATS),
        "Sweeps to average.",
        default="1",
    )
    markers = option(
        "Layout",
        "--markers/--no-markers",
        help="Chirps before and after, to measure clock drift. [default: on when measuring with "
        "two devices]",
    )
    cross_check = option(
        "Layout",
        "--cross-check/--no-cross-check",
        help="Play a short, fast sweep first. It shows whether anything changed during the take, "
        "and measures the drift. [default: on in measure, for sweeps of 2 s and more]",
    )
    marker_output = option(
        "Layout",
        "--marker-output",
        "OUT",
        parse_channel,
        "Play the markers on this output alone, and take time zero from them.",
    )
    duration = option(
        "Sweep", "--duration", "TIME", parse_time, "Length of the sweep.", default="5"
    )
    lead = option(
        "Layout", "--lead", "TIME", parse_time, "Silence before the sweep.", default="0.5"
    )
    tail = option(
        "Layout",
        "--tail",
        "TIME",
        parse_time,
        "Silence after the sweep, for the decay.",
        default="1",
    )


class PlaybackOptions(Options):
    play = PLAY
    each = EACH
    wake = option(
        "Layout",
        "--wake",
        "TIME",
        parse_time,
        "Play a quiet signal for this long first, to wake an HDMI or Bluetooth output.",
        default="0",
    )


class CalibrationOptions(Options):
    calibration = option(
        "Calibration", "--calibration", "FILE", parse_path, "A file from `syncsweep calibrate`."
    )


class AlignmentOptions(CalibrationOptions):
    latency = option(
        "Timing",
        "--latency",
        "TIME",
        parse_time,
        "The known latency, from the start of the stimulus file.",
    )
    drift = option(
        "Timing",
        "--drift",
        "PPM",
        parse_drift,
        "The known clock drift, positive if the recorder is the faster; or auto, to guess it "
        "where nothing measures it.",
    )
    divide_card = option(
        "Calibration",
        "--divide-card/--keep-card",
        help=(
            "Divide the card's response out. [default: a stored one's, but not the live loopback's]"
        ),
    )
    channels = CHANNELS
    loopback = LOOPBACK


class TrackingOptions(Options):
    buzz = option(
        "Distortion",
        "--buzz/--no-buzz",
        help="Also measure rub and buzz, and write it as buzz.wav.",
    )
    buzz_above = option(
        "Distortion",
        "--buzz-above",
        "N",
        parse_number,
        "Buzz is what lies above this multiple of the excitation frequency. It implies --buzz.",
        default="10",
    )
    thdn = option(
        "Distortion",
        "--thdn/--no-thdn",
        help="Also measure THD+N at each frequency, and the idle noise.",
    )
    aliasing = option(
        "Distortion",
        "--aliasing/--no-aliasing",
        help="Also measure the harmonics that a digital device folds back.",
    )


class RecordingOptions(SweepOptions, AlignmentOptions):
    pick = option(
        "Channels",
        "--pick",
        "N",
        whole_number_in(Bound(1, 64)),
        "Which sweep to use, if the recording holds several.",
    )
    sweep = SWEEP_FILE
    strict = STRICT


class WindowOptions(Options):
    window = option(
        "Windows",
        "--window",
        "LENGTH",
        parse_window,
        "A gate's end after time zero (5ms), or direct to end it at the first reflection; "
        "periods (15cycles); or full, for harmonics' windows that do not adapt. [default: auto]",
    )
    taper = option(
        "Windows",
        "--taper",
        "NAME",
        Choice(*TAPERS),
        "The windows' slopes",
        default="hann",
    )
    smooth = option(
        "Windows",
        "--smooth",
        "OCTAVES",
        parse_smoothing,
        "Smoothing, such as 1/12. [default: none]",
    )
    thd_reference = option(
        "Distortion",
        "--thd-reference",
        "NAME",
        Choice(*THD_REFERENCES),
        "Distortion against H1 at f, or at the harmonic's own frequency",
        default="fundamental",
    )


class SeparationOptions(WindowOptions, CalibrationOptions):
    harmonics = option(
        "Distortion",
        "--harmonics",
        "N",
        whole_number_in(bounds.ORDER),
        "The highest order.",
        default="5",
    )
    mic_cal = option(
        "Calibration",
        "--mic-cal",
        "[IN=]FILE",
        _microphone,
        "A microphone's calibration file. Repeat it for one to each input.",
        multiple=True,
    )
    sensitivity = option(
        "Calibration",
        "--sensitivity",
        "[IN=]PEAK",
        parse_sensitivity,
        "Full scale in Pa, V or A (20Pa), or the reading at 94 dB SPL (-18dBFS). Adds "
        "absolute levels.",
        multiple=True,
    )
    bins = option(
        "Output",
        "--bins",
        help="Also write response_bins.csv: the paper's output axis, on the FFT's own bins.",
    )


class InterfaceOptions(Options):
    device = option(
        "Device",
        "--device",
        "DEVICE",
        str,
        "The audio interface: a number, part of a name, or sim[:MODEL]. See `syncsweep devices`. "
        "[default: the system's]",
    )
    input_device = option(
        "Device", "--input-device", "DEVICE", str, "The device that records, if it is another."
    )
    output_device = option(
        "Device", "--output-device", "DEVICE", str, "The device that plays, if it is another."
    )
    buffer = option(
        "Device",
        "--buffer",
        "FRAMES",
        whole_number_in(Bound(16, 65536)),
        "Block size. Raise it against dropouts. [default: the host's]",
    )
    stream_latency = option(
        "Device",
        "--stream-latency",
        "TIME",
        parse_time,
        "Latency to ask of PortAudio. [default: 200ms]",
    )
    exclusive = option(
        "Device", "--exclusive", help="No mixing or resampling by the system (WASAPI, Core Audio)."
    )
    outputs = option(
        "Device",
        "--outputs",
        "N",
        whole_number_in(bounds.CHANNEL),
        "How many outputs the device has, where a sound server cannot be asked.",
    )
    sim_fault = option(
        "Simulator",
        "--sim-fault",
        "NAME",
        str,
        "Inject a fault, such as clipping, dropout or drift. May be repeated.",
        multiple=True,
    )
    sim_seed = option(
        "Simulator",
        "--sim-seed",
        "N",
        whole_number_in(Bound(0, 2**32)),
        "Seed of the simulated noise.",
        default="0",
    )
    host_api = HOST_API


def _tag(text: str) -> tuple[str, str]:
    key, equals, value = text.partition("=")
    if not (key.strip() and equals):
        raise UsageError(f"{text!r} is not a tag. Write KEY=VALUE, such as serial=1042.")
    return key.strip(), value


class TakeOptions(WritingOptions):
    output = option(
        "Output",
        "-o --output",
        "DIR",
        parse_path,
        "The result folder. [default: the date and time]",
        repeated=False,
    )
    note = option("Take", "--note", "TEXT", str, "A note to keep with the result.")
    tag = option(
        "Take",
        "--tag",
        "KEY=VALUE",
        _tag,
        "A tag to keep with the result. May be repeated.",
        multiple=True,
    )
    retries = option(
        "Take",
        "--retries",
        "N",
        whole_number_in(bounds.RETRIES),
        "Measure again after a dropout, another sound or readings that differ, up to N times.",
        default="0",
    )
    report = REPORT_FLAG
    strict = STRICT
