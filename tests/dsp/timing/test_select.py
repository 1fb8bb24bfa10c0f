"""Takes as other programs and other people make them."""

import numpy as np
import pytest
from kit import AT_ZERO, RATE, between, butter, codes, db, hiss, late, on_other_clock
from scipy import signal

import syncsweep_cli as ss
from syncsweep_cli.dsp.stimulus.from_file import discover

SECOND = np.zeros(RATE)


def chirp(duration=2, f1=20, f2=20000, method="log"):
    x = signal.chirp(np.arange(duration * RATE) / RATE, f1, duration, f2, method, phi=-90)
    return 0.5 * x * signal.windows.tukey(len(x), 0.03)


def analysed(rng, take, played, window=None, **alignment):
    stimulus = discover(played.reshape(len(played), -1), RATE).stimulus
    return ss.analyze(
        hiss(rng, take), stimulus, ss.Alignment(**alignment), ss.Separation(3, window)
    )


def gain(result, low=200, high=5000):
    return abs(between(result.response(), low, high)[1])


@pytest.mark.parametrize("pause_s", [0.3, 1.5])
@pytest.mark.parametrize("pick", [1, 2])
def test_channels_that_take_turns_do_not_mix(rng, pause_s, pick):
    x, pause = chirp(), np.zeros(round(pause_s * RATE))
    left = np.concatenate([SECOND, x, pause, 0 * x, SECOND, SECOND])
    right = np.roll(left, len(x) + len(pause))
    result = analysed(rng, 0.5 * left + 0.25 * right, np.column_stack([left, right]), pick=pick)
    assert codes(result) == [] and gain(result)[:, 0] == pytest.approx(0.5 / pick, rel=0.005)


def test_a_decay_is_kept_until_it_meets_the_noise(rng):
    x, t = chirp(4), np.arange(4 * RATE) / RATE
    hall = np.append(0.3, 0.005 * rng.standard_normal(len(t)) * 1e-3 ** (t / 2.5))
    result = analysed(rng, np.concatenate([SECOND, signal.fftconvolve(x, hall), SECOND]), x)
    ir, part = result.impulse_responses[0], slice(round(1.8 * RATE), 2 * RATE)
    found = ir.samples[ir.zero_sample :, 0][part]
    assert codes(result) == [] and db(found.std() / hall[part].std()) == pytest.approx(
        -0.8, abs=0.5
    )


@pytest.mark.parametrize("sign", [1, -1])
def test_polarity_is_the_leading_edges(rng, sign):
    x = np.pad(chirp(), RATE)
    v = butter(x, 2, 11000, "lowpass")
    ringing = sign * 0.3 * (v - 1.3 * np.roll(v, 11) + 0.6 * np.roll(v, 22))
    assert analysed(rng, ringing, x).channels[0].polarity == sign
    tweeter = sign * butter(v, 4, 2500, "highpass")
    assert analysed(rng, tweeter, x).channels[0].polarity == sign
    for ppm in (-100, -50, 50, 100):
        assert analysed(rng, on_other_clock(sign * v, ppm), x).channels[0].polarity != -sign


def test_the_arrival_and_a_gate_belong_to_the_direct_sound(rng):
    x = np.pad(chirp(), RATE)
    y = 0.15 * late(x, 96) - 0.5 * late(x, 400)
    channel = analysed(rng, y, x, latency=ss.Time(0)).channels[0]
    assert (channel.arrival_ms, channel.polarity) == (pytest.approx(2, abs=0.005), 1)
    assert gain(analysed(rng, y, x, ss.Time(0.004)), 800, 10000)[:, 0] == pytest.approx(
        0.15, rel=0.03
    )


@pytest.mark.parametrize("count", [2, 3])
def test_sweeps_with_no_pause_are_repeats(rng, count):
    x = np.tile(chirp(), count)
    result = analysed(rng, np.pad(x / 2, RATE), x)
    assert (codes(result), result.timing.repeats_used) == ([], count)
    assert gain(result, 300)[:, :2] == pytest.approx(
        np.tile([0.5, 0], (len(gain(result, 300)), 1)), abs=1e-3
    )


@pytest.mark.parametrize("pick", [2, 3])
def test_a_pass_of_a_loop_has_the_floor_of_a_single_sweep(rng, pick):
    x = chirp(3)
    looped, single = (
        analysed(rng, np.append(SECOND, np.tile(x / 2, n)), x, pick=k)
        for n, k in ((3, pick), (1, 1))
    )
    assert codes(looped) == []
    assert abs(db(looped.response().noise / single.response().noise)[200:400, 0]).max() < 4


def test_a_peak_at_full_scale_is_no_clipping(rng):
    sweep = ss.design_sweep(duration_s=2, level_dbfs=0)
    x = ss.stimulus_frames(sweep)
    in_16_bits = np.rint(x * 32767) / 32768
    normalised = hiss(rng, butter(x[:, 0], 2, [300, 900], "bandpass"))[:, None]
    for take in (
        ss.Take(x, RATE),
        ss.Take(in_16_bits, RATE, 2**-15),
        normalised / abs(normalised).max(),
    ):
        assert codes(ss.analyze(take, sweep)) == ["low_headroom"]
    assert codes(ss.analyze(np.clip(1.01 * x, -1, 1), sweep)) == ["clipping"]


@pytest.mark.parametrize("seed", range(8))
def test_plucked_notes_and_thumps_are_no_sweep(seed):
    rng, t = np.random.default_rng(seed), np.arange(2 * RATE) / RATE
    y = np.zeros(5 * RATE)
    for start in rng.integers(RATE, 3 * RATE, 3):
        pitch_hz = rng.uniform(60, 200)
        note = sum(np.sin(2 * np.pi * k * pitch_hz * t) * np.exp(-k * t) / k for k in range(1, 20))
        y[start:][: len(t)] += 0.05 * (
            note + np.sin(2 * np.pi * rng.uniform(8, 30) * t) * np.exp(-15 * t)
        )
    assert codes(analysed(rng, y, np.pad(chirp(2, 1, 10000), (0, RATE)))) == ["no_sweep"]


@pytest.mark.parametrize("shape", [np.linspace, np.geomspace])
def test_a_sweep_whose_level_ramps_gives_harmonics_at_each_frequencys_level(rng, shape):
    level = shape(0.8, 0.1, 4 * RATE)
    x = np.pad(2 * level * chirp(4, 20, 8000), RATE)
    result = analysed(rng, x + 0.1 * x**2, x, latency=ss.Time(0))
    hz, h = between(result.response(), 150, 6000)
    drive = level[(len(level) * np.log(hz / 20) / np.log(400)).astype(int)]
    assert (
        codes(result) == []
        and abs(h[:, :2] / np.column_stack([hz**0, -0.05j * drive]) - 1).max() < 0.02
    )
    assert result.sweep.level_dbfs + result.sweep.drive_db(hz) == pytest.approx(db(drive), abs=0.02)


@pytest.mark.parametrize("kind", ["tone", "noise"])
def test_a_longer_sound_before_the_sweep_is_passed_over(rng, kind):
    first = 0.1 * (
        np.sin(np.arange(4 * RATE) / 8) if kind == "tone" else rng.standard_normal(4 * RATE)
    )
    x = np.concatenate([first, SECOND, chirp(2, 20, 8000), SECOND])
    result = analysed(rng, x + 0.1 * x**2, x)
    assert codes(result) == [] and gain(result, 300)[:, 1] == pytest.approx(0.025, rel=0.02)


def test_a_linear_chirp_that_lacks_its_end_keeps_the_band_that_is_left(rng):
    x = np.append(SECOND, chirp(3, method="linear"))
    result = ss.analyze(
        hiss(rng, x[: round(3.79 * RATE)]), discover(x[:, None], RATE).stimulus, AT_ZERO
    )
    assert (result.verdict, codes(result)) == ("warn", ["not_exponential", "truncated"])
    assert gain(result, 200, 17000) == pytest.approx(1, abs=0.03)
    assert np.isnan(between(result.response(), 18400, 20000)[1]).all()
