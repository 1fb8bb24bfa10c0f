"""What a terminal shows, through a real pseudo-terminal."""

import os
import re
import subprocess
from contextlib import suppress

import pytest
from kit import PROGRAM

pty = pytest.importorskip("pty")
ESCAPES = re.compile(r"\x1b\[[\d;?]*[A-Za-z]")


def on_terminal(line, *, errors_too=False, **variables):
    env = {key: value for key, value in os.environ.items() if "COLOR" not in key}
    env |= {"COLUMNS": "80", "TERM": "xterm-256color", "PYTHONIOENCODING": "utf-8", **variables}
    ours, theirs = pty.openpty()
    errors = theirs if errors_too else subprocess.DEVNULL
    with subprocess.Popen([*PROGRAM, *line.split()], stdout=theirs, stderr=errors, env=env):
        os.close(theirs)
        shown = b""
        with suppress(OSError):
            while part := os.read(ours, 4096):
                shown += part
    os.close(ours)
    return shown.decode(env["PYTHONIOENCODING"]).replace("\r\n", "\n")


def test_the_chart_and_figures_fit_80_columns_and_end_with_the_verdict(woofer):
    shown = on_terminal("analyze woofer -o out")
    lines = ESCAPES.sub("", shown).splitlines()
    assert "\x1b[" in shown and re.search("[\u2801-\u28ff]", shown)
    assert max(map(len, lines)) <= 80 and lines[-1].startswith("PASS")
    assert ["Hz", "20", "50", "100", "200", "500", "1k", "2k", "5k", "10k", "20k"] in [
        line.split() for line in lines
    ]
    assert all(word in shown for word in ("Latency", "headroom", "SNR", "-3 dB", "THD"))


@pytest.mark.parametrize("variables", [{"NO_COLOR": "1"}, {"PYTHONIOENCODING": "cp437"}])
def test_without_colour_or_unicode_each_order_is_its_digit(woofer, variables):
    shown = on_terminal("analyze woofer -o out", **variables)
    assert shown.isascii() and all(
        word in ESCAPES.sub("", shown) for word in ("11111", "22222", "2=H2")
    )
    assert ("\x1b" in shown) == ("NO_COLOR" not in variables)


@pytest.mark.parametrize("encoding", ["utf-8", "cp1252"])
def test_a_take_shows_a_bar_and_meters_and_a_failed_one_no_curve(encoding):
    line = "measure --device sim:wire --duration 1 --sim-fault clipping -o \u97f3"
    shown = ESCAPES.sub("", on_terminal(line, errors_too=True, PYTHONIOENCODING=encoding))
    assert "100%" in shown and "Input 2" in shown and "TOO HOT" in shown
    assert "FAIL" in shown and "THD" not in shown and "H1" not in shown


def test_a_pipe_gets_no_chart_and_no_escape_codes_even_from_a_name(cli, woofer):
    said = cli("analyze woofer -o 'a\x1b[31m[bold]b'")
    assert "\x1b" not in said.out and "\\x1b[31m[bold]b" in said.out
    assert len(said.out.splitlines()) == 7 and said.err == ""
    assert cli("analyze woofer --quiet -o quiet").out == ""
