import re

import numpy as np
import pytest
from kit import RATE, analyse, between, butter, codes, hiss, in_room, late, played, rumble

import syncsweep_cli as ss
from syncsweep_cli.dsp.records.take import Xrun

SWEEP = ss.design_sweep(duration_s=2.5, level_dbfs=-12)
X = played(SWEEP, 0.2)
DEVICES = {
    "wire": lambda x, rng: x,
    "fuzz": lambda x, rng: butter(np.clip(80 * x + 0.3, -1, 1), 1, [30, 6000], "bandpass"),
    "crossover": lambda x, rng: np.sign(x) * np.maximum(abs(x) - 0.02, 0),
    "subwoofer": lambda x, rng: in_room(butter(x, 4, [25, 100], "bandpass"), rng),
    "tweeter": lambda x, rng: in_room(butter(x, 4, 2500, "highpass"), rng, 0.2, 3),
    "living room": lambda x, rng: in_room(butter(x, 2, 50, "highpass"), rng, 0.5),
    "notch": lambda x, rng: butter(x, 2, [900, 1100], "bandstop"),
    "echo": lambda x, rng: x + 0.5 * np.roll(x, 15000),
}


def good_take(rng):
    wire = late(X, 1000.3)
    return hiss(rng, in_room(wire, rng) / 2, 3e-5), hiss(rng, wire)


def only(result, code, severity):
    assert [(f.code, f.severity) for f in result.findings] == [(code, severity)]
    return result.findings[0]


# Each device meets two of the eight scenes, one with a loopback and one without.
@pytest.mark.parametrize(
    ("name", "seed"),
    [(name, (at + step) % 8) for at, name in enumerate(DEVICES) for step in (0, 3)],
)
def test_an_ordinary_take_raises_nothing(name, seed):
    rng = np.random.default_rng([seed, len(name)])
    sweep = ss.design_sweep(duration_s=rng.choice([2, 3, 4]), level_dbfs=-12, markers=seed == 7)
    x, latency = played(sweep, 1.2), rng.uniform(0, 5000)
    y = late(DEVICES[name](x, rng), latency + RATE * (seed == 3))
    y *= rng.choice([-0.3, 0.3]) / abs(y).max()
    y += rumble(rng, len(y), rng.choice([1e-6, 1e-4, 2e-3]))
    y += 2e-3 * (seed % 3 == 0) * np.sin(2 * np.pi * 50 * np.arange(len(y)) / RATE)
    y = np.round(y * 2**15) / 2**15 if seed % 4 == 1 else y
    card = butter(butter(late(x, latency), 1, 4, "highpass"), 4, 22000, "lowpass")
    cable = hiss(rng, rng.choice([1, -0.01]) * card, 3e-6)
    found = codes(analyse(sweep, y, cable, channels=(1,), loopback=2 if seed % 2 else None))
    # These two are not oversampled, and do alias.
    assert found == [] or (found == ["aliasing"] and name in ("fuzz", "crossover"))


def test_clipping_and_little_headroom(rng):
    y = good_take(rng)[0]
    y /= abs(y).max()
    only(analyse(SWEEP, np.clip(1.2 * y, -1, 32767 / 32768)), "clipping", "error")
    only(analyse(SWEEP, 0.95 * y), "low_headroom", "warning")
    # A float recorder has room above full scale.
    assert codes(analyse(SWEEP, 3 * y)) == []


def test_zeros_name_the_macos_permission_and_give_no_curve():
    result = analyse(SWEEP, 0 * X, X, loopback=2)
    assert "macOS" in only(result, "silence", "error").message
    assert np.isnan(result.response().h).all() and result.channels[0].arrival_ms is None


@pytest.mark.parametrize("seed", range(6))
def test_noise_and_music_are_no_sweep(seed):
    rng = np.random.default_rng(seed)
    y, t = rumble(rng, len(X), 1e-3), np.arange(RATE // 4) / RATE
    for start in rng.integers(0, len(X) - len(t), 6 * seed):
        note = sum(np.sin(2 * np.pi * rng.uniform(80, 900) * k * t) / k for k in range(1, 6))
        y[start : start + len(t)] += (
            0.05 * np.exp(-20 * t) * (note if start % 3 else rng.standard_normal(len(t)))
        )
    result = analyse(SWEEP, y)
    only(result, "no_sweep", "error")
    assert np.isnan(result.response().h).all()


@pytest.mark.parametrize("duration", [1.4, 2.1, 2.8, 5])
def test_another_sweep_is_named_with_its_length(rng, duration):
    other = ss.design_sweep(duration_s=duration)
    message = only(
        analyse(SWEEP, hiss(rng, in_room(played(other), rng))), "no_sweep", "error"
    ).message
    assert float(re.search(r"band in ([\d.]+) s", message)[1]) == pytest.approx(
        other.duration_s, rel=0.03
    )


@pytest.mark.parametrize("db", [-4, 1.5])
def test_a_loopback_shows_that_the_players_volume_moved(rng, db):
    start = SWEEP.start_sample + SWEEP.time_of(800) * RATE
    x = X * 10 ** (db / 20 * ((np.arange(len(X)) - start) / (0.3 * RATE)).clip(0, 1))
    take = np.column_stack([hiss(rng, in_room(x, rng) / 2, 3e-5), hiss(rng, x)])
    told = ss.analyze(take, SWEEP, ss.Alignment(loopback=2))
    assert f"varies by {abs(db):.1f} dB" in only(told, "uneven_loopback", "warning").message
    assert told.timing.reference == "loopback"
    assert codes(ss.analyze(take, SWEEP, ss.Alignment(loopback=2, divide_card=True))) == []


@pytest.mark.parametrize("noise", [1e-6, 3e-3])
def test_a_poor_cards_droop_is_no_change_of_volume(rng, noise):
    cable = hiss(rng, butter(butter(X, 1, 80, "highpass"), 2, 9000, "lowpass"), noise)
    assert codes(analyse(SWEEP, hiss(rng, X), cable, loopback=2)) == []


def test_a_loopback_that_is_no_cable(rng):
    y, wire = good_take(rng)
    for cable, words in (
        (0 * X, "only zeros"),
        (hiss(rng, 0 * X), "does not hold"),
        (np.clip(wire, -0.2, 0.2), "distorted"),
        (y, "not flat"),
    ):
        result = analyse(SWEEP, y, cable, loopback=2)
        assert words in only(result, "no_loopback", "error").message
        assert result.timing.reference == "peak"


@pytest.mark.parametrize("gap", [1, 16, 512, 2048])
@pytest.mark.parametrize("kind", ["lost", "zeros", "repeated"])
def test_a_dropout_is_found_in_the_loopback(kind, gap):
    rng = np.random.default_rng([gap, len(kind)])
    at = round(rng.uniform(1.2, 2.8) * RATE)
    breaks = {
        "lost": lambda y: np.delete(y, np.s_[at : at + gap]),
        "zeros": lambda y: np.insert(y, at, np.zeros(gap)),
        "repeated": lambda y: np.insert(y, at, y[at - gap : at]),
    }
    finding = only(
        analyse(SWEEP, *map(breaks[kind], good_take(rng)), loopback=2), "dropout", "error"
    )
    assert finding.time_s == pytest.approx(at / RATE, abs=0.05)


def test_a_twitch_of_the_cards_gain_is_no_dropout(rng):
    y, wire = good_take(rng)
    wire[100000:100200] *= 1.003
    assert codes(analyse(SWEEP, y, wire, loopback=2)) == []


def test_a_loss_of_exactly_one_period_is_found_too(rng):
    at = round(1000.3 + SWEEP.start_sample + SWEEP.time_of(1000) * RATE)
    channels = (np.delete(y, np.s_[at : at + 48]) for y in good_take(rng))
    only(analyse(SWEEP, *channels, loopback=2), "dropout", "error")


def test_an_empty_buffer_is_a_dropout_without_any_loopback(rng):
    y = good_take(rng)[0]
    y[90000:90256] = 0
    assert "256 zeros" in only(analyse(SWEEP, y), "dropout", "error").message


def test_portaudios_flags_count_only_during_the_sweep_and_without_proof(rng):
    samples = np.column_stack(good_take(rng))

    def flagged(frame, loopback):
        take = ss.Take(samples, RATE, xruns=(Xrun("input underflow", frame, 512),))
        return ss.analyze(take, SWEEP, ss.Alignment((1,), loopback))

    assert codes(flagged(1024, None)) == []
    only(flagged(70000, None), "dropout", "error")
    only(flagged(70000, 2), "xrun", "warning")


@pytest.mark.parametrize("hz", [100, 800, 6000])
@pytest.mark.parametrize("kind", ["tick", "click", "knock"])
def test_a_click_is_given_with_its_time_and_frequency(rng, kind, hz):
    y, t = good_take(rng)[0], np.arange(9600) / RATE
    at = round(1000 + SWEEP.start_sample + SWEEP.time_of(hz) * RATE)
    y[at : at + len(t)] += {
        "tick": 0.3 * (t == 0),
        "click": 0.05 * rng.standard_normal(len(t)) * np.exp(-1000 * t),
        "knock": 0.15 * np.cos(2 * np.pi * 180 * t) * np.exp(-35 * t),
    }[kind]
    finding = only(analyse(SWEEP, y), "glitch", "warning")
    assert finding.time_s == pytest.approx(at / RATE, abs=0.015)
    value, kilo = re.search(r"near ([\d.]+) (k?)Hz", finding.message).groups()
    assert float(value) * (1000 if kilo else 1) == pytest.approx(hz, rel=0.05)


def test_a_cut_recording_keeps_only_the_band_that_is_left():
    def frame(hz):
        return round(SWEEP.start_sample + SWEEP.time_of(hz) * RATE)

    for part, empty, left in (
        (X[frame(100) :], (20, 100), (300, 19000)),
        (X[: frame(5000)], (5000, 20000), (30, 4000)),
    ):
        result = analyse(SWEEP, part)
        assert "is left" in only(result, "truncated", "warning").message
        assert np.isnan(between(result.response(), *empty)[1]).all()
        assert abs(between(result.response(), *left)[1][:, 0] - 1).max() < 0.05
    only(analyse(SWEEP, X[: frame(400)]), "truncated", "error")


def test_a_cut_decay(rng):
    end = SWEEP.start_sample + SWEEP.n_samples + 1500
    assert (
        "still decays"
        in only(analyse(SWEEP, in_room(X, rng)[:end]), "truncated", "warning").message
    )
    hall = hiss(rng, in_room(played(SWEEP, 4), rng, decay_s=5, direct=0.1))
    assert (
        "Record for longer" in only(analyse(SWEEP, hall[: len(X)]), "truncated", "warning").message
    )
    assert codes(analyse(SWEEP, hall)) == []


def test_poor_snr(rng):
    only(analyse(SWEEP, hiss(rng, X / 10, 0.03)), "low_snr", "warning")


def test_overlap_names_a_duration_that_cures_it():
    def measured(duration):
        sweep, rng = ss.design_sweep(20, 4000, duration, level_dbfs=-12), np.random.default_rng(1)
        x = played(sweep)
        return analyse(sweep, hiss(rng, in_room(x + x**2 + 2 * x**3, rng, decay_s=0.7)))

    advice = only(measured(1), "overlap", "warning").message
    assert codes(measured(int(re.search(r"`duration_s` (\d+)", advice)[1]))) == []


def test_a_response_before_time_zero():
    only(analyse(SWEEP, X, latency=ss.Time(0.02)), "early_arrival", "warning")


def test_markers_that_were_not_recorded(rng):
    sweep = ss.design_sweep(duration_s=2, markers=True)
    result = analyse(sweep, hiss(rng, played(sweep))[: sweep.start_sample + sweep.period_samples])
    only(result, "no_marker", "warning")
    assert result.timing.drift_ppm is None


@pytest.mark.parametrize("fault", ["click", "slip", "quieter", "clipped"])
def test_a_spoilt_repeat_is_left_out_and_reported(rng, fault):
    sweep = ss.design_sweep(duration_s=1.5, repeats=4, tail_s=0.5)
    y, start = hiss(rng, played(sweep)), sweep.start_sample + sweep.period_samples
    if fault == "click":
        y[start + 40000] += 0.5
    elif fault == "slip":
        y = np.delete(y, np.s_[start + 40000 : start + 40037])
    else:
        y[start : start + sweep.n_samples] *= 0.7 if fault == "quieter" else 20
    result = analyse(sweep, y.clip(-1, 1))
    assert "Repeat 2 of 4" in only(result, "repeat_left_out", "warning").message
    assert result.timing.repeats_used == 3 and abs(result.timing.drift_ppm) < 0.01
    assert abs(between(result.response(), 50, 19000)[1][:, 0] - 1).max() < 0.002


def test_a_slip_before_the_kept_repeats_puts_a_given_time_zero_in_doubt(rng):
    sweep = ss.design_sweep(duration_s=1.5, repeats=3, tail_s=0.5)
    y = np.delete(hiss(rng, played(sweep)), np.s_[60000:60037])
    assert codes(analyse(sweep, y, latency=ss.Time(0))) == ["repeat_left_out", "uncertain_timing"]


@pytest.mark.parametrize("count", [4, 12, 30])
def test_many_dropouts_are_not_blamed_on_the_loopback(rng, count):
    lost = (rng.integers(40000, 140000, count)[:, None] + np.arange(100)).ravel()
    result = analyse(SWEEP, *(np.delete(y, lost) for y in good_take(rng)), loopback=2)
    assert "dropout" in codes(result) and "no_loopback" not in codes(result)
