"""From a command's options to an open audio interface."""

from syncsweep_cli.base.units import Loopback
from syncsweep_cli.commands.shared.declaration import Declared
from syncsweep_cli.commands.shared.options import InterfaceOptions, LoopbackOption
from syncsweep_cli.devices.choice import InterfaceChoice, open_interface
from syncsweep_cli.devices.portaudio import HostSettings
from syncsweep_cli.devices.protocol import AudioInterface


def interface(options: InterfaceOptions, *, plays: bool = True) -> AudioInterface:
    """The audio interface that the options name."""

    def named(side: Declared[str | None], own: str | None) -> str | None:
        return own if options.wins(side, InterfaceOptions.device) else options.device

    choice = InterfaceChoice(
        named(InterfaceOptions.input_device, options.input_device),
        named(InterfaceOptions.output_device, options.output_device),
        HostSettings(options.host_api, options.buffer, options.stream_latency, options.exclusive),
        options.sim_fault,
        options.sim_seed,
    )
    return open_interface(choice, plays=plays)


def loopback(options: LoopbackOption, opened: AudioInterface) -> Loopback | None:
    """The loopback that the options name, or else the interface's own."""
    return options.over(LoopbackOption.loopback, opened.default_loopback)
