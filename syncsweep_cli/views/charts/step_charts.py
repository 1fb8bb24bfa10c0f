"""Compression and distortion against level."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from syncsweep_cli.analysis.compression import Step, compression_db
from syncsweep_cli.analysis.power import RATED_THD_PERCENT
from syncsweep_cli.dsp.basics.curves import Curve
from syncsweep_cli.dsp.basics.smoothing import running_mean
from syncsweep_cli.dsp.records.result import Result
from syncsweep_cli.dsp.separation.metrics import THIRD_OCTAVE_POINTS, clear_of_noise
from syncsweep_cli.views.charts.chart import Axis, Chart, Pen, Series
from syncsweep_cli.views.charts.frequency_charts import limit_line
from syncsweep_cli.views.charts.palette import frequency_ticks, overlay_colour, progress_colour
from syncsweep_cli.views.charts.scales import around, decade_axis, frequency_axis
from syncsweep_cli.views.charts.traces import Trace


def step_charts(results: Sequence[Result], steps: Sequence[Step]) -> list[Chart]:
    """Each channel against level, and then the first channel against frequency."""
    loss: list[Series] = []
    thd: list[Series] = []
    for index, channel in enumerate(dict.fromkeys(step.channel for step in steps)):
        own = [step for step in steps if step.channel == channel]
        levels = np.array([step.level_dbfs for step in own])
        for series, name in ((loss, "compression_db"), (thd, "thd_percent")):
            for dashes, (prefix, word) in enumerate((("", "median"), ("worst_", "worst"))):
                values = np.array([getattr(step, prefix + name) for step in own], float)
                pen = Pen(overlay_colour(index), f"Input {channel}, {word}", dashes)
                series.append(Series(levels, values, pen, style="points"))
    traces = [Trace("", result) for result in results if result.verdict != "fail"]
    loss_by_hz, thd_by_hz = [], []
    for index, trace in enumerate(traces):
        pen = Pen(
            progress_colour(index / max(len(traces) - 1, 1)),
            f"{trace.result.sweep.level_dbfs:g} dBFS",
        )
        response = trace.response
        loss_by_hz.append(
            Series(trace.hz, compression_db(response, traces[0].response), pen, traces[0].valid())
        )
        mean = np.sqrt(running_mean(response.thd_percent**2, THIRD_OCTAVE_POINTS // 2))
        thd_by_hz.append(
            Series(
                trace.hz,
                mean,
                pen,
                clear_of_noise(response.thd_percent, response.thd_noise_percent),
            )
        )

    def lost(title: str, x: Axis, series: list[Series]) -> Chart:
        limits = around([each.solid for each in series], (-0.02, 0.5))
        return Chart(
            title, x, Axis("Gain lost since the quietest take (dB)", limits, "dB"), tuple(series)
        )

    def distorted(title: str, x: Axis, series: list[Series]) -> Chart:
        return Chart(title, x, decade_axis("THD", [each.y for each in series], "%"), tuple(series))

    level = Axis("Level (dBFS)", (steps[0].level_dbfs - 1, steps[-1].level_dbfs + 1), "dBFS")
    charts = [
        lost("Compression", level, loss),
        distorted("THD", level, thd),
        lost("Compression by frequency", frequency_axis(traces), loss_by_hz),
        distorted("THD by frequency", frequency_axis(traces), thd_by_hz),
    ]
    if powered := _by_power(steps):
        low, high = (pick(each.watts or 0 for each in steps if each.watts) for pick in (min, max))
        low, high = low / 1.3, high * 1.3
        ticks = {w: f"{w:g}" for w in np.array([*frequency_ticks(1e3 * low, 1e3 * high)]) / 1e3}
        rated = Curve(np.array([low, high]), np.full(2, RATED_THD_PERCENT))
        axis = Axis("Power into the load (W)", (low, high), "W", True, ticks)
        charts.insert(
            0, distorted("THD against power", axis, [*powered, limit_line(rated, label="1%")])
        )
    note = " (simulated)" if results[0].origin.simulated else ""
    return [replace(chart, title=chart.title + note) for chart in charts]


def _by_power(steps: Sequence[Step]) -> list[Series]:
    series = []
    for index, channel in enumerate(dict.fromkeys(each.channel for each in steps if each.watts)):
        own = [(each.watts, each.thd_percent) for each in steps if each.channel == channel]
        watts, thd = np.array(own, float).T
        series.append(
            Series(watts, thd, Pen(overlay_colour(index), f"Input {channel}"), style="points")
        )
    return series
