"""From the names that a user gives to an audio interface."""

from dataclasses import dataclass, field, replace

from syncsweep_cli.devices.portaudio import HostSettings, PortAudioInterface
from syncsweep_cli.devices.protocol import AudioInterface
from syncsweep_cli.devices.simulator.card import Simulator
from syncsweep_cli.dsp.records.calibration import Calibration
from syncsweep_cli.errors import UsageError


@dataclass(frozen=True)
class InterfaceChoice:
    """Each device is a number, part of a name, `sim[:MODEL]`, or None for the default."""

    input_device: str | None = None
    output_device: str | None = None
    host: HostSettings = field(default_factory=HostSettings)
    sim_faults: tuple[str, ...] = ()
    sim_seed: int = 0


def is_simulator(name: str | None) -> bool:
    return name is not None and name.partition(":")[0].lower() == "sim"


def open_interface(
    choice: InterfaceChoice, *, plays: bool = True, calibration: Calibration | None = None
) -> AudioInterface:
    """The chosen interface. A real one that is missing is an error, never the simulator.

    A stored loopback holds only for its own host API and stream latency, so those of the
    `calibration` are used unless others are asked for. So is its rate on ASIO, where the card's
    own is not known.
    """
    source, sink = choice.input_device, choice.output_device if plays else choice.input_device
    if is_simulator(source) or is_simulator(sink):
        if source != sink or source is None:
            raise UsageError("The simulator is both input and output. Give it as `device`.")
        return Simulator(source, choice.sim_faults, choice.sim_seed)
    if choice.sim_faults:
        raise UsageError("`sim_faults` is for the simulator. Set `device` to sim, or leave it out.")
    host = choice.host
    if calibration and calibration.card:
        host = replace(
            host,
            host_api=host.host_api or calibration.host_api,
            stream_latency=host.stream_latency or calibration.card.stream_latency or "high",
        )
    interface = PortAudioInterface(source, sink, host, plays=plays)
    if calibration and calibration.card and calibration.host_api == "ASIO":
        interface.default_rate_hz = calibration.rate_hz
    return interface
