from pathlib import Path

import numpy as np
import pytest
import soundfile
from kit import RATE, analyse, column, hiss, late, played, result_json, rows_from

import syncsweep_cli as ss

SWEEP = ss.design_sweep(20, 8000, 3, level_dbfs=-6)
X = played(SWEEP)
UNIT = "measure --duration 2 --buzz --device"


def test_the_eleventh_harmonic_counts_and_the_ninth_does_not(rng):
    low = ss.design_sweep(20, 1500, 3, level_dbfs=-6)
    x = played(low)
    angle = np.arccos((x / low.amplitude).clip(-1, 1))
    y = x + low.amplitude * (0.03 * np.cos(9 * angle) + 0.001 * np.cos(11 * angle))
    found = analyse(low, hiss(rng, y, 1e-6), buzz_above=10).response()
    rows = rows_from(found, 40, 1000)
    np.testing.assert_allclose(found.buzz.rms_db[rows], -60, atol=0.3)
    np.testing.assert_allclose(found.buzz.peak_db[rows], -60, atol=0.7)


def test_a_tick_is_read_at_its_height_and_at_its_frequency(rng):
    at = SWEEP.start_sample + round(SWEEP.time_of(100) * RATE)
    tick = np.zeros(len(X))
    tick[at : at + 101] = np.hanning(101) * np.cos(2 * np.pi * 6000 * np.arange(-50, 51) / RATE)
    y = X + 0.2 * X**2 + 0.3 * X**3 + SWEEP.amplitude * 10 ** (-50 / 20) * tick
    found = analyse(SWEEP, hiss(rng, late(y, 333.4), 1e-6), buzz_above=10).response()
    row = np.nanargmax(found.buzz.peak_db)
    assert found.buzz.peak_db[row] == pytest.approx(-50, abs=0.3)
    assert found.frequency_hz[row] == pytest.approx(100, rel=0.03)
    assert found.buzz.peak_db[rows_from(found, 150, 1500)].max() < -90


def test_noise_alone_reads_its_floor(rng):
    found = analyse(SWEEP, hiss(rng, X, 1e-4), buzz_above=10).response()
    assert np.nanmedian(found.buzz.rms_db - found.buzz.noise_db) == pytest.approx(0, abs=0.5)


def test_a_microphone_s_gain_is_divided_out(rng):
    y, curve = hiss(rng, X, 1e-4), ss.Curve(np.array([10.0, 3e4]), np.array([6.0, 6.0]))
    settings = ss.Separation(microphones=(ss.Microphone("hot", curve),))
    plain, corrected = (
        analyse(SWEEP, y, separation=each, buzz_above=10).response().buzz
        for each in (None, settings)
    )
    np.testing.assert_allclose(plain.peak_db - 6, corrected.peak_db)


@pytest.mark.parametrize("defect", ["rubbing", "particle"])
def test_a_buzzing_unit_is_a_good_take_that_fails_its_limits(cli, defect):
    Path("limits.toml").write_text("[buzz]\nmax_db = [[40, -55], [1000, -55]]\n")
    cli(f"{UNIT} sim -o good")
    cli(f"{UNIT} sim --sim-seed 1 -o also")
    assert "peaks at" in cli(f"{UNIT} sim:{defect} --strict -o bad").out
    for against in ("--limits limits.toml", "--golden good --tolerance 1 --smooth 1/12"):
        cli(f"check also {against}")
        assert "buzz" in cli(f"check bad {against}", 4).out


def test_a_limit_on_buzz_fails_a_take_without_it(cli, woofer):
    Path("limits.toml").write_text("[buzz]\nmax_percent = [[40, 50], [1000, 50]]\n")
    assert "--buzz" in cli("check woofer --limits limits.toml", 4).out


def test_the_buzz_outlives_another_separation_and_goes_with_its_result(cli):
    cli(f"{UNIT} sim:rubbing -o unit")
    cli("separate unit --harmonics 3 -o again")
    np.testing.assert_array_equal(column("again", "buzz_db"), column("unit", "buzz_db"))
    assert abs(soundfile.read("again/buzz.wav")[0]).max() == pytest.approx(0.25)
    cli("report again --plots buzz,window-lengths -o buzz.png")
    cli("analyze unit --no-buzz --force -o unit")
    assert not Path("unit/buzz.wav").exists() and result_json("unit")["buzz_above"] is None


def test_of_several_repeats_the_median_counts_and_the_floor_is_one_repeat_s(rng):
    sweep = ss.design_sweep(20, 1500, 2, level_dbfs=-6, repeats=3, tail_s=0.5)
    x = played(sweep)
    repeat = (np.arange(len(x)) - sweep.start_sample) // sweep.period_samples
    eleventh = np.cos(11 * np.arccos((x / sweep.amplitude).clip(-1, 1)))
    y = x + sweep.amplitude * np.array([5e-4, 1e-3, 2e-3])[repeat.clip(0, 2)] * eleventh
    found = analyse(sweep, hiss(rng, y, 1e-5), buzz_above=10).response()
    rows = rows_from(found, 40, 100)
    np.testing.assert_allclose(found.buzz.rms_db[rows], -60, atol=0.3)
    white_db = 20 * np.log10(2**0.5 * 1e-5 / sweep.amplitude)
    np.testing.assert_allclose(found.buzz.noise_db[rows], white_db, atol=0.5)
