"""Through real PortAudio, on a private PipeWire desktop."""

import json
import os
import shlex
import shutil
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest
import soundfile
from desktop import pipewire_desktop, sounding
from kit import PROGRAM, between, codes
from servers import pulse_server, search_path, wait_for

import syncsweep_cli as ss

pytestmark = pytest.mark.portaudio
TAKE = "measure --duration 0.5 --f1 100 --lead 0.3 --tail 0.2 --retries 3 --force -o out"


@pytest.fixture
def desktop():
    with pipewire_desktop() as started:
        yield started


def run(line, env, exits=(0,)):
    done = subprocess.run(
        [*PROGRAM, *shlex.split(line)], env=env, capture_output=True, text=True, timeout=90
    )
    assert done.returncode in exits and "Traceback" not in done.stderr, done.stderr
    return done


def with_only(program, env):
    """The environment in which the server has just one of its two listing tools."""
    Path("bin").mkdir()
    for each in (program, "pw-top"):
        Path("bin", each).symlink_to(shutil.which(each, path=search_path()))
    return env | {"PATH": os.path.abspath("bin")}


def test_cards_are_listed_with_their_positions(desktop):
    desktop.plug_in("Cinema", "FL FR FC LFE RL RR")
    said = run("devices", desktop.env).stdout
    assert "--device 'Laptop Card'" in said and "Monitor" not in said
    assert "Cinema Card: 1 front left, 2 front right, 3 front center, 4 LFE, 5 rear left" in said
    cards = json.loads(run("devices --json", with_only("pw-dump", desktop.env)).stdout)["cards"]
    found = {each["name"]: (each["inputs"], each["default_output"]) for each in cards}
    assert (found["Laptop Card"], found["Cinema Card"]) == ((2, True), (6, False))


@pytest.mark.parametrize(
    ("positions", "output"),
    [
        ("AUX0 AUX1 AUX2 AUX3", 3),
        (" ".join(f"AUX{n}" for n in range(10)), 9),
        ("FL FR FC LFE SL SR", 3),
        ("FL FR LFE", 3),
    ],
)
def test_a_named_cards_output_reaches_only_itself(desktop, positions, output):
    desktop.plug_in("Studio", positions)
    channels = f"--play {output} --channels 1-{len(positions.split())}"
    with desktop.listening("Laptop") as laptop, desktop.listening("Studio") as studio:
        run(f"{TAKE} --device studio {channels}", desktop.env, (3,))
    assert (laptop(), studio(), sounding("out/recording.wav")) == ([], [output], [output])
    assert "Laptop" in desktop.ask("pactl get-default-sink")
    assert "unknown_layout" not in codes(ss.read_result("out"))


def test_channels_that_cannot_be_kept_apart_are_named(desktop):
    desktop.plug_in("Soundbar", "FL FR FC LFE")
    assert (
        "output 3 of Soundbar" in run(f"{TAKE} --device sound --play 3", desktop.env, (3,)).stderr
    )


def test_one_card_plays_while_the_default_records(desktop):
    desktop.plug_in("Studio", "FL FR")
    with desktop.listening("Studio") as studio:
        run(f"{TAKE} --output-device studio", desktop.env, (3,))
    assert (studio(), sounding("out/recording.wav")) == ([1], [])


@pytest.mark.parametrize("device", ["laptop", "pipewire"])
def test_an_unplugged_card_ends_the_take_and_no_other_sounds(desktop, device):
    desktop.plug_in("Studio", "FL FR")
    with desktop.listening("Laptop") as laptop, desktop.listening("Studio") as studio:
        with ThreadPoolExecutor() as pool:
            take = pool.submit(run, f"measure --device {device} -o out", desktop.env, (1,))
            wait_for(laptop, "the sweep")
            desktop.processes["Laptop"].terminate()
        (said,) = take.result().stderr.splitlines()
    assert "recording.wav" in said and "unplugged" in said and studio() == []


def test_pulseaudio_ends_the_take_of_a_card_that_goes():
    with pulse_server() as env, ThreadPoolExecutor() as pool:

        def pactl(line):
            return subprocess.check_output(["pactl", *line.split()], env=env, text=True)

        module = pactl("load-module module-null-sink sink_name=usb rate=48000 norewinds=1")
        line = "measure --output-device usb --duration 20 -o out"
        take = pool.submit(run, line, env, (1,))
        wait_for(lambda: "RUNNING" in pactl("list short sinks"), "the stream")
        time.sleep(1)
        pactl(f"unload-module {module}")
        assert "unplugged" in take.result().stderr
    assert soundfile.info("out/recording.wav").duration < 5


@pytest.mark.parametrize("tool", ["pactl", "pw-dump"])
def test_the_volume_and_the_true_rate_are_recorded(desktop, tool):
    desktop.ask("pactl set-sink-volume alsa_output.Laptop.profile 50%")
    desktop.ask("pw-metadata -n settings 0 clock.allowed-rates '[ 48000 96000 ]'")
    env = with_only(tool, desktop.env)
    assert "output's volume is 50% (-18.1 dB)" in run(f"{TAKE} --rate 96000", env).stdout
    result = ss.read_result("out")
    source, sink = result.origin.server_ends
    assert (sink.volume_percent, source.volume_percent, sink.rate_hz) == (
        (50, 50),
        (100, 100),
        96000,
    )
    assert abs(between(result.response(), 500, 5000)[1][:, 0]) == pytest.approx(0.125, rel=0.01)
    assert codes(result) == []
    desktop.ask("pw-metadata -n settings 0 clock.force-rate 44100")
    env = env if tool == "pw-dump" else desktop.env
    assert "output runs at 44100 Hz" in run(f"{TAKE} --rate 96000", env).stderr


def test_a_calibration_at_another_volume_is_named(desktop):
    run("calibrate loopback --duration 0.5 --f1 100 --streams 2 -o card.json", desktop.env)
    assert "other_volume" not in run(f"{TAKE} --calibration card.json", desktop.env).stderr
    desktop.ask("pactl set-source-volume alsa_input.Laptop.profile 50%")
    assert "18.1 dB lower" in run(f"{TAKE} --calibration card.json", desktop.env).stderr
    run("analyze out -o again", desktop.env)
    assert "other_volume" in codes(ss.read_result("again"))
    said = run("calibrate spl --extend card.json -o more.json", desktop.env, (2,)).stderr
    assert "another volume" in said


def test_a_monitor_gets_a_note_and_no_finding(desktop):
    said = run(f"{TAKE} --input-device 'monitor of laptop'", desktop.env).stderr
    assert "The input is a monitor" in said and codes(ss.read_result("out")) == []


def test_python_sees_a_card_that_is_plugged_in_later(desktop):
    script = (
        "import syncsweep_cli as ss\n"
        "for _ in 'ab': print([each.name for each in ss.list_devices()], flush=True); input()"
    )
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    with subprocess.Popen([sys.executable, "-c", script], env=desktop.env, **pipes) as python:
        assert "Studio" not in python.stdout.readline()
        desktop.plug_in("Studio", "FL FR")
        with Path(desktop.env["HOME"], "alsa/asoundrc").open("a") as file:
            file.write("pcm.later { type pipewire }")
        said = python.communicate("\n\n", timeout=30)[0]
    assert "Studio Card" in said and "later" in said


def test_a_graph_s_own_rate_is_the_default_and_any_other_is_resampled():
    with pipewire_desktop("context.properties = { default.clock.rate = 44100 }") as desktop:
        run(f"{TAKE} --device Laptop", desktop.env)
        result = ss.read_result("out")
        assert result.rate_hz == 44100 and "resampled" not in codes(result)
        assert "to 44100" in run(f"{TAKE} --device Laptop --rate 48000", desktop.env).stderr


@pytest.mark.parametrize(("device", "sounds"), [("Studio", "Studio"), ("pipewire", "Spare")])
def test_pipewire_node_chooses_the_default_output_and_never_overrules_a_name(
    desktop, device, sounds
):
    desktop.plug_in("Studio", " ".join(f"AUX{n}" for n in range(10)))
    desktop.plug_in("Spare", "FL FR")
    env = desktop.env | {"PIPEWIRE_NODE": "alsa_output.Spare.profile"}
    with desktop.listening("Studio") as studio, desktop.listening("Spare") as spare:
        run(f"{TAKE} --device {device}", env, (0, 3))
    assert (bool(studio()), bool(spare())) == (sounds == "Studio", sounds == "Spare")
