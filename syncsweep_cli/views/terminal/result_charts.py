"""The charts of a result that are drawn in the terminal."""

from dataclasses import replace

from syncsweep_cli.dsp.records.result import Result
from syncsweep_cli.views.charts import impedance_charts
from syncsweep_cli.views.charts.distortion_charts import harmonics
from syncsweep_cli.views.charts.traces import PlotSettings, Trace
from syncsweep_cli.views.terminal.screen import Screen
from syncsweep_cli.views.terminal.text_chart import BLANK_BRAILLE, draw

MAX_CHARTS = 2


def show_charts(screen: Screen, result: Result) -> None:

    traces = [Trace("", result, column) for column in result.columns()[:MAX_CHARTS]]
    charts = [
        replace(harmonics([each], PlotSettings()), caption=f"Input {each.channel.channel}")
        for each in traces
    ]
    if jig := result.separation.jig:
        load = [Trace("", result, result.column(jig.channel))]
        charts = [
            make(load, PlotSettings())
            for make in (impedance_charts.magnitude, impedance_charts.phase)
        ]
    dots = screen.has_colour and screen.can_show(BLANK_BRAILLE)
    for chart in charts:
        for line in draw(chart, screen.console.width, dots):
            screen.console.print(line, no_wrap=True, overflow="crop")
