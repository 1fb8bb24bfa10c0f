import re

from kit import ROOT, WIRE, result_json


def test_the_command_line_shows_the_flag_in_errors_and_in_stored_findings(cli):
    said = cli("generate --f2 30k -o s.wav", 2).err
    assert "--f2 30000 Hz is above" in said and "raise --rate" in said and "`" not in said
    said = cli(f"{WIRE} --sim-fault clipping -o out", 3).err
    assert "--level" in said and "--level" in result_json("out")["findings"][0]["message"]


def test_the_library_names_no_flag():
    for package in ("base", "dsp", "analysis"):
        for path in (ROOT / "syncsweep_cli" / package).rglob("*.py"):
            assert not re.findall(r"(?<![\w-])--[a-z]\w+", path.read_text("utf-8")), path
