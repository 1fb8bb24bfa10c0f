"""The options that choose an audio interface and open its stream."""

from syncsweep_cli import bounds
from syncsweep_cli.bounds import Bound
from syncsweep_cli.commands.shared.declaration import (
    Options,
    flag,
    optional,
    repeatable,
    valued,
)
from syncsweep_cli.units import parse_time, whole_number_in


class HostApiOption(Options):
    host_api = optional(
        "Host",
        "--host-api",
        "NAME",
        str,
        "Use only this host API: alsa, jack, wasapi, asio, core audio ...",
    )


class InterfaceOptions(HostApiOption):
    device = optional(
        "Device",
        "--device",
        "DEVICE",
        str,
        "The audio interface: a number, part of a name, or sim[:MODEL]. See `syncsweep devices`. "
        "[default: the system's]",
    )
    input_device = optional(
        "Device", "--input-device", "DEVICE", str, "The device that records, if it is another."
    )
    output_device = optional(
        "Device", "--output-device", "DEVICE", str, "The device that plays, if it is another."
    )
    buffer = optional(
        "Host",
        "--buffer",
        "FRAMES",
        whole_number_in(Bound(16, 65536)),
        "Block size. Raise it against dropouts. [default: the host's]",
    )
    stream_latency = optional(
        "Host",
        "--stream-latency",
        "TIME",
        parse_time,
        "Latency to ask of PortAudio. [default: 200ms]",
    )
    exclusive = flag(
        "Host", "--exclusive", "No mixing or resampling by the system (WASAPI, Core Audio)."
    )
    outputs = optional(
        "Host",
        "--outputs",
        "N",
        whole_number_in(bounds.CHANNEL),
        "How many outputs the device has, where a sound server cannot be asked.",
    )
    sim_fault = repeatable(
        "Simulator",
        "--sim-fault",
        "NAME",
        str,
        "Inject a fault, such as clipping, dropout or drift. May be repeated.",
    )
    sim_seed = valued(
        "Simulator",
        "--sim-seed",
        "N",
        whole_number_in(Bound(0, 2**32)),
        "Seed of the simulated noise.",
        default="0",
    )
