"""Times whole processes against the floor, all in one run: python benchmarks/speed.py

The floor imports numpy and soundfile, reads a 10 s take, does one FFT pair and writes a WAV.
With `--peers PYTHON`, an interpreter that has the peers installed, they are timed too.
"""

import argparse
import os
import statistics
import subprocess
import sys
import tempfile
import time
from contextlib import chdir
from importlib import import_module
from pathlib import Path

import numpy as np
import soundfile

from syncsweep_cli.devices.sim_models import InRoom

RATE_HZ, BATCH_TAKES, LINE_UNITS, RENDER_S = 48000, 40, 200, 120
SYNCSWEEP = [str(Path(sys.executable).with_name("syncsweep"))]
PEERS = str(Path(__file__).resolve().with_name("peers.py"))
FLOOR = """
import numpy, soundfile
take, rate = soundfile.read("10s.wav")
response = numpy.fft.irfft(numpy.fft.rfft(take, 2**20))
soundfile.write("floor.wav", response[:rate], rate, "FLOAT")
"""
LIVE_FLOOR = """
import numpy, sounddevice, soundfile
sweep, rate = soundfile.read("line.wav")
take = sounddevice.playrec(sweep, rate, channels=2, device="bench", blocking=True)
soundfile.write("floor.wav", numpy.fft.irfft(numpy.fft.rfft(take[:, 0], 2**17)), rate, "FLOAT")
"""
# Linux counts a parent's memory in its child's peak, so a small process does the starting.
MEMORY = """
import resource, subprocess, sys
subprocess.run(sys.argv[1:], check=True)
print(resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)
"""


def ours(line: str) -> list[str]:
    return [*SYNCSWEEP, *line.split(), "--quiet", "--force"]


def seconds(command: list[str], env: dict[str, str] | None = None) -> float:
    started = time.perf_counter()
    subprocess.run(command, check=True, capture_output=True, env=env)
    return time.perf_counter() - started


def peak_mib(command: list[str]) -> float:
    printed = subprocess.check_output([sys.executable, "-c", MEMORY, *command])
    return int(printed) / (2**20 if sys.platform == "darwin" else 2**10)


def make_take(name: str, duration_s: int, n_channels: int = 1) -> None:
    """A slightly distorted, slightly noisy take of sweep<duration>.wav."""
    seconds(ours(f"generate --duration {duration_s} -o sweep{duration_s}.wav"))
    x = soundfile.read(f"sweep{duration_s}.wav", always_2d=True)[0]
    noise = 1e-5 * np.random.default_rng(0).standard_normal((len(x), n_channels))
    soundfile.write(name, x + 0.1 * x**2 + noise, RATE_HZ, "FLOAT")


def make_long_take() -> None:
    """The default sweep, somewhere in 30 minutes of noise at 96 kHz."""
    rate_hz, rng = 96000, np.random.default_rng(0)
    seconds(ours(f"generate --rate {rate_hz} -o sweep96.wav"))
    x = soundfile.read("sweep96.wav")[0]
    with soundfile.SoundFile("30min.wav", "w", rate_hz, 1, "PCM_24") as file:
        for minute in range(30):
            block = 1e-4 * rng.standard_normal(60 * rate_hz)
            block[: len(x)] += x * (minute == 17)
            file.write(block)


def make_system() -> None:
    """Five loudspeakers and a subwoofer, at three seats."""
    seconds(ours("generate --each 1-6 --duration 3 -o six.wav"))
    played = soundfile.read("six.wav")[0].T
    for seat in range(3):
        speakers = [InRoom(2 + n / 5, seed=10 * seat + n, crossover_hz=(80, 1e9)) for n in range(5)]
        speakers.append(InRoom(3, 0.5, (22, 400), 10 * seat + 5, (1e-3, 80)))
        y = np.sum([each(x, RATE_HZ)[0] for each, x in zip(speakers, played, strict=True)], axis=0)
        noise = 1e-5 * np.random.default_rng(seat).standard_normal(len(y))
        soundfile.write("seat.wav", y + noise, RATE_HZ, "FLOAT")
        seconds(ours(f"analyze seat.wav --sweep six.wav -o seat{seat}"))


def make_other_takes() -> None:
    """Another program's sweep, ours with its cross-check, a room, and a loudspeaker's 72 angles."""
    l_s, time_s = 10 / np.log(1000), np.arange(10 * RATE_HZ) / RATE_HZ
    farina = 0.5 * np.sin(2 * np.pi * 20 * l_s * (np.exp(time_s / l_s) - 1))
    soundfile.write("theirs.wav", np.pad(farina, (RATE_HZ // 2, RATE_HZ)), RATE_HZ, "PCM_24")
    seconds(ours("generate --duration 10 --cross-check -o checked.wav"))
    for name in ("theirs", "checked"):
        x = soundfile.read(f"{name}.wav")[0]
        noise = 1e-5 * np.random.default_rng(0).standard_normal(len(x))
        soundfile.write(f"{name}_take.wav", x + 0.1 * x**2 + noise, RATE_HZ, "FLOAT")
    seconds(ours("measure --device sim:room -o room"))
    make_system()
    seconds(ours("generate --duration 1 -o quick.wav"))
    x = soundfile.read("quick.wav")[0]
    for n in range(LINE_UNITS):
        rng = np.random.default_rng(n)
        y = rng.normal(1, 0.02) * x + 0.1 * x**2 + 1e-5 * rng.standard_normal(len(x))
        soundfile.write(f"line{n}.wav", y, RATE_HZ, "FLOAT")
    seconds(
        ours(
            f"analyze {' '.join(f'line{n}.wav' for n in range(LINE_UNITS))} --sweep quick.wav -o "
            f"line"
        )
    )
    for plane in ("hor", "ver"):
        turn = f"--angles -170..180:10 --plane {plane} --duration 1 --window direct"
        seconds(ours(f"measure --device sim:piston {turn} -o polar"))


def prepare() -> None:
    make_other_takes()
    make_long_take()
    make_take("10s.wav", 10)
    make_take("100s.wav", 100)
    make_take("100s-4.wav", 100, 4)
    take = soundfile.read("10s.wav")[0]
    for n in range(BATCH_TAKES):
        soundfile.write(f"unit{n}.wav", np.pad(take, (500 + 7 * n, 0)), RATE_HZ, "FLOAT")
    seconds(ours("measure --device sim:amp --level -10 -o amp"))
    seconds(ours("model amp -o amp.model"))
    clip = np.random.default_rng(0).uniform(-0.2, 0.2, RENDER_S * RATE_HZ)
    soundfile.write("long.wav", clip, RATE_HZ, "FLOAT")
    soundfile.write("short.wav", clip[: len(clip) // 6], RATE_HZ, "FLOAT")


def live_cycle(n_runs: int) -> None:
    """A production line's short take on a private JACK server, against playing and recording."""
    sweep = "--rate 48000 --f1 100 --f2 6000 --duration 0.6 --lead 0.2 --tail 0.2"
    seconds(ours(f"generate {sweep} --play 1,2 -o line.wav"))
    unit = ours(f"measure --device bench {sweep} --loopback 2 --harmonics 3 -o unit")
    sys.path.append(str(Path(__file__).resolve().parent.parent / "tests"))
    with import_module("servers").jack_server() as (env, _, _):
        commands = (unit, [sys.executable, "-c", LIVE_FLOOR])
        rounds = [[seconds(each, env) for each in commands] for _ in range(n_runs + 1)]
    unit_s, floor_s = np.median(rounds[1:], axis=0)
    print(f"{'live unit':22} {unit_s:6.3f} s  {unit_s / floor_s:5.2f} x the live floor")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--peers", metavar="PYTHON", type=os.path.abspath)
    parser.add_argument("--runs", type=int, default=9)
    arguments = parser.parse_args()
    units = " ".join(f"unit{n}.wav" for n in range(BATCH_TAKES))
    commands = {
        "floor": [sys.executable, "-c", FLOOR],
        "--help": [*SYNCSWEEP, "--help"],
        "analyze, 10 s": ours("analyze 10s.wav --sweep sweep10.wav -o out"),
        "with the cross-check": ours("analyze checked_take.wav --sweep checked.wav -o out"),
        "a foreign sweep": ours("analyze theirs_take.wav --sweep theirs.wav -o out"),
        "eq, 10 filters": ours("eq room -o eq.txt"),
        "eq, 3 seats of 6 outputs": ours("eq seat0 seat1 seat2 --align -o dsp.txt"),
        "check, 200 units": ours("check line --golden line/line0 --tolerance 3"),
        "directivity, 72 angles": ours("directivity polar -o spin"),
        "analyze, 100 s": ours("analyze 100s.wav --sweep sweep100.wav -o out"),
        "batch": ours(f"analyze {units} --sweep sweep10.wav --jobs 2 -o batch"),
        "render": ours("render amp.model long.wav -o rendered.wav"),
        "plain recipe": [sys.executable, PEERS, "recipe", "10s.wav"],
    }
    for peer in ("phonometry", "pyfar") if arguments.peers else ():
        commands[peer] = [arguments.peers, PEERS, peer, "10s.wav"]
    with tempfile.TemporaryDirectory() as folder, chdir(folder):
        prepare()
        # The commands take turns, so that a busy moment slows them all. Round one is a warm-up.
        rounds = [
            {name: seconds(each) for name, each in commands.items()}
            for _ in range(arguments.runs + 1)
        ]
        times = {name: statistics.median(each[name] for each in rounds[1:]) for name in commands}
        times["batch, each take"] = times.pop("batch") / BATCH_TAKES
        render_s = times.pop("render")
        for name, time_s in times.items():
            print(f"{name:22} {time_s:6.3f} s  {time_s / times['floor']:5.2f} x the floor")
        print(
            f"{'100 s against 10 s':22} {times['analyze, 100 s'] / times['analyze, 10 s']:6.1f} x"
        )
        print(f"{'render, five orders':22} {RENDER_S / render_s:6.0f} x real time")
        memory = {
            "100 s, 1 channel": commands["analyze, 100 s"],
            "100 s, 4 channels": ours("analyze 100s-4.wav --sweep sweep100.wav -o out"),
            "5 s in 30 minutes": ours("analyze 30min.wav --sweep sweep96.wav -o out"),
            f"render {RENDER_S // 6} s": ours("render amp.model short.wav -o rendered.wav"),
            f"render {RENDER_S} s": commands["render"],
        }
        for name, command in memory.items():
            print(f"{name:22} {peak_mib(command):6.0f} MiB")
        live_cycle(arguments.runs)


if __name__ == "__main__":
    main()
