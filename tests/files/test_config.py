import os
from contextlib import suppress
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st
from kit import result_json

from syncsweep_cli.errors import SyncsweepError
from syncsweep_cli.files.config import presets, read_config
from syncsweep_cli.files.text import read_toml


def test_flags_beat_variables_which_beat_the_file(cli, monkeypatch):
    Path("c.toml").write_text(
        'f1 = 30\nf2 = "9k"\nlevel = -3\nExact_Duration = true\nplay = [1, 3]\nharmonics = '
        '2\n[generate]\nduration = "1500ms"\n[measure]\nduration = 9'
    )
    monkeypatch.setenv("SYNCSWEEP_F2", "8k")
    monkeypatch.setenv("SYNCSWEEP_LEVEL", "-4")
    said = cli("generate --config c.toml --level -5 --json -o s.wav").json
    assert [said["sweep"][key] for key in ("f1_hz", "f2_hz", "level_dbfs", "duration_s")] == [
        30,
        8000,
        -5,
        1.5,
    ]
    assert said["routing"]["play"] == [1, 3]


@pytest.mark.parametrize(
    ("content", "words"),
    [
        ("duraton = 3", "Did you mean 'duration'"),
        ("[mesure]\nf1 = 3", "Did you mean 'measure'"),
        ('f1 = "low"', "c.toml: f1: 'low' is not a frequency"),
        ("f2 = 30000", "half the sample rate"),
        ("repeats = 2.5", "not a whole number"),
        ("duration = 1,5", "line 1"),
        ('f1 = 20\nnote = "caf\xe9"', "line 2: the file is in a legacy code page"),
    ],
)
def test_a_file_passes_the_same_checks_as_the_flags(cli, content, words):
    Path("c.toml").write_text(content, "cp1252")
    assert words in cli("generate --config c.toml -o s.wav", 2).err
    assert os.listdir() == ["c.toml"]


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_any_encoding_and_paths_from_the_files_own_folder(cli, encoding):
    os.makedirs("rig/mics")
    Path("rig/mics/new.txt").write_text("20 3\n1000 3\n20000 3")
    text = '# Réglages\r\nmic-cal =\xa0"mics\\new.txt"\r\ndevice = "sim:wire"\r\nduration = 1\r\n'
    Path("rig/c.toml").write_bytes(text.encode(encoding))
    cli("measure --config rig/c.toml -o out")
    assert result_json("out")["channels"][0]["passband_db"] == -3


@pytest.mark.parametrize(
    ("written", "meant"),
    [
        (r'"C:\Users\tom\new.txt"', r"C:\Users\tom\new.txt"),
        (r'"C:\\temp\\new.txt"', r"C:\temp\new.txt"),
        (r"'C:\temp\new.txt'", r"C:\temp\new.txt"),
        (r'"\\server\takes\b.txt" # shared', r"\\server\takes\b.txt"),
        ('"D:\\takes\\"', "D:\\takes\\"),
        (r'"two\nlines, \"quoted\""', 'two\nlines, "quoted"'),
    ],
)
def test_windows_paths_keep_their_backslashes(written, meant):
    Path("c.toml").write_text(f"key = {written}\n")
    assert read_toml(Path("c.toml")) == {"key": meant}


@pytest.mark.parametrize("name", presets())
def test_each_preset_measures(cli, name):
    assert cli(f"measure --device sim:wire --config {name} --json -o out").json["verdict"] == "pass"


def test_the_papers_preset(cli):
    sweep = cli("generate --config woofer-current --json -o s.wav").json["sweep"]
    keys = ("f1_hz", "f2_hz", "rate_hz", "l_s", "fade_in_samples", "fade_out_samples")
    assert [sweep[key] for key in keys] == [5, 500, 50000, 2.2, 4800, 4800]


@given(st.binary() | st.text("f1tag=[]{}\"'\\\n ,.#5").map(str.encode))
def test_any_bytes_give_options_or_an_error(data):
    Path("c.toml").write_bytes(data)
    with suppress(SyncsweepError):
        assert set(read_config("c.toml", "a", ["a"], lambda _: {"f1", "tag"})) <= {"f1", "tag"}


@pytest.mark.parametrize(
    ("variable", "flag", "wanted"),
    [("EACH", "--play 1,2", []), ("PLAY", "--each 1,2", [1, 2])],
)
def test_of_two_rival_options_the_stronger_source_wins(cli, monkeypatch, variable, flag, wanted):
    monkeypatch.setenv(f"SYNCSWEEP_{variable}", "1,3")
    said = cli(f"generate --duration 1 {flag} --json -o s.wav").json
    assert said["routing"]["each"] == wanted
