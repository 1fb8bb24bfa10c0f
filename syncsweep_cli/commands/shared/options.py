"""Every option that more than one command has, declared once."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import click

from syncsweep_cli.base import bounds, units
from syncsweep_cli.commands.shared.framework import Option, Parsed, apply_config, parse_path
from syncsweep_cli.errors import UsageError

TAPERS = ("hann", "hamming", "bartlett", "kaiser", "none")
PHASES = ("wrapped", "unwrapped", "minimum", "excess")


def valued(
    section: str, names: str, metavar: str, parse: Callable[[str], Any], help: str, **settings: Any
) -> Option:
    return Option(names, section, help, type=Parsed(metavar, parse), metavar=metavar, **settings)


def flag(section: str, names: str, help: str, **settings: Any) -> Option:
    return Option(names, section, help, is_flag=True, **settings)


def choice(
    section: str, names: str, choices: tuple[str, ...], help: str, **settings: Any
) -> Option:
    kind = click.Choice(choices, case_sensitive=False)
    return Option(
        names, section, f"{help}: {', '.join(choices)}.", type=kind, metavar="NAME", **settings
    )


def whole(bound: bounds.Bound) -> Callable[[str], int]:
    """A parser of whole numbers within a bound."""

    def parse(text: str) -> int:
        value = units.parse_number(text)
        bound.check("The value", value)
        if not value.is_integer():
            raise UsageError(f"{text!r} is not a whole number.")
        return int(value)

    return parse


def _levels(text: str) -> tuple[float, ...]:
    levels = sorted({units.parse_level(part) + 0.0 for part in text.split(",")})
    for level in levels:
        bounds.LEVEL.check("The level", level)
    return tuple(levels)


def _microphone(text: str) -> tuple[int | None, Path]:
    channel, name = units.split_channel(text)
    return channel, parse_path(name)


def _time(section: str, names: str, help: str, **settings: Any) -> Option:
    return valued(section, names, "TIME", units.parse_time, help, **settings)


def output(metavar: str, help: str, *, required: bool = True) -> Option:
    return valued("Output", "-o --output", metavar, parse_path, help, required=required)


BAND = (
    valued("Sweep", "--f1", "HZ", units.parse_frequency, "Start frequency.", default="20"),
    valued("Sweep", "--f2", "HZ", units.parse_frequency, "End frequency.", default="20k"),
)
RATE = valued(
    "Sweep",
    "--rate",
    "HZ",
    units.parse_rate,
    "Sample rate. [default: the device's or the recording's; else 48000]",
)
LEVEL = valued(
    "Sweep", "--level", "DBFS", _levels, "Peak level; a full-scale sine is 0.", default="-20"
)
DURATION = _time("Sweep", "--duration", "Length of the sweep.", default="5")
SILENCES = (
    _time("Sweep", "--lead", "Silence before the sweep, for the noise floor.", default="0.5"),
    _time("Sweep", "--tail", "Silence after the sweep, for the decay.", default="1"),
)
SWEEP = (
    *BAND,
    DURATION,
    LEVEL,
    RATE,
    _time("Sweep", "--fade-in", "Raised-cosine fade at the start. [default: short]"),
    _time("Sweep", "--fade-out", "Raised-cosine fade at the end. [default: short]"),
    *SILENCES,
    flag(
        "Sweep",
        "--exact-duration/--rounded-duration",
        "Leave L unrounded, at the cost of starting off a zero crossing.",
    ),
    valued("Sweep", "--repeats", "N", whole(bounds.REPEATS), "Sweeps to average.", default="1"),
    flag(
        "Sweep",
        "--markers/--no-markers",
        "Chirps before and after, to measure clock drift. [default: on when measuring with two "
        "devices]",
    ),
    valued(
        "Sweep",
        "--marker-output",
        "OUT",
        units.parse_channel,
        "Play the markers on this output alone, and take time zero from them.",
    ),
)
SWEEP_FILE = valued(
    "Sweep",
    "--sweep",
    "FILE",
    parse_path,
    "The file that was played: any sweep. Or give the sweep's options.",
)

PLAY = valued(
    "Device",
    "--play",
    "LIST",
    units.parse_channels,
    "Outputs that get the sweep.",
    default="1",
)
CHANNELS = valued(
    "Inputs",
    "--channels",
    "LIST",
    units.parse_channels,
    "Inputs to analyse, such as 1,3 or 1-4. [default: 1; in a file, all but the loopback]",
)
LOOPBACK = valued(
    "Inputs",
    "--loopback",
    "[OUT:]IN",
    units.parse_loopback,
    "A cable from an output to an input, which gives time zero. 2 means 2:2; or none.",
)
HOST_API = valued(
    "Host",
    "--host-api",
    "NAME",
    str,
    "Use only this host API: alsa, jack, wasapi, asio, core audio ...",
)
DEVICE = (
    valued(
        "Device",
        "--device",
        "DEVICE",
        str,
        "A number, part of a name, or sim[:MODEL]. See `syncsweep devices`. [default: the "
        "system's]",
    ),
    valued("Device", "--input-device", "DEVICE", str, "The device that records, if it is another."),
    valued("Device", "--output-device", "DEVICE", str, "The device that plays, if it is another."),
)
HOST = (
    HOST_API,
    valued(
        "Host",
        "--buffer",
        "FRAMES",
        whole(bounds.Bound(16, 65536)),
        "Block size. Raise it against dropouts. [default: the host's]",
    ),
    _time("Host", "--stream-latency", "Latency to ask of PortAudio. [default: its safe one]"),
    flag("Host", "--exclusive", "No mixing or resampling by the system (WASAPI, Core Audio)."),
    valued(
        "Simulator",
        "--sim-fault",
        "NAME",
        str,
        "Inject a fault, such as clipping, dropout or drift. May be repeated.",
        multiple=True,
    ),
    valued(
        "Simulator",
        "--sim-seed",
        "N",
        whole(bounds.Bound(0, 2**32)),
        "Seed of the simulated noise.",
        default="0",
    ),
)

CALIBRATION = valued(
    "Timing", "--calibration", "FILE", parse_path, "A file from `syncsweep calibrate`."
)
TIMING = (
    _time("Timing", "--latency", "The known latency, from the start of the stimulus file."),
    CALIBRATION,
    valued(
        "Timing",
        "--drift",
        "PPM",
        lambda text: units.parse_number(text, "ppm"),
        "The known clock drift; positive if the recorder is the faster.",
    ),
    flag(
        "Timing",
        "--divide-card/--keep-card",
        "Divide the card's response out. [default: a stored one's, but not the live loopback's]",
    ),
)
PICK = valued(
    "Inputs",
    "--pick",
    "N",
    whole(bounds.Bound(1, 64)),
    "Which sweep to use, if the recording holds several.",
)

READING = (
    valued(
        "Separation",
        "--window",
        "LENGTH",
        units.parse_window,
        "A gate's length after time zero (5ms), or periods (15cycles). [default: auto]",
    ),
    choice("Separation", "--taper", TAPERS, "The windows' slopes", default="hann"),
    valued(
        "Separation",
        "--smooth",
        "OCTAVES",
        units.parse_smoothing,
        "Smoothing, such as 1/12. [default: none]",
    ),
    choice(
        "Separation",
        "--thd-reference",
        ("fundamental", "harmonic"),
        "Distortion against H1 at f, or at the harmonic's own frequency",
        default="fundamental",
    ),
)
SEPARATION = (
    valued(
        "Separation", "--harmonics", "N", whole(bounds.ORDER), "The highest order.", default="5"
    ),
    *READING,
    valued(
        "Separation",
        "--mic-cal",
        "[IN=]FILE",
        _microphone,
        "A microphone's calibration file. Repeat it for one to each input.",
        multiple=True,
    ),
    valued(
        "Separation",
        "--sensitivity",
        "[IN=]PEAK",
        units.parse_sensitivity,
        "Full scale in Pa, V or A (20Pa), or the reading at 94 dB SPL (-18dBFS). Adds "
        "absolute levels.",
        multiple=True,
    ),
    flag(
        "Separation",
        "--bins",
        "Also write response_bins.csv: the paper's output axis, on the FFT's own bins.",
    ),
)

CHANNEL = valued("Inputs", "--channel", "IN", units.parse_channel, "The one input to use.")
PHASE = choice("Output", "--phase", PHASES, "The fundamental's phase", default="wrapped")
BITS = choice("Output", "--bits", ("float", "24", "16"), "Sample format, dithered if integer")

JSON = flag("General", "--json", "Print the result as JSON.")
QUIET = flag("General", "-q --quiet", "Print nothing but errors.")
CONFIG = valued(
    "General",
    "--config",
    "FILE_OR_PRESET",
    str,
    "A TOML file of options, or a preset: loudspeaker, room, electronics, woofer-current.",
    is_eager=True,
    callback=apply_config,
)
FORCE = flag("General", "--force", "Replace the files that this command writes.")
GENERAL = (CONFIG, JSON, QUIET, FORCE)
