"""From a command's options to an open audio interface."""

from typing import Literal

from syncsweep_cli.commands.shared.declaration import Declared
from syncsweep_cli.commands.shared.device_options import InterfaceOptions
from syncsweep_cli.commands.shared.flags import with_flags
from syncsweep_cli.commands.shared.options import LoopbackOption
from syncsweep_cli.commands.shared.output import Output
from syncsweep_cli.devices.portaudio import HostSettings
from syncsweep_cli.devices.stream import AudioInterface
from syncsweep_cli.dsp.records.calibration import Calibration
from syncsweep_cli.units import Loopback
from syncsweep_cli.views.terminal.screen import Line
from syncsweep_cli.workflows.plan import InterfaceChoice, open_interface


def interface(
    options: InterfaceOptions,
    out: Output,
    *,
    plays: bool = True,
    calibration: Calibration | None = None,
) -> AudioInterface:
    """Open the audio interface that the options name, and say which that is."""

    def named(side: Declared[str | None], own: str | None) -> str | None:
        return own if options.wins(side, InterfaceOptions.device) else options.device

    choice = InterfaceChoice(
        named(InterfaceOptions.input_device, options.input_device),
        named(InterfaceOptions.output_device, options.output_device),
        HostSettings(
            options.host_api,
            options.buffer,
            options.stream_latency,
            options.exclusive,
            options.outputs,
        ),
        options.sim_fault,
        options.sim_seed,
    )
    opened = open_interface(choice, plays=plays, calibration=calibration)
    if opened.simulated:
        own = (InterfaceOptions.buffer, InterfaceOptions.stream_latency, InterfaceOptions.exclusive)
        out.note(
            *options.unused(
                "on the simulator", *own, InterfaceOptions.host_api, InterfaceOptions.outputs
            )
        )
    else:
        out.note(*options.unused("on a real device", InterfaceOptions.sim_seed))
        out.say([Line("Device", opened.name)])
        out.note(*map(with_flags, opened.notes))
    return opened


def loopback(options: LoopbackOption) -> Loopback | Literal["auto"] | None:
    """The loopback that the options name. Otherwise the planner decides."""
    return options.loopback if options.given(LoopbackOption.loopback) else "auto"
