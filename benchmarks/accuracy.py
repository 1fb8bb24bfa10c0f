"""The worst complex error of H1..H5 against the closed form: python benchmarks/accuracy.py

With `--peers PYTHON`, an interpreter that has the peers installed, they are measured too.
"""

import argparse
import os
import subprocess
import sys
import tempfile
from contextlib import chdir

import numpy as np
import soundfile
from closed_form import Samples, Sandwich
from speed import PEERS, RATE_HZ, ours

from syncsweep_cli.files.folder import read_result

F2_HZ, AMPLITUDE, BAND_HZ, N_SEEDS = 4000, 10 ** (-6 / 20), (40, 3200), 5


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
    for name, (error_db, n_orders) in worst.items():
        print(f"{name:12} {error_db:6.1f} dB over {n_orders} order(s)")


if __name__ == "__main__":
    main()
