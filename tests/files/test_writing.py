import errno
import os
import shutil
import subprocess
from pathlib import Path
from types import SimpleNamespace

import pytest
import soundfile
from kit import PROGRAM

from syncsweep_cli.devices.simulator import Simulator
from syncsweep_cli.errors import FileError
from syncsweep_cli.workflows import measure

MEASURE = "measure --device sim:wire --duration 1"


@pytest.fixture
def no_sound(monkeypatch):
    monkeypatch.setattr(Simulator, "record", lambda *_: pytest.fail("a sound was played"))


def test_nothing_is_overwritten_without_force_and_force_spares_other_files(cli):
    cli(f"{MEASURE} --harmonics 7 --bins -o out")
    Path("out/notes.txt").write_text("mine")
    before = {path: path.read_bytes() for path in Path("out").iterdir()}
    assert "--force" in cli(f"{MEASURE} -o out", 2).err
    assert before == {path: path.read_bytes() for path in Path("out").iterdir()}
    cli("analyze out --harmonics 2 --force -o out")
    gone = {path.name for path in before if not path.exists()}
    assert gone == {"response_bins.csv", *(f"ir_h{n}.wav" for n in range(3, 8))}
    assert Path("out/recording.wav").read_bytes() == before[Path("out/recording.wav")]


def test_an_input_is_never_overwritten(cli, woofer):
    for line in (
        "deconvolve woofer -o woofer/recording.wav",
        "deconvolve woofer -o woofer/sweep.wav",
        "export woofer -o woofer/recording.wav",
    ):
        assert "is an input" in cli(f"{line} --force", 2).err


def test_a_full_disk_is_found_before_the_sweep(cli, monkeypatch, no_sound):
    monkeypatch.setattr(shutil, "disk_usage", lambda _: SimpleNamespace(free=100_000))
    assert "Free some space" in cli(f"{MEASURE} -o out", 1).err
    assert os.listdir() == []


def test_a_folder_that_cannot_be_written_is_found_before_the_sweep(cli, monkeypatch, no_sound):
    Path("file").touch()
    assert "Cannot write" in cli(f"{MEASURE} -o file/out", 1).err

    # Permissions do not hold for root, who runs the tests in CI.
    def refuse(*_):
        raise OSError(errno.EROFS, "Read-only file system")

    monkeypatch.setattr(Path, "touch", refuse)
    assert "Read-only file system. Choose a folder" in cli(f"{MEASURE} -o out", 1).err


def test_a_write_that_fails_halfway_leaves_the_old_file():
    resource = pytest.importorskip("resource")
    Path("s.wav").write_text("old")
    done = subprocess.run(
        [*PROGRAM, "generate", "--force", "-o", "s.wav"],
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (200_000, 200_000)),
        capture_output=True,
        text=True,
    )
    assert done.returncode == 1 and done.stderr.startswith("Error: Cannot write s.wav")
    assert os.listdir() == ["s.wav"] and Path("s.wav").read_text("utf-8") == "old"


def test_the_take_is_saved_before_the_analysis_can_fail(cli):
    assert "ends before" in cli("measure --device sim:room --duration 1 --window 1ms -o out", 2).err
    cli("analyze out --window 9ms -o again")


def test_a_take_that_its_folder_refuses_is_saved_elsewhere(cli, monkeypatch, tmp_path):
    def write(path, *rest, real=measure.write_recording):
        if path.parent.name == "out":
            raise FileError("Cannot write.")
        real(path, *rest)

    monkeypatch.setattr(measure, "write_recording", write)
    monkeypatch.setattr("tempfile.tempdir", str(tmp_path))
    assert "The take is safe in" in cli(f"{MEASURE} -o out", 1).err
    (saved,) = tmp_path.glob("syncsweep-*/recording.wav")
    assert soundfile.info(saved).duration > 2
