"""A stream's two endpoints: their true channels and rate, and what the system does on the way."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

from syncsweep_cli.devices.catalog import Catalog, DeviceInfo
from syncsweep_cli.devices.pairing import twin_in
from syncsweep_cli.devices.servers import PIPEWIRE, PULSEAUDIO, stream_order
from syncsweep_cli.devices.stream import StreamConfig
from syncsweep_cli.dsp.records.take import Direction, ServerEnd
from syncsweep_cli.findings import Finding, finding
from syncsweep_cli.units import hertz

# What a sound server or a card runs at unless it has been told otherwise.
USUAL_RATE_HZ = 48000
# PortAudio calls this the default rate of every ASIO driver that can run at it.
FIRST_ASIO_RATE_HZ = 44100


@dataclass(frozen=True)
class Endpoint:
    """`channels` and `card` are None where they cannot be known.

    `info` is the device that PortAudio opens. Behind a sound server's ALSA plug-in is a `node`.
    `mixer_rate_hz` is the rate to which the
    system converts any other. It is None for a host API that sets the hardware's rate or refuses,
    and for a sound server that cannot be asked.
    """

    info: DeviceInfo
    direction: Direction
    name: str
    card: str | None
    channels: int | None
    default_rate_hz: int
    mixer_rate_hz: int | None = None
    node: ServerEnd | None = None
    server: str | None = None

    def channels_to_open(self, needed: int) -> int:
        """All of them. With fewer, systems mix the inputs down and copy or upmix the outputs."""
        # ALSA copies the last of an odd number of outputs to the next.
        return self.channels or min(needed + needed % 2, self.info.channels(self.direction))

    @property
    def order(self) -> list[int | None]:
        """The stream's column of each of the card's channels, as `stream_order` gives it."""
        if not self.node or len(self.node.positions) != self.channels:
            return list(range(self.channels or self.info.channels(self.direction)))
        return stream_order(self.node.positions, self.info.name, self.server == PULSEAUDIO)

    def columns(self, needed: int) -> list[int]:
        """The columns of the first channels. Those without one share out the spare columns."""
        spare = (at for at in range(len(self.order)) if at not in self.order)
        return [next(spare) if at is None else at for at in self.order[:needed]]


def through_best_plugin(ends: tuple[Endpoint, ...], catalog: Catalog) -> tuple[Endpoint, ...]:
    """PipeWire's own ALSA plug-in reaches every channel of more cards than the others do."""
    own = next((each for each in catalog.devices if each.is_door and each.name == "pipewire"), None)
    can_pass = all(end.server == PIPEWIRE and end.node and not end.node.is_monitor for end in ends)
    if own and can_pass and any(None in end.order for end in ends):
        return tuple(replace(end, info=own) for end in ends)
    return ends


def endpoint_of(
    info: DeviceInfo, direction: Direction, catalog: Catalog, channels: int | None = None
) -> Endpoint:
    """Ask the system about a device. `channels` is the count, if the user has given it."""
    plugin = catalog.plugin if info.node else info if info.is_door else None
    found = catalog.behind(plugin) if plugin else None
    if plugin and found and (node := found.find(direction, info.node)):
        name, count = f"{info} [{node.node}]", channels or len(node.positions)
        rates = node.rate_hz, node.rate_hz
        return Endpoint(plugin, direction, name, node.card, count, *rates, node, found.server)
    if info.hides_its_count(direction):
        rate_hz = USUAL_RATE_HZ if plugin else info.rate_hz
        return Endpoint(info, direction, str(info), None, channels, rate_hz)
    # MME and DirectSound claim 44.1 kHz, and WASAPI knows the mixer's rate.
    mixer = twin_in(catalog.devices, info, "WASAPI") if info.uses("MME", "DirectSound") else None
    if info.uses("WASAPI", "Core Audio", "PulseAudio"):
        mixer = info
    rate_hz = _asio_rate(info, catalog.devices) if info.uses("ASIO") else (mixer or info).rate_hz
    count = channels or info.channels(direction)
    return Endpoint(
        info, direction, str(info), info.card, count, rate_hz, mixer.rate_hz if mixer else None
    )


def _asio_rate(info: DeviceInfo, devices: list[DeviceInfo]) -> int:
    """Opening sets the card's clock, so take the rate at which Windows runs this maker's card."""
    if info.rate_hz != FIRST_ASIO_RATE_HZ:
        return info.rate_hz
    words = set(info.name.casefold().split()) - {"asio", "usb", "audio", "driver"}
    same_card = (each for each in devices if words & set(each.card.casefold().split()))
    rates = {each.rate_hz for each in same_card if each.uses("WASAPI")}
    return rates.pop() if len(rates) == 1 else USUAL_RATE_HZ


def resampling(ends: Sequence[Endpoint], rate_hz: int) -> list[Finding]:
    rates = {end.direction: end.mixer_rate_hz for end in ends if end.mixer_rate_hz}
    if set(rates.values()) <= {rate_hz}:
        return []
    own = " and ".join(f"the {side} runs at {hz} Hz" for side, hz in rates.items())
    remedy = "Give both ends one rate in the system's sound settings, and use it as `rate_hz`"
    if len(set(rates.values())) == 1:
        remedy = f"Set `rate_hz` to {min(rates.values())}, or change the system's rate"
    message = (
        f"The take is at {rate_hz} Hz, but {own}. The system resamples, which can add distortion "
        f"and cuts the response off near {hertz(0.4 * min(rate_hz, *rates.values()))}. {remedy}."
    )
    return [finding("resampled", message)]


def unknown_layout(ends: Sequence[Endpoint], config: StreamConfig) -> list[Finding]:
    """Stereo is a safe guess for the first two outputs. For the others there is none."""
    for end, needed in zip(ends, (config.n_inputs, config.n_outputs), strict=False):
        if end.node and None in end.order[:needed]:
            remedy = "Choose the card's Pro Audio profile, and install PipeWire's ALSA plug-in."
            if end.server == PULSEAUDIO:
                remedy = "Give the card a stereo or surround profile, or choose its hw: device."
            message = (
                f"{end.server} does not keep {end.direction} {end.order.index(None) + 1} of "
                f"{end.node.description} apart, since its channels are "
                f"{', '.join(end.node.positions)}. {remedy}"
            )
            return [finding("unknown_layout", message)]
    if config.n_outputs <= 2 or ends[-1].channels:
        return []
    message = (
        f"{ends[-1].name} does not say how many outputs it has, so the sweep may be mixed into "
        "other loudspeakers. Give the count as `n_outputs`, or install pactl or pw-dump."
    )
    return [finding("unknown_layout", message)]


def notes_on(ends: Sequence[Endpoint]) -> list[str]:
    """What a user may have meant, and should know before the take."""
    notes = []
    for node in filter(None, (end.node for end in ends)):
        if node.is_monitor:
            notes.append(
                f"The input is a monitor ({node.description}): it holds what is sent to an output, "
                "and no microphone. For a card's input, give `input_device`."
            )
        if node.muted:
            notes.append(f"The {node.direction} {node.description} is muted in the sound settings.")
    if ends[0].info.uses("ASIO"):
        notes.append(
            "ASIO does not tell the card's rate, and sets its clock to the take's. Give `rate_hz` "
            "if the card must stay at one rate."
        )
    return notes
