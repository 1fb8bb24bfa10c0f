"""What a second reading shows, and what it leaves alone."""

import numpy as np
import pytest
import scenes
from kit import (
    RATE,
    analyse,
    between,
    butter,
    codes,
    column,
    hiss,
    in_room,
    late,
    on_other_clock,
    played,
    result_json,
    rows_from,
)

import syncsweep_cli as ss

SWEEP = ss.design_sweep(duration_s=3, cross_check=True)
X = played(SWEEP, 0.2)
PAUSE = SWEEP.start_sample - RATE // 10
IN_MAIN = np.arange(len(X)) > PAUSE


def two_way(x, hz=2500):
    """Both ways of an eighth-order Linkwitz-Riley crossover, summed."""
    return sum(butter(butter(x, 4, hz, kind), 4, hz, kind) for kind in ("lowpass", "highpass"))


def test_the_main_sweep_keeps_its_samples_and_follows_after_a_pause():
    plain = ss.design_sweep(duration_s=3)
    np.testing.assert_array_equal(X[SWEEP.start_sample : SWEEP.n_frames], played(plain)[24000:])
    assert not X[:24000].any() and not X[SWEEP.start_sample - RATE : SWEEP.start_sample].any()
    assert abs(X[: SWEEP.start_sample]).max() == pytest.approx(0.1, rel=1e-3)


@pytest.mark.parametrize(
    ("db", "wanted"), [(0.5, []), (-1, ["not_repeatable"]), (3, ["not_repeatable"])]
)
def test_the_difference_is_measured_and_warned_of_from_about_a_decibel(rng, db, wanted):
    result = analyse(SWEEP, hiss(rng, in_room(X * 10 ** (db / 20 * IN_MAIN), rng)))
    response = result.response()
    np.testing.assert_allclose(response.repeat_db[rows_from(response, 100, 15000)], -db, atol=0.05)
    assert codes(result) == wanted and result.timing.cross_checked


@pytest.mark.parametrize("kind", scenes.UNSTEADY)
def test_a_take_that_changes_is_not_repeatable(kind):
    rng, sweep = np.random.default_rng(200), ss.design_sweep(cross_check=True)
    take = scenes.record(scenes.loudspeaker, played(sweep), rng)
    y = scenes.UNSTEADY[kind](take.clean, rng) + take.noisy - take.clean
    assert "not_repeatable" in codes(analyse(sweep, y))


@pytest.mark.parametrize("kind", scenes.DEVICES)
def test_a_steady_device_in_noise_is_repeatable(kind):
    rng = np.random.default_rng(200)
    result = analyse(SWEEP, scenes.fan(scenes.record(scenes.DEVICES[kind], X, rng).noisy, rng))
    assert result.timing.cross_checked and "not_repeatable" not in codes(result)


@pytest.mark.parametrize(("ppm", "lost"), [(0, 0), (0, 300), (-170, 0), (23, 128), (1500, 0)])
def test_the_two_speeds_give_the_drift_behind_a_crossover_and_a_slip(rng, ppm, lost):
    y = on_other_clock(two_way(X), ppm)
    result = analyse(SWEEP, hiss(rng, np.delete(y, np.s_[PAUSE : PAUSE + lost])))
    assert (result.timing.drift_source, codes(result)) == ("cross_check", [])
    assert result.timing.drift_ppm == pytest.approx(ppm, abs=0.5)
    assert abs(abs(between(result.response(), 100, 18000)[1][:, 0]) - 1).max() < 0.01


def test_a_drift_too_small_to_harm_is_not_corrected(rng):
    assert analyse(SWEEP, hiss(rng, in_room(X + X**2, rng), 1e-3)).timing.drift_ppm == 0


def test_the_two_speeds_win_over_markers_that_a_slip_has_deceived(rng):
    sweep = ss.design_sweep(duration_s=3, markers=True, cross_check=True)
    y = np.delete(played(sweep, 0.2), np.s_[sweep.start_sample - 4000 : sweep.start_sample - 3960])
    result = analyse(sweep, hiss(rng, y))
    assert (result.timing.drift_ppm, codes(result)) == (0, ["uncertain_timing"])


def test_a_slip_in_the_pause_puts_a_given_time_zero_in_doubt(rng):
    y = hiss(rng, np.delete(X, np.s_[PAUSE : PAUSE + 40]))
    (found,) = analyse(SWEEP, y, latency=0).findings
    assert found.code == "uncertain_timing" and "40 samples earlier" in found.message


@pytest.mark.parametrize(("awake_s", "is_checked"), [(0.8, True), (1.5, False)])
def test_an_output_that_wakes_late_loses_only_the_check(rng, awake_s, is_checked):
    y = hiss(rng, X * (np.arange(len(X)) > awake_s * RATE))
    for take in (y, y[round(awake_s * RATE) :]):
        result = analyse(SWEEP, take)
        assert (codes(result), result.timing.cross_checked) == ([], is_checked)
        assert abs(between(result.response(), 30, 18000)[1][:, 0] - 1).max() < 0.01


def test_readings_that_agree_refute_a_guess_from_the_noise(rng):
    noise = 1e-3 * rng.standard_normal(len(X)) * np.where(np.arange(len(X)) > 3.5 * RATE, 0.3, 1)
    assert "gain_change" not in codes(analyse(SWEEP, X + noise))
    plain = ss.design_sweep(duration_s=3)
    assert codes(analyse(plain, (X + noise)[SWEEP.start_sample - 24000 :])) == ["gain_change"]


@pytest.mark.parametrize("change", [lambda x: 0.7 * x, lambda x: 0.7 * (late(x, 5) + late(x, 400))])
def test_two_repeats_that_differ_are_not_averaged(rng, change):
    sweep = ss.design_sweep(duration_s=1.5, repeats=2)
    x = played(sweep)
    result = analyse(sweep, hiss(rng, np.where(np.arange(len(x)) > 2.6 * RATE, change(x), x)))
    assert (codes(result), result.timing.repeats_used) == (["not_repeatable"], 1)
    assert abs(between(result.response(), 50, 18000)[1][:, 0] - 1).max() < 0.01


def test_measure_checks_long_sweeps_and_says_when_it_has_not(cli):
    wire = "measure --device sim:wire --force -o out --duration"
    assert "agrees within 0.0" in cli(f"{wire} 2 --repeats 2 --markers --strict").out
    assert np.nanmax(abs(column("out", "h1_repeat_db"))) < 0.01
    for options in ("1", "2 --no-cross-check"):
        assert "One reading" in cli(f"{wire} {options}").out
        assert np.isnan(column("out", "h1_repeat_db")).all()
    said = cli(f"{wire} 2 --sim-fault volume-once --retries 1 --strict")
    assert "Two readings differ" in said.err and result_json("out")["verdict"] == "pass"


@pytest.mark.parametrize("fault", ["tremolo", "leveller", "moved-microphone"])
def test_the_simulator_s_unsteady_faults(cli, fault):
    said = cli(f"measure --device sim:room --duration 2 --sim-fault {fault} -o out")
    assert "[not_repeatable]" in said.err


def test_each_output_has_its_own_cross_check(cli):
    line = "measure --device sim:room --each 1,2 --duration 2 --no-markers --sim-fault drift"
    delays = [each["delay_ms"] for each in cli(f"{line} --strict --json -o out").json["outputs"]]
    timing = result_json("out/output_2")["timing"]
    assert timing["cross_checked"] and timing["drift_ppm"] == pytest.approx(80, abs=0.5)
    assert delays[1] - delays[0] == pytest.approx(300 / 343, abs=0.01)


def test_a_loopback_refutes_a_drift_that_lost_samples_gave_the_markers(rng):
    sweep = ss.design_sweep(duration_s=3, markers=True)
    after_sweep = sweep.start_sample + sweep.n_samples + RATE // 2
    y = np.delete(played(sweep, 0.5), np.s_[after_sweep : after_sweep + 40])
    result = analyse(sweep, hiss(rng, y / 2), hiss(rng, y), loopback=2)
    assert (result.timing.drift_source, result.timing.drift_ppm) == ("loopback", 0)
    assert abs(between(result.response(), 100, 15000)[1][:, 0] - 0.5).max() < 1e-3


@pytest.mark.parametrize("is_played", [True, False])
def test_a_cross_check_that_the_stimulus_lacks_is_noticed(rng, is_played):
    plain, checked = (ss.design_sweep(duration_s=2, cross_check=each) for each in (False, True))
    y = played(checked) if is_played else np.pad(played(plain), (checked.check_room, 0))
    assert codes(analyse(plain, hiss(rng, y))) == ["uncertain_timing"] * is_played


def test_a_gap_in_the_cross_check_is_named_where_a_loopback_shows_it(rng):
    sweep = ss.design_sweep(duration_s=4, cross_check=True)
    at = sweep.lead_samples + sweep.check_samples * 2 // 3
    y = np.delete(played(sweep, 0.5), np.s_[at : at + 480])
    (found,) = analyse(sweep, hiss(rng, y / 2), hiss(rng, y), loopback=2).findings
    assert "samples were lost" in found.message and "volume" not in found.message
