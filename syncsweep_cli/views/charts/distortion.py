"""The charts of the harmonics and the buzz, against frequency and against level."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from syncsweep_cli.analysis.compression import RATED_THD_PERCENT, Step, compression_db
from syncsweep_cli.dsp.numerics.arrays import Array, decibels, power
from syncsweep_cli.dsp.numerics.curves import Curve, running_mean
from syncsweep_cli.dsp.records.result import Result
from syncsweep_cli.dsp.response.metrics import THIRD_OCTAVE_POINTS, clear_of_noise
from syncsweep_cli.views.charts.chart import (
    DEGREES,
    EXCITATION,
    MAX_LABELLED,
    THD,
    Axis,
    Chart,
    Pen,
    Series,
    around,
    decade_axis,
    frequency_axis,
    frequency_ticks,
    log_axis,
    order_colour,
    order_pen,
    overlay_colour,
    pens,
    progress_colour,
    span,
)
from syncsweep_cli.views.charts.frequency import (
    delays_ms,
    floors,
    less_title,
    level_db,
    level_unit,
    limit_line,
    smoothing_title,
    wrapped_phase,
)
from syncsweep_cli.views.charts.traces import MEAN_POINTS, PlotSettings, Trace


def _sizes(trace: Trace, order: int) -> Array:
    """An order's `steady` size. By default it is also a mean where only noise is left."""
    h = trace.response.h[:, order - 1]
    if trace.mean_points:
        return trace.steady(h)
    return np.where(
        trace.valid(order), trace.steady(h), np.sqrt(running_mean(power(h), MEAN_POINTS))
    )


def harmonics(traces: Sequence[Trace], settings: PlotSettings) -> Chart:
    (trace,) = traces
    series = [
        Series(
            trace.hz, level_db(trace, _sizes(trace, order)), order_pen(order), trace.valid(order)
        )
        for order in range(1, trace.response.h.shape[1] + 1)
    ]
    shading: list[Series] = []
    shown = [each.solid for each in series]
    if len(series) > 1:
        shading, floor_db = floors(trace.hz, level_db(trace, trace.response.noise[:, 1:]))
        shown.append(floor_db - 5)
    return Chart(
        f"Fundamental and harmonics{smoothing_title(traces)}",
        frequency_axis(traces, EXCITATION),
        Axis(level_unit(trace), span(shown, 10, 60, 130), level_unit(trace)),
        (*series, *shading),
    )


def relative_chart(
    title: str,
    traces: Sequence[Trace],
    series: list[Series],
    shown: list[Array],
    against: str,
    percent: bool,
) -> Chart:
    """Series in decibels re the fundamental, as they are or in percent."""
    limits = span(shown, 20 if percent else 10, 60, 80)
    axis = Axis(f"dB re {against}", limits, "dB")
    if percent:
        series = [replace(each, y=100 * 10 ** (each.y / 20)) for each in series]
        axis = log_axis(
            f"Share of {against}", (100 * 10 ** (limits[0] / 20), 100 * 10 ** (limits[1] / 20)), "%"
        )
    return Chart(title, frequency_axis(traces, EXCITATION), axis, tuple(series))


def distortion(traces: Sequence[Trace], settings: PlotSettings) -> Chart:
    series, shown = [], []
    for trace, pen in zip(traces, pens(traces), strict=True):
        # The mean is taken before dividing, or each of a room's dips would become a peak.
        sizes = [_sizes(trace, order + 1) for order in range(trace.response.h.shape[1])]
        response, audible = replace(trace.response, h=np.column_stack(sizes)), trace.valid()
        response.h[~trace.in_passband, 1:] = np.nan
        audible = audible & trace.in_passband
        if len(traces) == 1:
            pen = Pen(THD, "THD")
            series = [
                Series(trace.hz, decibels(fraction), order_pen(order), audible & trace.valid(order))
                for order, fraction in enumerate(response.relative(response.h).T, 2)
            ]
            shading, _ = floors(trace.hz, decibels(response.relative(response.noise)))
            shown = [each.solid for each in series]
            series += [replace(each, y=np.where(audible, each.y, np.nan)) for each in shading]
        thd = response.thd_percent / 100
        clear = audible & clear_of_noise(thd, response.thd_noise_percent / 100)
        series.append(Series(trace.hz, decibels(thd), pen, clear))
        # Noise sets the axis only where there is nothing else to see.
        shown.append(np.minimum(decibels(thd)[clear if clear.any() else audible], 0))
    for limits in traces[0].limits:
        masks = {"THD": limits.golden_thd.ceiling if limits.golden_thd else limits.thd} | {
            f"H{n}": mask for n, mask in limits.harmonics.items() if len(traces) == 1
        }
        for index, (name, mask) in enumerate(masks.items()):
            if mask:
                line = limit_line(mask, label=f"{name} limit")
                series.append(replace(line, pen=replace(line.pen, dashes=1 + index % 3)))
                shown.append(mask.db)
    at = "n f" if traces[0].response.thd_reference == "harmonic" else "f"
    title = ("Distortion" if len(traces) == 1 else "THD") + smoothing_title(traces)
    chart = relative_chart(title, traces, series, shown, f"H1 at {at}", settings.percent)
    is_noise = not any(np.isfinite(each.solid).any() for each in series if each.valid is not None)
    return replace(chart, title=f"{title}: none is above the noise") if is_noise else chart


def thdn(traces: Sequence[Trace], settings: PlotSettings) -> Chart:
    series = []
    for trace, pen in zip(traces, pens(traces), strict=True):
        response = trace.response
        assert response.thdn_percent is not None
        if len(traces) == 1:
            pen, thd = Pen(THD, "THD+N"), response.thd_percent
            clear = clear_of_noise(thd, response.thd_noise_percent)
            series.append(
                Series(trace.hz, decibels(thd / 100), Pen(order_colour(2), "THD", width=1.1), clear)
            )
        series.append(Series(trace.hz, decibels(response.thdn_percent / 100), pen))
    is_hidden = not np.isfinite(series[-1].y).any()
    series += [limit_line(limits.thdn) for limits in traces[0].limits if limits.thdn]
    shown = [each.solid for each in series]
    chart = relative_chart(
        "THD+N, 20 Hz to 20 kHz", traces, series, shown, "the fundamental", settings.percent
    )
    return replace(chart, note="The device's decay hides its THD+N" * is_hidden)


def buzz(traces: Sequence[Trace], settings: PlotSettings) -> Chart:
    series = []
    for trace, pen in zip(traces, pens(traces), strict=True):
        levels = trace.response.buzz
        assert levels is not None
        fundamental_db = decibels(trace.steady(trace.response.h[:, 0]))
        if len(traces) == 1:
            pen = Pen(THD, "Peak", width=1.1)
            series.append(
                Series(
                    trace.hz,
                    levels.rms_db - fundamental_db,
                    Pen(order_colour(2), "Rms", width=1.1),
                )
            )
            series += floors(trace.hz, (levels.noise_db - fundamental_db)[:, None])[0]
        series.append(Series(trace.hz, levels.peak_db - fundamental_db, pen))
    series += [limit_line(limits.buzz) for limits in traces[0].limits if limits.buzz]
    title = f"Rub and buzz, above {traces[0].result.buzz_above:g} f"
    return relative_chart(
        title, traces, series, [each.y for each in series], "the fundamental", settings.percent
    )


def aliasing(traces: Sequence[Trace], settings: PlotSettings) -> Chart:
    series = []
    for trace, pen in zip(traces, pens(traces), strict=True):
        db, noise_db = trace.response.alias_db, trace.response.alias_noise_db
        assert db is not None and noise_db is not None
        fundamental_db = decibels(trace.steady(trace.response.h[:, 0]))
        series.append(Series(trace.hz, db - fundamental_db, pen, db > noise_db + 3))
        if len(traces) == 1:
            series += floors(trace.hz, (noise_db - fundamental_db)[:, None])[0]
    series += [limit_line(limits.aliasing) for limits in traces[0].limits if limits.aliasing]
    shown = [each.y for each in series if each.style == "line"]
    chart = relative_chart("Aliasing", traces, series, shown, "the fundamental", settings.percent)
    is_hidden = not np.isfinite(series[0].y).any()
    return replace(chart, note="The device's decay hides its aliases" * is_hidden)


def window_lengths(traces: Sequence[Trace], settings: PlotSettings) -> Chart:
    (trace,) = traces
    assert trace.response.window_ms is not None
    lengths_ms = list(trace.response.window_ms.T)
    series = (Series(trace.hz, each, order_pen(order)) for order, each in enumerate(lengths_ms, 1))
    return Chart(
        "Window lengths",
        frequency_axis(traces, EXCITATION),
        decade_axis("ms after the onset", lengths_ms, "ms"),
        tuple(series),
    )


def harmonic_phase(traces: Sequence[Trace], settings: PlotSettings) -> Chart:
    (trace,), (delay_ms,), series = traces, delays_ms(traces), []
    for order, h in enumerate(trace.response.h.T[1:MAX_LABELLED], 2):
        if trace.valid(order).any():
            degrees = np.angle(h, deg=True) + 0.36 * order * trace.hz * delay_ms
            series += wrapped_phase(trace, degrees, trace.valid(order), order_pen(order))
    return Chart(
        "Harmonic phase" + less_title([delay_ms]),
        frequency_axis(traces, EXCITATION),
        DEGREES,
        tuple(series),
        note="" if series else "No harmonic is above the noise",
    )


def step_charts(results: Sequence[Result], steps: Sequence[Step]) -> list[Chart]:
    """Each channel against level, and then the first channel against frequency."""
    loss = _by_channel(steps, "level_dbfs", "compression_db", "median")
    loss += _by_channel(steps, "level_dbfs", "worst_compression_db", "worst", 1)
    thd = _by_channel(steps, "level_dbfs", "thd_percent", "median")
    thd += _by_channel(steps, "level_dbfs", "worst_thd_percent", "worst", 1)
    thd += _thdn_steps(steps, "level_dbfs")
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
        distorted("THD", level, thd),
        lost("Compression", level, loss),
        distorted("THD by frequency", frequency_axis(traces), thd_by_hz),
        lost("Compression by frequency", frequency_axis(traces), loss_by_hz),
    ]
    if powered := _by_channel(steps, "watts", "thd_percent", "THD") + _thdn_steps(steps, "watts"):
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


def _thdn_steps(steps: Sequence[Step], along: str) -> list[Series]:
    return _by_channel(steps, along, "thdn_percent", "THD+N at 1 kHz", dashes=2)


def _by_channel(
    steps: Sequence[Step], along: str, name: str, label: str, dashes: int = 0
) -> list[Series]:
    """One field of the steps against another, for each channel that has both."""
    series = []
    for index, channel in enumerate(dict.fromkeys(each.channel for each in steps)):
        own = [
            (getattr(each, along), getattr(each, name)) for each in steps if each.channel == channel
        ]
        x, y = np.array(own, float).T
        if np.isfinite(x + y).any():
            series.append(
                Series(
                    x,
                    y,
                    Pen(overlay_colour(index), f"Input {channel}, {label}", dashes),
                    style="points",
                )
            )
    return series
