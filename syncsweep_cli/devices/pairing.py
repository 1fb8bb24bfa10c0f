"""Finds the input and the output that a name, a number or the system's default stands for."""

from dataclasses import dataclass

from syncsweep_cli.devices.catalog import TRY_SIMULATOR, DeviceInfo
from syncsweep_cli.dsp.records.take import Direction
from syncsweep_cli.errors import DeviceError, UsageError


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
) -> tuple[DeviceInfo, DeviceInfo | None]:
    """The input and the output, from the best host API that has both.

    One query for both that fits only an input, or only an output, stands for that end's card.
    """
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
    if not able:
        raise DeviceError(
            f"There is no sound device with an {direction}. Connect one or start its sound "
            f"server, and look for it with `syncsweep devices`. {TRY_SIMULATOR}"
        )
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
