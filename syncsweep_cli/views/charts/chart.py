"""A chart as data, with the axes, pens and colours that all charts share."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from syncsweep_cli.analysis.limits import Inspection, margins_by_limit
from syncsweep_cli.dsp.numerics.arrays import Array, Band, quantile
from syncsweep_cli.views.charts.traces import Trace

# Okabe and Ito's colours, which stay apart under the common kinds of colour blindness.
_ORDERS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9")
FURTHER_ORDERS, THD, NOISE = "#999999", "#222222", "#B8B8B8"
LIMIT, FINDING = "#B3261E", "#F2C14E"
# Results that are laid over one another take Paul Tol's, so as not to be read as orders.
_OVERLAYS = ("#332288", "#CC6677", "#44AA99", "#999933", "#882255", "#88CCEE", "#117733", "#AA4499")

EXCITATION = "Excitation frequency (Hz)"
# Noise is left off the axis only below this.
AUDIBLE_FROM_HZ = 20
MAX_LABELLED = 6


@dataclass(frozen=True)
class Pen:
    """`dashes` counts from 0, which is solid. A pen with no label stays out of the legend."""

    colour: str
    label: str | None = None
    dashes: int = 0
    width: float = 1.4


@dataclass(frozen=True, eq=False)
class Series:
    """A curve, which is faded where it is not `valid`.

    A "floor" is shaded down to the axis, and an "area" has an outline as well.
    """

    x: Array
    y: Array
    pen: Pen
    valid: Array | None = None
    style: Literal["line", "faint", "points", "floor", "area"] = "line"

    @property
    def solid(self) -> Array:
        """The values, with NaN where they are not valid."""
        return self.y if self.valid is None else np.where(self.valid, self.y, np.nan)

    @property
    def has_faded_part(self) -> bool:
        return self.valid is not None and not self.valid[np.isfinite(self.y)].all()


@dataclass(frozen=True)
class Axis:
    """`ticks` are chosen by the library if there are none. `unit` follows a value that is read."""

    label: str
    limits: tuple[float, float]
    unit: str = ""
    is_log: bool = False
    ticks: dict[float, str] | None = None


@dataclass(frozen=True)
class Mark:
    """A labelled stretch of the horizontal axis, or a line if it has no width."""

    low: float
    high: float
    label: str
    is_violation: bool = False


@dataclass(frozen=True, eq=False)
class Image:
    """Decibels of shape (y, x), and the range that the colours cover, in `n_steps` if any."""

    x: Array
    y: Array
    db: Array
    limits: tuple[float, float]
    n_steps: int = 0


@dataclass(frozen=True, eq=False)
class Chart:
    """`note` stands in the middle. `caption` names the trace, when other charts show others."""

    title: str
    x: Axis
    y: Axis
    series: tuple[Series, ...] = ()
    marks: tuple[Mark, ...] = ()
    image: Image | None = None
    note: str = ""
    caption: str = ""
    is_failed: bool = False
    is_polar: bool = False

    @property
    def is_by_frequency(self) -> bool:
        return self.x.unit == "Hz"


def order_colour(order: int) -> str:
    return _ORDERS[order - 1] if order <= len(_ORDERS) else FURTHER_ORDERS


def overlay_colour(index: int) -> str:
    return _OVERLAYS[index % len(_OVERLAYS)]


def between(colours: Sequence[str], fraction: float) -> str:
    """The colour that lies this far along a row of them."""
    stops = np.array([list(bytes.fromhex(each[1:])) for each in colours])
    mixed = (round(np.interp(fraction, np.linspace(0, 1, len(stops)), each)) for each in stops.T)
    return f"#{bytes(mixed).hex().upper()}"


def progress_colour(fraction: float) -> str:
    """From dark violet at 0, through teal, to yellow-green at 1."""
    return between(("#440154", "#31688E", "#21A585", "#9AD83C"), fraction)


def frequency_ticks(low_hz: float, high_hz: float) -> dict[float, str]:
    """20, 50, 100 ... 1k, 10k, within a band; finer steps if the band is narrow."""
    ticks = {}
    for steps in ((1, 2, 5), (1, 1.5, 2, 3, 4, 5, 6, 8), tuple(n / 10 for n in range(10, 100, 2))):
        values = (round(step * 10.0**decade, 6) for decade in range(-1, 6) for step in steps)
        inside = [hz for hz in values if low_hz * 0.999 <= hz <= high_hz * 1.001]
        ticks = {hz: f"{hz / 1000:g}k" if hz >= 1000 else f"{hz:g}" for hz in inside}
        if len(ticks) >= 3:
            break
    return ticks if len(ticks) <= 13 else {hz: text for hz, text in ticks.items() if "1" in text}


def pens(traces: Sequence[Trace]) -> list[Pen]:
    """One trace is drawn in the fundamental's colour; several in colours of their own."""
    if len(traces) == 1:
        return [Pen(order_colour(1))]
    sums = [each for each in traces if each.is_sum]
    return [
        Pen(THD, each.label, sums.index(each) % 4, 2)
        if each.is_sum
        else Pen(overlay_colour(n), each.label, n // 4 % 4)
        for n, each in enumerate(traces)
    ]


def order_pen(order: int) -> Pen:
    colour = order_colour(order)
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
        label, (float(low_hz), float(high_hz)), "Hz", True, frequency_ticks(low_hz, high_hz)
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


def as_range(chart: Chart, labels: Sequence[str], named: Sequence[str]) -> Chart:
    """The chart with the lowest, median and highest of many curves, and the `named` ones."""
    members = set(labels)
    crowd = [each for each in chart.series if each.pen.label in members]
    if not crowd:
        return chart
    x = max((each.x for each in crowd), key=len)
    values = np.sort([np.interp(x, each.x, each.y, np.nan, np.nan) for each in crowd], axis=0)
    n_known = np.isfinite(values).sum(axis=0)

    def ranked(fraction: float, pen: Pen) -> Series:
        rank = np.rint(fraction * np.maximum(n_known - 1, 0)).astype(int)
        return Series(x, values[rank, np.arange(len(x))], pen)

    series = [
        ranked(1, Pen(FURTHER_ORDERS, f"Highest of {len(crowd)}")),
        ranked(0.5, Pen(THD, "Median")),
        ranked(0, Pen(FURTHER_ORDERS, f"Lowest of {len(crowd)}")),
    ]
    series += [
        replace(each, pen=Pen(overlay_colour(named.index(each.pen.label)), each.pen.label, width=1))
        for each in crowd
        if each.pen.label in named
    ]
    return replace(
        chart, series=(*series, *(each for each in chart.series if each.pen.label not in members))
    )


def margin_charts(inspections: Sequence[Inspection]) -> list[Chart]:
    """For several units, the share of them that has less than each margin. A chart to a unit."""
    series: dict[str, list[Series]] = {}
    for (title, unit), outcomes in margins_by_limit(inspections).items():
        margins = np.sort([each.margin for each in outcomes if each.margin is not None])
        if len(margins) > 1:
            own = series.setdefault(unit, [])
            share = 100 * np.repeat(np.arange(len(margins) + 1), 2)[1:-1] / len(margins)
            own.append(Series(np.repeat(margins, 2), share, Pen(overlay_colour(len(own)), title)))
    charts = []
    for unit, own in series.items():
        low, high = around([each.x for each in own], (-1e-3, 1e-3))
        x = Axis(f"Margin ({unit})" if unit else "Margin", (low, high), unit)
        y = Axis(
            "Units with less margin", (0, 104), "%", ticks={n: f"{n}%" for n in range(0, 101, 25)}
        )
        charts.append(
            Chart("The spread of the margins", x, y, tuple(own), (Mark(low, 0, "Outside", True),))
        )
    return charts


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
