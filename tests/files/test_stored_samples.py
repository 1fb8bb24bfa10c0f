"""One stored file of each further kind, which every version must open. Never make them again."""

import json
import re
import shutil
from pathlib import Path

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


# These were written by the commits that they are named for. Only the paths in "source" are
# shortened.
@pytest.fixture(params=["63d7c46", "b946fa7"])
def unfinished(request):
    shutil.copytree(
        ROOT / f"tests/fixtures/format-1-unfinished-{request.param}", ".", dirs_exist_ok=True
    )


RESUME = "analyze first.wav second.wav --sweep sweep.wav --jobs 1 --resume -o interrupted"


def test_an_earlier_release_s_interrupted_batch_is_no_pass_and_resumes(cli, unfinished):
    kept = Path("interrupted/first/result.json").read_bytes()
    assert "1 pending" in cli("show interrupted", 3).out
    assert "second" in cli("check interrupted --golden interrupted/first --tolerance 9", 1).out
    assert "--harmonics" in cli(f"{RESUME} --harmonics 3", 2).err
    cli(f"{RESUME} --harmonics 2")
    assert Path("interrupted/first/result.json").read_bytes() == kept
    assert [round(float(row["passband_db"])) for row in table("interrupted/summary.csv")] == [
        -6,
        -12,
    ]
    cli("check interrupted --golden interrupted/first --tolerance 9")


def test_an_earlier_release_s_unreadable_take_is_named(cli, unfinished):
    assert "broken.wav" in cli("show unreadable", 1).err
    cli("check unreadable --golden unreadable/first --tolerance 1 --junit checks.xml", 1)
    assert 'errors="1"' in Path("checks.xml").read_text("utf-8")
    assert "It lacks broken" in cli("room unreadable").err


@pytest.mark.parametrize("unfinished", ["b946fa7"], indirect=True)
def test_an_interrupted_turn_is_no_pass_and_resumes(cli, unfinished):
    assert "did not finish" in cli("show angles", 3).out
    cli("check angles --golden angles/hor_000 --tolerance 9", 1)
    cli(
        "measure --device sim:piston --rate 2000 --f1 40 --f2 800 --duration 0.6 --lead 0.1 "
        "--tail 0.2 --harmonics 2 --angles 0,30,60 --resume -o angles"
    )
    assert "3 angles" in cli("show angles").out


@pytest.mark.parametrize("unfinished", ["b946fa7"], indirect=True)
def test_an_equalizer_s_files_keep_their_keys_and_their_form(cli, unfinished):
    stored = json.loads(Path("eq.yml.json").read_text("utf-8"))
    fresh = cli(
        "eq curve.frd --filters 2 --band 30:1000 --format camilladsp --json -o new.yml"
    ).json
    assert set(stored) <= set(fresh) and set(stored["filters"][0]) <= set(fresh["filters"][0])
    keys = [
        set(re.findall(r"(\w+):", Path(each).read_text("utf-8"))) for each in ("eq.yml", "new.yml")
    ]
    assert keys[0] <= keys[1]
