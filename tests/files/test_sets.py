"""A set is read by its manifest, and is replaced whole or not at all."""

import json
import os
import shutil
import subprocess
import time
from pathlib import Path

import pytest
from kit import PROGRAM, ROOT, table

import syncsweep_cli as ss
from syncsweep_cli.files.atomic import Busy, locked
from syncsweep_cli.files.sets import open_folder

SMALL = "--rate 2000 --f1 40 --f2 800 --duration 0.6 --harmonics 2 --force -o out"
EACH, LEVELS = (f"measure --device sim:room {SMALL} {each}" for each in ("--each", "--level"))


def notes(folder):
    return [ss.read_result(each).origin.note for each in open_folder(Path(folder)).results]


@pytest.mark.parametrize(
    ("before", "after"),
    [(f"{EACH} 1,2,5", f"{EACH} 1,2"), (f"{LEVELS} -30,-20,-10", f"{LEVELS} -30,-20")],
)
def test_a_death_at_any_step_leaves_the_old_set_or_the_new(cli, monkeypatch, before, after):
    cli(f"{before} --note old")
    real, states = os.replace, []

    def replace(source, target):
        states.append(shutil.copytree("out", f"state{len(states)}"))
        real(source, target)

    with monkeypatch.context() as patch:
        patch.setattr(os, "replace", replace)
        assert "from an earlier run" in cli(f"{after} --note new").err
    found = [notes(state) for state in [*states, "out"]]
    n_old = found.count(["old"] * 3)
    assert n_old > 20 and found[n_old:] == [["new"] * 2] * (len(found) - n_old)
    assert not Path("out/unfinished_take").exists()


@pytest.mark.parametrize("command", ["separate", "analyze"])
def test_every_reader_finishes_a_replacement_that_was_cut_short(cli, monkeypatch, command):
    Path("six.txt").write_text("20 6\n1000 6\n20000 6\n")
    line = f"measure --device sim:wire --mic-cal six.txt {SMALL}"
    cli(line)
    real = os.replace

    def replace(source, target):
        if not any(map(os.path.exists, ["out/result.json", "out/recording.wav", "cut"])):
            shutil.copytree("out", "cut")
        real(source, target)

    monkeypatch.setattr(os, "replace", replace)
    cli(line)
    cli(f"{command} cut -o again")
    assert ss.read_result("again").response().db()[100] == pytest.approx(-6, abs=0.01)


@pytest.mark.parametrize(
    ("name", "coordinate", "values"),
    [
        ("outputs", "output", [1, 2]),
        ("levels", "level_dbfs", [-30, -10]),
        ("batch", "input", ["levels/level_-10dBFS", "levels/level_-30dBFS"]),
    ],
)
def test_a_set_from_before_the_manifest_opens_whole(name, coordinate, values):
    folder = open_folder(ROOT / "tests/fixtures/format-1-sets" / name)
    assert [getattr(each, coordinate) for each in folder.results.values()] == values
    assert folder.manifest.finished and all(map(ss.read_result, folder.results))


def test_a_manifest_cannot_point_out_of_its_folder(cli):
    cli(f"{EACH} 1,2")
    manifest = json.loads(Path("out/set.json").read_text("utf-8"))
    manifest["members"][0]["folder"] = "../elsewhere"
    Path("out/set.json").write_text(json.dumps(manifest))
    assert "is damaged" in cli("room out", 1).err


def test_no_worker_outlives_a_batch_that_is_killed(cli):
    cli("generate --duration 1 -o sweep.wav")
    takes = [shutil.copy("sweep.wav", f"take{n}.wav") for n in range(24)]
    line = f"analyze {' '.join(takes)} --sweep sweep.wav --jobs 2 --resume -q -o out"
    batch, deadline = subprocess.Popen(PROGRAM + line.split()), time.monotonic() + 60
    while not any(Path("out").glob("*/result.json")) and time.monotonic() < deadline:
        time.sleep(0.01)
    batch.kill()
    batch.wait()
    while time.monotonic() < deadline:
        try:
            with locked(Path("out"), is_folder=True):
                break
        except Busy:
            time.sleep(0.05)
    assert "no finished result" in cli("room out", 1).err
    cli(line)
    assert len(open_folder(Path("out")).results) == 24


ONE = f"measure --device sim:piston {SMALL.replace(' --force', '')}"
WRITERS = {
    "result": ONE,
    "angles": f"{ONE} --angles 0,10",
    "levels": f"{ONE} --level -30,-20",
    "outputs": f"{ONE.replace('piston', 'room')} --each 1,2",
    "batch": "analyze take.wav --batch --resume --sweep take.wav -o out",
}


@pytest.mark.parametrize("first", WRITERS)
def test_nothing_replaces_or_hides_another_kind_unless_it_is_forced(cli, first):
    cli("generate --rate 2000 --f1 40 --f2 800 --duration 0.6 -o take.wav")
    cli(WRITERS[first])
    before = sorted(Path("out").rglob("*"))
    others = [kind for kind in WRITERS if kind != first]
    for kind in others:
        cli(WRITERS[kind], 2)
        assert sorted(Path("out").rglob("*")) == before
    kind = "batch" if first == "result" else "result"
    cli(f"{WRITERS[kind]} --force")
    assert bool(open_folder(Path("out")).manifest) == (kind == "batch")
    assert Path("out/result.json").exists() == (kind == "result")


@pytest.mark.parametrize(
    "change",
    [
        "--mic-cal six.txt",
        "--window 30ms",
        "--sensitivity 20Pa",
        "--device sim:wire",
        "--loopback none",
    ],
)
def test_angles_are_not_resumed_with_another_setting(cli, change):
    Path("six.txt").write_text("20 6\n1000 6\n20000 6\n")
    cli(WRITERS["angles"])
    assert (
        change.split()[0] in cli(f"{ONE} --angles 0,10,20 --resume {change}", 2).err.split(":")[1]
    )


def test_someone_else_s_summary_is_no_set(cli):
    cli(ONE)
    Path("summary.csv").write_text('name,size\n"12 inch,3\n' + "woofer,1\n" * 20000)
    cli("show out")


@pytest.mark.parametrize("kind", ["levels", "angles"])
def test_a_stored_series_is_analysed_again(cli, kind):
    cli(WRITERS[kind] + " --sensitivity 20V --load 8" * (kind == "levels"))
    cli("analyze out --harmonics 3 -o again")
    again = open_folder(Path("again"))
    assert again.manifest == open_folder(Path("out")).manifest
    assert {ss.read_result(each).separation.harmonics for each in again.results} == {3}
    if kind == "levels":
        then, now = (float(table(f"{each}/levels.csv")[1]["watts"]) for each in ("out", "again"))
        assert now == pytest.approx(then, rel=1e-3)
