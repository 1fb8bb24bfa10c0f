"""PipeWire and PulseAudio: their sinks and sources, and the routing of a stream to one card.

PortAudio reaches a server through an ALSA plug-in, which claims 32 or 64 channels at 44.1 kHz
whatever the server plays to. The server's own tools are therefore asked for the truth.

ALSA's plug-ins give a stream's channels fixed positions, and a server joins equal positions. A card
may have them in another order, or have others.
"""

import ctypes
import json
import os
import re
import subprocess
import threading
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, replace
from typing import Any

from syncsweep_cli.dsp.records.take import Direction, ServerEnd

_LONG_NAMES = {
    "FL": "front-left",
    "FR": "front-right",
    "RL": "rear-left",
    "RR": "rear-right",
    "FC": "front-center",
    "LFE": "lfe",
    "SL": "side-left",
    "SR": "side-right",
    "RC": "rear-center",
}
_ALSA_ORDER = tuple(_LONG_NAMES.values())[:8]
# The channel counts for which ALSA has a layout.
_LAYOUTS = (2, 4, 5, 6, 8)

PIPEWIRE, PULSEAUDIO = "PipeWire", "PulseAudio"
KINDS: dict[Direction, str] = {"input": "source", "output": "sink"}
TIMEOUT_S = 3
# PipeWire's ALSA plug-in sends both directions to the node that this names, whatever else is set.
NODE_VARIABLE = "PIPEWIRE_NODE"
PULSE_FULL_VOLUME = 65536

# PipeWire must not mix the channels, move the stream to another card, or give it a volume or a card
# that it remembers from another Python program.
_PROPERTIES = (
    "stream.dont-remix=true node.dont-reconnect=true node.dont-fallback=true node.dont-move=true "
    "state.restore-props=false state.restore-target=false"
)


def long_name(position: str) -> str:
    """PulseAudio's name for a position of PipeWire's."""
    return _LONG_NAMES.get(position, position.lower())


def _by_name(positions: Sequence[str]) -> list[int | None]:
    """The stream's channel of each position. A side stands in for a rear that the card lacks."""
    count = len(positions)
    stream = _ALSA_ORDER[: count if count in _LAYOUTS else min(count - count % 2, 8)]
    names = [
        each
        if each in stream or each.replace("side", "rear") in positions
        else each.replace("side", "rear")
        for each in positions
    ]
    return [stream.index(name) if name in stream else None for name in names]


def stream_order(positions: Sequence[str], plugin: str, always_mixes: bool) -> list[int | None]:
    """For each of a card's channels, the stream's channel that it is joined to, counted from 0.

    It is None for a channel that is joined to none, or to a mix. PipeWire joins the channels in
    their order where no positions are equal, and its own ALSA plug-in gives 3 and 7 channels none.
    PulseAudio `always_mixes` in that case.
    """
    count, named = len(positions), _by_name(positions)
    has_no_equal = all(each is None for each in named)
    if plugin == "pipewire":
        is_in_order = has_no_equal or count in (3, 7)
    else:
        is_in_order = has_no_equal and count in _LAYOUTS and not always_mixes
    if is_in_order or count == 1:
        return list(range(count))
    return [None] * count if always_mixes and None in named else named


@dataclass(frozen=True)
class ServerEndpoints:
    """A server, its nodes, and the names of those that a stream gets unless it asks."""

    server: str
    ends: tuple[ServerEnd, ...]
    defaults: dict[Direction, str]

    def find(self, direction: Direction, node: str | None = None) -> ServerEnd | None:
        wanted = direction, node or self.defaults.get(direction)
        return next((each for each in self.ends if (each.direction, each.node) == wanted), None)


def list_endpoints(plugin: str, stream_hz: int = 0) -> ServerEndpoints | None:
    """The server behind an ALSA device, or None if there is none, or no tool to ask it with.

    A node that runs at one rate in a graph at another is given the one that is not `stream_hz`.
    """
    tools = (_from_pw_dump, _from_pactl) if plugin == "pipewire" else (_from_pactl, _from_pw_dump)
    found = next(filter(None, (tool() for tool in tools)), None)
    if found is None or found.server != PIPEWIRE:
        return found
    defaults, running, ends = dict(found.defaults), _running_rates(), []
    if plugin != "pulse" and (named := os.environ.get(NODE_VARIABLE)):
        defaults["input" if found.find("input", named) else "output"] = named
    for end in found.ends:
        rates = running.get(end.node.removesuffix(".monitor")) or [end.rate_hz]
        ends.append(replace(end, rate_hz=next((hz for hz in rates if hz != stream_hz), stream_hz)))
    return ServerEndpoints(PIPEWIRE, tuple(ends), defaults)


def _running_rates() -> dict[str, list[int]]:
    """Each running node's own rate if it has one, and then its driver's.

    Since PipeWire 1, a loopback node and a part of a card have none, and only pw-top tells the
    driver's. Its first table is empty, and each driver stands above its followers.
    """
    rates, driver_hz = {}, 0
    for words in map(str.split, _printed("pw-top", "-b", "-n", "2").splitlines()):
        if len(words) > 9 and words[0] == "R" and words[3].isdecimal():
            *described, name = words[9:]
            if not {"+", "="} & set(described):
                driver_hz = int(words[3])
            own = [int(each) for each in described[2:3] if each.isdecimal()]
            rates[name] = list(filter(None, (*own, driver_hz)))
    return rates


def in_english() -> dict[str, str]:
    """The environment in which the tools print English, and leave a card's name as it is."""
    return os.environ | {"LC_ALL": "C.UTF-8", "LANGUAGE": "C"}


def _printed(*command: str) -> str:
    try:
        done = subprocess.run(
            command,
            capture_output=True,
            timeout=TIMEOUT_S,
            env=in_english(),
            stdin=subprocess.DEVNULL,
        )
    except (OSError, subprocess.TimeoutExpired):
        return ""
    return done.stdout.decode(errors="replace")


def _fields(text: str) -> dict[str, str]:
    return dict(re.findall(r"^\t?([A-Z][\w ]*): (.*)$", text, re.MULTILINE))


def _from_pactl() -> ServerEndpoints | None:
    info = _fields(_printed("pactl", "info"))
    if "Server Name" not in info:
        return None
    is_pipewire = PIPEWIRE in info["Server Name"]
    settings = _printed("pw-metadata", "-n", "settings") if is_pipewire else ""
    clock = dict(re.findall(r"'clock.([\w-]*rate)' value:'(\d+)'", settings))
    ends, defaults, graph_hz = [], {}, int(clock.get("rate", 0))
    for direction, kind in KINDS.items():
        wanted = os.environ.get(f"PULSE_{kind.upper()}") or info.get(f"Default {kind.title()}", "")
        defaults[direction] = wanted
        listing = _printed("pactl", "list", f"{kind}s")
        for block in re.split(rf"^{kind.title()} #", listing, flags=re.MULTILINE)[1:]:
            fields = _fields(block)
            if rate := re.search(r"(\d+)Hz", fields.get("Sample Specification", "")):
                # An idle loopback node will take the graph's rate, and pactl makes one up for it.
                is_open = "node.link-group" in block and fields.get("State") != "RUNNING"
                ends.append(
                    _pulse_endpoint(direction, fields, (is_open and graph_hz) or int(rate[1]))
                )
                if wanted == block.partition("\n")[0]:
                    defaults[direction] = ends[-1].node
    forced_hz = int(clock.get("force-rate", 0))
    return ServerEndpoints(
        PIPEWIRE if is_pipewire else PULSEAUDIO, _in_graph(ends, forced_hz), defaults
    )


def _in_graph(ends: list[ServerEnd], forced_hz: int) -> tuple[ServerEnd, ...]:
    """A forced rate is the graph's, even where a node has kept the rate that it had before."""
    return tuple(replace(each, rate_hz=forced_hz or each.rate_hz) for each in ends)


def _pulse_endpoint(direction: Direction, fields: dict[str, str], rate_hz: int) -> ServerEnd:
    volumes = re.findall(r": +(\d+) /", fields.get("Volume", ""))
    return ServerEnd(
        direction,
        fields.get("Name", ""),
        fields.get("Description") or fields.get("Name", ""),
        rate_hz,
        tuple(fields.get("Channel Map", "mono").split(",")),
        tuple(round(100 * int(each) / PULSE_FULL_VOLUME, 2) for each in volumes),
        fields.get("Mute") == "yes",
    )


def _from_pw_dump() -> ServerEndpoints | None:
    try:
        # What changes while pw-dump runs is printed after the first list.
        objects, _ = json.JSONDecoder().raw_decode(_printed("pw-dump"))
        settings = {
            entry["key"]: entry["value"] for each in objects for entry in each.get("metadata") or ()
        }
        rate_hz, forced_hz = int(settings["clock.rate"]), int(settings.get("clock.force-rate") or 0)
        nodes = (_pipewire_endpoint(each.get("info") or {}, rate_hz) for each in objects)
        ends = list(filter(None, nodes))
        defaults = {
            direction: settings.get(f"default.audio.{kind}", {}).get("name", "")
            for direction, kind in KINDS.items()
        }
    except (ValueError, KeyError, TypeError, AttributeError):
        return None
    # PipeWire names the sink itself where its monitor is the default source.
    if sink := ServerEndpoints(PIPEWIRE, tuple(ends), {}).find("output", defaults["input"]):
        node, description = f"{sink.node}.monitor", f"Monitor of {sink.description}"
        monitor = replace(sink, direction="input", node=node, description=description)
        ends.append(replace(monitor, volume_percent=(), muted=False))
        defaults["input"] = node
    return ServerEndpoints(PIPEWIRE, _in_graph(ends, forced_hz), defaults)


def _pipewire_endpoint(info: dict[str, Any], graph_rate_hz: int) -> ServerEnd | None:
    props, params = info.get("props") or {}, info.get("params") or {}
    kind = str(props.get("media.class")).lower()
    direction = next((side for side in KINDS if kind.startswith(f"audio/{KINDS[side]}")), None)
    if direction is None:
        return None
    mixer: dict[str, Any] = next(
        (each for each in params.get("Props") or () if "channelVolumes" in each), {}
    )
    names = mixer.get("channelMap") or re.findall(r"\w+", str(props.get("audio.position", "")))
    names = names or [f"AUX{n}" for n in range(int(props.get("audio.channels", 2)))]
    running = (params.get("Format") or [{}])[0] if info.get("state") == "running" else {}
    return ServerEnd(
        direction,
        str(props["node.name"]),
        str(props.get("node.description") or props["node.name"]),
        int(running.get("rate", graph_rate_hz)),
        tuple(map(long_name, names)),
        tuple(round(100 * each ** (1 / 3), 2) for each in mixer.get("channelVolumes", ())),
        bool(mixer.get("mute")),
    )


@contextmanager
def _environment(settings: Mapping[str, str | None]) -> Iterator[None]:
    """Set some variables for a while. None unsets one."""

    def apply(values: Mapping[str, str | None]) -> None:
        for name, value in values.items():
            os.environ.pop(name, None)
            if value is not None:
                os.environ[name] = value

    before = {name: os.environ.get(name) for name in settings}
    apply(settings)
    try:
        yield
    finally:
        apply(before)


@contextmanager
def _alsa_configuration(text: str) -> Iterator[None]:
    """Lay settings over those that ALSA has loaded, in this process alone."""
    alsa, source, data = ctypes.CDLL("libasound.so.2"), ctypes.c_void_p(), text.encode()
    alsa.snd_config_update()
    alsa.snd_input_buffer_open(ctypes.byref(source), data, ctypes.c_ssize_t(len(data)))
    alsa.snd_config_load(ctypes.c_void_p.in_dll(alsa, "snd_config"), source)
    alsa.snd_input_close(source)
    try:
        yield
    finally:
        alsa.snd_config_update_free_global()


@contextmanager
def routed(plugin: str, chosen: Sequence[ServerEnd]) -> Iterator[None]:
    """A stream that is opened inside keeps to the `chosen` nodes, or else to the defaults."""
    own = os.environ.get("PIPEWIRE_PROPS", "").strip().removeprefix("{").removesuffix("}")
    settings: dict[str, str | None] = {
        "PIPEWIRE_PROPS": f"{{ {own} {_PROPERTIES} }}",
        "PULSE_PROP": f"{os.environ.get('PULSE_PROP', '')} {_PROPERTIES}".strip(),
    }
    settings.update((f"PULSE_{KINDS[each.direction].upper()}", each.node) for each in chosen)
    for sink in (
        each for each in chosen if each.direction == "output" and NODE_VARIABLE in os.environ
    ):
        # Where the plug-in cannot be given its nodes, the variable at least names the right one.
        settings[NODE_VARIABLE] = None if plugin == "pipewire" else sink.node
    with ExitStack() as stack:
        # A monitor is reached only as the default.
        nodes = [each for each in chosen if not each.is_monitor]
        if plugin == "pipewire" and nodes:
            stack.enter_context(_alsa_configuration("\n".join(map(_node_setting, nodes))))
        stack.enter_context(_environment(settings))
        yield


def _node_setting(end: ServerEnd) -> str:
    key = "capture_node" if end.direction == "input" else "playback_node"
    name = re.sub(r'["\\]', r"\\\g<0>", end.node)
    return f'pcm.pipewire.!{key} "{name}"'


@contextmanager
def watching(ends: Sequence[ServerEnd], on_loss: Callable[[], None]) -> Iterator[None]:
    """Call `on_loss` when one of the nodes goes. PulseAudio would move the stream to another."""

    def watch() -> None:
        for line in events.stdout or ():
            if re.match(rb"Event 'remove' on (sink|source) ", line) and _has_lost(ends):
                on_loss()

    try:
        events = subprocess.Popen(
            ["pactl", "subscribe"],
            env=in_english(),
            stdin=subprocess.DEVNULL,
            stdout=subprocess.PIPE,
            stderr=subprocess.DEVNULL,
        )
    except OSError:
        yield
        return
    watcher = threading.Thread(target=watch, daemon=True)
    with events:
        watcher.start()
        try:
            yield
        finally:
            events.kill()
            watcher.join()


def _has_lost(ends: Sequence[ServerEnd]) -> bool:
    now = list_endpoints("pulse")
    return now is not None and not all(now.find(each.direction, each.node) for each in ends)
