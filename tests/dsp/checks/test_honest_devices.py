"""Devices and rooms that look like a fault to a single sweep, and are none."""

import numpy as np
import pytest
import soundfile
from kit import RATE, analyse, between, butter, codes, hiss, in_room, on_other_clock, played
from scipy import signal

import syncsweep_cli as ss

SWEEP = ss.design_sweep(duration_s=3, level_dbfs=-6)
X = played(SWEEP, 0.2)


def crossover(x, order, hz):
    halves = ((butter(x, order // 2, hz, kind), kind) for kind in ("lowpass", "highpass"))
    return sum(butter(y, order // 2, hz, kind) for y, kind in halves)


def phaser(x):
    return signal.sosfilt([[-0.6, 1, 0, 1, -0.6, 0]] * 10, x)


@pytest.mark.parametrize(
    "device", [lambda x: butter(x, 2, 800, "lowpass"), lambda x: crossover(x, 8, 4000), phaser]
)
def test_group_delay_is_no_drift(rng, device):
    result = analyse(SWEEP, hiss(rng, device(X)))
    assert (codes(result), result.timing.drift_ppm) == ([], None)


def test_a_guess_does_not_overrule_the_markers(rng):
    sweep = ss.design_sweep(duration_s=3, markers=True)
    result = analyse(sweep, hiss(rng, on_other_clock(phaser(played(sweep, 0.1)), 17)))
    assert codes(result) == [] and result.timing.drift_ppm == pytest.approx(17, abs=0.5)


def test_markers_and_repeats_that_disagree_say_so(rng):
    sweep = ss.design_sweep(duration_s=2, markers=True, repeats=2)
    pause = sweep.start_sample + sweep.period_samples - 5000
    assert codes(analyse(sweep, hiss(rng, np.delete(played(sweep), range(pause, pause + 8))))) == [
        "uncertain_timing"
    ]


@pytest.mark.parametrize("hz", [500, 2000, 5000])
@pytest.mark.parametrize("order", [4, 8])
def test_a_two_way_loudspeaker_has_its_woofer_s_polarity(rng, order, hz):
    y = hiss(
        rng, in_room(butter(crossover(X, order, hz), 2, [60, 14000], "bandpass"), rng, direct=2)
    )
    assert [each.polarity for each in analyse(SWEEP, y / 2, -y / 2).channels] == [1, -1]


def test_a_direct_sound_18_db_under_a_reflection_is_the_arrival(rng):
    y = hiss(rng, np.roll(X, 96) / 8 + np.roll(X, 400))
    assert analyse(SWEEP, y, latency=0).channels[0].arrival_ms == pytest.approx(2, abs=0.01)


def test_a_rattle_is_the_device_s_own_sound(rng):
    cone = butter(X, 1, [120, 160], "bandpass")
    rattle = (cone - 0.3).clip(0) * butter(rng.standard_normal(len(X)), 2, 1500, "highpass")
    assert codes(analyse(SWEEP, hiss(rng, X / 4 + cone + rattle / 2))) == []


def test_a_steep_subsonic_filter_is_no_lost_start(rng):
    sweep = ss.design_sweep(3, 2000, 5)
    assert codes(analyse(sweep, hiss(rng, butter(played(sweep), 8, 25, "highpass"), 1e-6))) == []


def test_noise_that_rises_after_the_sweep_is_no_change_of_gain(rng):
    noise = 1e-4 * rng.standard_normal(len(X)) * (1 + (np.arange(len(X)) > 3.55 * RATE))
    assert codes(analyse(SWEEP, X + noise)) == []


def test_of_a_loop_a_whole_pass_is_used(rng):
    one = X[SWEEP.start_sample : SWEEP.start_sample + SWEEP.period_samples]
    result = analyse(SWEEP, hiss(rng, np.tile(one, 2)[RATE:]))
    assert codes(result) == ["several_sweeps"]
    assert abs(between(result.response(), 30, 18000)[1][:, 0] - 1).max() < 0.01


def test_single_samples_that_a_player_repeats_are_clicks(rng):
    at = np.arange(5000, len(X), 17000)
    assert codes(analyse(SWEEP, hiss(rng, np.insert(X, at, X[at])))) == ["glitch"]


def test_a_short_cut_is_given_in_milliseconds():
    (found,) = analyse(SWEEP, X[: SWEEP.start_sample + SWEEP.n_samples - 144]).findings
    assert "the last 3 ms" in found.message


def test_a_thump_is_no_answer_to_a_linear_sweep(rng):
    time_s = np.arange(4 * RATE) / RATE
    chirp = signal.chirp(time_s[: 3 * RATE], 20, 3, 20000, phi=-90) / 2
    soundfile.write("linear.wav", chirp, RATE, "FLOAT")
    age = (time_s - 1).clip(0)
    thump = 0.3 * np.exp(-25 * age) * np.sin(2 * np.pi * 70 * age)
    stimulus = ss.read_stimulus("linear.wav")
    assert "no_sweep" in codes(ss.analyze(hiss(rng, thump, 1e-3), stimulus))
    assert codes(ss.analyze(hiss(rng, in_room(np.pad(chirp, RATE), rng) / 2), stimulus)) == [
        "not_exponential"
    ]
