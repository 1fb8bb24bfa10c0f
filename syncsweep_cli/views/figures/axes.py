"""What the figures draw, and the axes that they share."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import NullFormatter

from syncsweep_cli.dsp.basics.arrays import Array, power, quantile
from syncsweep_cli.dsp.basics.smoothing import running_mean
from syncsweep_cli.dsp.records.deconvolved import Deconvolved
from syncsweep_cli.dsp.records.result import Channel, Response, Result
from syncsweep_cli.dsp.records.take import Take
from syncsweep_cli.dsp.separation.metrics import clear_of_noise
from syncsweep_cli.views.charts.palette import frequency_ticks, order_colour, overlay_colour
from syncsweep_cli.views.terminal.screen import printable

# Rows that jump by more than this are a room's comb, and are drawn as a mean over 1/6 octave.
RAGGED_DB, MEAN_POINTS = 0.5, 9
FADED = 0.25
# Noise is left off the axis only below this.
AUDIBLE_FROM_HZ = 20
_DASHES = ("-", (0, (5, 1.5)), (0, (1.2, 1.2)), (0, (6, 1.5, 1.2, 1.5)))


@dataclass(frozen=True)
class PlotSettings:
    """`plots` names the panels, or none for all. `percent` is for distortion, in place of dB."""

    plots: tuple[str, ...] = ()
    percent: bool = False
    phase: str = "wrapped"


@dataclass(frozen=True, eq=False)
class Trace:
    """One channel of one result, with its deconvolution and its take if they are at hand."""

    name: str
    result: Result
    column: int = 0
    deconvolved: Deconvolved | None = None
    take: Take | None = None

    @property
    def response(self) -> Response:
        return self.result.responses[self.column]

    @property
    def channel(self) -> Channel:
        return self.result.channels[self.column]

    @property
    def hz(self) -> Array:
        return self.response.frequency_hz

    @property
    def label(self) -> str:
        name = printable(self.name if len(self.name) <= 32 else f"...{self.name[-29:]}")
        name += f", input {self.channel.channel}" * (len(self.result.channels) > 1)
        # matplotlib hides a label that starts with an underscore.
        return " " * name.startswith("_") + name + " (FAILED)" * (self.result.verdict == "fail")

    @cached_property
    def is_ragged(self) -> bool:
        steps = abs(np.diff(self.response.db()))
        return bool(np.isfinite(steps).any() and quantile(steps[np.isfinite(steps)]) > RAGGED_DB)

    def steady(self, values: Array) -> Array:
        """Magnitudes as they are best read: as a mean if the response is ragged."""
        return np.sqrt(running_mean(power(values), MEAN_POINTS)) if self.is_ragged else abs(values)

    def valid(self, order: int = 1) -> Array:
        """The rows where an order is above its noise and within what a gate resolves."""
        clear = clear_of_noise(self.response.h[:, order - 1], self.response.noise[:, order - 1])
        valid: Array = clear & (order * self.hz >= (self.channel.valid_from_hz or 0))
        return valid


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
