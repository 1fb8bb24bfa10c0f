"""Draws charts with matplotlib: as a picture, a window, or a PDF that prints on A4 and Letter."""

import io
import math
import textwrap
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from functools import cache
from itertools import groupby
from typing import Any

import matplotlib
import numpy as np
from matplotlib import colormaps, font_manager
from matplotlib.axes import Axes
from matplotlib.backends.backend_pdf import PdfPages
from matplotlib.figure import Figure
from matplotlib.ticker import NullFormatter, NullLocator

from syncsweep_cli import __version__
from syncsweep_cli.errors import UsageError
from syncsweep_cli.units import printable
from syncsweep_cli.views.charts.chart import FINDING, LIMIT, THD, Chart, Series
from syncsweep_cli.views.report import Report
from syncsweep_cli.views.terminal.screen import Line

FADED = 0.25
_DASHES = ("-", (0, (5, 1.5)), (0, (1.2, 1.2)), (0, (6, 1.5, 1.2, 1.5)))

PANEL_INCHES, WINDOW_PIXELS = (5.6, 3.7), (1500, 850)
_STYLE: Any = {
    "font.size": 9.5,
    "axes.titlesize": 10.5,
    "axes.titleweight": "bold",
    "axes.titlelocation": "left",
    "axes.edgecolor": "#777777",
    "axes.grid": True,
    "axes.axisbelow": True,
    "grid.color": "#DDDDDD",
    "grid.linewidth": 0.6,
    "legend.frameon": False,
    "legend.fontsize": 9,
    "legend.columnspacing": 1.0,
    "legend.handlelength": 1.3,
    "legend.handletextpad": 0.4,
    "savefig.dpi": 130,
    # People's names and notes are text, even with dollar signs in them.
    "text.parse_math": False,
    "text.usetex": False,
    "axes.formatter.use_mathtext": False,
}

# In inches: A4's width and Letter's height.
WIDTH, HEIGHT, MARGIN = 8.26, 11.0, 0.7
LINE, LETTER, LABEL = 0.185, 0.072, 1.25
AXES_HEIGHT, AXES_INDENT, LEGEND_LETTERS = 2.1, 0.6, 88
_TONES = {"pass": "#00704f", "warn": "#9a5b00", "fail": "#b3261e", "untrusted": "#b3261e"}
_GREY = "#555555"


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


@contextmanager
def styled(charts: Sequence[Chart] = (), heading: str = "") -> Iterator[None]:
    """The figures' style, with further fonts for any letters that the usual one lacks."""
    labels = (each.pen.label or "" for chart in charts for each in chart.series)
    text = "".join([heading, *labels, *(chart.caption for chart in charts)])
    families = {"font.family": ["DejaVu Sans", *fonts_for(text)[0]]}
    with matplotlib.rc_context(_STYLE | families), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        yield


def draw_sheet(
    charts: Sequence[Chart],
    heading: str = "",
    new_figure: Callable[[float, float], Figure] = lambda *inches: Figure(inches),
    max_rows: int | None = None,
) -> Figure:
    """Every chart on one figure."""
    if not charts:
        raise UsageError(
            "The result has nothing for these plots to show. An .html report lists its findings."
        )
    n_columns = max(min(2, len(charts)), math.ceil(len(charts) / (max_rows or len(charts))))
    n_rows = math.ceil(len(charts) / n_columns)
    figure = new_figure(
        max(PANEL_INCHES[0] * n_columns, 7.5),
        PANEL_INCHES[1] * n_rows + 0.3 + 0.2 * heading.count("\n"),
    )
    figure.set_layout_engine("constrained", h_pad=0.08, w_pad=0.1)
    for index, chart in enumerate(charts, 1):
        paint(figure.add_subplot(n_rows, n_columns, index, polar=chart.is_polar), chart)
    figure.suptitle(heading, x=0.012, ha="left", size=10, ma="left")
    return figure


def heading_of(report: Report) -> str:
    """The verdict, and as much of the answer as a few lines hold."""
    summary, title = report.summary, report.title
    title = title if len(title) < 60 else f"...{title[-57:]}"
    lines = [f"{summary.status.upper()} {title}".strip(), summary.text, *report.remarks[:2]]
    lines = [textwrap.shorten(printable(each), 100, placeholder=" ...") for each in lines]
    said = (
        " ".join(f"{each.label} {each.text}".split()).rstrip(".")
        for each in summary.answer
        if each.label.strip()
    )
    return "\n".join(
        lines + textwrap.wrap(printable(";  ".join(said)), 100, max_lines=4, placeholder=" ...")
    )


def sheet(charts: Sequence[Chart], kind: str, heading: str = "") -> bytes:
    """A "png", "svg" or "pdf" file."""
    memory = io.BytesIO()
    with styled(charts, heading):
        draw_sheet(charts, heading).savefig(memory, format=kind)
    return memory.getvalue()


def show(charts: Sequence[Chart], heading: str) -> None:
    """Open a window, and wait until it is closed."""
    from matplotlib import pyplot

    def window(width: float, height: float) -> Figure:
        dpi = min(100, WINDOW_PIXELS[0] / width, WINDOW_PIXELS[1] / height)
        figure = pyplot.figure("syncsweep", (width, height), dpi)
        if figure.canvas.required_interactive_framework is None:
            raise UsageError(
                "--show needs a display and a window toolkit (Tk, or: pip install PySide6). "
                "Write a file with -o instead."
            )
        return figure

    with styled(charts, heading):
        draw_sheet(charts, heading, window, max_rows=3)
        pyplot.show()


class _Pages:
    """Sets lines and charts one under another, and begins a page when one is full."""

    def __init__(self) -> None:
        self.figures: list[Figure] = []
        self._top = 0.0

    def _room(self, height: float, keep: float = 0.0) -> float:
        """The lower edge of a block, with room to `keep` more under it."""
        if self._top - height - keep < MARGIN:
            self.figures.append(Figure((WIDTH, HEIGHT)))
            self._top = HEIGHT - MARGIN
        self._top -= height
        return self._top

    def write(self, x: float, y: float, text: str, page: int = -1, **style: Any) -> None:
        style.setdefault("size", 9)
        self.figures[page].text((MARGIN + x) / WIDTH, y / HEIGHT, text, **style)

    def heading(self, text: str, size: int = 11, colour: str = "black") -> None:
        text = textwrap.shorten(printable(text), 780 // size, placeholder=" ...")
        y = self._room(0.035 * size, keep=3 * LINE) + 0.06
        self.write(0, y, text, size=size, weight="bold", color=colour)

    def paragraph(self, text: str, label: str = "") -> None:
        indent = max(LABEL, (len(label) + 2) * LETTER) if label else 0
        width = max(round((WIDTH - 2 * MARGIN - indent) / LETTER), 20)
        for number, row in enumerate(textwrap.wrap(printable(text), width)):
            y = self._room(LINE)
            self.write(0, y, printable(label) * (number == 0), color=_GREY)
            self.write(indent, y, row)

    def table(self, rows: Sequence[Line]) -> None:
        cells = [[textwrap.shorten(printable(each), 60) for each in row.cells] for row in rows]
        widths = np.array([max(map(len, column)) + 3 for column in zip(*cells, strict=True)])
        scale = min((WIDTH - 2 * MARGIN) / (LETTER * widths.sum()), 1)
        self._room(LINE / 2)
        for number, row in enumerate(cells):
            y = self._room(LINE)
            for x, text in zip(scale * LETTER * (widths.cumsum() - widths), row, strict=True):
                colour = _TONES.get(text, "black") if number else _GREY
                self.write(x, y, text, size=9 * scale, color=colour)
        self._room(LINE / 2)

    def lines(self, lines: Sequence[Line]) -> None:
        for is_row, run in groupby(lines, lambda line: bool(line.cells)):
            if is_row:
                self.table(list(run))
            else:
                for line in run:
                    self.paragraph(line.text, line.label)

    def chart(self, chart: Chart) -> None:
        labels = {each.pen.label for each in chart.series if each.pen.label}
        labels |= {each.label for each in chart.marks}
        n_columns = min(max(LEGEND_LETTERS // (max(map(len, labels), default=0) + 4), 1), 8)
        below = 0.5 + 0.2 * min(-(-len(labels) // n_columns), 12)
        height = AXES_HEIGHT + 0.7 * bool(chart.image or chart.is_polar)
        y = self._room(below + height + 0.45 + LINE * bool(chart.caption)) + below
        width = WIDTH - 2 * MARGIN - AXES_INDENT
        place = (MARGIN + AXES_INDENT) / WIDTH, y / HEIGHT, width / WIDTH, height / HEIGHT
        paint(self.figures[-1].add_axes(place, polar=chart.is_polar), chart, LEGEND_LETTERS)


def pdf(report: Report) -> bytes:
    pages, summary, memory = _Pages(), report.summary, io.BytesIO()
    charts, sections = report.drawn(whole=True), report.closing
    lines = [*report.stamp, *report.opening, *(line for each in sections for line in each.lines)]
    text = "".join([report.title, *report.remarks, *(each.label + each.text for each in lines)])
    with styled(charts, text), PdfPages(memory) as file:
        pages.heading(
            f"{summary.status.upper()} {report.title}", 15, _TONES.get(summary.status, "black")
        )
        for each in (summary.text, *report.remarks):
            pages.paragraph(each)
        pages.lines([*report.stamp, *report.opening])
        # The key figures follow the first page's charts.
        for is_folded, own in ((False, charts[:2]), (True, charts[2:])):
            for chart in own:
                pages.chart(chart)
            for section in (each for each in sections if each.is_folded == is_folded):
                pages.heading(section.title)
                pages.lines([*section.lines, Line("To repeat it", section.command)])
        for page, figure in enumerate(pages.figures):
            footer = f"syncsweep {__version__}, page {page + 1} of {len(pages.figures)}"
            pages.write(0, MARGIN / 2, footer, page, size=8, color=_GREY)
            file.savefig(figure)
    return memory.getvalue()
