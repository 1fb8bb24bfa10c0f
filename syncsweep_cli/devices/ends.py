"""One end of a stream: the channel count and the rate that its hardware really has."""

from dataclasses import dataclass

from syncsweep_cli.devices.catalog import DeviceInfo, Direction
from syncsweep_cli.devices.pairing import twin_in
from syncsweep_cli.devices.sound_server import hides_its_count, is_sound_server, server_node

# What a sound server runs at unless it has been told otherwise.
USUAL_SERVER_RATE_HZ = 48000


@dataclass(frozen=True)
class End:
    """`channels` and `card` are None where they cannot be known.

    `mixer_rate_hz` is the rate to which the system converts any other. It is None for a host API
    that sets the hardware's rate or refuses, and for a sound server that cannot be asked.
    """

    info: DeviceInfo
    direction: Direction
    name: str
    card: str | None
    channels: int | None
    mixer_rate_hz: int | None

    @property
    def default_rate_hz(self) -> int:
        usual_hz = USUAL_SERVER_RATE_HZ if is_sound_server(self.info) else self.info.rate_hz
        return self.mixer_rate_hz or usual_hz

    def channels_to_open(self, needed: int) -> int:
        """All of them. With fewer, systems mix the inputs down and copy or upmix the outputs."""
        # ALSA copies the last of an odd number of outputs to the next.
        return self.channels or min(needed + needed % 2, self.info.channels(self.direction))


def end_of(
    info: DeviceInfo, direction: Direction, devices: list[DeviceInfo], channels: int | None = None
) -> End:
    """Ask the system about a device. `channels` is the count, if the user has given it."""
    if node := server_node(info, direction):
        return End(
            info,
            direction,
            f"{info} [{node.name}]",
            node.card,
            channels or node.channels,
            node.rate_hz,
        )
    if hides_its_count(info, direction):
        return End(info, direction, str(info), None, channels, None)
    # MME and DirectSound claim 44.1 kHz, and WASAPI knows the mixer's rate.
    mixer = twin_in(devices, info, "WASAPI") if info.uses("MME", "DirectSound") else None
    if info.uses("WASAPI", "Core Audio", "PulseAudio"):
        mixer = info
    count = channels or info.channels(direction)
    return End(info, direction, str(info), info.card, count, mixer.rate_hz if mixer else None)
