"""The charts of an impedance, of the current's harmonics, and of a driver's fit."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from syncsweep_cli.analysis.circuit import Change
from syncsweep_cli.analysis.thiele_small import Driver
from syncsweep_cli.dsp.numerics.arrays import decibels
from syncsweep_cli.dsp.records.calibration import Impedance
from syncsweep_cli.views.charts.chart import (
    DEGREES,
    THD,
    Axis,
    Chart,
    Pen,
    Series,
    around,
    frequency_axis,
    hertz_axis,
    order_colour,
    order_pen,
    pens,
)
from syncsweep_cli.views.charts.distortion import relative_chart
from syncsweep_cli.views.charts.frequency import limit_line
from syncsweep_cli.views.charts.traces import PlotSettings, Trace

_PASSIVE = replace(DEGREES, limits=(-90, 90), ticks={n: str(n) for n in range(-90, 91, 30)})


def _magnitude_chart(title: str, x: Axis, series: Sequence[Series]) -> Chart:
    return Chart(
        title, x, Axis("Ohms", around([each.y for each in series], (0, 1)), "ohm"), tuple(series)
    )


def magnitude(traces: Sequence[Trace], settings: PlotSettings) -> Chart:
    pairs = zip(traces, pens(traces), strict=True)
    series = [Series(trace.hz, trace.impedance.ohms, pen) for trace, pen in pairs]
    for limits in (each.impedance for each in traces[0].limits if each.impedance):
        series += [limit_line(mask) for mask in (limits.lower, limits.upper) if mask]
    return _magnitude_chart("Impedance", frequency_axis(traces), series)


def phase(traces: Sequence[Trace], settings: PlotSettings) -> Chart:
    pairs = zip(traces, pens(traces), strict=True)
    series = (Series(trace.hz, np.asarray(trace.impedance.degrees), pen) for trace, pen in pairs)
    return Chart("Impedance phase", frequency_axis(traces), _PASSIVE, tuple(series))


def current(traces: Sequence[Trace], settings: PlotSettings) -> Chart:
    (trace,) = traces
    harmonics = np.asarray(trace.impedance.current).T[1:]
    series = [
        Series(trace.hz, decibels(h), order_pen(n), trace.valid(n))
        for n, h in enumerate(harmonics, 2)
    ]
    return relative_chart(
        "Current's harmonics",
        traces,
        series,
        [each.solid for each in series],
        "the fundamental",
        settings.percent,
    )


def fit_charts(
    driver: "Driver", free: Impedance, heavy: Impedance | None, boxed: Impedance | None
) -> list[Chart]:
    """Each curve, with the model over it."""
    named: dict[Change | None, tuple[str, Impedance | None]] = {
        None: ("Free air", free),
        "mass": ("Added mass", heavy),
        "box": ("In the box", boxed),
    }
    sizes, phases = [], []
    for index, (change, (label, curve)) in enumerate(named.items()):
        if curve:
            hz, pen = curve.frequency_hz, Pen(order_colour(index + 1), label, width=2.2)
            fine = np.geomspace(hz[0], hz[-1], 800)
            model, fitted = driver.circuit.ohms(fine, change), Pen(THD, "Model", 1, 0.9)
            sizes += [Series(hz, curve.ohms, pen), Series(fine, abs(model), fitted)]
            phases += [] if curve.degrees is None else [Series(hz, curve.degrees, pen)]
            phases.append(Series(fine, np.angle(model, deg=True), fitted))
    x = hertz_axis(free.frequency_hz[0], free.frequency_hz[-1])
    title = f"Impedance, fitted within {driver.fit_error_percent:.2f}%"
    return [_magnitude_chart(title, x, sizes), Chart("Impedance phase", x, _PASSIVE, tuple(phases))]
