"""A line of units: limits from many good ones, the yield, and the files that keep them."""

import csv
import json
import shutil
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from kit import ROOT, analyse, butter, charts_of, column, hiss, played

import syncsweep_cli as ss
from syncsweep_cli.files.limits import limits_text, read_limits
from syncsweep_cli.views.charts.traces import PlotSettings, Trace

SWEEP = ss.design_sweep(100, 10000, 0.5, lead_s=0.1, tail_s=0.2)
X = played(SWEEP)


def unit(rng, bass_db=0.0, treble_db=0.0, sweep=SWEEP, **alignment):
    x = played(sweep)
    treble = butter(x, 1, 3000, "highpass")
    y = 10 ** (bass_db / 20) * (x - treble) + 10 ** (treble_db / 20) * treble
    return analyse(sweep, hiss(rng, y + 0.05 * y**2), **alignment)


@pytest.fixture(scope="module")
def good():
    """They scatter by exactly 0.2 dB in the bass and 1 dB in the treble."""
    rng = np.random.default_rng(1)
    draws = rng.standard_normal((14, 2))
    draws = (draws - draws.mean(axis=0)) / draws.std(axis=0, ddof=1) * [0.2, 1]
    return [unit(rng, *each, buzz_above=10) for each in draws]


def store(folder, results):
    for name, each in results.items():
        ss.write_result(Path(folder, name), each)


def test_the_limits_are_as_wide_as_the_good_units_scatter(rng, good):
    def margin(*gains, **settings):
        found = ss.check(unit(rng, *gains), golden=good, sigma=4, **settings)
        assert (found.verdict == "pass") == (found.margins["response_margin_db"] >= 0)
        return found.margins["response_margin_db"]

    assert margin(0.5, 0, band_hz=(110, 150)) == pytest.approx(4 * 0.2 - 0.5, abs=0.02)
    assert margin(0.5, 0, band_hz=(110, 150), tolerance_db=2) == pytest.approx(1.5, abs=0.02)
    assert margin(0, 2) > 0 > margin(1.2, 0)


def test_too_few_or_unlike_units_are_refused(rng, good):
    louder = unit(rng, sweep=replace(SWEEP, level_dbfs=-10))
    for result, golden, words in (
        (good[0], good[:2], "at least 3"),
        (good[0], [*good, louder], "`level_dbfs` is -20 for good unit 1 and -10 for good unit 15"),
        (louder, good, "not measured alike"),
    ):
        with pytest.raises(ss.SyncsweepError, match=words):
            ss.check(result, golden=golden, sigma=4)


def test_written_limits_judge_as_those_in_force_did(cli, rng, good):
    store("good", {f"g{n}": each for n, each in enumerate(good)})
    store(
        "today",
        {f"u{n}": unit(rng, *each, buzz_above=10) for n, each in enumerate([(0, 1), (1.2, 0)])},
    )
    Path("own.toml").write_text("[h2]\nmax_percent = [[300, 1], [2000, 1]]\n")
    line = "check today --json --limits own.toml --golden good --sigma 4 --thd-tolerance 3"
    first = json.loads(cli(f"{line} --write-limits kept.toml", 4).out)
    again = json.loads(cli("check today --json --limits kept.toml", 4).out)
    assert first["yield_percent"] == again["yield_percent"] == 50
    for one, other in zip(first["units"], again["units"], strict=True):
        margins = [{each["name"]: each["margin"] for each in u["outcomes"]} for u in (one, other)]
        assert margins[0] == pytest.approx(margins[1], abs=0.005) and len(margins[0]) == 6


def test_every_kind_of_limit_is_written_as_it_was_read():
    Path("a.toml").write_text(
        'channel = 2\npolarity = "inverted"\n[response]\nnormalize_hz = 500\n'
        "lower_db = [[100, -3], [1000, -3], [1000, -1], [2000, -1]]\n"
        "[thd]\norders = [2, 3]\nmax_db = [[100, -40], [1000, -50]]\n[delay]\nmax_ms = 3\n"
        "[fs]\nmin_hz = 50\n[qts]\nmax = 0.5\n[impedance]\nupper_ohms = [[20, 30], [200, 9]]\n"
    )
    Path("b.toml").write_text(limits_text(read_limits(Path("a.toml"))))
    assert repr(read_limits(Path("b.toml"))) == repr(read_limits(Path("a.toml")))


def test_a_tree_of_attempts_gives_the_yield_and_a_row_for_each_unit(cli, rng, good):
    def tagged(result, serial):
        return replace(result, origin=replace(result.origin, tags={"serial": serial, "unit": "x"}))

    bad = unit(rng, 3, 3)
    store(
        "units",
        {
            "A/1": bad,
            "A/2": bad,
            "A/10": tagged(good[0], "=1+1"),
            "B/1": tagged(bad, "B"),
            "C/1": good[1],
        },
    )
    Path("units/C/2").mkdir()
    shutil.copytree("units/A/10", "golden")
    said = cli("check units --golden golden --tolerance 1 --csv units.csv", 1).out
    assert said.splitlines()[-1].endswith("33.3% of 3 units: 1 pass, 1 fail, 1 retest.")
    cli("check units --golden golden --tolerance 1 --csv units.csv --force", 1)
    rows = list(csv.DictReader(Path("units.csv").read_text("utf-8").splitlines()))
    assert [each["verdict"] for each in rows] == ["pass", "fail", "retest"]
    assert (rows[0]["serial"], rows[0]["tag_unit"], rows[1]["failed"]) == ("'=1+1", "x", "response")
    assert float(rows[0]["response_margin_db"]) == 1 and float(rows[1]["response_margin_db"]) < -1


def test_of_many_units_only_the_bad_are_listed_and_all_are_drawn_as_a_range(cli, rng, good):
    store("today", {f"u{n:02}": good[n % 14] for n in range(22)} | {"bad": unit(rng, -3, -3)})
    said = cli(
        "check today --golden today/u00 --tolerance 2.9 --band 110:200 --report-file line.html", 4
    ).out
    assert "bad" in said and "u01" not in said and len(said.splitlines()) < 12
    assert "The spread of the margins" in Path("line.html").read_text("utf-8")
    traces = [Trace(f"u{n}", each) for n, each in enumerate(good)]
    highest, _, lowest = charts_of(traces, PlotSettings(("magnitude",)))[0].series
    levels = [each.response().db() for each in good]
    np.testing.assert_allclose([highest.y, lowest.y], [np.max(levels, 0), np.min(levels, 0)])


def test_python_reports_and_prints_a_result_in_one_line(good):
    ss.write_report("pair.html", *good[:2], plots=["magnitude"], names=["left", "right"])
    assert "right" in Path("pair.html").read_text("utf-8")
    assert repr(good[0]) == "<Result: pass, 100 to 10000 Hz at 48000 Hz, inputs [1], orders 1 to 5>"
    assert ss.Take(X, 48000).samples.shape == (len(X), 1)
    with pytest.raises(ss.SyncsweepError, match="Did you mean 'hann'"):
        ss.Separation(taper="han")


def test_the_example_limits_pass_a_good_woofer_with_a_sweep_of_one_second(cli):
    cli("measure --device sim --duration 1 --buzz -o unit")
    assert "PASS" in cli(f"check unit --limits '{ROOT / 'examples/limits.toml'}'").out


def test_stored_thdn_and_written_limits_still_open(cli):
    """Never make these files again."""
    shutil.copytree(ROOT / "tests/fixtures/format-1-datasheet", "kept")
    cli("separate kept/amp -o again")
    assert np.nanmedian(column("again", "thdn_percent")) == pytest.approx(1.7, abs=0.2)
    assert ss.read_result("kept/amp").channels[0].noise_db < -90
    found = ss.check(ss.read_result("again"), "kept/limits.toml")
    assert found.margins == pytest.approx(
        {"response_margin_db": 1, "thd_margin_db": 3, "buzz_margin_db": 6}, abs=0.5
    )
