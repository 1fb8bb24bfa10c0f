"""The pens, axes and legends that the figures share."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import NullFormatter

from syncsweep_cli.dsp.basics.arrays import Array, quantile
from syncsweep_cli.views.charts.palette import frequency_ticks, order_colour, overlay_colour
from syncsweep_cli.views.charts.traces import Trace

FADED = 0.25
# Noise is left off the axis only below this.
AUDIBLE_FROM_HZ = 20
_DASHES = ("-", (0, (5, 1.5)), (0, (1.2, 1.2)), (0, (6, 1.5, 1.2, 1.5)))


@dataclass(frozen=True)
class Pen:
    colour: str
    label: str | None = None
    dashes: object = "-"
    width: float = 1.4


def pens(traces: Sequence[Trace]) -> list[Pen]:
    """One trace is drawn in the fundamental's colour; several in colours of their own."""
    if len(traces) == 1:
        return [Pen(order_colour(1))]
    return [
        Pen(overlay_colour(n), trace.label, _DASHES[n // 4 % 4]) for n, trace in enumerate(traces)
    ]


def draw(axes: Axes, x: Array, y: Array, valid: Array, pen: Pen) -> None:
    """A curve in full where it is valid, and faded elsewhere."""
    style = {"color": pen.colour, "linestyle": pen.dashes}
    if not valid[np.isfinite(y)].all():
        axes.plot(x, y, alpha=FADED, linewidth=0.6 * pen.width, **style)  # type: ignore[arg-type]
    axes.plot(x, np.where(valid, y, np.nan), label=pen.label, linewidth=pen.width, **style)  # type: ignore[arg-type]


def _axis_start_hz(trace: Trace) -> float:
    """The sweep's start; or, if that is only noise, an octave under the first valid row."""
    if trace.channel.valid_from_hz:
        return float(trace.hz[0])
    first_valid_hz = trace.hz[trace.valid()].min(initial=trace.hz[-1])
    return float(max(trace.hz[0], min(first_valid_hz / 2, AUDIBLE_FROM_HZ)))


def frequency_axis(axes: Axes, traces: Sequence[Trace], label: str = "Frequency (Hz)") -> None:
    low_hz = min(map(_axis_start_hz, traces))
    high_hz = max(trace.result.sweep.f2_hz for trace in traces)
    low_hz = low_hz if low_hz < high_hz / 4 else min(trace.hz[0] for trace in traces)
    ticks = frequency_ticks(low_hz, high_hz)
    axes.set_xscale("log")
    axes.set_xticks(list(ticks), list(ticks.values()))
    axes.xaxis.set_minor_formatter(NullFormatter())
    axes.set_xlim(low_hz, high_hz)
    axes.set_xlabel(label)
    axes.grid(True, "minor", "x", alpha=0.4)


def span(values: Sequence[Array], step: float, least: float, most: float) -> tuple[float, float]:
    """Round limits around nearly all of the finite values, from `least` to `most` apart."""
    known = np.concatenate([each[np.isfinite(each)] for each in values] or [np.zeros(0)])
    if not len(known):
        return -least, 0
    top = step * math.ceil(known.max() / step + 0.2)
    bottom = step * math.floor(quantile(known, 0.01) / step - 0.2)
    spare = step * math.floor(max(least - (top - bottom), 0) / step / 3)
    return top + spare - min(max(top + spare - bottom, least), most), top + spare


def legend(axes: Axes, title: str) -> None:
    """The title, and under the axes a legend that hides no curve."""
    axes.set_title(title)
    labels = axes.get_legend_handles_labels()[1]
    if labels:
        n_columns = min(len(labels), max(1, 62 // (max(map(len, labels)) + 4)), 8)
        axes.legend(loc="upper center", bbox_to_anchor=(0.5, -0.17), ncols=n_columns)
