"""Lays the panels out as figures, and turns figures into files' bytes."""

import io
import math
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

import matplotlib
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from syncsweep_cli.base.text import printable
from syncsweep_cli.errors import UsageError
from syncsweep_cli.views.charts.traces import PlotSettings, Trace
from syncsweep_cli.views.figures import frequency_plots, time_plots
from syncsweep_cli.views.figures.fonts import fonts_for, names_of
from syncsweep_cli.views.terminal.summary import simulated_note, sweep_text, verdict_text

Painter = Callable[[Axes, Sequence[Trace], PlotSettings], None]
PAINTERS: dict[str, Painter] = {
    "magnitude": frequency_plots.magnitude,
    "phase": frequency_plots.phase,
    "harmonics": frequency_plots.harmonics,
    "distortion": frequency_plots.distortion,
    "buzz": frequency_plots.buzz,
    "harmonic-phase": frequency_plots.harmonic_phase,
    "group-delay": frequency_plots.group_delay,
    "impulse": time_plots.impulse,
    "energy-time": time_plots.energy_time,
    "windows": time_plots.windows,
    "window-lengths": frequency_plots.window_lengths,
    "spectrogram": time_plots.spectrogram,
}
# These show one trace each, and past this many traces only if they are asked for.
_SINGLE, MAX_SINGLES = (
    ("harmonics", "harmonic-phase", "windows", "window-lengths", "spectrogram"),
    3,
)
MAX_PANELS = 60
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


@dataclass(frozen=True)
class Panel:
    """One plot. `caption` names its trace when the page has others."""

    name: str
    traces: Sequence[Trace]
    caption: str = ""

    def paint(self, axes: Axes, settings: PlotSettings) -> None:
        PAINTERS[self.name](axes, self.traces, settings)
        if self.caption:
            axes.set_title(f"{self.caption}\n{axes.get_title('left')}")
        if any(trace.result.verdict == "fail" for trace in self.traces):
            axes.text(
                0.5,
                0.5,
                "FAILED TAKE",
                transform=axes.transAxes,
                color="#C00000",
                alpha=0.45,
                size=30,
                weight="bold",
                ha="center",
                va="center",
                rotation=20,
            )


def panels_of(traces: Sequence[Trace], settings: PlotSettings) -> list[Panel]:
    """The panels that are asked for and that the traces have something to show in."""
    panels = []
    for name in settings.plots or PAINTERS:
        able = [trace for trace in traces if _can_show(trace, name)]
        if name not in _SINGLE:
            panels += [Panel(name, able)] if able else []
        elif settings.plots or len(traces) <= MAX_SINGLES:
            panels += [
                Panel(name, [trace], trace.label if len(traces) > 1 else "") for trace in able
            ]
    panels.sort(key=lambda panel: bool(panel.caption))
    if len(panels) > MAX_PANELS:
        raise UsageError(
            f"That makes {len(panels)} plots; the limit is {MAX_PANELS}. Choose fewer --plots or "
            "folders."
        )
    return panels


def _can_show(trace: Trace, name: str) -> bool:
    if name == "spectrogram":
        return trace.take is not None
    if trace.channel.arrival_ms is None or (name == "windows" and trace.deconvolved is None):
        return False
    if name == "buzz":
        return trace.response.buzz is not None
    if name == "window-lengths":
        return trace.response.window_ms is not None and trace.response.h.shape[1] > 1
    return trace.response.h.shape[1] > 1 or name not in (
        "harmonics",
        "distortion",
        "harmonic-phase",
    )


@contextmanager
def styled(text: str = "") -> Iterator[None]:
    """The figures' style, with further fonts for any of `text` that the usual one lacks."""
    families = {"font.family": ["DejaVu Sans", *fonts_for(text)[0]]}
    with matplotlib.rc_context(_STYLE | families), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        yield


def to_bytes(figure: Figure, kind: str) -> bytes:
    memory = io.BytesIO()
    figure.savefig(memory, format=kind)
    return memory.getvalue()


def draw_sheet(
    traces: Sequence[Trace],
    settings: PlotSettings,
    new_figure: Callable[[float, float], Figure] = lambda *inches: Figure(inches),
    max_rows: int = MAX_PANELS,
) -> Figure:
    """Every panel on one figure, under a heading with the verdict."""
    panels = panels_of(traces, settings)
    if not panels:
        raise UsageError(
            "The result has nothing for these plots to show. An .html report lists its findings."
        )
    n_columns = max(min(2, len(panels)), math.ceil(len(panels) / max_rows))
    n_rows = math.ceil(len(panels) / n_columns)
    figure = new_figure(max(PANEL_INCHES[0] * n_columns, 7.5), PANEL_INCHES[1] * n_rows + 0.55)
    figure.set_layout_engine("constrained", h_pad=0.08, w_pad=0.1)
    for index, panel in enumerate(panels, 1):
        panel.paint(figure.add_subplot(n_rows, n_columns, index), settings)
    figure.suptitle(_heading(traces), x=0.012, ha="left", size=10)
    return figure


def _heading(traces: Sequence[Trace]) -> str:
    results = list(dict.fromkeys(trace.result for trace in traces))
    if len(results) > 1:
        verdicts = [result.verdict for result in results]
        tally = ", ".join(f"{verdicts.count(each)} {each}" for each in dict.fromkeys(verdicts))
        simulated = any(result.origin.simulated for result in results)
        return f"{len(results)} results: {tally}{simulated_note(simulated)}"
    result = results[0]
    name = traces[0].name if len(traces[0].name) < 40 else f"...{traces[0].name[-37:]}"
    sweep = sweep_text(result.sweep)
    return printable(
        f"{name}: {sweep}\n{result.verdict.upper()}: {verdict_text(result.findings, result.origin)}"
    )


def sheet(traces: Sequence[Trace], settings: PlotSettings, kind: str) -> bytes:
    """A "png", "svg" or "pdf" file."""
    with styled(names_of(traces)):
        return to_bytes(draw_sheet(traces, settings), kind)


def panel_svg(panel: Panel, settings: PlotSettings) -> tuple[str, bytes]:
    """A panel's title, and the panel as an SVG file of its own."""
    with styled(names_of(panel.traces)):
        figure = Figure((5.0, 3.5), layout="constrained")
        axes = figure.add_subplot()
        panel.paint(axes, settings)
        return axes.get_title("left"), to_bytes(figure, "svg")


def show(traces: Sequence[Trace], settings: PlotSettings) -> None:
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

    with styled(names_of(traces)):
        draw_sheet(traces, settings, window, max_rows=3)
        pyplot.show()
