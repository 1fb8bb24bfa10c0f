"""What the commands that use a sound device share."""

from syncsweep_cli.base.units import Loopback
from syncsweep_cli.commands.shared.framework import Call
from syncsweep_cli.devices.choice import InterfaceChoice, open_interface
from syncsweep_cli.devices.portaudio import HostSettings
from syncsweep_cli.devices.protocol import AudioInterface


def device(call: Call, *, plays: bool = True) -> AudioInterface:
    def named(side: str) -> str | None:
        name: str | None = call[
            side if call.rank(side) >= max(call.rank("device"), 1) else "device"
        ]
        return name

    host = HostSettings(call["host_api"], call["buffer"], call["stream_latency"], call["exclusive"])
    choice = InterfaceChoice(
        named("input_device"), named("output_device"), host, call["sim_fault"], call["sim_seed"]
    )
    return open_interface(choice, plays=plays)


def loopback(call: Call, opened: AudioInterface) -> Loopback | None:
    cable: Loopback | None = call["loopback"] if call.rank("loopback") else opened.default_loopback
    return cable
