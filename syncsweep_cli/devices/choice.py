"""From the names that a user gives to a device."""

from dataclasses import dataclass, field

from syncsweep_cli.devices.catalog import find_device, list_devices
from syncsweep_cli.devices.portaudio import HostSettings, PortAudioInterface
from syncsweep_cli.devices.protocol import AudioInterface
from syncsweep_cli.devices.simulator.card import Simulator, is_simulator
from syncsweep_cli.errors import UsageError


@dataclass(frozen=True)
class InterfaceChoice:
    """Each device is a number, part of a name, `sim[:MODEL]`, or None for the default."""

    input_device: str | None = None
    output_device: str | None = None
    host: HostSettings = field(default_factory=HostSettings)
    sim_faults: tuple[str, ...] = ()
    sim_seed: int = 0


def open_interface(choice: InterfaceChoice, *, plays: bool = True) -> AudioInterface:
    """The chosen device. A real one that is missing is an error, never the simulator."""
    source, sink = choice.input_device, choice.output_device if plays else choice.input_device
    if is_simulator(source) or is_simulator(sink):
        if source != sink or source is None:
            raise UsageError("The simulator is both input and output. Give it as --device.")
        return Simulator(source, choice.sim_faults, choice.sim_seed)
    if choice.sim_faults:
        raise UsageError("--sim-fault is for the simulator. Add --device sim, or leave it out.")
    devices = list_devices(choice.host.host_api)
    output = find_device(devices, sink, "output") if plays else None
    return PortAudioInterface(find_device(devices, source, "input"), output, choice.host)
