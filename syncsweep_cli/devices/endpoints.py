"""Finds a stream's two ends, their true channels and rate, and what the system does to them."""

import os
from collections.abc import Sequence
from dataclasses import dataclass, replace

from syncsweep_cli.devices.catalog import TRY_SIMULATOR, Catalog, DeviceInfo, no_device_remedy
from syncsweep_cli.devices.servers import KINDS, NODE_VARIABLE, PIPEWIRE, PULSEAUDIO, stream_order
from syncsweep_cli.devices.stream import StreamConfig
from syncsweep_cli.dsp.records.take import Direction, ServerEnd
from syncsweep_cli.errors import DeviceError, UsageError
from syncsweep_cli.findings import Finding, finding
from syncsweep_cli.units import hertz

# What a sound server or a card runs at unless it has been told otherwise.
USUAL_RATE_HZ = 48000
# PortAudio calls this the default rate of every ASIO driver that can run at it.
FIRST_ASIO_RATE_HZ = 44100


@dataclass(frozen=True)
class CardInfo:
    """One piece of hardware, through its best host API. `device` is a name that chooses it."""

    name: str
    host_api: str
    inputs: int
    outputs: int
    rate_hz: int
    default_input: bool
    default_output: bool
    device: str
    output_positions: tuple[str, ...] = ()


def find_pair(
    devices: list[DeviceInfo],
    input_query: str | None,
    output_query: str | None,
    *,
    plays: bool = True,
    asked_api: str | None = None,
) -> tuple[DeviceInfo, DeviceInfo | None]:
    """The input and the output, from the best host API that has both.

    One query for both that fits only an input, or only an output, stands for that end's card.
    """
    for direction in list(KINDS)[: 1 + plays]:
        if not any(each.channels(direction) for each in devices):
            raise DeviceError(
                f"There is no sound device with an {direction}. {no_device_remedy(asked_api)}. "
                f"`syncsweep devices` lists them. {TRY_SIMULATOR}"
            )
    is_one = plays and input_query == output_query
    sources = _matches(devices, input_query, "input", is_one or not plays)
    if not plays:
        return _one(sources, min(sources, key=_preference).host_api, input_query, "input"), None
    sinks = _matches(devices, output_query, "output", is_one)
    shared = [each for each in sources if any(each.host_api == sink.host_api for sink in sinks)]
    if not shared:
        raise UsageError(
            f"One stream cannot join {sources[0]} and {sinks[0]}: their host APIs differ. "
            "Choose both from one, with `host_api`."
        )
    host_api = min(shared, key=_preference).host_api
    return _one(sources, host_api, input_query, "input"), _one(
        sinks, host_api, output_query, "output"
    )


def _preference(device: DeviceInfo) -> int:
    return device.rank


def _named(devices: list[DeviceInfo], query: str) -> list[DeviceInfo]:
    if query.isascii() and query.isdigit():
        return [device for device in devices if str(device.number) == query]
    wanted = query.casefold()
    exact = [
        each
        for each in devices
        if wanted in (each.name.casefold(), each.card.casefold()) or query == each.node
    ]
    # A monitor bears its card's name, and is meant only by those who say so.
    devices = [each for each in devices if "monitor" in wanted or not each.is_monitor]
    return exact or [device for device in devices if wanted in str(device).casefold()]


def _matches(
    devices: list[DeviceInfo], query: str | None, direction: Direction, or_same_card: bool
) -> list[DeviceInfo]:
    """The entries of every host API that a query fits. Raises if there are none."""
    able = [device for device in devices if device.channels(direction)]
    if query is None:
        defaults = [device for device in able if device.is_default(direction)]
        found = [
            each for each in able if any(_is_same_endpoint(each, default) for default in defaults)
        ]
    else:
        found = _named(able, query)
        if not found and or_same_card:
            cards = {(each.card, each.host_api) for each in _named(devices, query)}
            found = [device for device in able if (device.card, device.host_api) in cards]
    if found:
        return found
    wanted = "is the default" if query is None else f"fits {query!r}"
    hint = ""
    if any(each.is_door for each in devices) and not any(each.node for each in devices):
        hint = " To choose a card that PipeWire or PulseAudio holds, install pactl or pw-dump."
    best = min(able, key=_preference)
    listed = (
        [each for each in able if each.host_api == best.host_api] if best.uses("WASAPI") else able
    )
    raise DeviceError(
        f"No {direction} device {wanted}.{hint} Give one of these as "
        f"`{direction}_device`:{_listing(listed)}"
    )


def _is_same_endpoint(one: DeviceInfo, other: DeviceInfo) -> bool:
    """Whether two entries differ only in host API. MME cuts a name off at 31 characters."""
    if one.host_api == other.host_api or one.node or other.node:
        return one == other
    return (
        one.name[:31] == other.name[:31]
        if "MME" in (one.host_api, other.host_api)
        else one.name == other.name
    )


def _one(
    found: list[DeviceInfo], host_api: str, query: str | None, direction: Direction
) -> DeviceInfo:
    """The only match in a host API, or of one card's several ends the system's default."""
    found = [device for device in found if device.host_api == host_api]
    defaults = [device for device in found if device.is_default(direction)]
    if len(found) > 1 and not (defaults and len({device.card for device in found}) == 1):
        raise UsageError(
            f"{query!r} fits several {direction}s. Give more of the name, or the number as "
            f"`{direction}_device`:{_listing(found)}"
        )
    return (defaults or found)[0]


def _listing(devices: list[DeviceInfo]) -> str:
    return "".join(f"\n  {device.number}: {device}" for device in devices)


def twin_in(devices: list[DeviceInfo], device: DeviceInfo, host_api: str) -> DeviceInfo | None:
    """The same end, as another host API lists it."""
    return next(
        (each for each in devices if each.uses(host_api) and _is_same_endpoint(each, device)), None
    )


def list_cards(devices: list[DeviceInfo]) -> list[CardInfo]:
    """Each card once. WASAPI has them all, so on Windows the older host APIs are passed over.

    So are a sound server's ALSA plug-ins, where its cards are known.
    """
    if any(device.uses("WASAPI") for device in devices):
        devices = [device for device in devices if device.uses("WASAPI", "ASIO")]
    if any(device.node for device in devices):
        devices = [device for device in devices if not (device.is_door or device.is_monitor)]
    ends: dict[str, list[DeviceInfo]] = {}
    for device in sorted(devices, key=_preference):
        own = ends.setdefault(device.card, [])
        if not own or own[0].host_api == device.host_api:
            own.append(device)
    return [
        CardInfo(
            name=name,
            host_api=own[0].host_api,
            inputs=max(each.inputs for each in own),
            outputs=max(each.outputs for each in own),
            rate_hz=own[0].rate_hz,
            default_input=any(each.default_input for each in own),
            default_output=any(each.default_output for each in own),
            device=name if _chooses_one(own) else str(own[0].number),
            output_positions=max(own, key=lambda each: each.outputs).positions
            * any(each.outputs for each in own),
        )
        for name, own in ends.items()
    ]


def _chooses_one(ends: list[DeviceInfo]) -> bool:
    return (
        sum(each.inputs > 0 for each in ends) <= 1 and sum(each.outputs > 0 for each in ends) <= 1
    )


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
    """PipeWire's own ALSA plug-in reaches every channel of more cards than the others do.

    It is also the only one through which each direction can be sent to a node of its own.
    """
    own = next((each for each in catalog.devices if each.is_door and each.name == "pipewire"), None)
    can_pass = all(end.server == PIPEWIRE and end.node and not end.node.is_monitor for end in ends)
    is_redirected = NODE_VARIABLE in os.environ and ends[0].info.name != "pulse"
    if own and can_pass and (is_redirected or any(None in end.order for end in ends)):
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
    mixer = None
    if info.uses("MME", "DirectSound"):
        # Their Sound Mapper and Primary Sound Driver have no twin, and stand for the default.
        mixer = twin_in(catalog.devices, info, "WASAPI") or catalog.default_of("WASAPI", direction)
    if info.uses("WASAPI", "Core Audio", "PulseAudio"):
        mixer = info
    rate_hz = _asio_rate(info, catalog.devices) if info.uses("ASIO") else (mixer or info).rate_hz
    count = channels or info.channels(direction)
    card = None if info.is_aggregate else info.card
    return Endpoint(
        info, direction, str(info), card, count, rate_hz, mixer.rate_hz if mixer else None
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
