"""Asks a sound server for its sinks and sources, with pactl or pw-dump."""

import json
import os
import re
import subprocess
from dataclasses import dataclass, replace
from typing import Any

from syncsweep_cli.devices.servers.positions import long_name
from syncsweep_cli.dsp.records.server_end import Direction, ServerEnd

PIPEWIRE, PULSEAUDIO = "PipeWire", "PulseAudio"
KINDS: dict[Direction, str] = {"input": "source", "output": "sink"}
TIMEOUT_S = 3
PULSE_FULL_VOLUME = 65536


@dataclass(frozen=True)
class Survey:
    """A server, its nodes, and the names of those that a stream gets unless it asks."""

    server: str
    ends: tuple[ServerEnd, ...]
    defaults: dict[Direction, str]

    def find(self, direction: Direction, node: str | None = None) -> ServerEnd | None:
        wanted = direction, node or self.defaults.get(direction)
        return next((each for each in self.ends if (each.direction, each.node) == wanted), None)


def survey(door: str) -> Survey | None:
    """The server behind an ALSA device, or None if there is none, or no tool to ask it with."""
    tools = (_from_pw_dump, _from_pactl) if door == "pipewire" else (_from_pactl, _from_pw_dump)
    return next(filter(None, (tool() for tool in tools)), None)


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


def _from_pactl() -> Survey | None:
    info = _fields(_printed("pactl", "info"))
    if "Server Name" not in info:
        return None
    ends, defaults = [], {}
    for direction, kind in KINDS.items():
        wanted = os.environ.get(f"PULSE_{kind.upper()}") or info.get(f"Default {kind.title()}", "")
        defaults[direction] = wanted
        listing = _printed("pactl", "list", f"{kind}s")
        for block in re.split(rf"^{kind.title()} #", listing, flags=re.MULTILINE)[1:]:
            fields = _fields(block)
            if rate := re.search(r"(\d+)Hz", fields.get("Sample Specification", "")):
                ends.append(_pulse_end(direction, fields, int(rate[1])))
                if wanted == block.partition("\n")[0]:
                    defaults[direction] = ends[-1].node
    if PIPEWIRE not in info["Server Name"]:
        return Survey(PULSEAUDIO, tuple(ends), defaults)
    settings = _printed("pw-metadata", "-n", "settings")
    forced = re.search(r"'clock.force-rate' value:'(\d+)'", settings)
    return Survey(PIPEWIRE, _in_graph(ends, int(forced[1]) if forced else 0), defaults)


def _in_graph(ends: list[ServerEnd], forced_hz: int) -> tuple[ServerEnd, ...]:
    """A forced rate is the graph's, even where a node has kept the rate that it had before."""
    return tuple(replace(each, rate_hz=forced_hz or each.rate_hz) for each in ends)


def _pulse_end(direction: Direction, fields: dict[str, str], rate_hz: int) -> ServerEnd:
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


def _from_pw_dump() -> Survey | None:
    try:
        # What changes while pw-dump runs is printed after the first list.
        objects, _ = json.JSONDecoder().raw_decode(_printed("pw-dump"))
        settings = {
            entry["key"]: entry["value"] for each in objects for entry in each.get("metadata") or ()
        }
        rate_hz, forced_hz = int(settings["clock.rate"]), int(settings.get("clock.force-rate") or 0)
        nodes = (_pipewire_end(each.get("info") or {}, rate_hz) for each in objects)
        ends = list(filter(None, nodes))
        defaults = {
            direction: settings.get(f"default.audio.{kind}", {}).get("name", "")
            for direction, kind in KINDS.items()
        }
    except (ValueError, KeyError, TypeError, AttributeError):
        return None
    defaults["output"] = os.environ.get("PIPEWIRE_NODE") or defaults["output"]
    # PipeWire names the sink itself where its monitor is the default source.
    if sink := Survey(PIPEWIRE, tuple(ends), {}).find("output", defaults["input"]):
        node, description = f"{sink.node}.monitor", f"Monitor of {sink.description}"
        monitor = replace(sink, direction="input", node=node, description=description)
        ends.append(replace(monitor, volume_percent=(), muted=False))
        defaults["input"] = node
    return Survey(PIPEWIRE, _in_graph(ends, forced_hz), defaults)


def _pipewire_end(info: dict[str, Any], graph_rate_hz: int) -> ServerEnd | None:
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
