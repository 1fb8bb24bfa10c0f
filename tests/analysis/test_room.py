"""Decays whose true figures follow from their envelope."""

import numpy as np
import pytest
from kit import RATE, analyse, butter, hiss, in_room, played, save, table
from scipy import signal

import syncsweep_cli as ss

OCTAVES = (125, 250, 500, 1000, 2000, 4000)


def decay(rng, decay_s, length_s, noise_db=-200.0):
    time_s = np.arange(round(length_s * RATE)) / RATE
    samples = np.pad(rng.standard_normal(len(time_s)) * 10 ** (-3 * time_s / decay_s), (200, 0))
    return 0.1 * (samples + 10 ** (noise_db / 20) * rng.standard_normal(len(samples)))


def tones(decay_s, length_s):
    """One damped tone in each octave, whose decay has no chance in it."""
    time_s = np.arange(round(length_s * RATE)) / RATE
    return sum(np.cos(2 * np.pi * hz * time_s) for hz in OCTAVES) * 10 ** (-3 * time_s / decay_s)


def figures(samples, name, **settings):
    found = {
        each.band_hz: getattr(each, name) for each in ss.room_parameters(samples, RATE, **settings)
    }
    return np.array([found[hz] for hz in OCTAVES], float)


@pytest.mark.parametrize("decay_s", [0.2, 0.7, 2.5])
def test_an_exponential_decay_has_its_closed_form_in_every_octave(decay_s):
    samples, rate = tones(decay_s, 1.6 * decay_s), 6 * np.log(10) / decay_s
    for name in ("t20_s", "t30_s"):
        np.testing.assert_allclose(figures(samples, name), decay_s, rtol=0.02)
    for ms in (50, 80):
        wanted_db = 10 * np.log10(np.expm1(rate * ms / 1000))
        np.testing.assert_allclose(figures(samples, f"c{ms}_db"), wanted_db, atol=0.5)
    np.testing.assert_allclose(figures(samples, "d50"), -np.expm1(-rate * 0.05), atol=0.02)
    np.testing.assert_allclose(figures(samples, "ts_ms"), 1000 / rate, atol=3)


def test_digital_silence_after_the_noise_changes_nothing(rng):
    noisy = decay(rng, 0.6, 1.5, -55)
    np.testing.assert_array_equal(
        figures(np.pad(noisy, (0, RATE)), "t30_s"), figures(noisy, "t30_s")
    )
    assert figures(noisy, "t30_s")[2:].mean() == pytest.approx(0.6, rel=0.05)


@pytest.mark.parametrize(
    ("length_s", "noise_db", "remedy"), [(2, -40, "Raise the level"), (0.67, -200, "longer tail")]
)
def test_what_the_range_cannot_support_is_withheld_with_its_remedy(rng, length_s, noise_db, remedy):
    (band,) = (
        each
        for each in ss.room_parameters(decay(rng, 1, length_s, noise_db), RATE)
        if each.band_hz == 2000
    )
    assert band.range_db == pytest.approx(40, abs=2.5) and band.t20_s == pytest.approx(1, rel=0.08)
    assert band.t30_s is None and "T30 needs 45 dB" in band.note and remedy in band.note


@pytest.mark.parametrize("kind", ["pulse", "noise", "zeros", "one sample"])
def test_what_is_no_room_has_no_reverberation_time(rng, kind):
    samples = {
        "pulse": signal.unit_impulse(RATE, 100) + 1e-7 * rng.standard_normal(RATE),
        "noise": rng.standard_normal(RATE),
        "zeros": np.zeros(RATE),
        "one sample": np.ones(1),
    }[kind]
    assert all(each.t30_s is None and each.note for each in ss.room_parameters(samples, RATE))


def test_several_inputs_get_their_mean_in_thirds(cli, rng):
    save("=a.wav", decay(rng, 0.4, 1))
    save("b.wav", decay(rng, 0.8, 1.4))
    rows = cli("room =a.wav b.wav --bands third --json -o out").json["rows"]
    first, second, mean = (row["t30_s"] for row in rows if row["band_hz"] == 3150)
    assert mean == pytest.approx((first + second) / 2, abs=1e-4) == pytest.approx(0.6, rel=0.08)
    assert [row["band_hz"] for row in rows[:3]] == [25, 31.5, 40]
    assert table("out/room.csv")[0]["source"] == "'=a.wav"


def test_a_gated_folder_still_gives_its_decay(cli):
    cli("measure --device sim:room --duration 2 --window direct -o seat")
    rows = cli("room seat --json").json["rows"]
    assert np.mean([row["t30_s"] for row in rows if row["band_hz"] >= 1000]) == pytest.approx(
        0.35, rel=0.05
    )


@pytest.mark.parametrize(
    ("hz", "decay_s", "window", "slices"),
    [(50, 1.0, None, (10, 40)), (4000, 0.008, 0.012, (8, 30))],
)
def test_a_damped_sinusoid_falls_at_its_own_rate_in_the_waterfall(hz, decay_s, window, slices):
    sweep, time_s = ss.design_sweep(duration_s=3, tail_s=2), np.arange(2 * RATE) / RATE
    ir = 30 / decay_s / RATE * np.sin(2 * np.pi * hz * time_s) * 10 ** (-3 * time_s / decay_s)
    ir[0] = 1
    x = played(sweep)
    found = ss.waterfall(
        analyse(
            sweep, signal.fftconvolve(x, ir)[: len(x)] / 2, separation=ss.Separation(window=window)
        )
    )
    row = found.db[slices[0]].argmax()
    assert found.frequency_hz[row] == pytest.approx(hz, rel=0.02)
    slope = np.diff(found.db[slices, row]) / np.diff(found.time_s[list(slices)])
    assert slope[0] == pytest.approx(-60 / decay_s, rel=0.03)


def test_a_bent_decay_has_the_times_of_its_own_integral():
    time_s = np.arange(3 * RATE) / RATE
    energy = 10 ** (-6 * time_s / 0.4) + 0.03 * 10 ** (-6 * time_s / 1.5)
    curve = 10 * np.log10(np.cumsum(energy[::-1])[::-1] / energy.sum())
    samples = np.sqrt(energy) * np.cos(2 * np.pi * 4000 * time_s)
    for name, top, bottom in (("edt_s", 0.01, -10), ("t20_s", -5, -25), ("t30_s", -5, -35)):
        span = (curve <= top) & (curve > bottom)
        wanted = -60 / np.polyfit(time_s[span], curve[span], 1)[0]
        assert figures(samples, name)[-1] == pytest.approx(wanted, rel=0.01)


def test_the_noise_is_taken_off_the_decay():
    time_s = np.arange(3 * RATE) / RATE
    hum = 10 ** (-36 / 20) * np.cos(2 * np.pi * 4700 * time_s)
    samples = np.cos(2 * np.pi * 3700 * time_s) * 10 ** (-3 * time_s) + hum
    assert figures(samples, "t20_s")[-1] == pytest.approx(1, rel=0.005)


def test_the_mean_of_positions_is_the_arithmetic_one(cli):
    for name, decay_s in zip("abc", (0.3, 0.4, 1.1), strict=True):
        save(f"{name}.wav", 0.1 * tones(decay_s, 1.6 * decay_s))
    rows = cli("room a.wav b.wav c.wav --json").json["rows"]
    (mean,) = (row for row in rows if (row["source"], row["band_hz"]) == ("mean", 1000))
    assert mean["t30_s"] == pytest.approx(0.6, rel=0.02)


@pytest.mark.parametrize(
    "fade",
    [np.geomspace(1, 1e-3, RATE), np.linspace(1, 0, 2 * RATE), np.hanning(RATE)[RATE // 2 :]],
)
def test_a_faded_tail_is_no_further_decay(rng, fade):
    samples = decay(rng, 1, 3, -40)
    plain = figures(samples, "t20_s")
    samples[-len(fade) :] *= fade
    np.testing.assert_allclose(figures(samples, "t20_s")[2:], plain[2:], rtol=0.04)
    assert np.isnan(figures(samples, "t30_s")).all()


@pytest.mark.parametrize("hz", [0, 50])
def test_hum_or_an_offset_is_not_the_onset(rng, hz):
    samples = np.pad(decay(rng, 1, 2), (RATE // 4, 0))
    disturbed = samples + 0.08 * np.cos(2 * np.pi * hz * np.arange(len(samples)) / RATE)
    for name, most in (("edt_s", 0.05), ("c80_db", 0.3), ("ts_ms", 3)):
        np.testing.assert_allclose(
            figures(disturbed, name)[4:], figures(samples, name)[4:], atol=most
        )


def test_minutes_of_noise_after_the_decay_change_nothing(rng):
    samples = decay(rng, 0.8, 12, -60)
    long = np.append(samples, 1e-4 * rng.standard_normal(120 * RATE))
    np.testing.assert_allclose(figures(long, "t30_s"), figures(samples, "t30_s"), rtol=0.005)


def test_only_a_bent_decay_gets_a_note_and_has_iso_s_two_figures(rng):
    assert not any(each.note for each in ss.room_parameters(decay(rng, 1, 2), RATE)[2:])
    time_s = np.arange(6 * RATE) / RATE
    energy = 10 ** (-6 * time_s / 0.5) + 0.002 * 10 ** (-6 * time_s / 3)
    band = ss.room_parameters(np.sqrt(energy) * np.cos(2 * np.pi * 4000 * time_s), RATE)[-3]
    curve = 10 * np.log10(np.cumsum(energy[::-1])[::-1] / energy.sum())
    spans = [(curve <= -5) & (curve > bottom) for bottom in (-25, -35)]
    t20, t30 = (1 / np.polyfit(time_s[each], curve[each], 1)[0] for each in spans)
    r = np.corrcoef(time_s[spans[1]], curve[spans[1]])[0, 1]
    assert "bent" in band.note and band.curvature_percent == pytest.approx(
        100 * (t30 / t20 - 1), abs=1
    )
    assert band.nonlinearity_permille == pytest.approx(1000 * (1 - r**2), rel=0.05)


def test_the_top_octave_keeps_a_slower_tone_under_it_out():
    """A third-order filter has 19.6 dB of loss an octave under its middle."""
    time_s = np.arange(2 * RATE) / RATE
    fast, slow = 10 ** (-3 * time_s / 0.3), 10 ** (-3 * time_s / 1.0)
    samples = fast * np.cos(2 * np.pi * 15849 * time_s) + 0.3 * slow * np.cos(
        2 * np.pi * 7943 * time_s
    )
    curve = np.cumsum((fast**2 + 0.09 * 10**-1.97 * slow**2)[::-1])[::-1]
    curve = 10 * np.log10(curve / curve[0])
    span = (curve <= -5) & (curve > -25)
    wanted = -60 / np.polyfit(time_s[span], curve[span], 1)[0]
    assert ss.room_parameters(samples, RATE)[-1].t20_s == pytest.approx(wanted, rel=0.02)


def plain_room(rng):
    return in_room(np.eye(1, 3 * RATE, RATE // 10)[0], rng, 0.8, direct=0.5)


def test_a_band_that_was_never_swept_has_no_figures(rng):
    bands = ss.room_parameters(hiss(rng, butter(plain_room(rng), 8, 180, "highpass"), 1e-9), RATE)
    assert [each.edt_s is None for each in bands if each.band_hz in (31.5, 63, 500)] == [
        True,
        True,
        False,
    ]


@pytest.mark.parametrize("other", ["harmonic", "thud"])
def test_a_sound_far_from_the_response_changes_no_figure(rng, other):
    room, t = np.pad(plain_room(rng), (2 * RATE, 3 * RATE)), np.arange(RATE // 4) / RATE
    extra = 0.15 * np.roll(room, -RATE)
    if other == "thud":
        extra = np.pad(
            0.02 * np.sin(2 * np.pi * 130 * t) * np.hanning(len(t)),
            (6 * RATE, len(room) - 6 * RATE - len(t)),
        )
    room = hiss(rng, room, 1e-6)
    clean, found = (
        [each.edt_s for each in ss.room_parameters(h, RATE)[2:]] for h in (room, room + extra)
    )
    assert found == pytest.approx(clean, rel=0.03)


@pytest.mark.parametrize("seed", range(4))
def test_no_clarity_is_impossible(seed):
    rng = np.random.default_rng(seed)
    t = np.maximum(np.arange(3 * RATE) / RATE - 0.1, 0)
    mode = 0.02 * np.sin(2 * np.pi * rng.uniform(130, 160) * t) * 10 ** (-3 * t)
    bands = ss.room_parameters(
        hiss(rng, butter(plain_room(rng), 4, 120, "highpass") + mode, 1e-6), RATE
    )
    given = [each for each in bands if each.c80_db is not None]
    assert {each.band_hz for each in given} >= {125, 1000, 2000, 4000}
    assert all(each.c80_db >= each.c50_db and each.ts_ms >= 50 * (1 - each.d50) for each in given)


def test_a_band_on_a_loudspeaker_s_slope_keeps_its_figures(rng):
    dull = butter(butter(plain_room(rng), 4, 1000, "highpass"), 6, 3500, "lowpass")
    bands = {each.band_hz: each for each in ss.room_parameters(hiss(rng, dull, 1e-10), RATE)}
    for hz in (500, 8000):
        assert bands[hz].t20_s == pytest.approx(bands[2000].t20_s, rel=0.15)
