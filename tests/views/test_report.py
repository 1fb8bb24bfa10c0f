"""What a report says first, and what it compares."""

import re
import subprocess
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from kit import WIRE, charts_of
from servers import require

import syncsweep_cli as ss
from syncsweep_cli.views.charts.traces import PlotSettings
from syncsweep_cli.workflows.report import short_names, traces_of


def traces(*folders):
    return [t for name in folders for t in traces_of(Path(name), ss.read_result(name), whole=False)]


def text_of(path):
    if path.endswith(".pdf"):
        require("pdftotext")
        return subprocess.check_output(["pdftotext", "-layout", path, "-"], text=True)
    body = Path(path).read_text("utf-8").partition("<body>" if path.endswith("html") else "<svg")[2]
    return body.partition("<script")[0]


@pytest.mark.parametrize("name", ["out.html", "out.pdf", "out.svg"])
def test_a_unit_outside_its_limits_opens_with_its_failure(cli, woofer, name):
    Path("limits.toml").write_text("format = 1\n[thd]\nmax_percent = [[50, 1], [1000, 1]]\n")
    cli(f"report woofer --limits limits.toml --plots magnitude,distortion -o {name}")
    text = text_of(name)
    assert re.search("PASS|FAIL", text)[0] == "FAIL" and " dB at 50 Hz" in text
    assert text.index("Distortion") < text.index("Magnitude")


def test_a_pdf_has_pages_that_fit_a4_and_letter_and_the_sets_table(cli):
    cli("measure --device sim:room --each 1,4 --duration 1 -o set")
    cli("report set -o set.pdf")
    text = text_of("set.pdf")
    assert text.count("\f") > 1 and "Trim dB" in text and "Key figures: output_4" in text
    size = re.search(rb"/MediaBox \[ 0 0 ([\d.]+) ([\d.]+)", Path("set.pdf").read_bytes())
    assert float(size[1]) <= 595.3 and float(size[2]) <= 792


def test_each_loudspeaker_gets_a_mean_of_its_own_seats(cli):
    for seat in "ab":
        cli(f"measure --device sim:room --each 1,4 --duration 1 -o {seat}")
    own = traces("a/output_1", "a/output_4", "b/output_1", "b/output_4")
    (chart,) = charts_of(own, PlotSettings(("magnitude",), average=True))
    means = {each.pen.label: each for each in chart.series if each.pen.label}
    at_2khz = {name: np.interp(2000, each.x, each.y) for name, each in means.items()}
    assert at_2khz["Mean of output 1"] - at_2khz["Mean of output 4"] > 30


def test_a_curve_less_another_is_their_ratio(cli):
    cli(f"{WIRE} -o wire")
    cli("measure --device sim:amp --level -40 --duration 1 -o amp")
    settings = PlotSettings(x_range=(200, 2000), y_range=(0, 10))
    magnitude, phase, _ = charts_of(
        [replace(traces("amp")[0], reference=traces("wire")[0])], settings
    )
    assert np.interp(1000, magnitude.series[0].x, magnitude.series[0].y) == pytest.approx(
        6, abs=0.1
    )
    assert (magnitude.y.limits, phase.x.limits) == ((0, 10), (200, 2000))


def test_a_wires_step_is_one_and_its_response_has_the_steady_span(cli):
    cli(f"{WIRE} --f1 2 --duration 3 --f2 23k -o wire")
    magnitude, step = charts_of(traces("wire"), PlotSettings(("magnitude", "step")))
    before, after = np.interp([-0.3, 0.3], step.series[0].x, step.series[0].y)
    assert after - before == pytest.approx(1, abs=0.05) and np.ptp(magnitude.y.limits) == 50


def test_legends_have_short_names():
    assert short_names(["/data/day/left", "/data/day/right"]) == ("day", ["left", "right"])
    assert short_names(["a/x/one", "b/x/one", "b/x/two"])[1] == ["a/x/one", "b/x/one", "b/x/two"]
    assert short_names(["deep/down/one", "two"])[1] == ["one", "two"]
