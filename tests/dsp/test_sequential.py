from pathlib import Path

import numpy as np
import pytest
import soundfile
from kit import RATE, butter, column, hiss, in_room, late, on_other_clock, result_json, save, table
from scipy import signal

import syncsweep_cli as ss

DELAYS, GAINS = (310.3, 120.0, 777.7), (0.5, -0.25, 0.4)
SHORT = "--duration 1 --tail 0.5"


def record(rng, gains=GAINS, ppm=0.0, spare_s=0):
    frames = np.pad(
        ss.read_take("sweep.wav").samples.astype(float),
        ((spare_s * RATE, (spare_s + 1) * RATE), (0, 0)),
    )
    heard = (
        gain * late(in_room(x, rng, 0.15, 8), 4000 + delay)[: len(x)] / 8
        for x, delay, gain in zip(frames.T, DELAYS, gains, strict=True)
    )
    save("take.wav", hiss(rng, on_other_clock(sum(heard), ppm)))


def summary(name, folder="out"):
    return np.array([float(row[name] or "nan") for row in table(f"{folder}/summary.csv")])


@pytest.mark.parametrize("timing", ["--markers", "--repeats 2"])
def test_delays_trims_and_polarities_across_two_clocks(cli, rng, timing):
    cli(f"generate --each 1-3 {SHORT} {timing} -o sweep.wav")
    record(rng, ppm=-70)
    assert "swap the wires" in cli("analyze take.wav --sweep sweep.wav --strict -o out").out
    np.testing.assert_allclose(
        summary("delay_ms") * RATE / 1000, np.subtract(DELAYS, 120), atol=0.1
    )
    np.testing.assert_allclose(
        summary("add_delay_ms") * RATE / 1000, np.subtract(777.7, DELAYS), atol=0.1
    )
    np.testing.assert_allclose(summary("trim_db"), 20 * np.log10(0.25 / np.abs(GAINS)), atol=0.4)
    assert list(summary("polarity")) == [1, -1, 1]


@pytest.mark.parametrize("dead", [0, 1, 2])
@pytest.mark.parametrize(("timing", "spare_s"), [("--markers", 3), ("", 0)])
def test_a_dead_loudspeaker_fails_alone(cli, rng, dead, timing, spare_s):
    cli(f"generate --each 1-3 --duration 1.5 {timing} -o sweep.wav")
    record(rng, np.where(np.arange(3) == dead, 0, GAINS), spare_s=spare_s)
    cli("analyze take.wav --sweep sweep.wav -o out", 3)
    assert [result_json(f"out/output_{n + 1}")["verdict"] for n in range(3)] == [
        "fail" if n == dead else "pass" for n in range(3)
    ]
    assert np.nanstd(summary("delay_ms") * RATE / 1000 - DELAYS) < 0.1


def test_a_recording_that_cannot_tell_which_one_is_dead_says_so(cli, rng):
    cli(f"generate --each 1-3 {SHORT} -o sweep.wav")
    record(rng, (0, 0.3, 0.3), spare_s=3)
    assert "first or the last" in cli("analyze take.wav --sweep sweep.wav -o out", 3).err


def test_another_program_s_channels_in_turn(cli, rng):
    time_s = np.arange(RATE) / RATE
    x = (
        0.3
        * signal.chirp(time_s, 30, 1, 18000, "logarithmic", phi=-90)
        * signal.windows.tukey(RATE, 0.02)
    )
    save(
        "sweep.wav",
        *(
            np.pad(x, (start, 5 * RATE - start))
            for start in (RATE // 2, 4 * RATE - 77, 2 * RATE + 9)
        ),
    )
    record(rng)
    assert "two devices" in cli("analyze take.wav --sweep sweep.wav --each 1-3 -o out").err
    np.testing.assert_allclose(
        summary("delay_ms") * RATE / 1000, np.subtract(DELAYS, 120), atol=0.1
    )
    save("sweep.wav", x, x)
    assert (
        "do not take turns" in cli("analyze take.wav --sweep sweep.wav --each 1,2 -o both", 1).err
    )


def test_the_simulated_room_live_and_again_from_its_folder(cli):
    found = cli("measure --device sim:room --each 1,4,5 --duration 2 --report --json -o live").json[
        "outputs"
    ]
    assert [each["is_subwoofer"] for each in found] == [False, True, False]
    assert [each["distance_m"] for each in found[::2]] == pytest.approx([2, 1.5], abs=0.01)
    assert found[2]["polarity"] == -1 and found[1]["polarity"] in (1, None)
    assert "Trim dB" in Path("live/report.html").read_text("utf-8")
    cli("analyze live -o again")
    np.testing.assert_array_equal(summary("delay_ms", "again"), summary("delay_ms", "live"))
    cli(f"measure --device sim:room --each 1,2 {SHORT} --force -o live")
    assert summary("distance_m", "live") == pytest.approx([0, 0.3], abs=0.002)
    cli("analyze live -o pair")
    one_by_one = cli("room pair/output_1 pair/output_2 --json").json["rows"]
    assert one_by_one and cli("room pair --json").json["rows"] == one_by_one


def test_the_mean_of_positions_is_one_of_power(cli):
    cli("generate --duration 1 -o sweep.wav")
    x = ss.read_take("sweep.wav").samples[:, 0]
    for name, y in (("a", x), ("b", -0.5 * butter(x, 1, 900, "lowpass"))):
        save("take.wav", y)
        cli(f"analyze take.wav --sweep sweep.wav -o {name}")
    assert "--average" in cli("export a b -o mean.frd", 2).err
    cli("export a b --average -o mean.frd")
    wanted = 10 * np.log10(
        (10 ** (column("a", "h1_db") / 10) + 10 ** (column("b", "h1_db") / 10)) / 2
    )
    np.testing.assert_allclose(
        np.loadtxt("mean.frd", comments="*")[:, 1], wanted[np.isfinite(wanted)], atol=1e-4
    )
    cli("report a b --average --plots magnitude -o mean.svg")
    assert "Power mean" in Path("mean.svg").read_text("utf-8")


def test_outputs_at_a_wrong_speed_are_corrected_on_request(rng):
    sweep, routing = ss.design_sweep(duration_s=2), ss.Routing(each=(1, 2))
    y = hiss(rng, on_other_clock(ss.stimulus_frames(sweep, routing) @ [0.5, 0.25], 4000))
    found = ss.analyze_each(
        ss.Take(y[:, None], RATE), ss.stimulus_of(sweep, routing), ss.Alignment(drift_ppm="auto")
    )
    assert [each.timing.drift_ppm for each in found.values()] == pytest.approx([4000] * 2, rel=0.01)


@pytest.mark.parametrize(("leak", "words"), [(0, "under the floor"), (1e-3, ": -60 dB")])
def test_crosstalk_under_the_noise_fails_no_amplifier_and_a_dead_input_still_does(
    cli, rng, leak, words
):
    cli("generate --each 1,2 --duration 1 -o sweep.wav")
    left, right = soundfile.read("sweep.wav")[0].T
    save(
        "take.wav",
        hiss(rng, left + leak * right),
        hiss(rng, right + leak * left),
        hiss(rng, 0 * left),
    )
    said = cli("analyze take.wav --sweep sweep.wav --channels 1,2 --report -o amp").out
    assert said.count(words) == 2
    assert "no_sweep" in cli("analyze take.wav --sweep sweep.wav --channels 1-3 -o dead", 3).err
