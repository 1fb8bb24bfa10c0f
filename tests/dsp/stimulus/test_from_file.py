import numpy as np
import pytest
from closed_form import Sandwich
from kit import (
    AT_ZERO,
    RATE,
    analyse,
    between,
    butter,
    butter_response,
    codes,
    hiss,
    on_other_clock,
    save,
)
from scipy import signal

import syncsweep_cli as ss
from syncsweep_cli.dsp.stimulus.from_file import discover


def classic(f1, f2, duration, fade=0.02, method="log"):
    x = signal.chirp(np.arange(round(duration * RATE)) / RATE, f1, duration, f2, method, phi=-90)
    return 0.5 * x * signal.windows.tukey(len(x), fade)


def in_16_bits(rng, x):
    return np.round(x * 2**15 + rng.triangular(-1, 0, 1, x.shape)) / 2**15


@pytest.mark.parametrize("seed", range(3))
def test_an_unsynchronized_sweep_gives_five_orders_with_their_phase(seed):
    rng = np.random.default_rng(seed)
    x = np.pad(classic(rng.uniform(15, 25), 4000, rng.uniform(8, 10)), (rng.integers(RATE), RATE))
    device, stimulus = Sandwich.random(seed, RATE), discover(x[:, None], RATE).stimulus
    hz, h = between(ss.analyze(device(x), stimulus, AT_ZERO).response(), 50, 3200)
    assert np.isfinite(h).all() and device.worst_error_db(h, hz, 0.5) < -70


@pytest.mark.parametrize("seed", range(12))
def test_the_sweep_is_found_whatever_surrounds_it(seed):
    rng = np.random.default_rng(seed)
    f1, f2, duration = rng.uniform(5, 200), rng.choice([2000, 20000, 24000]), rng.uniform(1, 4)
    lead = rng.choice([0, 30000])
    x = np.pad(classic(f1, f2, duration, rng.choice([0, 0.01, 0.2])), (lead, rng.choice([0, 999])))
    frames = np.column_stack([0 * x, x])
    sweep = discover(in_16_bits(rng, frames) if seed % 2 else frames, RATE).stimulus.sweep
    assert sweep.kind == "exponential"
    assert sweep.l_s == pytest.approx(duration / np.log(f2 / f1), rel=1e-6)
    assert sweep.level_dbfs == pytest.approx(-6.0206, abs=1e-3)
    assert (sweep.f1_hz, sweep.f2_hz) == pytest.approx((f1, f2), rel=0.04)
    middle = len(x) // 2
    cycles = sweep.cycles_at(np.array([middle - sweep.start_sample]) / RATE)
    assert 0.5 * np.sin(2 * np.pi * cycles[0]) == pytest.approx(x[middle], abs=1e-4)


def test_another_programs_timing_chirps_give_the_drift(rng):
    chirp, gap = classic(3000, 15000, 0.3, 0.3, "linear"), np.zeros(RATE // 2)
    x = np.concatenate([gap, chirp, gap, classic(20, 18000, 3), gap, gap, chirp, gap])
    result = ss.analyze(hiss(rng, on_other_clock(x, -55)), discover(x[:, None], RATE).stimulus)
    assert codes(result) == [] and result.timing.drift_ppm == pytest.approx(-55, abs=0.2)


def test_a_short_sound_right_after_the_sweep_is_no_repeat():
    x = np.concatenate([classic(20, 18000, 5), np.zeros(4800), classic(3000, 9000, 0.05)])
    assert discover(x[:, None], RATE).stimulus.sweep.repeats == 1


def test_our_own_stimulus_is_recognised_without_its_description():
    sweep = ss.design_sweep(duration_s=2, repeats=3, markers=True)
    frames = np.round(ss.stimulus_frames(sweep, ss.Routing(marker_output=2)) * 2**23) / 2**23
    stimulus = discover(frames, RATE).stimulus
    found = stimulus.sweep
    assert (found.start_sample, found.period_samples) == (sweep.start_sample, sweep.period_samples)
    assert (found.f1_hz, found.f2_hz, found.repeats) == pytest.approx((20, 20000, 3))
    assert stimulus.markers.is_reference


@pytest.mark.parametrize("kind", ["linear", "falling", "noise"])
def test_any_other_stimulus_gives_the_linear_response_and_says_why(rng, kind):
    x = {
        "linear": classic(20, 20000, 2, method="linear"),
        "falling": classic(20000, 20, 2),
        "noise": 0.1 * rng.standard_normal(2 * RATE),
    }[kind]
    x, shape = np.pad(x, RATE // 2), (2, [200, 5000], "bandpass")
    result = ss.analyze(butter(x, *shape), discover(x[:, None], RATE).stimulus, AT_ZERO)
    hz, h = between(result.response(), 200, 15000)
    assert codes(result) == ["not_exponential"] and h.shape[1] == 1
    assert abs(h[:, 0] / butter_response(hz, *shape) - 1).max() < 0.01


@pytest.mark.parametrize("x", [np.zeros(9000), np.eye(1, 9000, 50)[0]])
def test_silence_or_a_click_is_no_stimulus(x):
    with pytest.raises(ss.SyncsweepError, match="no sound"):
        discover(x[:, None], RATE)


def test_a_chirp_just_before_a_sweep_is_no_part_of_it(rng):
    t, l_s = np.arange(3 * RATE) / RATE, 0.3
    chirp = 0.4 * np.sin(2 * np.pi * 2000 * t[:2400] * (1 + 50 * t[:2400])) * np.hanning(2400)
    sweep = 0.6 * np.sin(2 * np.pi * l_s * np.expm1(t / l_s))
    x = np.concatenate(
        [1e-3 * np.sin(5000 * t[:RATE]), chirp, np.zeros(1500), sweep, np.zeros(RATE)]
    )
    save("sweep.wav", x)
    stimulus = ss.read_stimulus("sweep.wav")
    assert stimulus.sweep.f1_hz == pytest.approx(1, rel=0.02)
    assert (
        abs(between(analyse(stimulus, hiss(rng, x)).response(), 20, 15000)[1][:, 0] - 1).max()
        < 0.01
    )


@pytest.mark.parametrize("seed", range(6))
def test_plucked_notes_are_no_answer_to_a_linear_chirp(seed):
    rng, t = np.random.default_rng(seed), np.arange(3 * RATE) / RATE
    save("chirp.wav", 0.5 * np.sin(2 * np.pi * (20 + 3330 * t) * t))
    partials = np.arange(1, 12)[:, None]
    notes = [
        np.exp(-4 * t[:RATE])
        * (np.sin(2 * np.pi * hz * partials * t[:RATE]) / partials).sum(axis=0)
        for hz in rng.uniform(100, 250, 8)
    ]
    assert (
        analyse(ss.read_stimulus("chirp.wav"), hiss(rng, 0.2 * np.concatenate(notes), 1e-4)).verdict
        == "fail"
    )
