"""One stored file of each further kind, which every version must open. Never make them again."""

import json

import numpy as np
import pytest
from kit import ROOT, table

import syncsweep_cli as ss

SAMPLES = ROOT / "tests/fixtures/format-1-additions"


def test_a_jig_s_calibration_and_its_impedance_folder():
    jig = ss.read_calibration(SAMPLES / "jig.json").jig
    assert (jig.resistor_ohm, [step.load_ohm for step in jig.steps]) == (100, [None])
    for source in ("impedance", "impedance/impedance.zma", "impedance/impedance.csv"):
        found = ss.fit_driver(ss.read_impedance(SAMPLES / source)).values
        assert (found["re_ohm"], found["fs_hz"]) == pytest.approx((6, 55.13), rel=0.01)


def test_a_result_with_buzz_and_the_lengths_of_its_windows():
    stored = ss.read_result(SAMPLES / "buzz").response()
    whole = ss.read_deconvolved(SAMPLES / "buzz")
    assert stored.window_ms.shape == stored.h.shape and whole.buzz_sound.any()
    np.testing.assert_allclose(ss.separate(whole).response().buzz.peak_db, stored.buzz.peak_db)


def test_a_sweep_whose_outputs_take_turns():
    stimulus = ss.read_stimulus(SAMPLES / "turns.wav")
    take = ss.Take(ss.read_take(SAMPLES / "turns.wav").samples @ [[0.5], [0.25]], 2000)
    speakers = ss.align_loudspeakers(ss.analyze_each(take, stimulus))
    assert stimulus.sweep.kind == "synchronized"
    assert [each.trim_db for each in speakers] == pytest.approx([-6.02, 0], abs=0.02)


def test_a_room_s_files_keep_their_keys(cli):
    stored = json.loads((SAMPLES / "room/room.json").read_text("utf-8"))
    fresh = cli(f"room '{SAMPLES / 'buzz'}' --json -o room").json
    assert set(stored) <= set(fresh) and set(stored["rows"][0]) <= set(fresh["rows"][0])
    assert set(table(SAMPLES / "room/room.csv")[0]) <= set(table("room/room.csv")[0])


SETS = ROOT / "tests/fixtures/format-1-sets"


@pytest.mark.parametrize("name", ["outputs", "levels"])
def test_a_set_from_before_the_manifest_gives_a_report_of_all_its_results(cli, name):
    assert (
        len(cli(f"report '{SETS / name}' --plots magnitude -o a.png --json").json["verdicts"]) == 2
    )
