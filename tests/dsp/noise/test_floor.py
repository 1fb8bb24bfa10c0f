import numpy as np
import pytest
from kit import AT_ZERO, RATE, butter, played, rumble

import syncsweep_cli as ss
from syncsweep_cli.dsp.response.metrics import order_is_clear


def noise_only(rng, repeats=1, **settings):
    """What a noisy wire reads beyond the truth, and the floor that is stated for it."""
    sweep = ss.design_sweep(duration_s=2, repeats=repeats)
    x = played(sweep)
    result = ss.analyze(x + rumble(rng, len(x), 3e-4), sweep, AT_ZERO, ss.Separation(3, **settings))
    response = result.response()
    assert result.verdict == "pass"
    return abs(response.h - [1, 0, 0])[150:390] ** 2, response.noise[150:390] ** 2


@pytest.mark.parametrize("window", [None, ss.Time(0.05), ss.Cycles(50)])
def test_every_orders_floor_is_within_2_db_of_its_noise(rng, window):
    found, stated = noise_only(rng, window=window)
    assert abs(10 * np.log10((found / stated).mean(axis=0))).max() < 2


@pytest.mark.parametrize("gate_s", [0.005, 0.03])
@pytest.mark.parametrize("corner_hz", [None, 40, 200])
def test_the_floor_under_a_gate_covers_rumble_from_below_the_sweep(rng, corner_hz, gate_s):
    sweep = ss.design_sweep(duration_s=2)
    y = played(sweep)
    if corner_hz:
        y = butter(y, 2, corner_hz, "high")
    y = y + 1e-6 * rng.standard_normal(len(y))
    low = butter(rng.standard_normal(len(y)), 2, 10, "low")
    quiet, noisy = (
        ss.analyze(each, sweep, AT_ZERO, ss.Separation(2, window=gate_s)).response()
        for each in (y, y + 1e-4 * low / low.std())
    )
    rows = (noisy.frequency_hz > 1 / gate_s) & (noisy.frequency_hz < 10 / gate_s)
    assert (abs(noisy.h - quiet.h) / noisy.noise)[rows, 0].max() < 5
    assert np.interp(50 / gate_s, noisy.frequency_hz, noisy.noise[:, 0]) < 1e-4


def test_eight_repeats_gain_9_db(rng):
    (one, stated_one), (eight, stated_eight) = noise_only(rng), noise_only(rng, 8)
    assert 10 * np.log10(one / eight).mean() == pytest.approx(9, abs=1)
    assert 10 * np.log10(stated_one / stated_eight).mean() == pytest.approx(9, abs=0.5)


def test_hum_is_not_taken_for_distortion(rng):
    sweep = ss.design_sweep(duration_s=3)
    x = played(sweep)
    hum = sum(1e-3 * np.sin(2 * np.pi * hz * np.arange(len(x)) / RATE) for hz in (60, 180, 300))
    response = ss.analyze(x + hum + rumble(rng, len(x), 1e-5), sweep, AT_ZERO).response()
    assert np.nanmax(response.db(2)) > -60
    assert not any(order_is_clear(response, order).any() for order in range(2, 6))


def test_without_silence_the_floor_comes_from_the_residual(rng):
    sweep = ss.design_sweep(duration_s=3, lead_s=0, tail_s=0)
    x = played(sweep)
    response = ss.analyze(x + rumble(rng, len(x), 3e-4), sweep, AT_ZERO).response()
    ratio = abs(response.h[150:390, 1:3]) ** 2 / response.noise[150:390, 1:3] ** 2
    assert abs(10 * np.log10(ratio.mean(axis=0))).max() < 2


@pytest.mark.parametrize("duration_s", [2, 5, 20])
@pytest.mark.parametrize("lead_s", [0.15, 0.5])
def test_a_hum_line_lies_under_the_floor_at_every_point(rng, duration_s, lead_s):
    sweep = ss.design_sweep(20, 20000, duration_s, lead_s=lead_s, tail_s=0.3)
    x = played(sweep)
    hum = 1e-3 * np.sin(2 * np.pi * 150.3 * np.arange(len(x)) / RATE)
    response = ss.analyze(x + hum + rumble(rng, len(x), 1e-5), sweep, AT_ZERO).response()
    for order in (2, 3):
        near = abs(order * response.frequency_hz - 150) < 10
        assert (abs(response.h) / response.noise)[near, order - 1].max() < 2


def test_a_take_with_digital_silence_has_the_floor_of_its_rounding():
    sweep = ss.design_sweep(duration_s=1)
    noise = (
        ss.deconvolve(
            ss.Take(np.round(ss.stimulus_frames(sweep) * 2**15) / 2**15, 48000),
            ss.stimulus_of(sweep),
        )
        .inputs[0]
        .noise
    )
    assert noise.db_at(1000) == pytest.approx(10 * np.log10(2.0**-30 / 12), abs=0.1)
