"""Devices that do not change with time, against closed forms and steady sines."""

import numpy as np
import pytest
from kit import RATE, between, codes, in_room, played, rows_from
from scipy import signal

import syncsweep_cli as ss

SWEEP = ss.design_sweep(level_dbfs=-6)
X = played(SWEEP)


@pytest.mark.parametrize(
    ("n_taps", "edges_hz", "pass_zero"),
    [
        (1001, (900, 1100), False),
        (301, 10000, False),
        (32767, 3000, True),
        (8191, (300, 3000), False),
    ],
)
def test_a_narrow_or_long_linear_phase_filter_passes(n_taps, edges_hz, pass_zero):
    taps = signal.firwin(n_taps, edges_hz, window=("kaiser", 12), pass_zero=pass_zero, fs=RATE)
    result = ss.analyze(signal.fftconvolve(X, taps, "same"), SWEEP)
    hz, h = between(result.response(), 60, 17000)
    wanted = abs(signal.freqz(taps, worN=hz, fs=RATE)[1])
    assert codes(result) == [] and np.quantile(abs(abs(h[:, 0]) - wanted), 0.99) < 0.005


@pytest.mark.parametrize("seconds", [0.05, 0.3, 6])
def test_a_beep_is_no_narrow_devices_answer(rng, seconds):
    beep = 0.3 * np.sin(np.arange(round(seconds * RATE)) / 7) * np.hanning(round(seconds * RATE))
    take = np.pad(beep, (4 * RATE, 3 * RATE))
    assert codes(ss.analyze(take + rng.normal(0, 1e-5, len(take)), SWEEP)) == ["no_sweep"]


def test_a_late_echo_is_in_the_response():
    taps = np.zeros(57601)
    taps[[0, -1]] = 0.5, 0.25
    result = ss.analyze(signal.fftconvolve(X, taps), SWEEP)
    hz, h = between(result.response(), 60, 15000)
    wanted = 0.5 + 0.25 * np.exp(-2j * np.pi * hz * 1.2)
    assert codes(result) == [] and abs(h[:, 0] - wanted).max() < 0.005
    found = result.response()
    assert found.noise[rows_from(found, 200, 15000), 0].max() < 1e-4


@pytest.mark.parametrize("alignment", [ss.Alignment(), ss.Alignment(latency=0.0)])
def test_a_rectifiers_second_harmonic_is_not_taken_for_the_first(alignment):
    sweep = ss.design_sweep(20, 4000, level_dbfs=-6)
    result = ss.analyze(abs(played(sweep)), sweep, alignment)
    h = between(result.response(), 100, 2000)[1]
    # Without a time zero of its own, the phase is relative.
    found = h[:, 1] if alignment.latency else -1j * abs(h[:, 1])
    assert codes(result) == ["no_fundamental"] and abs(found + 4j / 3 / np.pi).max() < 0.02


@pytest.mark.parametrize("device", [lambda x: np.repeat(x[::3], 3), lambda x: np.tanh(8 * x) / 4])
def test_aliasing_is_named_and_is_no_other_sound(device):
    assert codes(ss.analyze(device(X), SWEEP)) == ["aliasing"]


def test_a_voice_beside_aliasing_is_still_heard(rng):
    take = np.tanh(8 * X) / 4
    take[RATE : 2 * RATE] += 0.05 * signal.sawtooth(np.arange(RATE) / 30) * np.hanning(RATE)
    assert sorted(codes(ss.analyze(take, SWEEP))) == ["aliasing", "interference"]


def test_the_aliases_are_the_folded_terms_of_the_series(rng, cli):
    def curve(x):
        return np.tanh(6 * x + 0.3) / 4

    result = ss.analyze(curve(X) + rng.normal(0, 1e-6, len(X)), SWEEP, ss.Alignment(aliasing=True))
    ss.write_result("out", result)
    response, a = ss.read_result("out").response(), SWEEP.amplitude
    series = abs(np.fft.rfft(curve(a * np.sin(2 * np.pi * np.arange(4096) / 4096)))) / 2048 / a
    for n_in_band in (1, 2, 3, 5, 8, 12):
        found = np.interp(RATE / 2 / (n_in_band + 0.7), response.frequency_hz, response.alias_db)
        assert found == pytest.approx(20 * np.log10(np.linalg.norm(series[n_in_band + 1 :])), abs=2)
    with open("limits.toml", "w") as limits:
        limits.write("[aliasing]\nmax_db = [[1000, -40], [8000, -40]]")
    assert "aliasing, channel 1: margin -" in cli("check out --limits limits.toml", 4).out


def test_a_rooms_decay_is_not_read_as_aliasing(rng):
    result = ss.analyze(in_room(X / 2, rng), SWEEP, ss.Alignment(aliasing=True))
    assert np.isnan(result.response().alias_db).all()


def fitted(device, sweep, other=None):
    whole = ss.deconvolve(ss.Take(device(played(sweep))[:, None], RATE), ss.stimulus_of(sweep))
    quiet = other and ss.analyze(device(played(other)), other)
    return ss.fit_model(ss.separate(whole), whole, other=quiet)


def test_a_plain_tanh_is_a_hammerstein_device_though_it_aliases():
    assert codes(fitted(lambda x: np.tanh(2 * x) / 2, SWEEP)) == []


def test_a_filter_before_a_clipper_gets_both_warnings():
    def device(x):
        return np.tanh(4 * signal.lfilter(*signal.butter(2, 800, fs=RATE), x)) / 4

    loud, quiet = (ss.design_sweep(20, 4000, level_dbfs=level) for level in (-6, -16))
    assert sorted(codes(fitted(device, loud, quiet))) == ["more_orders", "not_hammerstein"]


@pytest.mark.parametrize(
    ("hz", "wanted"), [(1000, []), (40, ["outside_band"]), (9000, ["outside_band"])]
)
def test_rendering_outside_the_band_is_named(cli, hz, wanted):
    import soundfile

    ss.write_model("model", fitted(lambda x: x, ss.design_sweep(100, 4000, 1, level_dbfs=-6)))
    soundfile.write("tone.wav", 0.3 * np.sin(2 * np.pi * hz * np.arange(RATE) / RATE), RATE)
    found = cli("render model tone.wav --json -o out.wav").json["findings"]
    assert [each["code"] for each in found] == wanted
