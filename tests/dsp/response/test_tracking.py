from pathlib import Path

import numpy as np
import pytest
import soundfile
from kit import (
    RATE,
    analyse,
    butter,
    column,
    db,
    hiss,
    in_room,
    late,
    played,
    result_json,
    rows_from,
)
from scipy import signal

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


def amplifier(rng, bend, noise, hum=0.0):
    def device(x):
        fine = signal.resample_poly(x, 8, 1, window=("kaiser", 12))
        y = butter(signal.resample_poly(bend(fine), 1, 8, window=("kaiser", 12)), 1, 10, "highpass")
        return hiss(rng, y + hum * np.sin(2 * np.pi * 60 * np.arange(len(y)) / RATE), noise)

    return device


@pytest.mark.parametrize(
    ("bend", "noise", "hum"),
    [
        (lambda u: u, 1e-6, 0),
        (lambda u: u, 1e-5, 5e-4),
        (lambda u: u.clip(-0.48, 0.48), 1e-5, 0),
        (lambda u: u - 0.002 * np.tanh(u / 0.005), 1e-5, 0),
    ],
    ids=["hiss", "hum", "clipping", "crossover"],
)
def test_thdn_is_what_a_steady_sine_gives(rng, bend, noise, hum):
    device = amplifier(rng, bend, noise, hum)
    found = analyse(SWEEP, device(X), thdn=True).response()
    for hz in (70, 101, 997, 4801):
        tone = device(SWEEP.amplitude * np.sin(2 * np.pi * hz * np.arange(2 * RATE) / RATE))
        bins = abs(np.fft.rfft(tone[RATE // 2 :][:RATE])) ** 2
        wanted = 10 * np.log10((bins[20:hz].sum() + bins[hz + 1 : 20001].sum()) / bins[hz])
        row = abs(found.frequency_hz - hz).argmin()
        assert db(found.thdn_percent[row] / 100) == pytest.approx(wanted, abs=0.7), hz


def test_a_rooms_decay_is_not_given_as_thdn(rng):
    found = analyse(SWEEP, hiss(rng, in_room(X, rng, 0.5)), thdn=True).response()
    assert np.isnan(found.thdn_percent).all()


def test_the_idle_noise_in_volts_and_in_dbfs(rng):
    y = hiss(rng, X + 1e-3 * np.sin(2 * np.pi * 100 * np.arange(len(X)) / RATE), 1e-4)
    volts = ss.Separation(sensitivities=(ss.Sensitivity(10, "V"),))
    plain, in_volts = (
        analyse(SWEEP, y, separation=s, thdn=True).channels[0] for s in (None, volts)
    )
    hum, white = 1e-6 / 2, 1e-8 * 19980 / 24000
    assert plain.noise_db == pytest.approx(10 * np.log10(2 * (hum + white)), abs=0.2)
    assert in_volts.noise_db == pytest.approx(20 + 10 * np.log10(hum + white), abs=0.2)
    # The A-weighting is -19.1 dB at 100 Hz, and takes 2.05 dB off white noise up to 20 kHz.
    weighted = hum * 10**-1.91 + white * 10**-0.205
    assert in_volts.noise_a_db == pytest.approx(20 + 10 * np.log10(weighted), abs=0.2)


def test_thdn_is_stored_shown_drawn_and_limited(cli):
    said = cli("measure --device sim:amp --duration 2 --level -30 --thdn -o amp").out
    assert "SINAD 45." in said and "signal to noise" in said
    cli("separate amp --harmonics 3 -o again")
    np.testing.assert_array_equal(column("again", "thdn_percent"), column("amp", "thdn_percent"))
    for percent, code in ((1, 0), (0.3, 4)):
        Path("limits.toml").write_text(
            f"[thdn]\nmax_percent = [[200, {percent}], [5000, {percent}]]\n"
        )
        assert (
            "THD+N" in cli("check amp --limits limits.toml --report-file a.html --force", code).out
        )
    assert "THD+N, 20 Hz to 20 kHz" in Path("a.html").read_text("utf-8")
