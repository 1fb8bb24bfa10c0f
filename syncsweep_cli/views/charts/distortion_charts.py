"""The charts of the harmonics and the buzz, against the excitation frequency."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from syncsweep_cli.dsp.basics.arrays import Array, decibels, power
from syncsweep_cli.dsp.basics.smoothing import running_mean
from syncsweep_cli.dsp.separation.metrics import clear_of_noise
from syncsweep_cli.views.charts import palette
from syncsweep_cli.views.charts.chart import Axis, Chart, Pen, Series
from syncsweep_cli.views.charts.frequency_charts import (
    delays_ms,
    floors,
    less_title,
    level_db,
    level_unit,
    limit_line,
    smoothing_title,
    wrapped_phase,
)
from syncsweep_cli.views.charts.scales import (
    DEGREES,
    EXCITATION,
    MAX_LABELLED,
    decade_axis,
    frequency_axis,
    log_axis,
    order_pen,
    pens,
    span,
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
            pen = Pen(palette.THD, "THD")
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
        masks = {"THD": limits.golden_thd[0] if limits.golden_thd else limits.thd} | {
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


def buzz(traces: Sequence[Trace], settings: PlotSettings) -> Chart:
    series = []
    for trace, pen in zip(traces, pens(traces), strict=True):
        levels = trace.response.buzz
        assert levels is not None
        fundamental_db = decibels(trace.steady(trace.response.h[:, 0]))
        if len(traces) == 1:
            pen = Pen(palette.THD, "Peak", width=1.1)
            series.append(
                Series(
                    trace.hz,
                    levels.rms_db - fundamental_db,
                    Pen(palette.order_colour(2), "Rms", width=1.1),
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
