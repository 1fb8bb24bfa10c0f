"""Takes from the benchmark's scenes, mostly on seeds that the benchmark does not use."""

import re

import numpy as np
import pytest
import scenes
from kit import RATE, between, codes, db
from verdicts import PLAYED, STIMULUS, SWEEP, analysed, is_wrong

import syncsweep_cli as ss

NAMES = {
    **dict.fromkeys(("speech", "traffic"), ("interference",)),
    **dict.fromkeys(("door", "beep"), ("glitch", "interference")),
    **dict.fromkeys(("automatic_gain", "compressor", "limiter", "knob"), ("gain_change",)),
    **dict.fromkeys(("hard_overload", "soft_overload"), ("input_overload",)),
    **dict.fromkeys(("lost_samples", "repeated_samples"), ("dropout", "glitch", "interference")),
    "wrong_speed": ("clock_mismatch",),
}


def under_full_windows(y):
    return ss.analyze(y, STIMULUS, separation=ss.Separation(3, window="full")).response()


@pytest.fixture(scope="module")
def take():
    return scenes.record(scenes.loudspeaker, PLAYED, np.random.default_rng(100))


@pytest.fixture(scope="module")
def truth(take):
    return analysed(take.clean)


def frame_of(truth, hz):
    return round(truth.timing.latency_samples + SWEEP.start_sample + SWEEP.time_of(hz) * RATE)


# One sweep cannot tell a crystal's drift from group delay. The cross-check measures it.
@pytest.mark.parametrize("kind", [each for each in scenes.DISTURBANCES if each != "drift"])
def test_a_disturbed_take_is_named_or_its_curves_are_right(take, truth, kind):
    result = analysed(scenes.DISTURBANCES[kind](take.noisy, np.random.default_rng(101)))
    assert codes(result) or not is_wrong(result, truth)
    if kind in NAMES:
        assert codes(result) and set(codes(result)) <= set(NAMES[kind])


@pytest.mark.parametrize("seed", [100, 101])
@pytest.mark.parametrize("kind", scenes.DEVICES)
def test_an_ordinary_take_with_hum_and_a_fan_gets_no_finding(kind, seed):
    rng = np.random.default_rng(seed)
    y = scenes.record(scenes.DEVICES[kind], PLAYED, rng).noisy
    found = codes(analysed(scenes.fan(scenes.hum(y, rng), rng) if seed % 2 else y))
    assert found == [] or (kind, found) == ("fuzz", ["aliasing"])


@pytest.mark.parametrize(
    ("device", "seed"),
    [(scenes.loudspeaker, 2), (scenes.subwoofer, 41)],
    ids=["a null at the sweep's start", "harmonics that set in before the peak"],
)
def test_a_rooms_accident_is_no_fault(device, seed):
    rng = np.random.default_rng([seed, *device.__name__.encode()])
    assert codes(analysed(scenes.record(device, PLAYED, rng).noisy)) == []


@pytest.mark.parametrize("seed", [100, 101, 102])
def test_a_background_that_wavers_is_no_change_of_gain(take, seed):
    assert codes(analysed(scenes.wavering_noise(take.noisy, np.random.default_rng(seed)))) == []


def test_a_brief_dip_of_the_gain_is_timed(take, truth):
    start, gain = frame_of(truth, 1000), np.ones(len(take.noisy))
    gain[start : start + RATE // 2] -= 0.45 * np.hanning(RATE // 2)
    (finding,) = analysed(take.noisy * gain).findings
    assert finding.code == "gain_change"
    deepest_hz, end_hz = 1000 * np.exp(np.array([0.25, 0.5]) / SWEEP.l_s)
    assert finding.band_hz[0] < deepest_hz < finding.band_hz[1] < end_hz


def test_another_sound_is_timed_and_raises_the_floor_only_where_it_spoils(take, truth, rng):
    y, start = take.noisy.copy(), frame_of(truth, 400)
    y[start : start + RATE // 2] += 0.003 * rng.standard_normal(RATE // 2)
    result, calm = analysed(y), analysed(take.noisy).response()
    (finding,) = result.findings
    assert finding.code == "interference" and finding.time_s == pytest.approx(start / RATE, abs=0.1)
    # Half a second is an octave. A window opens up to half an octave before its frequency is swept.
    assert finding.band_hz[0] < 400 and 800 < finding.band_hz[1] < 1500
    response, hz = result.response(), calm.frequency_hz
    spoiled, clear = (hz > 350) & (hz < 800), (hz > 1600) & (hz < 6000)
    error = abs(response.h - truth.response().h)
    assert abs(10 * np.log10(np.mean((error / response.noise)[spoiled, 1:] ** 2))) < 3
    assert db(response.noise / calm.noise)[spoiled, 1:].min() > 10
    # The floor follows each window's length, so it is compared under windows that are the same.
    floors = [under_full_windows(each).noise for each in (y, take.noisy)]
    assert abs(db(floors[0] / floors[1])[clear]).max() < 1.5


def test_a_recorder_that_turns_its_pauses_down_gets_the_floor_of_the_sweep(take, rng):
    y = take.noisy + 3e-4 * rng.standard_normal(len(take.noisy))
    gated = y.copy()
    gated[: frame_of(analysed(y), 20)] *= 0.02
    gated[frame_of(analysed(y), 25000) :] *= 0.02
    found, wanted = analysed(gated), analysed(y)
    assert codes(found) == ["gain_change"] and "macOS" in found.findings[0].message
    assert found.channels[0].snr_db == pytest.approx(wanted.channels[0].snr_db, abs=3)
    floors = [under_full_windows(each).noise for each in (gated, y)]
    assert abs(db(floors[0] / floors[1])[200:390, 1:]).max() < 3
    assert found.channels[0].thd[-1].noise_limited


def test_lost_samples_are_counted_without_a_loopback(take, truth):
    start = frame_of(truth, 3000)
    (finding,) = analysed(np.delete(take.noisy, np.s_[start : start + 500])).findings
    assert finding.code == "dropout" and finding.time_s == pytest.approx(start / RATE, abs=0.01)
    assert int(re.search(r"(\d+) samples were lost", finding.message)[1]) == pytest.approx(
        500, abs=10
    )


@pytest.mark.parametrize("ppm", [-250, 180, 12000])
def test_drift_is_guessed_on_request_and_named_only_beyond_any_clock(take, truth, ppm):
    y = scenes.at_speed(take.noisy, ppm)
    told = analysed(y)
    assert (codes(told), told.timing.drift_ppm) == (["clock_mismatch"] * (ppm > 2000), None)
    result = ss.analyze(y, STIMULUS, ss.Alignment(drift_ppm="auto"), ss.Separation(3))
    assert (codes(result), result.timing.drift_source) == (["estimated_drift"], "sharpness")
    # The loudspeaker's own group delay rises by about 30 us in the top octave.
    assert result.timing.drift_ppm == pytest.approx(ppm, abs=30 / SWEEP.l_s)
    assert not is_wrong(result, truth)


def test_a_disturbed_repeat_is_left_out(rng):
    sweep = ss.design_sweep(duration_s=3, repeats=2)
    x = ss.stimulus_frames(sweep)[:, 0]
    y = x + 1e-5 * rng.standard_normal(len(x))
    y[5 * RATE + 40000 : 6 * RATE + 20000] += 1e-3 * rng.standard_normal(28000)
    result = ss.analyze(y, sweep)
    assert codes(result) == ["repeat_left_out"] and "Repeat 2" in result.findings[0].message
    calm = ss.analyze(y[: 4 * RATE + 20000], ss.design_sweep(duration_s=3))
    found, wanted = (
        abs(between(each.response(), 100, 5000)[1][:, 1]).std() for each in (result, calm)
    )
    assert found == pytest.approx(wanted, rel=0.1)


@pytest.mark.parametrize("fault", ["gain", "overload"])
def test_a_lesser_fault_hides_no_dropout(take, truth, fault):
    y, start = take.noisy, frame_of(truth, 3000)
    if fault == "gain":
        y = y * np.interp(np.arange(len(y)), [frame_of(truth, 100), frame_of(truth, 150)], [1, 0.5])
    else:
        y = y.clip(-0.7 * abs(y).max(), 0.7 * abs(y).max())
    assert "dropout" in codes(analysed(np.delete(y, np.s_[start : start + 500])))
