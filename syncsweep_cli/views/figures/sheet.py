"""Lays charts out as a figure, and turns that into a file's bytes or a window."""

import io
import math
import textwrap
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import matplotlib
from matplotlib.figure import Figure

from syncsweep_cli.base.quoting import printable
from syncsweep_cli.errors import UsageError
from syncsweep_cli.views.charts.chart import Chart
from syncsweep_cli.views.figures.fonts import fonts_for
from syncsweep_cli.views.figures.painting import paint
from syncsweep_cli.views.report import Report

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
    """The verdict, and the first rows of the summary."""
    verdict, title = report.verdict, report.title
    title = title if len(title) < 60 else f"...{title[-57:]}"
    lines = [f"{verdict.status.upper()} {title}".strip(), verdict.text, *verdict.remarks[:2]]
    if report.summary and report.summary[0].cells[-1:] == ("Margin",):
        lines += [", ".join(filter(None, each.cells)) for each in report.summary[1:4]]
    return "\n".join(textwrap.shorten(printable(each), 105, placeholder=" ...") for each in lines)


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
