import os
import re
import subprocess
import sys
from contextlib import suppress
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pytest
import soundfile
from hypothesis import given
from hypothesis import strategies as st
from kit import ROOT, WIRE, save
from scipy import signal
from servers import require

from syncsweep_cli.errors import SyncsweepError
from syncsweep_cli.files.limits import read_limits


@pytest.fixture
def unit(cli):
    """Makes the result of a unit with a gain of 0.5, 1% of H2, and 1 ms of delay."""
    cli("generate --f2 10k --duration 2 -o sweep.wav")
    x = soundfile.read("sweep.wav")[0]

    def make(name, change=lambda y: y, options="--latency 0", code=0):
        save("take.wav", change(signal.lfilter([0] * 48 + [0.5], 1, x + 0.2 * x**2)))
        cli(f"analyze take.wav --sweep sweep.wav {options} -o {name}", code)

    return make


def worst(cli, limits, code, folder="good"):
    Path("limits.toml").write_text(limits)
    return cli(f"check {folder} --limits limits.toml --json", code).json["units"][0]["worst"]


@pytest.mark.parametrize(
    ("limits", "margin", "hz"),
    [
        ('[response]\nlower_db = [[100, -9], ["1k", -6.5], ["10k", -9]]', 0.479, 1000),
        ("[response]\nupper_db = [[100, 0], [1003, -7], [5000, 0]]", -0.979, 1003),
        (
            "[response]\nnormalize_hz = 1000\nupper_db = [[100, 3], [500, 3], [500, 1], [900, 2]]",
            1,
            500,
        ),
        ("[thd]\nmax_percent = [[100, 5], [2000, 0.5]]", -6.02, 2000),
        ("[h2]\nmax_db = [[100, -38], [2000, -30]]", 2, 100),
        ("[delay]\nmin_ms = 0.5\nmax_ms = 0.9", -0.1, None),
        ('polarity = "inverted"', None, None),
    ],
)
def test_the_worst_margin_and_its_frequency(cli, unit, limits, margin, hz):
    unit("good")
    found = worst(cli, limits, 0 if margin and margin > 0 else 4)
    assert (found["margin"], found["frequency_hz"]) == pytest.approx((margin, hz), abs=0.03)


@pytest.mark.parametrize(
    ("options", "limits", "words"),
    [
        ("", "[response]\nlower_db = [[100, -60], [15000, -60]]", "covers 20 Hz to 9.95 kHz"),
        ("--window 5ms", "[response]\nlower_db = [[100, -60], [5000, -60]]", "not 100 Hz"),
        ("", "[h7]\nmax_db = [[100, 0], [200, 0]]", "covers nothing"),
        ("", "[delay]\nmax_ms = 5", "no time zero"),
        ("", "[response]\nabsolute = true\nupper_db = [[100, 99], [200, 99]]", "no absolute level"),
        ("", "channel = 2\npolarity = 1", "no such channel"),
    ],
)
def test_what_was_not_measured_never_passes(cli, unit, options, limits, words):
    unit("good", options=options)
    assert words in worst(cli, limits, 4)["message"]


def test_a_golden_unit_and_junit(cli, unit):
    unit("good")
    unit("near", lambda y: 1.05 * y)
    unit("peaky", lambda y: y + 0.5 * signal.lfilter(*signal.iirpeak(2000, 3, fs=48000), y))
    unit("'reversed&'", lambda y: -y)
    unit("clipped", lambda y: (30 * y).clip(-1, 1), code=3)
    check = "check --golden good --tolerance 1"
    assert "margin +0.58 dB" in cli(f"{check} near").out
    assert "margin -2.52 dB at 2 kHz" in cli(f"{check} peaky", 4).out
    cli(f"{check} peaky --band 50:500")
    cli(f"{check} near peaky 'reversed&' clipped --junit out.xml", 3)
    root = ElementTree.parse("out.xml").getroot()
    assert [suite.get("name") for suite in root] == ["near", "peaky", "reversed&", "clipped"]
    assert [root.get(key) for key in ("tests", "failures", "errors")] == ["10", "2", "1"]
    cli(f"{check} near nowhere", 1)
    cli("check near --golden clipped --tolerance 1", 3)


@pytest.mark.parametrize(
    ("limits", "words"),
    [
        ("", "sets no limit"),
        ("[responce]\nlower_db = []", "Did you mean 'response'"),
        ("[thd]\nmax_pct = [[1, 1], [2, 1]]", "Did you mean 'max_percent'"),
        ("[thd]\nmax_percent = [[200, 1], [100, 1]]", "rise"),
        ("[thd]\nmax_percent = [[100, nan], [200, 1]]", "not a number"),
        ("[h2]\nmax_db = -40", "two or more"),
        ("format = 2\npolarity = 1", "Upgrade"),
    ],
)
def test_a_faulty_limits_file_is_refused(cli, limits, words):
    Path("limits.toml").write_text(limits)
    assert words in cli("check any --limits limits.toml", 2).err


VALUES = st.recursive(
    st.sampled_from(["1", "-3.5", "0", "inf", "true", '"1k"', '"x"', "{}", "2026-01-01"]),
    lambda inner: st.lists(inner, max_size=3).map(lambda parts: f"[{', '.join(parts)}]"),
)
KEYS = (
    "channel polarity thd thd.max_db h2.max_percent delay.min_ms response.lower_db "
    "response.normalize_hz"
)


@given(st.dictionaries(st.sampled_from(KEYS.split()), VALUES, max_size=3))
def test_any_values_give_limits_or_an_error(entries):
    Path("limits.toml").write_text("\n".join(f"{key} = {value}" for key, value in entries.items()))
    with suppress(SyncsweepError):
        assert read_limits(Path("limits.toml")) is not None


def test_the_production_line_script():
    require("sh")

    def line(serials, **variables):
        env = {
            **os.environ,
            "PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}",
        }
        env |= {"SYNCSWEEP_DEVICE": "sim", "SYNCSWEEP_DURATION": "2"}
        env |= {f"SYNCSWEEP_{name}": value for name, value in variables.items()}
        command = [
            "sh",
            ROOT / "examples/production-line.sh",
            ROOT / "examples/limits.toml",
            "units",
        ]
        done = subprocess.run(command, input=serials, env=env, capture_output=True, text=True)
        return done.returncode, done.stdout

    assert line("A1\r\n\nA2") == (0, "A1 PASS\nA2 PASS\n")
    assert line("A1\n../up\n", SIM_FAULT="inverted") == (1, "A1 FAIL\n")
    assert line("A3\n", SIM_FAULT="clipping") == (1, "A3 RETEST\n")
    assert line("A4\n", SIM_FAULT="click") == (1, "A4 RETEST\n")
    assert sorted(os.listdir("units/A1")) == ["1", "2"] and os.listdir() == ["units"]


def test_an_absolute_mask_is_in_the_sensitivitys_unit(cli, unit):
    # 0.1 * 0.5 of 20 Pa is 1 Pa peak, which is 90.97 dB SPL.
    unit("good", options="--sensitivity 20Pa")
    found = worst(cli, "[response]\nabsolute = true\nlower_db = [[100, 90], [5000, 90]]", 0)
    assert found["margin"] == pytest.approx(0.97, abs=0.02)


def test_thd_sums_its_orders_and_buzz_is_taken_against_the_fundamental(cli):
    cli("generate --f2 1500 --duration 3 --level 0 -o sweep.wav")
    x = soundfile.read("sweep.wav")[0]
    # Chebyshev's polynomial of an order turns a full-scale sine into that harmonic alone.
    shape = np.polynomial.Chebyshev([0, 1, 0.03, 0.04, *[0] * 7, 0.001])
    save("take.wav", 0.25 * (shape(x) - shape(0)))
    cli("analyze take.wav --sweep sweep.wav --buzz -o good")
    thd = worst(cli, "[thd]\nmax_percent = [[200, 10], [1000, 10]]", 0)
    buzz = worst(cli, "[buzz]\nmax_db = [[100, -50], [1000, -50]]", 0)
    assert thd["margin"] == pytest.approx(20 * np.log10(10 / 5), abs=0.02)
    assert buzz["margin"] == pytest.approx(10, abs=0.5)


def test_a_limit_within_the_fade_names_a_sweep_that_reaches_it(cli):
    Path("limits.toml").write_text("[thd]\nmax_percent = [[20, 1], [2000, 1]]\n")
    cli(f"{WIRE} -o unit")
    advice = re.search(
        r"(--f1 \S+) and (--duration [\d.]+)", cli("check unit --limits limits.toml", 4).out
    )
    cli(f"measure --device sim:wire {advice[1]} {advice[2]} -o again")
    cli("check again --limits limits.toml")
