"""Recordings on disk, alone and in batches."""

import os
import signal
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import soundfile
from kit import PROGRAM, native, result_json, save, table
from servers import wait_for

from syncsweep_cli.dsp.stimulus.layout import inverse_of
from syncsweep_cli.workflows.batch import _without_interrupts, folder_names


@pytest.fixture
def x(cli):
    cli("generate --duration 1 -o sweep.wav")
    return soundfile.read("sweep.wav")[0]


def test_a_batch_goes_on_past_broken_takes(x):
    os.mkdir("b")
    names = ["a.wav", "b/a.wav", "=cmd x;+1.wav", "clipped.wav", "broken.wav", "missing.wav"]
    for gain, name in zip((1, 0.5, 0.25, 20), names, strict=False):
        save(name, (gain * x).clip(-1, 1))
    Path("broken.wav").write_text("no audio")
    command = [*PROGRAM, "analyze", *names, "--sweep", "sweep.wav", "--jobs", "2", "-o", "out"]
    done = subprocess.run(command, capture_output=True, text=True)
    assert done.returncode == 1 and "3 pass, 1 fail, 2 unreadable" in done.stdout
    rows = table("out/summary.csv")
    assert [row["verdict"] for row in rows] == ["pass"] * 3 + ["fail"] + ["unreadable"] * 2
    assert [row["folder"] for row in rows[:3]] == ["a", "a-2", "'=cmd x;'+1"]
    assert [float(row["passband_db"]) for row in rows[:3]] == pytest.approx(
        [0, -6.02, -12.04], abs=0.01
    )
    assert (rows[3]["findings"], rows[3]["passband_db"]) == ("clipping", "")


def test_equal_stems_stay_apart_on_any_disk():
    inputs = [Path(name) for name in ("a.wav", "x/A.flac", "a-2.wav", "summary.csv.wav", "...wav")]
    assert folder_names(inputs) == ["a", "A-3", "a-2", "summary.csv-2", "take"]


def test_one_input_can_have_the_batch_layout_and_a_failed_take_exits_3(cli, x):
    save("dead.wav", 0 * x)
    assert (
        cli("analyze dead.wav --sweep sweep.wav --batch --json -o out", 3).json["verdict"] == "fail"
    )
    assert result_json("out/dead")["verdict"] == "fail"


def test_the_inverse_filter_is_made_once(cli, x):
    for n in range(4):
        save(f"{n}.wav", np.pad(x, (100 * n, 0)))
    inverse_of.cache_clear()
    cli("analyze 0.wav 1.wav 2.wav 3.wav --sweep sweep.wav --jobs 1 -o out")
    assert inverse_of.cache_info().misses == 1


def test_a_bad_sweep_or_microphone_file_is_one_error(cli, x):
    for options in ("--sweep none.wav", "--sweep sweep.wav --mic-cal none.txt"):
        assert cli(f"analyze sweep.wav sweep.wav {options} -o out", 1).err.count("Error") == 1
    assert not os.path.exists("out")


def test_an_interrupted_batch_resumes_where_it_stopped(cli, x):
    for n in range(30):
        save(f"t{n}.wav", x)
    line = f"analyze {' '.join(f't{n}.wav' for n in range(30))} --sweep sweep.wav -o out"
    with subprocess.Popen(
        [*PROGRAM, *line.split(), "--jobs", "2"], stderr=subprocess.PIPE
    ) as program:
        wait_for(Path("out/t1/result.json").exists, "a result")
        program.send_signal(signal.SIGTERM)
        assert b"Traceback" not in program.communicate(timeout=60)[1]
    # On Windows that signal kills at once.
    assert program.returncode == (1 if sys.platform == "win32" else 130)
    assert table("out/summary.csv")[-1]["verdict"] == "pending"
    finished = Path("out/t1/result.json").stat().st_mtime_ns
    cli(line, 2)
    cli(f"{line} --resume --jobs 1")
    assert [row["verdict"] for row in table("out/summary.csv")] == ["pass"] * 30
    assert Path("out/t1/result.json").stat().st_mtime_ns == finished
    assert "--force" in cli(f"{line} --resume --harmonics 2", 2).err
    save("t1.wav", x / 2)
    cli(f"{line} --resume --force --jobs 1")
    assert table("out/summary.csv")[1]["passband_db"] == "-6.02"


@pytest.mark.parametrize(
    "line", ["analyze t.wav -o out", "analyze t.wav --batch -o out", "deconvolve t.wav -o h.wav"]
)
def test_a_sweep_that_is_only_assumed_is_named(cli, line):
    cli("generate -o t.wav")
    assert "default sweep at -20 dBFS is assumed" in cli(line).err
    assert "assumed" not in cli(f"{line} --force --level -20").err


def test_a_recorders_own_json_is_passed_over_and_a_damaged_one_of_ours_is_not(cli, x):
    save("recording.wav", x)
    Path("recording.json").write_text('{"recorder": "phone"}')
    assert cli("analyze recording.wav --sweep sweep.wav --json -o out").json["verdict"] == "pass"
    cli("measure --device sim:wire --duration 1 -o live")
    notes = Path("live/recording.json")
    for kept in (200, 20, 0):
        notes.write_text(notes.read_text("utf-8")[:kept])
        assert "recording.json is not valid JSON" in cli("analyze live -o again", 1).err


def test_the_old_result_of_an_input_that_has_become_unreadable_is_named(cli, x):
    save("t.wav", x)
    line = "analyze t.wav --sweep sweep.wav --batch --force -o out"
    assert "earlier run" not in cli(line).err
    Path("t.wav").write_text("broken")
    assert f"{native('out/t/result.json')} is from an earlier run" in cli(line, 1).err


def test_a_worker_that_is_still_starting_ignores_ctrl_c():
    if sys.platform == "win32":
        # A child inherits the lowest of its parameters' console flags, which makes it deaf.
        code = (
            "import ctypes as c; peb = c.windll.ntdll.RtlGetCurrentPeb; peb.restype = c.c_void_p; "
            "parameters = c.c_void_p.from_address(peb() + 0x20).value; "
            "assert c.c_ulong.from_address(parameters + 0x18).value & 1"
        )
    else:
        code = "import signal; signal.raise_signal(signal.SIGINT)"
    with _without_interrupts():
        worker = subprocess.Popen([sys.executable, "-c", code], stderr=subprocess.PIPE)
    assert worker.communicate()[1] == b"" and worker.returncode == 0
    assert subprocess.run([sys.executable, "-c", code], capture_output=True).returncode != 0
