"""Every value is right within its own floor, for any sweep."""

import numpy as np
import pytest
from closed_form import Sandwich, over_floor_db
from kit import RATE, analyse, between, codes, db, hiss, played, rows_from
from scipy import signal

import syncsweep_cli as ss


@pytest.mark.parametrize("seed", range(15))
def test_no_value_lies_beyond_its_floor(seed):
    assert over_floor_db(seed) < 0


def test_the_floor_holds_the_click_of_harmonics_that_a_low_pass_hides(rng):
    sweep = ss.design_sweep(20, 4000, 1.6, level_dbfs=-6)
    device = Sandwich(RATE, 16000, (1, 0.1, 0.1, 0.1, 0.1), (70, 2000))
    found = analyse(sweep, hiss(rng, device(played(sweep)), 3e-6), latency=0).response()
    error = abs(found.h[:, 0] - device.harmonic(1, found.frequency_hz, sweep.amplitude))
    assert np.nanmax(error / found.noise[:, 0]) < 5


def test_the_default_duration_is_right_to_90_db_from_an_octave_above_its_start():
    sweep, device = ss.design_sweep(20, 4000, 5, level_dbfs=-6), Sandwich.random(0, RATE)
    hz, h = between(analyse(sweep, device(played(sweep)), latency=0).response(), 40, 3200)
    assert device.worst_error_db(h, hz, sweep.amplitude) < -90


def test_a_quick_sweep_finds_no_distortion_in_a_wire(rng):
    sweep = ss.design_sweep(duration_s=1, level_dbfs=-6)
    found = analyse(sweep, hiss(rng, played(sweep), 3e-6)).response()
    assert np.nanmax(found.thd_percent[found.frequency_hz < 5000]) < 0.0005
    assert np.median(db(found.noise[rows_from(found, 200, 4000), 1])) < -126


SLOW = ss.design_sweep(1, 200, 30, rate_hz=2048)


def slow_mode(rng, quality, **settings):
    turn = 2 * np.pi * 12
    mode = signal.bilinear([turn**2 / quality], [1, turn / quality, turn**2], fs=2048)
    y = hiss(rng, signal.lfilter(*mode, played(SLOW)))
    result = analyse(SLOW, y, latency=0, separation=ss.Separation(**settings))
    return result, signal.freqz(*mode, result.response().frequency_hz, fs=2048)[1]


@pytest.mark.parametrize("window", [None, 4.0])
def test_a_slow_resonance_has_the_rest_of_the_sweep_to_decay_in(rng, window):
    result, truth = slow_mode(rng, 25, window=window)
    found = result.response()
    assert abs(db(found.h[:, 0] / truth))[rows_from(found, 6, 24)].max() < 0.1
    assert codes(result) == []
    if window is None:
        assert found.window_ms[-1, 0] == pytest.approx(1000, abs=1)


def test_a_decay_that_outlasts_the_take_is_in_the_floor_or_in_a_finding(rng):
    result, truth = slow_mode(rng, 400)
    found = result.response()
    assert (
        "truncated" in codes(result) or (abs(found.h[:, 0] - truth) < 5 * found.noise[:, 0]).all()
    )


def test_a_window_that_cannot_be_given_is_said(rng):
    sweep = ss.design_sweep(duration_s=1)
    result = analyse(sweep, hiss(rng, played(sweep)), separation=ss.Separation(window=8.0))
    assert codes(result) == ["short_window"]
