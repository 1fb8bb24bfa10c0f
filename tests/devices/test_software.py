"""A program or a function as the device, and an amplifier's power."""

import json
import os
import shlex
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import pytest
from kit import ROOT, between, butter_response, codes
from servers import require

import syncsweep_cli as ss
from syncsweep_cli.devices.software import split_line
from syncsweep_cli.units import stepped_values

COPY = (
    "import shutil, sys; shutil.copy(*sys.argv[1:3]); open('words', 'w').write(repr(sys.argv[3:]))"
)


def measuring(line, options=""):
    return f"measure --command {shlex.quote(line)} --duration 2 {options} -o out"


def python(code):
    return shlex.join([sys.executable, "-c", code, "{in}", "{out}"])


@pytest.mark.parametrize("files", ["{in} {out}", "-t wav - -t wav -", "{in} -r 96000 {out}"])
def test_sox_s_low_pass_and_delay_are_read_with_their_phase(cli, files):
    require("sox")
    cli(measuring(f"sox {files} lowpass 800 delay 480s"))
    cli("analyze out -o again")
    for result in map(ss.read_result, ("out", "again")):
        hz, h = between(result.response(), 50, 8000)
        wanted = butter_response(hz, 2, 800, "low") * np.exp(-2j * np.pi * hz * 0.01)
        assert abs(h[:, 0] / wanted - 1).max() < 0.005
        assert codes(result) == [] and result.timing.cross_checked


def test_no_shell_runs_and_other_braces_pass_through(cli):
    cli(measuring(python(COPY) + " 'a b' $HOME * {gain} ; # >x"))
    assert Path("words").read_text("utf-8") == repr(["a b", "$HOME", "*", "{gain}", ";", "#", ">x"])


def test_nothing_stored_or_configured_starts_a_program(cli, monkeypatch):
    Path("bench.toml").write_text(f"command = {json.dumps(python(COPY))}")
    assert "may not start a program" in cli("measure --config bench.toml -o out", 2).err
    monkeypatch.setenv("SYNCSWEEP_COMMAND", python(COPY))
    cli("measure --device sim:wire --duration 1 -o out")
    assert not Path("words").exists()


@pytest.mark.parametrize(
    ("code", "words"),
    [
        ("import sys; sys.exit('no such preset')", 'status 1. It said: "no such preset"'),
        ("print('no such preset')", 'wrote nothing to {out}. It said: "no such preset"'),
        ("import sys; open(sys.argv[2], 'w').write('text')", "no usable sound"),
    ],
)
def test_a_program_that_fails_is_quoted_and_leaves_nothing(cli, monkeypatch, code, words):
    Path("temporary").mkdir()
    monkeypatch.setattr(tempfile, "tempdir", os.path.abspath("temporary"))
    assert words in cli(measuring(python(code)), 1).err
    assert os.listdir() == ["temporary"] and os.listdir("temporary") == []


def test_a_program_that_hangs_is_ended_with_its_children(cli):
    Path("beat.py").write_text(
        "import sys, time\nheld = open(sys.argv[1])\n"
        "for _ in range(1200):\n    print(file=open('beat', 'a'))\n    time.sleep(0.05)\n"
    )
    parent = "import subprocess, sys; subprocess.run([sys.executable, 'beat.py', sys.argv[1]])"
    assert "--timeout" in cli(measuring(python(parent), "--timeout 5"), 1).err
    size = Path("beat").stat().st_size
    time.sleep(0.5)
    assert Path("beat").stat().st_size == size


def test_a_script_is_found_on_the_path_in_a_folder_with_an_apostrophe(cli, monkeypatch):
    Path("it's").mkdir()
    Path("it's/effect.cmd").write_text("@copy /b %1 %2 >NUL\n")
    Path("it's/effect").write_text('#!/bin/sh\ncp "$1" "$2"\n')
    Path("it's/effect").chmod(0o755)
    if sys.platform == "win32":
        Path("it's/effect").unlink()
    monkeypatch.setenv("PATH", os.path.abspath("it's"), prepend=os.pathsep)
    assert "PASS" in cli(measuring("effect {in} {out}")).out


def test_on_windows_an_apostrophe_within_a_word_is_no_quote(monkeypatch):
    monkeypatch.setattr(sys, "platform", "win32")
    line = r"""it's\fx.bat 'a b' "c's d" Ann's\x --gain='1 2' 'it'"'"'s' """
    assert split_line(line) == [r"it's\fx.bat", "a b", "c's d", r"Ann's\x", "--gain=1 2", "it's"]


def test_a_function_is_measured_and_may_clip_at_full_scale():
    sweep = ss.design_sweep(20, 2000, 2, level_dbfs=-6, rate_hz=96000)
    result = ss.measure(sweep, device=lambda frames, rate_hz: np.clip(4 * frames, -1, 1))
    edge = 1 / (4 * sweep.amplitude)
    gain = 4 * 2 / np.pi * (np.arcsin(edge) + edge * np.sqrt(1 - edge**2))
    assert (
        codes(result) == []
        and abs(between(result.response(), 100, 1500)[1][:, 0] - gain).max() < 0.01
    )
    with pytest.raises(ss.SyncsweepError, match="finite samples"):
        ss.measure(sweep, device=lambda frames, rate_hz: frames * np.nan)


def test_the_example_checks_an_effect():
    require("sox", "sh")
    env = os.environ | {"PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"}
    script = ["sh", ROOT / "examples/check_effect.sh"]
    assert subprocess.run(script, env=env, capture_output=True).returncode == 0
    harder = [*script, "sox {in} {out} overdrive 30"]
    assert subprocess.run(harder, env=env, capture_output=True).returncode == 4


def test_ranges():
    assert stepped_values("-30..-24:3,-1", float) == [-30, -27, -24, -1]
    assert stepped_values("0.3..0:0.1", float) == [0.3, 0.2, 0.1, 0]


def test_the_power_at_one_percent_of_a_cubic_amplifier(cli):
    code = "import sys, soundfile as s; x, r = s.read(sys.argv[1]); "
    code += "s.write(sys.argv[2], x - x**3 / 3, r, 'FLOAT')"
    options = "--f2 4k --level -14..-6:4 --sensitivity 40V --load 8"
    said = cli(measuring(python(code), f"{options} --json")).json
    # H3 is a**2 / 12 of the drive, and H1 is 1 - a**2 / 4.
    a = (0.01 / (1 / 12 + 0.01 / 4)) ** 0.5
    watts = (40 * a * (1 - a**2 / 4)) ** 2 / 2 / 8
    (rated,) = said["rated_powers"]
    assert (rated["channel"], rated["bound"]) == (1, None)
    assert rated["watts"] == pytest.approx(watts, rel=0.01)
    assert "reaches 1% THD at 10.9 W" in cli("show out").out
    assert "--sensitivity" in cli("measure --device sim --level -9,-6 --load 8 -o other", 2).err


@pytest.mark.parametrize("stream", ["stdout", "stderr"])
def test_a_program_that_floods_is_stopped(cli, stream):
    Path("flood.py").write_text(f"import sys\nwhile True: sys.{stream}.write('y' * 2**20)\n")
    line = shlex.quote(f"{shlex.quote(Path(sys.executable).as_posix())} flood.py")
    assert "has written over" in cli(f"measure --command {line} --duration 0.5 -o out", 1).err
