"""Turns a chart into the traces and the layout that plotly draws."""

import html
import math
from dataclasses import replace
from typing import Any

import numpy as np

from syncsweep_cli.dsp.numerics.arrays import Array, runs
from syncsweep_cli.views.charts.chart import (
    FINDING,
    LIMIT,
    THD,
    Axis,
    Chart,
    Image,
    Mark,
    Series,
    between,
)

Json = dict[str, Any]
_DASHES = ("solid", "dash", "dot", "dashdot")
# Magma, as in the figures.
_COLOURS = ("#000004", "#3b0f70", "#8c2981", "#de4968", "#fe9f6d", "#fcfdbf")
# An image keeps every so many of its rows and columns, up to about this many of each.
IMAGE_POINTS = 250


def _text(label: str) -> str:
    """plotly reads a few HTML tags in a label, and people's names must stay text."""
    return html.escape(label.strip(), quote=False)


def _numbers(values: Array, digits: int = 6) -> list[float | None]:
    return [
        float(f"{each:.{digits}g}") if math.isfinite(each) else None for each in values.tolist()
    ]


def _see_through(colour: str, opacity: float) -> str:
    red, green, blue = bytes.fromhex(colour[1:])
    return f"rgba({red},{green},{blue},{opacity})"


def _at_every_row(mask: Series, chart: Chart) -> Series:
    """A mask with a point at each of the curves' frequencies, as the cursor reads only points."""
    rows = max((each.x for each in chart.series), key=len)
    x = np.union1d(mask.x, rows[(rows > mask.x[0]) & (rows < mask.x[-1])])
    y = np.interp(np.log(x), np.log(mask.x), np.log(mask.y) if chart.y.is_log else mask.y)
    return replace(mask, x=x, y=np.exp(y) if chart.y.is_log else y)


def _traces(series: Series, chart: Chart, group: str) -> list[Json]:
    """A curve that has a faded part is two traces. The cursor reads the one that is whole."""
    pen, name = series.pen, _text(series.pen.label or "")
    if pen.colour == LIMIT and chart.is_by_frequency:
        series = _at_every_row(series, chart)
    if "dB" in chart.y.unit:
        series = replace(series, y=series.y.round(3))
    unit = chart.y.unit if chart.y.unit in ("%", "\N{DEGREE SIGN}") else f" {chart.y.unit}"
    line = {"color": pen.colour, "width": round(1.3 * pen.width, 2), "dash": _DASHES[pen.dashes]}
    reading = f"%{{y:{'.2f' if 'dB' in unit else '.4~g'}}}{unit}{'' if name else '<extra></extra>'}"
    # A page holds no more digits than its readout shows, or a zoomed curve needs.
    x_digits, digits = 5 if chart.is_by_frequency else 6, 4 if chart.y.is_log else 5
    whole: Json = {
        "x": _numbers(series.x, x_digits),
        "y": _numbers(series.y, digits),
        "mode": "lines",
        "line": line,
        "name": name,
        "legendgroup": group,
        "showlegend": bool(name),
        "hovertemplate": reading,
    }
    unread = {"hovertemplate": None, "hoverinfo": "skip", "showlegend": False}
    if series.style in ("floor", "area"):
        known, bottom = np.isfinite(series.y), chart.y.limits[0]
        x = _numbers(series.x[known], x_digits)
        y = _numbers(np.maximum(series.y[known], bottom), 3 if chart.y.is_log else 4)
        is_floor = series.style == "floor"
        shape = {"x": [x[0], *x, x[-1]], "y": [bottom, *y, bottom], "fill": "toself"}
        shape |= {"fillcolor": _see_through(pen.colour, 0.3 if is_floor else 0.18)}
        shaded = (
            whole
            | unread
            | shape
            | {"line": line | {"width": 0 if is_floor else 1}, "showlegend": bool(name)}
        )
        edge = whole | {"showlegend": False, "line": line | {"width": 0.5}}
        return [shaded, edge] if is_floor and name else [shaded]
    if series.style == "faint":
        return [whole | unread | {"line": line | {"width": 0.7}, "opacity": 0.25}]
    if series.has_faded_part:
        # The page's script empties these runs, so that both traces share one column of numbers.
        gaps = runs(np.isnan(series.solid)).tolist()
        solid = whole | unread | {"gaps": gaps, "showlegend": bool(name)}
        return [whole | {"opacity": 0.25, "showlegend": False}, solid]
    return [whole | {"mode": "lines+markers"} if series.style == "points" else whole]


def _heat_map(image: Image, chart: Chart) -> Json:
    rows, columns = (slice(None, None, max(round(n / IMAGE_POINTS), 1)) for n in image.db.shape)
    low, high = image.limits
    scale = [[n / (len(_COLOURS) - 1), each] for n, each in enumerate(_COLOURS)]
    if n_steps := image.n_steps:
        colours = (between(_COLOURS, n / (n_steps - 1)) for n in range(n_steps))
        scale = [[(n + end) / n_steps, each] for n, each in enumerate(colours) for end in (0, 1)]
    # Contours are read to a tenth of a decibel, and noise to a whole one.
    db, digits = (image.db, 1) if n_steps else (image.db.clip(low, None), None)
    place = f"%{{x:.4~r}} {chart.x.unit}, %{{y:.4~r}} {chart.y.unit}"
    return {
        "type": "heatmap",
        "x": _numbers(image.x[columns]),
        "y": _numbers(image.y[rows]),
        "z": [
            [None if math.isnan(each) else round(each, digits) for each in row]
            for row in db[rows, columns].tolist()
        ],
        "zmin": low,
        "zmax": high,
        "colorscale": scale,
        "colorbar": {"thickness": 10, "ticksuffix": " dB"},
        "hovertemplate": f"{place}: %{{z}} dB<extra></extra>",
    }


def _axis(axis: Axis) -> Json:
    limits = [math.log10(each) if axis.is_log else float(each) for each in axis.limits]
    layout: Json = {
        "title": {"text": axis.label, "standoff": 6},
        "range": limits,
        "zeroline": False,
    }
    layout |= {
        "type": "log" if axis.is_log else "linear",
        "gridcolor": "#E4E4E4",
        "automargin": True,
    }
    layout |= {"showline": True, "mirror": True, "linecolor": "#777777", "hoverformat": ".5~r"}
    if axis.ticks:
        layout |= {
            "tickmode": "array",
            "tickvals": list(axis.ticks),
            "ticktext": list(axis.ticks.values()),
        }
    return layout


def _shape(mark: Mark) -> Json:
    place = {"x0": mark.low, "x1": mark.high, "yref": "paper", "y0": 0, "y1": 1, "layer": "below"}
    named = place | {"name": _text(mark.label)}
    if mark.low == mark.high:
        return named | {"type": "line", "line": {"width": 1, "dash": "dot", "color": THD}}
    return named | {
        "type": "rect",
        "line": {"width": 0},
        "fillcolor": _see_through(LIMIT, 0.14)
        if mark.is_violation
        else _see_through(FINDING, 0.25),
    }


def _as_polar(chart: Chart, data: list[Json], layout: Json) -> tuple[list[Json], Json]:
    """The same curves around a circle, with the axis at the top."""
    for trace in data:
        trace |= {"type": "scatterpolar", "theta": trace.pop("x"), "r": trace.pop("y")}
        trace["hovertemplate"] = "%{theta}: %{r:.1f} dB"
    angles = list(range(-150, 181, 30))
    texts = [f"{each}{chart.x.unit}" for each in angles]
    around = {
        "rotation": 90,
        "direction": "clockwise",
        "tickvals": [each % 360 for each in angles],
        "ticktext": texts,
    }
    radius = {
        "range": chart.y.limits,
        "tickvals": list(chart.y.ticks or ()),
        "angle": 90,
        "tickangle": 90,
    }
    kept = {key: value for key, value in layout.items() if key not in ("xaxis", "yaxis")}
    polar = {"angularaxis": around, "radialaxis": radius}
    return data, kept | {"polar": polar, "hovermode": "closest", "margin": {"t": 30, "b": 70}}


def figure_of(chart: Chart) -> Json:
    """The chart's title, and plotly's `data` and `layout`."""
    data, named = [_heat_map(chart.image, chart)] if chart.image else [], set()
    for series in (each for each in chart.series if np.isfinite(each.y).any()):
        # All that one pen draws is hidden together, and has one entry in the legend.
        group = f"{series.pen.colour} {'' if series.style == 'floor' else series.pen.label}"
        for trace in _traces(series, chart, _text(group)):
            data.append(trace | {"showlegend": trace["showlegend"] and group not in named})
            named |= {group} if trace["showlegend"] else set()
    middle = {"xref": "paper", "yref": "paper", "x": 0.5, "y": 0.5, "showarrow": False}
    notes: list[Json] = [middle | {"text": chart.note}] if chart.note else []
    if chart.is_failed:
        notes.append(
            middle
            | {
                "text": "FAILED TAKE",
                "textangle": -20,
                "opacity": 0.45,
                "font": {"size": 34, "color": "#C00000"},
            }
        )
    cursor: Json = {"showspikes": True, "spikethickness": 1, "spikemode": "across"}
    cursor |= {"unifiedhovertitle": {"text": f"%{{x:.5~r}} {chart.x.unit}"}}
    layout = {
        "xaxis": _axis(chart.x) | cursor,
        "yaxis": _axis(chart.y),
        "shapes": [
            _shape(mark)
            | {"showlegend": mark.label not in (each.label for each in chart.marks[:n])}
            for n, mark in enumerate(chart.marks)
        ],
        "annotations": notes,
        "showlegend": bool(named or chart.marks),
        "legend": {
            "orientation": "h",
            "yref": "container",
            "y": 0,
            "yanchor": "bottom",
            "x": 0,
            "traceorder": "normal",
        },
        "margin": {"l": 55, "r": 12, "t": 22, "b": 40},
        "hovermode": "closest" if chart.image else "x unified",
        "font": {"family": "system-ui, sans-serif", "size": 12, "color": "#1c1c1c"},
    }
    if chart.is_polar:
        data, layout = _as_polar(chart, data, layout)
    title = f"{chart.caption.strip()}: {chart.title}" if chart.caption else chart.title
    return {"title": title, "isByFrequency": chart.is_by_frequency, "data": data, "layout": layout}
