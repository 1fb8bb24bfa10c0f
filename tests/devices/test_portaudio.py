"""Through real PortAudio, on private JACK and PulseAudio servers."""

import json
import os
import signal
import subprocess
import time

import numpy as np
import pytest
import soundfile
from kit import PROGRAM, between
from servers import BLOCK, CUBE, SQUARE, jack_server, pulse_server, wait_for

import syncsweep_cli as ss

pytestmark = pytest.mark.portaudio
# A busy machine can make a real dropout, which is what --retries is for.
TAKE = "--f2 6000 --duration 2 --level -6 --loopback 2 --harmonics 3 --retries 3 -o out"


def run(line, env, code=0):
    done = subprocess.run(
        [*PROGRAM, *line.split()], env=env, capture_output=True, text=True, timeout=90
    )
    assert done.returncode == code and "Traceback" not in done.stderr, done.stderr
    return done


def test_a_polynomial_through_jack():
    with jack_server() as (env, _, _):
        listed = json.loads(run("devices --host-api jack --json", env).stdout)["devices"]
        assert ("bench", 2, 2) in [(d["name"], d["inputs"], d["outputs"]) for d in listed]
        run(f"measure --device bench --buffer {BLOCK} --stream-latency 50ms {TAKE}", env)
        assert "peak -6.0 dBFS" in run("levels --device bench --level -6 --loopback 2", env).stdout
        assert (
            "no calibrator's tone" in run("calibrate spl --device bench -o c.json", env, 3).stderr
        )
    result, a = ss.read_result("out"), 10 ** (-6 / 20)
    wanted = [1 + 0.75 * CUBE * a**2, -0.5j * SQUARE * a, -0.25 * CUBE * a**2]
    assert abs(between(result.response(), 150, 5000)[1] / wanted - 1).max() < 1e-3
    spare = soundfile.info("out/recording.wav").frames - result.sweep.n_frames
    assert -500 < spare - result.timing.latency_samples < 0.7 * 48000
    blocks = result.timing.latency_samples / BLOCK
    assert blocks == pytest.approx(round(blocks), abs=1e-5) and not result.origin.simulated


def test_a_wire_through_pulseaudio_at_its_default_rate():
    with pulse_server() as env:
        run(f"measure --device pulse {TAKE}", env)
    result = ss.read_result("out")
    assert result.rate_hz == 48000
    assert abs(between(result.response(), 60, 5000)[1][:, 0] - 1).max() < 1e-3


def test_each_output_of_a_surround_sink_sounds_alone():
    take = "measure --device pulse --duration 0.5 --tail 0.2 --channels 1-6 --force -o out"
    with pulse_server(6) as env:
        without_tools = env | {"PATH": ""}
        for output, options, own_env in (
            (1, "", env),
            (5, "", env),
            (3, "--outputs 6", without_tools),
        ):
            run(f"{take} --play {output} {options}", own_env, 3)
            peaks = abs(soundfile.read("out/recording.wav")[0]).max(axis=0)
            assert np.flatnonzero(peaks > 1e-3).tolist() == [output - 1]
        assert "outputs are 1 to 6" in run(f"{take} --play 7", env, 2).stderr
        said = run("levels --device pulse --rate 96000", env).stderr
        assert "the output runs at 48000 Hz" in said


def test_a_refusal_comes_before_any_sound_and_says_what_would_work():
    with jack_server() as (env, _, sounding):
        for options, code, words in (
            ("--device bench --channels 5", 2, "inputs are 1 to 2"),
            ("--device bench --play 3", 2, "outputs are 1 to 2"),
            ("--device bench --rate 96000", 2, "--rate from 48000"),
            ("--device scarlett", 1, "bench (JACK"),
        ):
            assert words in run(f"measure {options} -o out", env, code).stderr
            assert not sounding.exists() and os.listdir() == []


@pytest.mark.parametrize(
    ("victim", "name", "code"),
    [
        ("program", "SIGINT", 130),
        ("program", "SIGTERM", 130),
        ("program", "SIGHUP", 130),
        ("server", "SIGSTOP", 1),
        ("server", "SIGTERM", 1),
    ],
)
def test_the_take_survives_an_interruption_or_a_failing_device(victim, name, code):
    with jack_server() as (env, server, sounding):
        command = [*PROGRAM, "measure", "--device", "bench", "--duration", "120", "-o", "out"]
        with subprocess.Popen(command, env=env, stderr=subprocess.PIPE, text=True) as program:
            try:
                wait_for(sounding.exists, "the sweep")
                time.sleep(0.5)
                (program if victim == "program" else server).send_signal(getattr(signal, name))
                said = program.communicate(timeout=40)[1]
            finally:
                program.kill()
    assert program.returncode == code and "recording.wav" in said and "Traceback" not in said
    take = soundfile.read("out/recording.wav")[0]
    assert len(take) > 24000 and np.ptp(take) > 0.05
    assert sorted(os.listdir("out")) == [
        "recording.json",
        "recording.wav",
        "sweep.json",
        "sweep.wav",
    ]
