"""What lies behind ALSA's doors to PulseAudio and PipeWire.

Those devices claim 32 or 64 channels at 44.1 kHz, whatever the server plays to. Only the server's
own tools know the truth.
"""

import json
import os
import re
import subprocess
from dataclasses import dataclass
from typing import Any

from syncsweep_cli.devices.catalog import DeviceInfo, Direction

SERVER_NAMES = ("pulse", "pipewire", "default")
# An ALSA device with no hardware address that claims this many channels takes any number.
ANY_COUNT = 32
TIMEOUT_S = 3


@dataclass(frozen=True)
class Node:
    """The sink or the source that a server uses."""

    name: str
    channels: int
    rate_hz: int

    @property
    def card(self) -> str:
        """The hardware, which a server writes as alsa_output.CARD.PROFILE."""
        parts = self.name.removesuffix(".monitor").split(".")
        return ".".join(parts[1:-1]) or parts[0]


def is_sound_server(device: DeviceInfo) -> bool:
    return device.uses("ALSA") and device.name in SERVER_NAMES


def hides_its_count(device: DeviceInfo, direction: Direction) -> bool:
    """Whether a device maps any number of channels onto its hardware's."""
    return (
        device.uses("ALSA") and "hw:" not in device.name and device.channels(direction) >= ANY_COUNT
    )


def server_node(device: DeviceInfo, direction: Direction) -> Node | None:
    """The node behind a device, or None if there is no server or no tool to ask it with."""
    if not (is_sound_server(device) and hides_its_count(device, direction)):
        return None
    kind = "source" if direction == "input" else "sink"
    tools = (
        (_from_pw_dump, _from_pactl) if device.name == "pipewire" else (_from_pactl, _from_pw_dump)
    )
    return next(filter(None, (tool(kind) for tool in tools)), None)


def _printed(*command: str) -> str:
    try:
        done = subprocess.run(
            command,
            capture_output=True,
            timeout=TIMEOUT_S,
            env=os.environ | {"LC_ALL": "C"},
            stdin=subprocess.DEVNULL,
        )
    except (OSError, subprocess.TimeoutExpired):
        return ""
    return done.stdout.decode(errors="replace")


def _from_pactl(kind: str) -> Node | None:
    default = re.search(rf"^Default {kind.title()}: (.+)$", _printed("pactl", "info"), re.MULTILINE)
    if not default:
        return None
    wanted = os.environ.get(f"PULSE_{kind.upper()}") or default[1]
    rows = re.findall(
        r"^(\d+)\t(.+?)\t.* (\d+)ch (\d+)Hz",
        _printed("pactl", "list", "short", f"{kind}s"),
        re.MULTILINE,
    )
    return next(
        (
            Node(name, int(count), int(hz))
            for index, name, count, hz in rows
            if wanted in (index, name)
        ),
        None,
    )


def _from_pw_dump(kind: str) -> Node | None:
    try:
        objects: list[dict[str, Any]] = json.loads(_printed("pw-dump"))
        settings = {
            entry["key"]: entry["value"] for each in objects for entry in each.get("metadata") or ()
        }
        name = os.environ.get("PIPEWIRE_NODE") or settings[f"default.audio.{kind}"]["name"]
        rate_hz = int(settings.get("clock.force-rate") or 0) or int(settings["clock.rate"])
        nodes = ((each.get("info") or {}).get("props", {}) for each in objects)
        node = next(each for each in nodes if each.get("node.name") == name)
        return Node(name, int(node["audio.channels"]), rate_hz)
    except (ValueError, KeyError, TypeError, AttributeError, StopIteration):
        return None
