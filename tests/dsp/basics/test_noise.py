import numpy as np
import pytest
from kit import AT_ZERO, RATE, played, rumble

import syncsweep_cli as ss
from syncsweep_cli.dsp.separation.metrics import clear_of_noise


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
    assert not any(
        clear_of_noise(response.h[:, n], response.noise[:, n]).any() for n in range(1, 5)
    )


def test_without_silence_no_floor_is_stated():
    sweep = ss.design_sweep(duration_s=1, lead_s=0, tail_s=0)
    result = ss.analyze(played(sweep), sweep, AT_ZERO)
    assert result.channels[0].snr_db is None and np.isnan(result.response().noise).all()
