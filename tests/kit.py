"""Signals, devices and shortcuts that the tests share. None of them uses syncsweep's own DSP."""

import csv
import json
import os
import sys
from pathlib import Path

import numpy as np
import pytest
import soundfile
from scipy import signal

import syncsweep_cli as ss

ROOT = Path(__file__).parent.parent
PROGRAM = [sys.executable, "-m", "syncsweep_cli"]
RATE = 48000
WIRE = "measure --device sim:wire --duration 1"
AT_ZERO = ss.Alignment(latency=ss.Time(0))


def unavailable(reason):
    """Skip on a machine that lacks something, but never in CI on Linux, which installs it all."""
    is_required = os.environ.get("CI") and sys.platform == "linux"
    (pytest.fail if is_required else pytest.skip)(reason)


def native(path):
    """A path as this system writes it in a message."""
    return str(Path(path))


def played(sweep, extra_s=0.0):
    return np.pad(ss.stimulus_frames(sweep)[:, 0], (0, round(extra_s * sweep.rate_hz)))


def late(x, samples):
    """Delayed by any number of samples, at the same length."""
    size = 2 * len(x)
    turn = np.exp(-2j * np.pi * np.fft.rfftfreq(size) * samples)
    return np.fft.irfft(np.fft.rfft(x, size) * turn)[: len(x)]


def on_other_clock(x, ppm):
    """As a recorder with a clock that is faster by `ppm` has it, by splines at 8 times the rate."""
    from scipy.ndimage import map_coordinates

    positions = 8 * np.arange(len(x)) / (1 + ppm * 1e-6)
    return map_coordinates(signal.resample(x, 8 * len(x)), [positions], order=5)


def butter(x, order, hz, kind, rate=RATE):
    return signal.sosfilt(signal.butter(order, hz, kind, fs=rate, output="sos"), x)


def butter_response(at_hz, order, hz, kind, rate=RATE):
    return signal.sosfreqz(signal.butter(order, hz, kind, fs=rate, output="sos"), at_hz, fs=rate)[1]


def in_room(x, rng, decay_s=0.3, direct=1.0):
    t = np.arange(round(decay_s * RATE)) / RATE
    h = rng.standard_normal(len(t)) * 1e-3 ** (t / decay_s) * (t > 0.004)
    h /= np.linalg.norm(h)
    h[0] = direct
    return signal.fftconvolve(x, h)[: len(x)] / 2


def hiss(rng, x, size=1e-5):
    return x + size * rng.standard_normal(len(x))


def rumble(rng, n, size):
    noise = signal.lfilter([1], [1, -0.97], rng.standard_normal(n))
    return size * noise / noise.std()


def analyse(sweep, *channels, separation=None, **alignment):
    return ss.analyze(np.column_stack(channels), sweep, ss.Alignment(**alignment), separation)


def codes(result):
    return sorted({finding.code for finding in result.findings})


def rows_from(response, low, high):
    return (response.frequency_hz >= low) & (response.frequency_hz <= high)


def between(response, low, high):
    """The frequencies and the complex responses of the rows in a band."""
    rows = (response.frequency_hz >= low) & (response.frequency_hz <= high)
    assert rows.sum() > 5
    return response.frequency_hz[rows], response.h[rows]


def db(value):
    return 20 * np.log10(np.abs(value))


def save(name, *channels, rate=RATE):
    soundfile.write(name, np.column_stack(channels), rate, "FLOAT")


def result_json(folder):
    def refuse(word):
        raise AssertionError(f"{word} is not JSON")

    return json.loads(Path(folder, "result.json").read_text("utf-8"), parse_constant=refuse)


def table(path):
    with open(path, newline="", encoding="utf-8") as file:
        return list(csv.DictReader(file))


def column(folder, name, channel=1):
    rows = table(Path(folder, "response.csv"))
    return np.array([float(row[name] or "nan") for row in rows if row["channel"] == str(channel)])


def charts_of(traces, settings):
    from syncsweep_cli.workflows.report import report_of

    return report_of(traces, settings).drawn(whole=True)
