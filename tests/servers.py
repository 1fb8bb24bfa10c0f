"""Private sound servers. Run as a script, this is the device under test on the JACK server."""

import os
import shutil
import signal
import subprocess
import sys
import tempfile
import time
from contextlib import ExitStack, contextmanager
from pathlib import Path

import numpy as np

BLOCK, SQUARE, CUBE = 1024, 0.3, 0.2
# Where install-system-packages.sh unpacks the sound servers that the machine lacks.
UNPACKED = Path(__file__).parent.parent / ".test-tools"
# A folder of unpacked packages that go before the machine's own, such as a newer PipeWire.
PREFERRED = [Path(each) for each in [os.environ.get("SOUND_SERVERS")] if each]


def provided(pattern):
    """The first path that fits, on the machine or among the unpacked packages."""
    return next(
        (path for root in (*PREFERRED, Path("/"), UNPACKED) for path in root.glob(pattern)), None
    )


def private_environment(home):
    """One in which no program can find the developer's own sound system or settings."""
    prefixes = ("PIPEWIRE_", "PULSE_", "WIREPLUMBER_", "ALSA_", "JACK_", "DISPLAY")
    env = {name: value for name, value in os.environ.items() if not name.startswith(prefixes)}
    env |= dict.fromkeys(["HOME", "XDG_RUNTIME_DIR", "XDG_CONFIG_HOME", "XDG_STATE_HOME"], home)
    env |= {f"DBUS_{kind}_BUS_ADDRESS": f"unix:path={home}/bus" for kind in ("SESSION", "SYSTEM")}
    env |= {"PULSE_SERVER": f"unix:{home}/pulse/native", "PATH": search_path()}
    for libraries in (each.parent for root in PREFERRED for each in root.glob("usr/lib/*/spa-0.2")):
        env["LD_LIBRARY_PATH"] = f"{libraries}:{libraries}/pipewire-0.3"
        env |= {
            "SPA_PLUGIN_DIR": f"{libraries}/spa-0.2",
            "PIPEWIRE_MODULE_DIR": f"{libraries}/pipewire-0.3",
        }
        env["WIREPLUMBER_MODULE_DIR"] = f"{libraries}/wireplumber-0.5"
    return env | {"JACK_DEFAULT_SERVER": Path(home).name, "JACK_NO_START_SERVER": "1"}


def search_path():
    first = [f"{each}/usr/bin" for each in PREFERRED]
    return os.pathsep.join([*first, os.environ["PATH"], f"{UNPACKED}/usr/bin"])


def require(*programs):
    from kit import unavailable

    if missing := [name for name in programs if not shutil.which(name, path=search_path())]:
        unavailable(f"needs {', '.join(missing)}")


def start(stack, command, env):
    child = subprocess.Popen(command, env=env, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)

    def end():
        child.send_signal(signal.SIGCONT)
        child.terminate()
        try:
            child.wait(5)
        except subprocess.TimeoutExpired:
            child.kill()
            child.wait()

    stack.callback(end)
    return child


def wait_for(condition, what):
    deadline = time.monotonic() + 30
    while not condition():
        assert time.monotonic() < deadline, f"{what} never came"
        time.sleep(0.05)


@contextmanager
def jack_server():
    """The JACK device `bench`, with a polynomial on channel 1 and a wire on channel 2.

    Yields the environment, the server, and a file that appears once the device hears sound.
    """
    require("jackd", "jack_wait")
    # JACK keeps a place for each server name, and has only eight.
    with ExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory()))
        env = private_environment(str(folder))
        env |= {"JACK_DEFAULT_SERVER": "syncsweep-tests", "JACK_NO_AUDIO_RESERVATION": "1"}
        driver = ["-d", "dummy", "--rate", "48000", "--period", str(BLOCK)]
        server = start(stack, ["jackd", "--sync", "--no-realtime", "-t", "2000", *driver], env)
        subprocess.run(["jack_wait", "--wait", "--timeout", "20"], env=env, capture_output=True)
        start(stack, [sys.executable, __file__, str(folder)], env)
        wait_for((folder / "ready").exists, "the JACK device")
        yield env, server, folder / "sounding"


@contextmanager
def pulse_server(n_channels=2):
    """A null sink behind ALSA's `pulse` device, which records what it plays."""
    require("pulseaudio", "pactl")
    layout = {2: "stereo", 6: "surround-51"}[n_channels]
    with ExitStack() as stack:
        home = stack.enter_context(tempfile.TemporaryDirectory())
        env, script = private_environment(home), Path(home, "server.pa")
        script.write_text(
            "load-module module-null-sink sink_name=card format=float32le rate=48000 norewinds=1 "
            f"channels={n_channels} channel_map={layout}\n"
            f"load-module module-native-protocol-unix auth-anonymous=1 socket={home}/native\n"
        )
        modules = provided("usr/lib/pulse-*/modules") or provided("usr/lib/*/pulseaudio/modules")
        options = ["-n", "-F", str(script), "--exit-idle-time=-1", "--disable-shm"]
        libraries = [modules, *UNPACKED.glob("usr/lib/*/pulseaudio")]
        own = env | {"LD_LIBRARY_PATH": os.pathsep.join(map(str, libraries))}
        start(stack, ["pulseaudio", *options, f"--dl-search-path={modules}"], own)
        wait_for(Path(home, "native").exists, "PulseAudio")
        yield env | {"PULSE_SERVER": f"unix:{home}/native"}


def be_the_device(folder):
    import jack

    client, loud = jack.Client("bench"), [False]
    ports = [(client.inports.register(f"in{n}"), client.outports.register(f"out{n}")) for n in "12"]

    def process(n_frames):
        for (source, sink), powers in zip(ports, ([CUBE, SQUARE, 1, 0], [1, 0]), strict=True):
            sink.get_array()[:] = np.polyval(powers, source.get_array().astype(float))
        loud[0] = bool(ports[0][0].get_array().any())

    client.set_process_callback(process)
    # A client that leaves without closing keeps the server waiting for it.
    signal.signal(signal.SIGTERM, lambda *_: sys.exit())
    with client:
        (folder / "ready").touch()
        while True:
            time.sleep(0.02)
            if loud[0]:
                (folder / "sounding").touch()


if __name__ == "__main__":
    be_the_device(Path(sys.argv[1]))
