"""Draws a chart on matplotlib's axes, with fonts that have its letters."""

from dataclasses import replace
from functools import cache
from typing import Any

import numpy as np
from matplotlib import colormaps, font_manager
from matplotlib.axes import Axes
from matplotlib.ticker import NullFormatter, NullLocator

from syncsweep_cli.views.charts.chart import FINDING, LIMIT, THD, Chart, Series

FADED = 0.25
_DASHES = ("-", (0, (5, 1.5)), (0, (1.2, 1.2)), (0, (6, 1.5, 1.2, 1.5)))


def _draw(axes: Axes, series: Series, bottom: float) -> None:
    x, y, pen = series.x, series.y, series.pen
    line: dict[str, Any] = {"color": pen.colour, "linestyle": _DASHES[pen.dashes]}
    if series.style == "floor":
        axes.fill_between(x, bottom, y, color=pen.colour, alpha=0.3, lw=0, label=pen.label)
    elif series.style == "area":
        axes.fill_between(
            x,
            bottom,
            y,
            facecolor=(pen.colour, 0.18),
            edgecolor=pen.colour,
            lw=0.8,
            label=pen.label,
        )
    elif series.style == "faint":
        axes.plot(x, y, alpha=FADED, linewidth=0.5, **line)
    else:
        if series.has_faded_part:
            axes.plot(x, y, alpha=FADED, linewidth=0.6 * pen.width, **line)
        marker = "o" if series.style == "points" else ""
        axes.plot(
            x, series.solid, label=pen.label, linewidth=pen.width, marker=marker, ms=4, **line
        )


def _scale(axes: Axes, chart: Chart) -> None:
    if chart.is_polar:
        axes.set(theta_zero_location="N", theta_direction=-1, thetalim=np.radians(chart.x.limits))
        axes.set(ylim=chart.y.limits, yticks=list(chart.y.ticks or ()))
        axes.set_xticks(np.radians(np.arange(-150, 181, 30)))
        return
    for name, axis, own in (("x", chart.x, axes.xaxis), ("y", chart.y, axes.yaxis)):
        axes.set(**{f"{name}scale": "log" if axis.is_log else "linear", f"{name}label": axis.label})
        if axis.ticks:
            own.set_ticks(list(axis.ticks), list(axis.ticks.values()))
            own.set_minor_formatter(NullFormatter())
        axes.set(**{f"{name}lim": axis.limits})
    if chart.image:
        axes.yaxis.set_minor_locator(NullLocator())
        axes.grid(False)
    elif chart.x.is_log:
        axes.grid(True, "minor", "x", alpha=0.4)


def paint(axes: Axes, chart: Chart, legend_letters: int = 62) -> None:
    """The chart, with its legend under the axes, where it hides no curve."""
    for series in chart.series:
        turned = replace(series, x=np.radians(series.x)) if chart.is_polar else series
        _draw(axes, turned, chart.y.limits[0])
    for mark in chart.marks:
        if mark.low == mark.high:
            axes.axvline(mark.low, color=THD, linewidth=0.8, linestyle=":", label=mark.label)
        else:
            colour = (LIMIT, 0.14) if mark.is_violation else (FINDING, 0.25)
            axes.axvspan(mark.low, mark.high, color=colour, lw=0, label=mark.label)
    if image := chart.image:
        low, high = image.limits
        colours = colormaps["magma"].resampled(image.n_steps or 256)
        mesh = axes.pcolormesh(
            image.x, image.y, image.db, vmin=low, vmax=high, cmap=colours, rasterized=True
        )
        axes.figure.colorbar(mesh, ax=axes, aspect=30, fraction=0.04, pad=0.015)
    _scale(axes, chart)
    axes.set_title(f"{chart.caption}\n{chart.title}" if chart.caption else chart.title)
    middle: dict[str, Any] = {"transform": axes.transAxes, "ha": "center", "va": "center"}
    if chart.note:
        axes.text(0.5, 0.5, chart.note, **middle)
    if chart.is_failed:
        axes.text(
            0.5,
            0.5,
            "FAILED TAKE",
            color="#C00000",
            alpha=0.45,
            size=30,
            weight="bold",
            rotation=20,
            **middle,
        )
    handles, labels = axes.get_legend_handles_labels()
    if entries := dict(zip(labels, handles, strict=True)):
        n_columns = min(len(entries), max(1, legend_letters // (max(map(len, entries)) + 4)), 8)
        axes.legend(
            entries.values(),
            entries,
            loc="upper center",
            bbox_to_anchor=(0.5, -0.17),
            ncols=n_columns,
        )


def _covered(path: str, letters: set[str]) -> set[str]:
    try:
        font = font_manager.get_font(path)
    except (OSError, RuntimeError):
        return set()
    return {letter for letter in letters if font.get_char_index(ord(letter))}


@cache
def fonts_for(text: str) -> tuple[list[str], str]:
    """The font families to fall back on, and the letters that no installed font has."""
    missing = {letter for letter in text if not letter.isascii() and letter.isprintable()}
    missing -= _covered(font_manager.findfont("DejaVu Sans"), missing) if missing else set()
    families = []
    for entry in font_manager.fontManager.ttflist:
        # The last resort has a box for every letter.
        if (
            missing
            and "Last Resort" not in entry.name
            and (found := _covered(entry.fname, missing))
        ):
            families.append(entry.name)
            missing -= found
    return families, "".join(sorted(missing))
