"""Holds a stream on its card, and leaves the user's defaults alone."""

import ctypes
import os
import re
import subprocess
import threading
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager

from syncsweep_cli.devices.servers.survey import KINDS, in_english, survey
from syncsweep_cli.dsp.records.server_end import ServerEnd

# PipeWire must not mix the channels, move the stream to another card, or give it a volume or a card
# that it remembers from another Python program.
_PROPERTIES = (
    "stream.dont-remix=true node.dont-reconnect=true node.dont-fallback=true node.dont-move=true "
    "state.restore-props=false state.restore-target=false"
)


@contextmanager
def _environment(settings: dict[str, str]) -> Iterator[None]:
    before = {name: os.environ.get(name) for name in settings}
    os.environ.update(settings)
    try:
        yield
    finally:
        for name, value in before.items():
            if value is None:
                del os.environ[name]
            else:
                os.environ[name] = value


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
def steered(door: str, chosen: Sequence[ServerEnd]) -> Iterator[None]:
    """A stream that is opened inside keeps to the `chosen` nodes, or else to the defaults."""
    own = os.environ.get("PIPEWIRE_PROPS", "").strip().removeprefix("{").removesuffix("}")
    settings = {
        "PIPEWIRE_PROPS": f"{{ {own} {_PROPERTIES} }}",
        "PULSE_PROP": f"{os.environ.get('PULSE_PROP', '')} {_PROPERTIES}".strip(),
    } | {f"PULSE_{KINDS[each.direction].upper()}": each.node for each in chosen}
    with ExitStack() as stack:
        # PIPEWIRE_NODE would move only the playback. A monitor is reached only as the default.
        nodes = [each for each in chosen if not each.is_monitor]
        if door == "pipewire" and nodes:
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
    now = survey("pulse")
    return now is not None and not all(now.find(each.direction, each.node) for each in ends)
