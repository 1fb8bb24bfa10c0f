"""A private PipeWire desktop, whose session manager looks for no hardware."""

import json
import re
import shlex
import shutil
import subprocess
import tempfile
from contextlib import ExitStack, contextmanager
from pathlib import Path

import numpy as np
import soundfile
from kit import unavailable
from servers import private_environment, provided, require, start, wait_for

QUANTUM = "default.clock.quantum = 2048 default.clock.min-quantum = 2048"
# WirePlumber 0.4 reads the Lua files and 0.5 the last one. Each leaves out every device monitor.
SETTINGS = {
    "pipewire/pipewire.conf.d/tests.conf": f"context.properties = {{ {QUANTUM} }}",
    "wireplumber/main.lua.d/90-enable-all.lua": (
        'load_module("metadata")\nstream_defaults.enable()\ndevice_defaults.enable()\n'
    ),
    "wireplumber/bluetooth.lua.d/90-enable-all.lua": "",
    "wireplumber/wireplumber.conf.d/tests.conf": (
        "wireplumber.profiles = { main = { hardware.audio = disabled hardware.bluetooth = disabled "
        "hardware.video-capture = disabled monitor.alsa = disabled } }"
    ),
}


class Desktop:
    def __init__(self, stack, env):
        self.stack, self.env, self.positions, self.processes = stack, env, {}, {}

    def ask(self, line):
        words = shlex.split(line)
        return subprocess.run(
            words, env=self.env, capture_output=True, text=True, timeout=10
        ).stdout

    def plug_in(self, name, positions):
        """A card whose outputs are wired to its inputs. The first is the default."""
        self.positions[name] = positions.split()
        command = ["pw-loopback", "--channels", str(len(self.positions[name]))]
        # PipeWire 0.3.65 lists --channel-map in its help, but takes only the short form.
        command += ["-m", json.dumps(self.positions[name])]
        for flag, kind, side in (("capture", "Sink", "output"), ("playback", "Source", "input")):
            props = {
                "media.class": f"Audio/{kind}",
                "node.name": f"alsa_{side}.{name}.profile",
                "node.description": f"{name} Card",
                "audio.position": self.positions[name],
            }
            command += [f"--{flag}-props", json.dumps(props)]
        self.processes[name] = start(self.stack, command, self.env)
        wait_for(lambda: f"input.{name}" in self.ask("pactl list short sources"), name)
        if len(self.positions) == 1:
            self.make_default("sink", f"alsa_output.{name}.profile")
            self.make_default("source", f"alsa_input.{name}.profile")

    def make_default(self, kind, node):
        def has_taken():
            self.ask(f"pactl set-default-{kind} {node}")
            return self.ask(f"pactl get-default-{kind}").strip() == node

        wait_for(has_taken, f"the default {kind}")

    @contextmanager
    def listening(self, name):
        """Yields a function that gives the card's outputs that have sounded, counted from 1."""
        path, positions = Path(f"{name}.wav"), self.positions[name]
        path.unlink(missing_ok=True)
        command = ["pw-record", "--target", f"alsa_output.{name}.profile", "--properties"]
        command += ["{ stream.capture.sink=true node.dont-reconnect=true }", "--channel-map"]
        command += [",".join([*positions, ""]), "--channels", str(len(positions)), str(path)]
        with ExitStack() as stack:
            start(stack, command, self.env)
            wait_for(lambda: path.exists() and path.stat().st_size > 1000, "pw-record")
            yield lambda: sounding(path)


def sounding(path):
    peaks = abs(soundfile.read(path)[0]).max(axis=0, initial=0)
    return (1 + np.flatnonzero(peaks > 1e-3)).tolist()


def _alsa_settings():
    """The device `pipewire`, from the plug-in wherever it is."""
    plugin = provided("usr/lib/*/alsa-lib/libasound_module_pcm_pipewire.so")
    if plugin is None:
        unavailable("needs PipeWire's ALSA plug-in")
    return f'pcm_type.pipewire.lib "{plugin}"\npcm.!pipewire {{ type pipewire }}\n'


@contextmanager
def pipewire_desktop(configuration=""):
    require("pipewire", "wireplumber", "pw-loopback", "pactl", "dbus-daemon")
    with ExitStack() as stack:
        home = stack.enter_context(tempfile.TemporaryDirectory())
        env = private_environment(home)
        version = subprocess.check_output(["wireplumber", "--version"], env=env, text=True)
        if not re.search(r" 0\.[45]\.", version):
            unavailable("cannot keep this version of WirePlumber from the machine's cards")
        # The programs read no settings but their packages' own, and those above.
        for program in ("pipewire", "wireplumber"):
            shipped = provided(f"usr/share/{program}/{program}.conf").parent
            shutil.copytree(shipped, Path(home, program))
            env[f"{program.upper()}_CONFIG_DIR"] = f"{home}/{program}"
        env["WIREPLUMBER_DATA_DIR"] = f"{home}/wireplumber"
        if pulse := provided("usr/share/pipewire/pipewire-pulse.conf"):
            shutil.copy(pulse, Path(home, "pipewire"))
        own = {
            "alsa/asoundrc": _alsa_settings(),
            "pipewire/pipewire.conf.d/own.conf": configuration or "{}",
        }
        for name, text in (SETTINGS | own).items():
            if (".lua" in name) == (" 0.4." in version) or not name.startswith("wireplumber"):
                Path(home, name).parent.mkdir(parents=True, exist_ok=True)
                Path(home, name).write_text(text)
        start(stack, ["dbus-daemon", "--session", f"--address=unix:path={home}/bus"], env)
        wait_for(Path(home, "bus").exists, "D-Bus")
        start(stack, ["pipewire"], env)
        wait_for(Path(home, "pipewire-0").exists, "PipeWire")
        start(stack, ["wireplumber"], env)
        start(stack, ["pipewire", "-c", "pipewire-pulse.conf"], env)
        desktop = Desktop(stack, env)
        desktop.plug_in("Laptop", "FL FR")
        assert "api.alsa" not in desktop.ask("pw-dump"), "WirePlumber has found a real card"
        yield desktop
