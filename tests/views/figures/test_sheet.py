import os
import subprocess
from pathlib import Path

import numpy as np
import pytest
from kit import PROGRAM, charts_of, column, save

import syncsweep_cli as ss
from syncsweep_cli.views.charts.chart import order_colour
from syncsweep_cli.views.charts.traces import PlotSettings
from syncsweep_cli.views.figures.sheet import draw_sheet, styled
from syncsweep_cli.workflows.report import traces_of


def drawn(*folders, **settings):
    traces = [trace for name in folders for trace in traces_of(Path(name), ss.read_result(name))]
    with styled():
        figure = draw_sheet(charts_of(traces, PlotSettings(**settings)))
        figure.draw_without_rendering()
    return [axes for axes in figure.axes if axes.get_title("left")]


@pytest.mark.parametrize(
    ("kind", "magic"), [("png", b"\x89PNG"), ("svg", b"<?xml"), ("PDF", b"%PDF")]
)
def test_each_kind_of_file(cli, woofer, kind, magic):
    cli(f"report woofer --plots phase,distortion --phase excess --smooth 1/3 -o out.{kind}")
    assert Path(f"out.{kind}").read_bytes().startswith(magic)


def test_every_panel_is_drawn_with_one_colour_for_each_order(woofer):
    panels = drawn("woofer")
    assert len(panels) == 13
    lines = [line for axes in panels for line in axes.lines if line.get_label() == "H3"]
    assert len(lines) == 4 and {line.get_color() for line in lines} == {order_colour(3)}
    assert [tick.get_text() for tick in panels[0].get_xticklabels()][::3] == [
        "20",
        "200",
        "2k",
        "20k",
    ]


def test_a_harmonic_is_solid_above_the_noise_and_faded_in_it(woofer):
    (axes,) = drawn("woofer", plots=("distortion",), percent=True)
    faded, solid = (line for line in axes.lines if line.get_color() == order_colour(3))
    hz = column("woofer", "frequency_hz")
    wanted = column("woofer", "h3_db") - column("woofer", "h1_db")
    bass, treble = (hz > 40) & (hz < 150), (hz > 1000) & (hz < 7000)
    assert 20 * np.log10(solid.get_ydata()[bass] / 100) == pytest.approx(wanted[bass], abs=1e-3)
    assert np.isnan(solid.get_ydata()[treble]).all() and faded.get_alpha() < 0.5
    assert "1%" in [tick.get_text() for tick in axes.get_yticklabels()]
    assert "Noise" in axes.get_legend_handles_labels()[1]


def test_an_overlay_keeps_names_as_text_and_stamps_a_failed_take(cli, woofer):
    cli(r"measure --device sim:wire --duration 1 --sim-fault clipping -o '_$b^^d$'", 3)
    (axes,) = drawn("woofer", r"_$b^^d$", plots=("magnitude",))
    assert [text.get_text().strip() for text in axes.get_legend().texts] == [
        "woofer",
        r"_$b^^d$ (FAILED)",
    ]
    assert [text.get_text() for text in axes.texts] == ["FAILED TAKE"]


def test_channels_in_different_units_are_both_in_view(cli):
    cli("measure --device sim:wire --duration 1 --channels 1,3 --sensitivity 1=200Pa -o out")
    (axes,) = drawn("out", plots=("magnitude",))
    low, high = axes.get_ylim()
    assert (
        axes.get_ylabel() == "dB"
        and [low < line.get_ydata()[99] < high for line in axes.lines] == [True] * 2
    )


def test_a_recording_that_has_changed_is_not_shown_as_the_take(cli, woofer):
    x = ss.read_take("woofer/sweep.wav").samples[:, 0]
    save("take.wav", x)
    cli("analyze take.wav --sweep woofer/sweep.wav -o out")
    assert len(drawn("out", plots=("magnitude", "spectrogram"))) == 2
    save("take.wav", x / 2)
    assert len(drawn("out", plots=("magnitude", "spectrogram"))) == 1


def test_show_without_a_display_says_what_to_do(woofer):
    env = {**os.environ, "MPLBACKEND": "agg"}
    done = subprocess.run(
        [*PROGRAM, "report", "woofer", "--show"], env=env, capture_output=True, text=True
    )
    assert done.returncode == 2 and "-o instead" in done.stderr
