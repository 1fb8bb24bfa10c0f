"""The axes and pens that the charts share."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from syncsweep_cli.dsp.basics.arrays import Array, Band, quantile
from syncsweep_cli.views.charts import palette
from syncsweep_cli.views.charts.chart import Axis, Pen
from syncsweep_cli.views.charts.traces import Trace

EXCITATION = "Excitation frequency (Hz)"
# Noise is left off the axis only below this.
AUDIBLE_FROM_HZ = 20
MAX_LABELLED = 6


def pens(traces: Sequence[Trace]) -> list[Pen]:
    """One trace is drawn in the fundamental's colour; several in colours of their own."""
    if len(traces) == 1:
        return [Pen(palette.order_colour(1))]
    return [
        Pen(palette.overlay_colour(n), trace.label, n // 4 % 4) for n, trace in enumerate(traces)
    ]


def order_pen(order: int) -> Pen:
    colour = palette.order_colour(order)
    if order > MAX_LABELLED:
        return Pen(colour, f"H{order}+" if order == MAX_LABELLED + 1 else None, width=0.5)
    return Pen(colour, f"H{order}", width=1.6 if order == 1 else 1.1)


def _axis_start_hz(trace: Trace) -> float:
    """The sweep's start; or, if that is only noise, an octave under the first valid row."""
    if trace.channel.valid_from_hz:
        return float(trace.hz[0])
    first_valid_hz = trace.hz[trace.valid()].min(initial=trace.hz[-1])
    return float(max(trace.hz[0], min(first_valid_hz / 2, AUDIBLE_FROM_HZ)))


def hertz_axis(low_hz: float, high_hz: float, label: str = "Frequency (Hz)") -> Axis:
    return Axis(
        label, (float(low_hz), float(high_hz)), "Hz", True, palette.frequency_ticks(low_hz, high_hz)
    )


def frequency_axis(traces: Sequence[Trace], label: str = "Frequency (Hz)") -> Axis:
    low_hz = min(map(_axis_start_hz, traces))
    high_hz = max(trace.result.sweep.f2_hz for trace in traces)
    low_hz = low_hz if low_hz < high_hz / 4 else min(trace.hz[0] for trace in traces)
    return hertz_axis(low_hz, high_hz, label)


def _finite(values: Sequence[Array]) -> Array:
    return np.concatenate([each[np.isfinite(each)] for each in values] or [np.zeros(0)])


def span(values: Sequence[Array], step: float, least: float, most: float) -> tuple[float, float]:
    """Round limits around nearly all of the finite values, from `least` to `most` apart."""
    known = _finite(values)
    if not len(known):
        return -least, 0
    top = step * math.ceil(known.max() / step + 0.2)
    bottom = step * math.floor(quantile(known, 0.01) / step - 0.2)
    spare = step * math.floor(max(least - (top - bottom), 0) / step / 3)
    return top + spare - min(max(top + spare - bottom, least), most), top + spare


def around(values: Sequence[Array], least: tuple[float, float]) -> tuple[float, float]:
    """Limits with a margin around all of the finite values, and around `least`."""
    known = np.append(_finite(values), least)
    margin = 0.06 * float(np.ptp(known))
    return float(known.min()) - (margin if known.min() else 0), float(known.max()) + margin


def decade_axis(label: str, values: Sequence[Array], unit: str) -> Axis:
    """A logarithmic axis over whole decades."""
    known = _finite(values)
    known = known[known > 0] if (known > 0).any() else np.array([0.011, 9])
    low, high = math.floor(math.log10(known.min())), math.floor(math.log10(known.max())) + 1
    return log_axis(label, (10.0**low, 10.0**high), unit)


def log_axis(label: str, limits: tuple[float, float], unit: str) -> Axis:
    first, last = math.ceil(math.log10(limits[0]) - 1e-9), math.floor(math.log10(limits[1]) + 1e-9)
    suffix = unit if unit == "%" else ""
    ticks = {10.0**n: f"{10.0**n:.{max(-n, 0)}f}{suffix}" for n in range(first, last + 1)}
    return Axis(label, limits, unit, True, ticks)


def within(axis: Axis, limits: Band) -> Axis:
    """The axis between other limits, where it can have them."""
    if not axis.is_log:
        return replace(axis, limits=limits, ticks=None)
    if limits[0] <= 0:
        return axis
    return (
        hertz_axis(*limits, axis.label)
        if axis.unit == "Hz"
        else log_axis(axis.label, limits, axis.unit)
    )


def merged(bands: Sequence[Band]) -> list[Band]:
    """The bands, with those that overlap joined."""
    joined: list[Band] = []
    for low, high in sorted(bands):
        if joined and low <= joined[-1][1]:
            low, high = joined[-1][0], max(joined.pop()[1], high)
        joined.append((low, high))
    return joined


DEGREES = Axis(
    "Degrees", (-195, 195), "\N{DEGREE SIGN}", ticks={n: str(n) for n in range(-180, 181, 90)}
)
