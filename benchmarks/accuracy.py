"""The worst complex error of H1..H5 against the closed form: python benchmarks/accuracy.py

With `--peers PYTHON`, an interpreter that has the peers installed, they are measured too.
"""

import argparse
import json
import os
import subprocess
import sys
import tempfile
from contextlib import chdir

import numpy as np
import soundfile
from closed_form import Samples, Sandwich, over_floor_db
from speed import PEERS, RATE_HZ, ours

import syncsweep_cli as ss
from syncsweep_cli.files.result import read_result

F2_HZ, AMPLITUDE, BAND_HZ, N_SEEDS = 4000, 10 ** (-6 / 20), (40, 3200), 5
NOISE, NOISY_FROM_HZ, N_RANDOM = 3e-3, 200, 100


def peer_responses(python: str, name: str, hz: Samples) -> Samples:
    subprocess.run(
        [python, PEERS, name, "take.wav", str(F2_HZ), str(AMPLITUDE)],
        check=True,
        capture_output=True,
    )
    orders = soundfile.read(f"{name}.wav", always_2d=True)[0]
    time_s = (np.arange(len(orders)) - len(orders) // 2) / RATE_HZ
    return np.array(
        [[h @ np.exp(-2j * np.pi * n * f * time_s) for n, h in enumerate(orders.T, 1)] for f in hz]
    )


def amplifier_clip_db() -> float:
    """The model of the simulated amplifier against that amplifier, on a plucked chord."""
    time_s = np.arange(2 * RATE_HZ) / RATE_HZ
    strings = [(k * hz, k) for hz in (110, 165, 277) for k in range(1, 9)]
    clip = sum(np.sin(2 * np.pi * hz * time_s) * np.exp(-k * time_s) / k for hz, k in strings)
    clip *= np.minimum(time_s / 0.005, 1)
    soundfile.write("clip.wav", 0.3 * clip / abs(clip).max(), RATE_HZ, "FLOAT")
    for line in (
        "measure --device sim:amp --f1 5 --duration 10 --harmonics 7 --level -10 -o amp",
        "model amp -o amp.model",
        "render sim:amp clip.wav -o device.wav",
    ):
        subprocess.run(ours(line), check=True)
    render = ours("render amp.model clip.wav --compare device.wav --json -o model.wav")
    return float(json.loads(subprocess.check_output(render))["error_db"])


def other_conditions_db() -> dict[str, float]:
    """The same devices under the default 5 s, mid-band and out to the last measured points."""
    sweep = ss.design_sweep(20, F2_HZ, 5, level_dbfs=-6)
    bands = {"mid-band": BAND_HZ, "under 40 Hz": (0, BAND_HZ[0]), "over 3.2 kHz": (BAND_HZ[1], 1e9)}
    worst = dict.fromkeys(bands, -np.inf)
    for seed in range(N_SEEDS):
        device = Sandwich.random(seed, RATE_HZ)
        take = device(ss.stimulus_frames(sweep)[:, 0]).astype(np.float32)
        response = ss.analyze(take, sweep, ss.Alignment(latency=ss.Time(0))).response()
        for name, (low_hz, high_hz) in bands.items():
            rows = (response.frequency_hz >= low_hz) & (response.frequency_hz <= high_hz)
            error = device.worst_error_db(response.h[rows], response.frequency_hz[rows], AMPLITUDE)
            worst[name] = max(worst[name], error)
    return worst


def noisy_errors_db(others: dict[str, str]) -> dict[str, Samples]:
    """The rms error of H2 and of H3, relative to the sweep, from the same noisy takes."""
    squares: dict[str, list[Samples]] = {}
    for seed in range(N_SEEDS):
        device = Sandwich.random(seed, RATE_HZ)
        y = device(soundfile.read("sweep10.wav")[0])
        noise = NOISE * np.random.default_rng(seed).standard_normal(len(y))
        soundfile.write("take.wav", y + noise, RATE_HZ, "FLOAT")
        found = {}
        for window in ("auto", "full"):
            line = f"analyze take.wav --sweep sweep10.wav --latency 0 --window {window} -o out"
            subprocess.run(ours(line), check=True)
            response = read_result("out").response()
            rows = (response.frequency_hz >= NOISY_FROM_HZ) & (response.frequency_hz <= BAND_HZ[1])
            hz, found[window] = response.frequency_hz[rows], response.h[rows]
        found |= {name: peer_responses(python, name, hz) for name, python in others.items()}
        truth = np.column_stack([device.harmonic(n, hz, AMPLITUDE) for n in (2, 3)])
        for name, h in found.items():
            if h.shape[1] > 2:
                squares.setdefault(name, []).append(np.mean(abs(h[:, 1:3] - truth) ** 2, axis=0))
    return {name: 10 * np.log10(np.mean(each, axis=0)) for name, each in squares.items()}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--peers", metavar="PYTHON", type=os.path.abspath)
    python = parser.parse_args().peers
    others = {"recipe": sys.executable} | (
        {"phonometry": python, "pyfar": python} if python else {}
    )
    worst: dict[str, tuple[float, int]] = {}
    with tempfile.TemporaryDirectory() as folder, chdir(folder):
        subprocess.run(
            ours(f"generate --f2 {F2_HZ} --duration 10 --level -6 -o sweep10.wav"), check=True
        )
        for seed in range(N_SEEDS):
            device = Sandwich.random(seed, RATE_HZ)
            soundfile.write("take.wav", device(soundfile.read("sweep10.wav")[0]), RATE_HZ, "FLOAT")
            subprocess.run(
                ours("analyze take.wav --sweep sweep10.wav --latency 0 -o out"), check=True
            )
            response = read_result("out").response()
            rows = (response.frequency_hz >= BAND_HZ[0]) & (response.frequency_hz <= BAND_HZ[1])
            hz = response.frequency_hz[rows]
            found = {"syncsweep": response.h[rows]}
            found |= {name: peer_responses(python, name, hz) for name, python in others.items()}
            for name, h in found.items():
                error = (device.worst_error_db(h, hz, AMPLITUDE), h.shape[1])
                worst[name] = max(worst.get(name, error), error)
        clip_db, noisy = amplifier_clip_db(), noisy_errors_db(others)
    for name, (second_db, third_db) in noisy.items():
        print(f"{name:12} {second_db:6.1f} dB in H2 and {third_db:.1f} dB in H3, in noise")
    for name, (error_db, n_orders) in worst.items():
        print(f"{name:12} {error_db:6.1f} dB over {n_orders} order(s)")
    for name, error_db in other_conditions_db().items():
        print(f"{'syncsweep':12} {error_db:6.1f} dB with a 5 s sweep, {name}")
    over_db = np.array([over_floor_db(seed) for seed in range(5000, 5000 + N_RANDOM)])
    print(
        f"{'syncsweep':12} {(over_db > 0).sum()} of {N_RANDOM} random sweeps and devices have a "
        f"value beyond five times its floor; the worst is {over_db.max():+.1f} dB"
    )
    print(f"{'model':12} {clip_db:6.1f} dB on a clip through the simulated amplifier")


if __name__ == "__main__":
    main()
