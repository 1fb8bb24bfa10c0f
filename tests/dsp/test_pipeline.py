import numpy as np
import pytest
from kit import RATE, analyse, between, butter, codes, hiss, in_room, late, on_other_clock, played
from scipy import signal

import syncsweep_cli as ss

SWEEP = ss.design_sweep(20, 16000, 2, level_dbfs=-12)
X = played(SWEEP, 1.2)


@pytest.mark.parametrize(("seed", "gain"), [(0, 1), (1, -0.01), (2, 0.3), (3, -2)])
def test_the_loopback_gives_the_latency_within_a_thousandth_of_a_sample(seed, gain):
    rng = np.random.default_rng(seed)
    latency = rng.uniform(0, 40000)
    result = analyse(
        SWEEP, late(X, latency + 48), hiss(rng, gain * late(X, latency), 1e-6), loopback=2
    )
    assert (result.timing.reference, codes(result)) == ("loopback", [])
    assert result.timing.latency_samples == pytest.approx(latency, abs=0.001)
    hz, h = between(result.response(), 40, 15000)
    assert abs(h[:, 0] - np.exp(-2j * np.pi * hz / 1000)).max() < 1e-3


def test_all_channels_share_one_time_zero_from_the_first_reference_there_is():
    channels = late(X, 300.25), -late(X, 348.25), late(X, 252.25)
    for options, reference, first_ms in (
        ({"channels": (1, 2)}, "peak", 0),
        ({"loopback": 3}, "loopback", 1),
        ({"loopback": 3, "latency": ss.Time(204.25, in_samples=True)}, "given", 2),
    ):
        result = analyse(SWEEP, *channels, **options)
        assert result.timing.reference == reference
        found = [(c.channel, round(c.arrival_ms, 4), c.polarity) for c in result.channels]
        assert found == [(1, first_ms, 1), (2, first_ms + 1, -1)]


def test_harmonics_follow_a_second_of_wireless_delay():
    result = analyse(SWEEP, np.roll(X + X**2, RATE), X, loopback=2)
    assert result.channels[0].arrival_ms == pytest.approx(1000, abs=0.01)
    assert abs(between(result.response(), 200, 5000)[1][:, 1]) == pytest.approx(
        SWEEP.amplitude / 2, rel=0.01
    )


def test_the_loopbacks_response_is_divided_out_on_request():
    card = -0.5 * butter(late(X, 100), 1, [8, 21000], "bandpass")
    kept, divided = (
        analyse(SWEEP, card, card, loopback=2, divide_card=each) for each in (None, True)
    )
    assert kept.response().db()[250] == pytest.approx(-6.02, abs=0.02)
    assert abs(divided.response().h[:, 0] - 1).max() < 1e-4
    assert (kept.channels[0].polarity, divided.channels[0].polarity) == (-1, 1)


@pytest.mark.parametrize(
    ("option", "ppm"), [("markers", 173.4), ("markers", -61), ("repeats", -190.3)]
)
def test_drift_is_measured_and_corrected(rng, option, ppm):
    sweep = ss.design_sweep(20, 16000, 2, **{option: {"markers": True, "repeats": 3}[option]})
    heard = late(in_room(played(sweep, 0.3), rng), 2345)
    drifting, steady = (analyse(sweep, hiss(rng, y)) for y in (on_other_clock(heard, ppm), heard))
    assert drifting.timing.drift_ppm == pytest.approx(ppm, abs=0.2)
    assert codes(drifting) == []
    found, wanted = (between(each.response(), 50, 15000)[1][:, 0] for each in (drifting, steady))
    assert np.median(abs(found / wanted - 1)) < 0.01


def test_a_given_drift_is_corrected_for_every_order():
    sweep = ss.design_sweep(20, 8000, 3, level_dbfs=-6)
    x = played(sweep)
    result = analyse(sweep, on_other_clock(x + 0.2 * x**2, 200), drift_ppm=200, latency=ss.Time(0))
    h = between(result.response(), 100, 7000)[1]
    assert abs(h[:, :2] / [1, -0.1j * sweep.amplitude] - 1).max() < 1e-3


def test_markers_on_a_reference_output_keep_the_delay_between_drivers(rng):
    sweep, routing = ss.design_sweep(duration_s=2, markers=True), ss.Routing(marker_output=2)
    driver, reference = np.pad(ss.stimulus_frames(sweep, routing), ((0, 9000), (0, 0))).T
    for delay_ms, latency in ((0.75, 1234.5), (-3.1, 7000.2)):
        y = late(driver, latency + 48 * delay_ms) + 0.3 * late(reference, latency)
        result = ss.analyze(hiss(rng, on_other_clock(y, 90)), ss.stimulus_of(sweep, routing))
        assert (result.timing.reference, codes(result)) == ("marker", [])
        assert result.channels[0].arrival_ms == pytest.approx(delay_ms, abs=0.002)


@pytest.mark.parametrize("rate", [44100, 96000])
def test_a_recording_at_another_rate_gives_the_same_response(rate):
    y = signal.resample(
        np.pad(X + 0.1 * X**2, (0, -len(X) % 160)), (len(X) + -len(X) % 160) * rate // RATE
    )
    result = ss.analyze(ss.Take(y[:, None], rate), SWEEP, ss.Alignment(latency=ss.Time(0)))
    h = between(result.response(), 200, 9000)[1]
    assert abs(h[:, :2] / [1, -0.05j * SWEEP.amplitude] - 1).max() < 0.005


def test_an_offset_and_minutes_of_handling_noise_do_no_harm(rng):
    handling = np.repeat(rng.random(1200) ** 8, RATE // 10) * rng.standard_normal(120 * RATE)
    y = hiss(rng, np.concatenate([handling.clip(-0.95, 0.95), X / 10])) + 0.05
    result = analyse(SWEEP, y)
    assert codes(result) == [] and result.timing.latency_samples == pytest.approx(
        120 * RATE, abs=0.01
    )
    assert abs(10 * between(result.response(), 40, 15000)[1][:, 0] - 1).max() < 0.01


def test_one_of_several_sweeps_can_be_picked(rng):
    y = hiss(rng, np.concatenate([X, X / 2, X / 4]))
    assert codes(analyse(SWEEP, y)) == ["several_sweeps"]
    third = analyse(SWEEP, y, pick=3)
    assert codes(third) == [] and third.channels[0].passband_db == pytest.approx(-12.04, abs=0.02)
    with pytest.raises(ss.SyncsweepError, match="holds 3"):
        analyse(SWEEP, y, pick=4)


def test_a_second_harmonic_that_outdoes_the_fundamental_is_not_taken_for_it():
    result = analyse(SWEEP, 0.1 * X + 3 * X**2)
    assert result.timing.latency_samples == pytest.approx(0, abs=0.5)
