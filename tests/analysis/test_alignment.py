"""Levels against closed forms, and advice that is judged by following it on the true system."""

import os
import re
import shutil
import subprocess
from pathlib import Path

import numpy as np
import pytest
from kit import RATE, analyse, between, butter, butter_response, db, late, played, save, unavailable

import syncsweep_cli as ss
from syncsweep_cli.dsp.numerics.arrays import signal

SWEEP = ss.design_sweep(duration_s=1)
X = played(SWEEP)
CALIBRATED = ss.Separation(1, sensitivities=(ss.Sensitivity(20, "Pa"),))
# A sine of -20 dBFS peaks at 2 Pa.
WIRE_DB_SPL = 20 * np.log10(2 / 2**0.5 / 20e-6)


def test_a_loudspeaker_s_level_is_its_mean_sound_pressure_from_500_hz_to_2_khz():
    result = analyse(SWEEP, butter(X, 1, 1000, "lowpass"), separation=CALIBRATED)
    gain = butter_response(np.geomspace(500, 2000, 500), 1, 1000, "lowpass")
    (found,) = ss.align_loudspeakers({1: result})
    wanted = WIRE_DB_SPL + 10 * np.log10(np.mean(abs(gain) ** 2))
    assert found.level_db == pytest.approx(wanted, abs=0.05)


def test_the_mean_of_calibrated_positions_is_a_sound_pressure():
    mean = ss.power_mean([analyse(SWEEP, gain * X, separation=CALIBRATED) for gain in (1, 0.5)])
    assert mean.db_at(1000) == pytest.approx(WIRE_DB_SPL + 10 * np.log10(1.25 / 2), abs=0.01)


# Systems of several outputs. Each is a list of responses, and every answer is judged on those.


def slope(hz, corner, order, is_high):
    """A Linkwitz-Riley filter of order 2 or 4."""
    s = 1j * hz / corner
    return (
        s ** (order // 2 * is_high) / ((s + 1) if order == 2 else (s * s + 2**0.5 * s + 1))
    ) ** 2


def driver(rng, low_hz, high_hz, most_ms, order=4):
    """A way between two crossovers, with a random gain, delay, polarity and resonance."""
    gain, delay_s = rng.choice([-0.2, 0.2]) * rng.uniform(0.7, 1.4), rng.uniform(0, most_ms / 1000)
    peak_hz = np.sqrt(low_hz * min(high_hz, 16000)) * rng.uniform(0.9, 1.1)

    def response(hz):
        s = 1j * hz / peak_hz
        h = (
            gain
            * (s * s + s / 2 + 1)
            / (s * s + s / 3 + 1)
            * np.exp(-2j * np.pi * hz * (0.003 + delay_s))
        )
        return h * slope(hz, low_hz, order, True) * slope(hz, high_hz, order, False)

    return response


def take_of(rng, drivers, inputs=None):
    routing = ss.Routing(each=tuple(range(1, len(drivers) + 1)))
    frames = np.pad(ss.stimulus_frames(SWEEP, routing), ((0, RATE // 4), (0, 0)))
    hz = np.fft.rfftfreq(size := 1 << len(frames).bit_length(), 1 / RATE)
    heard = np.column_stack(
        [
            np.fft.irfft(np.fft.rfft(x, size) * each(hz))[: len(x)]
            for x, each in zip(frames.T, drivers, strict=True)
        ]
    )
    samples = heard @ (np.ones((len(drivers), 1)) if inputs is None else inputs)
    take = ss.Take(samples + 1e-6 * rng.standard_normal(samples.shape), RATE)
    return ss.analyze_each(take, ss.stimulus_of(SWEEP, routing), None, ss.Separation(1))


def system(rng, kind):
    """The drivers, and the groups of outputs that play one signal."""
    bass, middle, treble = rng.uniform(70, 100), rng.uniform(300, 500), rng.uniform(1800, 3000)
    if kind.startswith("two-way"):
        order = int(kind[-1])
        return [driver(rng, 40, treble, 0.3, order), driver(rng, treble, 1e6, 0.3, order)], [(0, 1)]
    if kind == "three-way pair":
        ways = [(30, middle, 0.5), (middle, treble, 0.3), (treble, 1e6, 0.2)]
        return [driver(rng, *each) for each in ways * 2], [(0, 1, 2), (3, 4, 5)]
    speakers = [driver(rng, bass, 1e6, 3) for _ in range(2)]
    subwoofers = [driver(rng, 15, bass, 9) for _ in range(int(kind[-1]))]
    return speakers + subwoofers, [(n, *range(2, 2 + len(subwoofers))) for n in (0, 1)]


KINDS = ["two-way 2", "two-way 4", "three-way pair", "2.1", "2.2"]
HZ = np.geomspace(70, 12000, 200)


def through_ffmpeg(path, n_channels):
    """What a file does to each channel, as FFmpeg runs it."""
    if not shutil.which("ffmpeg"):
        unavailable("FFmpeg is not installed")
    save("in.wav", *[np.eye(1, RATE // 2)[0] / 2] * n_channels)
    words = ["ffmpeg", "-nostdin", "-y", "-i", "in.wav", *Path(path).read_text("utf-8").split()]
    subprocess.run([*words, "-c:a", "pcm_f32le", "out.wav"], check=True, capture_output=True)
    answers = 2 * ss.read_take("out.wav").samples.T
    assert -0.3 < db(np.fft.rfft(answers)).max() < 0.05
    return [signal.freqz(each, worN=HZ, fs=RATE)[1] for each in answers]


@pytest.mark.parametrize(("kind", "seed"), [(kind, n % 2) for n, kind in enumerate(KINDS)])
def test_a_system_follows_its_target_once_the_file_is_loaded(kind, seed):
    rng = np.random.default_rng([seed, len(kind)])
    drivers, groups = system(rng, kind)
    results = take_of(rng, drivers)
    tuning = ss.tune_system([results], align=True, n_filters=3, tilt_db=-0.5 * seed)
    ss.write_equalizer("dsp.txt", tuning, "ffmpeg")
    played = [
        gain * each(HZ)
        for gain, each in zip(through_ffmpeg("dsp.txt", len(drivers)), drivers, strict=True)
    ]
    sums = [db(sum(played[n] for n in group)) + 0.5 * seed * np.log2(HZ) for group in groups]
    assert np.ptp(sums) < 2.5
    assert all(each.loss_after_db < 0.5 for each in tuning.crossovers)
    # The table of the take gives the same kind of advice, with no filters.
    advised = [
        each(HZ)
        * (1 - 2 * own.invert)
        * np.exp(-2e-3j * np.pi * HZ * own.add_delay_ms)
        * 10 ** (own.trim_db / 20)
        for each, own in zip(drivers, ss.align_loudspeakers(results), strict=True)
    ]
    for group in groups:
        assert db(sum(advised[n] for n in group) / sum(abs(advised[n]) for n in group)).min() > -1


def test_each_ear_is_tuned_by_its_own_input(rng):
    sides = [lambda hz, gain=gain: gain * slope(hz, 30, 2, True) for gain in (0.3, 0.2)]
    results = take_of(rng, sides, np.array([[1, 1e-3], [1e-3, 1]]))
    assert [each.trim_db for each in ss.align_loudspeakers(results)] == pytest.approx(
        [-3.52, 0], abs=0.05
    )
    gains = [each.preamp_db for each in ss.tune_system([results], n_filters=1).outputs.values()]
    assert gains[1] - gains[0] == pytest.approx(3.52, abs=0.1)


def test_a_subwoofer_that_meets_nothing_gets_no_delay(rng):
    _, subwoofer = ss.align_loudspeakers(
        take_of(rng, [driver(rng, 3000, 1e6, 1), driver(rng, 15, 70, 5)])
    )
    assert (subwoofer.add_delay_ms, subwoofer.invert, subwoofer.distance_m) == (None,) * 3
    assert "meets no other" in subwoofer.note


def test_a_sum_needs_one_time_zero_and_is_the_true_one(cli, rng):
    drivers, _ = system(rng, "two-way 4")
    total = ss.complex_sum(list(take_of(rng, drivers).values()))
    hz, h = between(total.response(), 100, 15000)
    truth = sum(each(hz) for each in drivers)
    assert abs(abs(h[:, 0]) - abs(truth)).max() < 0.002
    with pytest.raises(ss.SyncsweepError, match="loopback"):
        ss.complex_sum([analyse(SWEEP, late(X, samples)) for samples in (10, 50)])


def test_sets_are_summed_compared_and_exported(cli):
    for name, seed in (("before", 0), ("after", 1)):
        cli(f"measure --device sim:system --sim-seed {seed} --each 1,3 --duration 1 -o {name}")
    cli("report after --relative-to before --sum --plots magnitude -o change.svg")
    assert "less that of before" in Path("change.svg").read_text("utf-8")
    cli("export before/output_1 after/output_3 --format frd -o files")
    assert sorted(os.listdir("files")) == ["after output 3.frd", "before output 1.frd"]
    said = cli("eq before after --align --filters 1 --format minidsp -o dsp.txt").err
    assert "By hand, delay output 1" in said and "48000 Hz" in said and not Path("dsp.txt").exists()
    cli("eq before --align --filters 1 -o apo.txt")
    assert re.findall("Channel: (.*)", Path("apo.txt").read_text("utf-8")) == ["1", "2", "3", "all"]
