"""Draws a result's charts in the terminal."""

import math
from dataclasses import replace

import numpy as np
from plotille import Canvas
from rich.text import Text

from syncsweep_cli.dsp.records.result import Result
from syncsweep_cli.views.charts import impedance
from syncsweep_cli.views.charts.chart import Axis, Chart
from syncsweep_cli.views.charts.distortion import harmonics
from syncsweep_cli.views.charts.traces import PlotSettings, Trace
from syncsweep_cli.views.terminal.screen import Screen

GUTTER, WIDEST, MAX_CURVES = 7, 110, 5
BLANK_BRAILLE = "\u2800"
# The steps between rows, in each decade.
STEPS = (1, 1.5, 2, 2.5, 3, 4, 5, 7.5, 10, 15)

MAX_CHARTS = 2


def draw(chart: Chart, width: int, dots: bool, height: int = 13) -> list[Text]:
    """The lines of a chart. Without `dots` (coloured braille), curve n is drawn with the digit n.

    Only the valid part of each curve is drawn, and no shading.
    """
    lines = [each for each in chart.series if each.style == "line"][:MAX_CURVES]
    curves = {n: each for n, each in enumerate(lines, 1) if np.isfinite(each.solid).sum() > 4}
    if not curves:
        return []
    bottom, top = chart.y.limits
    decade = 10.0 ** math.floor(math.log10((top - bottom) / (height - 1)))
    step = next(
        each * decade for each in STEPS if each * decade * (height - 1) >= 0.9 * (top - bottom)
    )
    if not bottom and step * (height - 1) < top:
        step = next(each * decade for each in STEPS if each * decade > step)
    top = step * math.ceil(top / step - 0.5) if bottom else step * (height - 1)
    columns = max(min(width, WIDEST) - GUTTER - 1, 20)
    # Each label stands for the middle of its row.
    high, low = top + step / 2, top - (height - 0.5) * step
    left, right = (math.log(each) for each in chart.x.limits)
    cells = [[(" ", "")] * columns for _ in range(height)]
    for number, series in reversed(curves.items()):
        canvas = Canvas(columns, height, left, low, right + (right - left) / columns / 2, high)
        x, y = np.log(series.x), series.solid
        inside = (y > low) & (y < high) & (x >= left) & (x <= right)
        for row in np.flatnonzero(inside[:-1] & inside[1:]):
            canvas.line(*map(float, (x[row], y[row], x[row + 1], y[row + 1])))
        for line, text in enumerate(canvas.plot("\n").split("\n")):
            for column, char in enumerate(text):
                if char != BLANK_BRAILLE:
                    cells[line][column] = (char if dots else str(number), series.pen.colour)
    legend = Text(f"{'':{GUTTER}}{chart.caption or chart.title}, {chart.y.label}: ")
    for number, series in curves.items():
        if label := series.pen.label:
            legend.append(f" {label}" if dots else f" {number}={label}", series.pen.colour)
    rows = []
    for index, line_cells in enumerate(cells):
        label = f"{round(top - index * step, 6) + 0:g}" if index % 2 == 0 else ""
        rows.append(Text.assemble(f"{label:>{GUTTER - 2}} |", *line_cells))
    return [legend, *rows, *_axis(chart.x, columns)]


def _axis(axis: Axis, columns: int) -> list[Text]:
    rule, labels, (low_hz, high_hz) = ["-"] * columns, " " * GUTTER, axis.limits
    for hz, text in (axis.ticks or {}).items():
        column = min(
            round(math.log(hz / low_hz) / math.log(high_hz / low_hz) * (columns - 1)), columns - 1
        )
        rule[column] = "+"
        start = min(GUTTER + column - len(text) // 2, GUTTER + columns - len(text))
        if start > len(labels.rstrip()):
            labels = labels.rstrip().ljust(start) + text
    return [Text(f"{'+':>{GUTTER}}{''.join(rule)}"), Text("  Hz" + labels[4:])]


def show_charts(screen: Screen, result: Result) -> None:

    traces = [Trace("", result, column) for column in result.columns()[:MAX_CHARTS]]
    charts = [
        replace(harmonics([each], PlotSettings()), caption=f"Input {each.channel.channel}")
        for each in traces
    ]
    if jig := result.separation.jig:
        load = [Trace("", result, result.column(jig.channel))]
        charts = [make(load, PlotSettings()) for make in (impedance.magnitude, impedance.phase)]
    dots = screen.has_colour and screen.can_show(BLANK_BRAILLE)
    for chart in charts:
        for line in draw(chart, screen.console.width, dots):
            screen.console.print(line, no_wrap=True, overflow="crop")
