import os
import re
import shlex
import shutil
from pathlib import Path

import numpy as np
import pytest
import soundfile
from kit import WIRE, column, native, result_json, table

from syncsweep_cli.devices.software import split_line


def test_every_route_gives_the_same_result(cli):
    Path("mic.txt").write_text("20 -1\n1000 0\n20000 3")
    cut = "--harmonics 3 --smooth 1/24 --mic-cal 3=mic.txt --sensitivity 3=10A"
    take = "--channels 1,3 --loopback 2"
    cli(f"measure --device sim --duration 1.5 --repeats 2 {take} {cut} -o live")
    cli(f"deconvolve live/recording.wav --sweep live/sweep.wav {take} -o h.wav")
    cli(f"separate h.wav {cut} -o halves")
    shutil.copy("live/recording.wav", "take.wav")
    cli(f"analyze take.wav --duration 1.5 --repeats 2 {take} {cut} -o options")
    os.remove("mic.txt")
    os.rename("live", "moved")
    cli("analyze moved -o again")
    cli("separate moved -o recut")
    for folder in ("halves", "options", "again", "recut"):
        assert Path(folder, "response.csv").read_text("utf-8") == Path(
            "moved/response.csv"
        ).read_text("utf-8")
    assert np.isnan(column("moved", "h1_db_amp", 1)).all()
    assert column("moved", "h1_db_amp", 3)[100] == pytest.approx(
        column("moved", "h1_db", 3)[100] - 3.0103, abs=1e-4
    )


def test_the_stored_command_repeats_the_measurement(cli, monkeypatch):
    monkeypatch.setenv("SYNCSWEEP_F2", "5k")
    cli(
        f"{WIRE} --config electronics --no-markers --tag a=1 --tag 'b=two words' --note "
        '"it\'s" -o one'
    )
    monkeypatch.delenv("SYNCSWEEP_F2")
    origin = result_json("one")["origin"]
    assert (origin["tags"], origin["note"]) == ({"a": "1", "b": "two words"}, "it's")
    cli(shlex.join(split_line(origin["command"])[1:]))
    (folder,) = set(os.listdir()) - {"one"}
    assert re.fullmatch(r"\d{4}-\d\d-\d\d_\d\d-\d\d-\d\d", folder)
    assert Path(folder, "response.csv").read_text("utf-8") == Path("one/response.csv").read_text(
        "utf-8"
    )


def test_retries_keep_the_spoilt_take(cli):
    assert "Measuring again" in cli(f"{WIRE} --sim-fault dropout-once --retries 2 -o out").err
    assert "[dropout]" in cli("analyze out/recording_dropout1.wav -o corrupted", 3).err
    cli(f"{WIRE} --sim-fault dropout --retries 2 -o never", 3)
    assert len(list(Path("never").glob("recording*.wav"))) == 3


def test_a_stall_keeps_the_take_and_the_result_that_it_would_replace(cli):
    cli(f"{WIRE} -o out")
    before = Path("out/result.json").read_bytes()
    said = cli(f"{WIRE} --sim-fault stall --force -o out", 1)
    assert native("out/unfinished_take/recording.wav") in said.err
    assert Path("out/result.json").read_bytes() == before
    assert "is left" in cli("analyze out/unfinished_take -o rest").err


def test_level_steps_stop_at_the_thd_limit(cli):
    said = cli(
        "measure --device sim:amp --duration 1.5 --level -3,-40,-20,-10 --thd-limit 5% --json "
        "-o steps"
    )
    rows = table("steps/levels.csv")
    assert [row["level_dbfs"] for row in rows] == ["-40.0", "-20.0", "-10.0"] and "5%" in said.json[
        "stopped"
    ]

    def steady(level):
        a = 10 ** (level / 20)
        return (
            abs(np.fft.rfft(np.tanh(a * np.sin(np.arange(64) * np.pi / 32) / 0.3 + 0.1))[1:6]) / a
        )

    for row in rows:
        h = steady(float(row["level_dbfs"]))
        assert float(row["compression_db"]) == pytest.approx(
            20 * np.log10(steady(-40)[0] / h[0]), abs=0.01
        )
        assert float(row["thd_percent"]) == pytest.approx(
            100 * np.linalg.norm(h[1:]) / h[0], rel=0.02
        )
    assert Path("steps/levels.png").read_bytes().startswith(b"\x89PNG")


def test_level_steps_stop_at_a_failed_take(cli):
    assert (
        "cannot be trusted" in cli(f"{WIRE} --level -30,-20 --sim-fault clipping -o steps", 3).out
    )
    assert [row["thd_percent"] for row in table("steps/levels.csv")] == [""]


@pytest.mark.parametrize(
    ("options", "code", "words"),
    [
        ("", 0, "Good"),
        ("--level -2", 0, "Lower the input gain by about 10 dB"),
        ("--level -50", 0, "Raise the input gain by about 38 dB"),
        ("--sim-fault clipping", 3, "It clips"),
        ("--sim-fault silence", 3, "macOS"),
    ],
)
def test_levels_advises_on_gain(cli, options, code, words):
    assert words in cli(f"levels --device sim:wire {options}", code).out
    assert os.listdir() == []


@pytest.mark.parametrize(
    ("bits", "subtype"), [("float", "FLOAT"), ("24", "PCM_24"), ("16", "PCM_16")]
)
def test_generate_writes_any_layout_and_depth(cli, bits, subtype):
    cli(f"generate --duration 1 --play 1,4 --loopback 2 --bits {bits} -o s.wav")
    frames = soundfile.read("s.wav")[0]
    assert soundfile.info("s.wav").subtype == subtype
    assert abs(frames).max(axis=0) == pytest.approx([0.1, 0.1, 0, 0.1], abs=1e-4)
    assert (
        cli("analyze s.wav --sweep s.wav --channels 4,1 --loopback 2 --json -o out").json[
            "findings"
        ]
        == []
    )


@pytest.mark.parametrize(
    ("line", "words"),
    [
        (f"{WIRE} --channels 4", "inputs are 1 to 3"),
        (f"{WIRE} --loopback 1", "Input 1 is the loopback"),
        (f"{WIRE} --harmonics 1000", "from 1 to 100"),
        (f"{WIRE} --window 0smp", "--window"),
        (f"{WIRE} --drift 1e5", "--drift"),
        (f"{WIRE} --sensitivity 3=1V", "not analysed"),
        (f"{WIRE} --sensitivity 1V --sensitivity 2V", "given twice"),
        (f"{WIRE} --loopback none --divide-card", "needs a card's response"),
        (f"{WIRE} --thd-limit 3", "Give several"),
        (f"{WIRE} --tag serial", "KEY=VALUE"),
        (f"{WIRE} --duration 1200 --repeats 100", "the limit"),
        ("measure --device sim:tuba", "sim:woofer"),
        ("measure --input-device sim --output-device 3", "both input and output"),
        ("generate --level -20,-10 -o s.wav", "give one"),
        ("generate --bits float -o s.flac", "FLAC cannot hold floats"),
        ("generate -o s.json", "no audio file's name"),
        ("analyze a.wav --sweep s.wav --f1 30 -o out", "both say what was played"),
        ("export any --length 1 -o a.frd", "no meaning"),
        ("analyse", "Did you mean 'analyze'"),
    ],
)
def test_a_wrong_call_is_refused_and_leaves_nothing(cli, line, words):
    assert words in cli(line, 2).err
    assert os.listdir() == []


def test_what_an_earlier_run_left_is_kept_and_named(cli):
    assert "earlier run" not in cli(f"{WIRE} --report -o out").err
    said = cli(f"{WIRE} --sim-fault clipping --force -o out", 3)
    assert f"{native('out/report.html')} is from an earlier run" in said.err
    assert os.path.exists("out/report.html")
    series = "measure --device sim:amp --duration 1 --level -30,-10 --force -o steps"
    assert "earlier run" not in cli(series).err
    said = cli(f"{series} --thd-limit 0.01")
    assert re.findall(r"(\S+) is from an earlier run", said.err) == [native("steps/level_-10dBFS")]


def test_retries_repeat_a_disturbed_take_and_strict_refuses_one(cli):
    room = "measure --device sim:room --duration 2 --strict"
    assert "Another sound at" in cli(f"{room} --sim-fault voice-once --retries 1 -o calm").err
    assert "[interference]" in cli(f"{room} --sim-fault voice --quiet -o loud", 3).err
    assert result_json("loud")["verdict"] == "warn"
    for line in (
        "analyze loud --force -o again",
        "analyze loud calm --force -o both",
        "check loud --golden calm --tolerance 60",
    ):
        cli(line)
        cli(f"{line} --strict", 3)


def test_drift_auto_is_stored_and_says_where_it_came_from(cli):
    cli(
        "measure --device sim:room --duration 2 --no-cross-check --sim-fault wrong-speed --drift "
        "auto -o out"
    )
    said = cli("analyze out --json -o again").json
    assert [each["code"] for each in said["findings"]] == ["estimated_drift"]
    assert said["timing"]["drift_source"] == "sharpness"
    assert said["timing"]["drift_ppm"] == pytest.approx(3000, abs=15)


def test_levels_gives_the_noise_against_a_full_scale_sine(cli):
    row = cli("levels --device sim:wire --json").json["channels"][0]
    assert row["noise_dbfs"] == pytest.approx(20 * np.log10(3e-6 * 2**0.5), abs=0.3)
