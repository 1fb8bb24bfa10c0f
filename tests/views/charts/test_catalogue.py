from pathlib import Path

import numpy as np
import pytest
from kit import charts_of, column

import syncsweep_cli as ss
from syncsweep_cli.files.limits import read_limits
from syncsweep_cli.views.charts.traces import PlotSettings
from syncsweep_cli.workflows.report import traces_of


def titles(folder):
    traces = traces_of(Path(folder), ss.read_result(folder), whole=False)
    return {chart.title.split(",")[0] for chart in charts_of(traces, PlotSettings())}


def test_each_kind_of_result_gets_its_own_charts_unasked(cli, woofer):
    cli("measure --device sim:room --config room --duration 2 -o room")
    cli("impedance --device sim --resistor 100 --duration 1 -o driver")
    rooms = {"Decay curves", "Decay time by octave", "Waterfall"}
    assert rooms <= titles("room") and not rooms & titles("woofer")
    assert titles("driver") == {"Impedance", "Impedance phase", "Current's harmonics"}


def test_a_normalised_mask_is_drawn_where_it_was_applied(cli, woofer):
    Path("limits.toml").write_text(
        "[response]\nnormalize_hz = 320\nupper_db = [[100, 2], [900, 2]]\n"
    )
    traces = traces_of(
        Path("woofer"), ss.read_result("woofer"), limits=read_limits(Path("limits.toml"))
    )
    (chart,) = charts_of(traces, PlotSettings(("magnitude",)))
    at_320 = np.interp(320, column("woofer", "frequency_hz"), column("woofer", "h1_db"))
    (mask,) = (each for each in chart.series if each.pen.label == "Limit")
    assert mask.y == pytest.approx([at_320 + 2] * 2, abs=1e-3)
    cli("check woofer --limits limits.toml --report-file checked.html")
    page = Path("checked.html").read_text("utf-8")
    assert '"name":"Limit"' in page and "<td>response upper, channel 1</td><td>+" in page


def test_a_page_of_many_results_offers_fewer_smoothings_to_stay_small(cli, woofer, monkeypatch):
    monkeypatch.setattr("syncsweep_cli.views.html.page.MAX_DATA_BYTES", 1)
    cli("report woofer --plots magnitude -o small.html")
    page = Path("small.html").read_text("utf-8")
    assert '<option value="1" selected>None</option></select>' in page
