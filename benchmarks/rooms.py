"""Decay times and clarity where they are hard to get right: python benchmarks/rooms.py

With `--peers PYTHON`, an interpreter that has the peers installed, they are measured too.
"""

import argparse
import json
import os
import subprocess
import tempfile
from pathlib import Path

import numpy as np
from closed_form import Samples

import syncsweep_cli as ss

RATE_HZ, N_SEEDS = 48000, 8
PEERS = str(Path(__file__).resolve().with_name("room_peers.py"))


def decay(seed: int, decay_s: float, length_s: float, noise_db: float = -200) -> Samples:
    rng, time_s = np.random.default_rng(seed), np.arange(round(length_s * RATE_HZ)) / RATE_HZ
    own, noise = rng.standard_normal((2, len(time_s)))
    return np.asarray(own * 10 ** (-3 * time_s / decay_s) + noise * 10 ** (noise_db / 20))


def cases() -> dict[str, tuple[list[Samples], int, str, float]]:
    """Each case's impulse responses, band, figure and true value."""
    seeds = range(N_SEEDS)
    clarity_db = 10 * np.log10(np.expm1(6 * np.log(10) * 0.05))
    return {
        "T30 with noise 50 dB down": ([decay(n, 1, 2, -50) for n in seeds], 1000, "t30_s", 1),
        "T30 with zeros after that": (
            [np.pad(decay(n, 1, 2, -50), (0, RATE_HZ)) for n in seeds],
            1000,
            "t30_s",
            1,
        ),
        "T20 of 0.2 s at 125 Hz": ([decay(n, 0.2, 0.8, -70) for n in seeds], 125, "t20_s", 0.2),
        "T30 of a file cut at -20 dB": ([decay(n, 1, 1 / 3) for n in seeds], 1000, "t30_s", 1),
        "C50 at 125 Hz": ([decay(n, 1, 2, -70) for n in seeds], 125, "c50_db", clarity_db),
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--peers", metavar="PYTHON", type=os.path.abspath)
    python = parser.parse_args().peers
    for name, (responses, band_hz, figure, truth) in cases().items():
        bands = (band for each in responses for band in ss.room_parameters(each, RATE_HZ))
        found = {"syncsweep": [getattr(band, figure) for band in bands if band.band_hz == band_hz]}
        with tempfile.TemporaryDirectory() as folder:
            np.save(path := f"{folder}/responses.npy", responses)
            if python:
                found |= json.loads(
                    subprocess.check_output([python, PEERS, path, str(band_hz), figure])
                )
        for program, values in found.items():
            given = [each for each in values if each is not None and np.isfinite(each)]
            mean = float(np.mean(given)) if given else truth
            error = f"{mean - truth:+.1f} dB" if figure == "c50_db" else f"{mean / truth - 1:+.0%}"
            print(
                f"{name:28} {program:11} {error if given else 'none':8} {len(given)} of {N_SEEDS} "
                "given"
            )


if __name__ == "__main__":
    main()
