"""What a report says first, and what it compares."""

import html
import re
import subprocess
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from kit import WIRE, charts_of
from servers import require

import syncsweep_cli as ss
from syncsweep_cli.files.limits import read_limits
from syncsweep_cli.files.sets import open_folder
from syncsweep_cli.views.charts.traces import PlotSettings
from syncsweep_cli.workflows.report import report_of, short_names, traces_of


def traces(*folders):
    return [
        t
        for name in folders
        for t in traces_of(
            Path(name),
            ss.read_result(name),
            whole=False,
            member=open_folder(Path(name)).results[Path(name)],
        )
    ]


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


@pytest.mark.parametrize(
    ("before", "line", "code", "answer"),
    [
        (
            "",
            "measure --device sim --duration 2 --sim-fault voice --tag serial=SN7 --report -o out",
            0,
            "Warning",
        ),
        ("", "impedance --device sim --resistor 100 --duration 1 --report -o out", 0, "Peak"),
        (
            "",
            "measure --device sim:amp --duration 1 --f2 4k --level -27..0:9 --sensitivity 20V "
            "--load 8 --thd-limit 2 --report -o out",
            0,
            "reaches 1% THD",
        ),
        ("", "measure --device sim:system --duration 1 --each 1-3 --report -o out", 0, "Trim dB"),
        (
            "impedance --device sim --resistor 100 --duration 1 -o a",
            "thiele-small a --plot out/report.html",
            0,
            "Qts",
        ),
        (
            "measure --device sim:room --duration 2 --sim-fault voice -o a",
            "eq a --filters 2 -o eq.txt --plot out/report.html",
            0,
            "Preamp",
        ),
        (
            "measure --device sim:piston --duration 0.5 --f1 200 --angles 0..90:30 -o a",
            "directivity a --mirror hor --force -o out",
            0,
            "beamwidth",
        ),
        (
            f"{WIRE} -o a",
            "check a gone --golden a --tolerance 1 --report-file out/report.html",
            1,
            "Yield",
        ),
    ],
    ids=["take", "impedance", "levels", "outputs", "driver", "equalizer", "directivity", "line"],
)
def test_a_page_says_all_that_the_terminal_did_and_opens_with_its_answer(
    cli, before, line, code, answer
):
    if before:
        cli(before)
    said = cli(line, code)
    page = "".join(html.unescape(re.sub("<[^>]*>", "", text_of("out/report.html"))).split())
    rest = (
        text_of("out/report.html")
        + Path("out/report.html")
        .read_text("utf-8")
        .partition("</script>")[2]
        .partition("<footer")[0]
    )
    whole = "".join(html.unescape(re.sub("<[^>]*>", "", rest)).split())
    for each in (said.out + said.err).splitlines():
        if not each.startswith(("Wrote", "Report", "Device")):
            words = re.sub(r"^(PASS|WARN|FAIL|Note:) +| Saved in .*", "", each)
            assert "".join(words.split()) in whole, each
    assert "".join(answer.split()) in page.partition("Resetzoom")[0] and "simulated" in page


def test_a_stopped_series_says_so_and_shows_thd_first(cli):
    cli("measure --device sim:amp --duration 1 --f2 4k --level -20..0:10 --thd-limit 3 -o steps")
    cli("report steps -o steps.pdf")
    assert "2 of 3 levels" in cli("show steps").out
    text = text_of("steps.pdf")
    assert "2 of 3 levels" in text and text.index("THD (simulated)") < text.index("Compression (")


def test_a_mean_leaves_a_failed_take_out_and_says_so(cli):
    cli(f"{WIRE} -o good")
    cli(f"{WIRE} --sim-fault clipping -o bad", 3)
    assert "leaves out" in cli("report good bad --average --plots magnitude -o mean.html").err
    (chart,) = charts_of(traces("good", "bad"), PlotSettings(("magnitude",), average=True))
    assert np.nanmedian(chart.series[-1].y) == pytest.approx(0, abs=0.01)
    assert "leaves out" in text_of("mean.html")


def test_units_at_other_levels_lie_inside_a_normalised_mask_and_two_have_their_difference(cli):
    cli(f"{WIRE} -o wire")
    cli("measure --device sim:amp --level -40 --duration 1 -o amp")
    Path("limits.toml").write_text(
        "[response]\nnormalize_hz = 1000\nupper_db = [[200, 1], [2000, 1]]\n"
    )
    limits = tuple(read_limits(Path("limits.toml")))
    limited = [replace(each, limits=limits) for each in traces("wire", "amp")]
    *units, mask = charts_of(limited, PlotSettings(("magnitude",)))[0].series
    assert [mask.y[0] - np.interp(1000, each.x, each.y) for each in units] == pytest.approx(
        [1, 1], abs=0.01
    )
    charts = report_of(traces("wire", "amp"), PlotSettings()).drawn(whole=False)
    assert charts[1].title == "Magnitude, less that of wire" and len(charts) <= 8
    assert np.interp(1000, charts[1].series[0].x, charts[1].series[0].y) == pytest.approx(
        6, abs=0.1
    )


def test_a_failed_range_gives_its_value_and_its_limit_and_a_wrong_polarity_its_sign(cli, woofer):
    Path("limits.toml").write_text('polarity = "inverted"\n[delay]\nmax_ms = 2\n')
    said = cli("check woofer --limits limits.toml", 4).out
    assert (
        re.search(r"2\.9\d* ms \(at most 2\)", said)
        and "it is normal, and must be inverted" in said
    )
