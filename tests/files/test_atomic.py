"""Whenever the process dies, a folder holds one whole result, together with its own take."""

import os
import shutil
from pathlib import Path

import numpy as np
import pytest

import syncsweep_cli as ss
from syncsweep_cli.files.atomic import locked
from syncsweep_cli.files.audio import checksum_of

MEASURE = "measure --device sim:wire --duration 0.5 --harmonics 2 -q"


def level_of_result(folder):
    """The level of the folder's result, which must be that of its sweep and of its take."""
    result = ss.read_result(folder)
    take = ss.read_take(f"{folder}/recording.wav").samples
    assert ss.read_stimulus(f"{folder}/sweep.wav").sweep == result.sweep
    assert ss.read_deconvolved(folder).sweep == result.sweep
    assert checksum_of(take) == result.origin.checksum
    return result.sweep.level_dbfs


def test_a_death_at_any_step_leaves_the_old_result_or_the_new(cli, monkeypatch):
    cli(f"{MEASURE} --level -20 -o out")
    real, states = os.replace, []

    def replace(source, target):
        # A copy of the folder is what a process that is killed now leaves behind.
        states.append(shutil.copytree("out", f"state{len(states)}"))
        real(source, target)

    with monkeypatch.context() as patch:
        patch.setattr(os, "replace", replace)
        cli(f"{MEASURE} --level -10 --force -o out")
    levels = [level_of_result(state) for state in [*states, "out"]]
    assert levels == sorted(levels) and set(levels) == {-20, -10} and len(levels) > 20


def test_a_result_whose_replacement_fails_stays_and_so_does_the_new_take(cli):
    cli(f"{MEASURE} --level -20 -o out")
    cli("measure --device sim:room --duration 1 --window 1ms --force -o out", 2)
    assert level_of_result("out") == -20
    cli("analyze out/unfinished_take --window 9ms -o again")


def test_a_take_is_put_aside_when_its_folder_gets_another_take_s_result(cli):
    cli(f"{MEASURE} --level -20 -o out")
    cli(f"{MEASURE} --level -10 -o other")
    before = Path("out/recording.wav").read_bytes()
    cli("analyze other --force -o out")
    assert not Path("out/recording.wav").exists()
    assert Path("out/earlier_take/recording.wav").read_bytes() == before


def test_a_second_run_stays_out_of_a_folder(cli):
    with locked(Path("out"), is_folder=True):
        assert "Another run is writing out" in cli(f"{MEASURE} -o out", 1).err
    assert os.listdir() == []


@pytest.mark.parametrize("row", [1, 200, -2])
def test_one_edited_digit_of_a_table_is_noticed(woofer, row):
    path = Path("woofer/response.csv")
    lines = path.read_text("utf-8").split("\n")
    lines[row] = lines[row].replace("1", "2", 2).replace("2", "1", 1) + "1"
    path.write_text("\n".join(lines))
    with pytest.raises(ss.SyncsweepError, match="has been edited"):
        ss.read_result("woofer")


def test_a_table_with_other_line_ends_is_not_edited(woofer):
    before, path = ss.read_result("woofer"), Path("woofer/response.csv")
    path.write_bytes(path.read_bytes().replace(b"\n", b"\r\n"))
    np.testing.assert_array_equal(ss.read_result("woofer").response().h, before.response().h)


def test_the_commit_file_is_there_only_while_all_the_others_are(cli, monkeypatch):
    cli(f"{MEASURE} -o out")
    real, listings, whole = os.replace, [], set(os.listdir("out"))

    def replace(source, target):
        real(source, target)
        listings.append(set(os.listdir("out")))

    monkeypatch.setattr(os, "replace", replace)
    cli(f"{MEASURE} --force -o out")
    assert all(whole <= each for each in listings if "result.json" in each)
    assert any("result.json" not in each for each in listings)
