import os
import re

from kit import ROOT, WIRE, result_json


def test_the_command_line_shows_the_flag_in_errors_and_in_stored_findings(cli):
    said = cli("generate --f2 30k -o s.wav", 2).err
    assert "--f2 30000 Hz is above" in said and "raise --rate" in said and "`" not in said
    said = cli(f"{WIRE} --sim-fault clipping -o out", 3).err
    assert "--level" in said and "--level" in result_json("out")["findings"][0]["message"]


def test_the_library_names_no_flag():
    for path in (ROOT / "syncsweep_cli").rglob("*.py"):
        if not {"commands", "views"} & set(path.relative_to(ROOT).parts):
            assert not re.findall(
                r"(?<![\w-])--(?!force-reinstall)[a-z]\w+", path.read_text("utf-8")
            ), path


def test_an_option_is_never_taken_for_a_forgotten_value(cli):
    assert "-o needs a value" in cli(f"{WIRE} -o --json", 2).err and os.listdir() == []
    cli(f"{WIRE} --note=--json -o out")
    assert result_json("out")["origin"]["note"] == "--json"
