"""From result folders to figures and pages."""

import os
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

from syncsweep_cli.dsp.records.result import Result
from syncsweep_cli.dsp.records.take import Take
from syncsweep_cli.errors import SyncsweepError
from syncsweep_cli.files.audio import read_take
from syncsweep_cli.files.deconvolved import DECONVOLVED, read_deconvolved
from syncsweep_cli.files.recording import RECORDING
from syncsweep_cli.files.writing import write_bytes, write_text
from syncsweep_cli.views.charts.catalogue import panels_of
from syncsweep_cli.views.charts.chart import Chart
from syncsweep_cli.views.charts.traces import PlotSettings, Trace
from syncsweep_cli.views.html.page import page
from syncsweep_cli.views.terminal.screen import Line


def traces_of(
    folder: Path, result: Result, channel: int | None = None, *, whole: bool = True
) -> list[Trace]:
    """A trace for each channel, or for one. With `whole`, the take and its deconvolution too."""
    columns = result.columns(channel)
    deconvolved = read_deconvolved(folder) if whole and (folder / DECONVOLVED).is_file() else None
    take = _take_of(folder, result) if whole else None
    name = str(folder) if folder.name and not folder.is_absolute() else folder.resolve().name
    return [Trace(name, result, column, deconvolved, take) for column in columns]


def _take_of(folder: Path, result: Result) -> Take | None:
    """The folder's own recording, or the one that was analysed if it is still the same."""
    origin = result.origin
    for path in (folder / RECORDING, Path(origin.source)):
        with suppress(SyncsweepError):
            take = read_take(path) if os.path.isfile(path) else None
            if take and (
                take.origin.checksum == origin.checksum
                or (not origin.checksum and path.parent == folder)
            ):
                return take
    return None


def charts_of(traces: Sequence[Trace], settings: PlotSettings) -> list[Chart]:
    return [panel.chart(settings) for panel in panels_of(traces, settings)]


def is_page(path: Path) -> bool:
    return path.suffix.lower() in (".html", ".htm")


def write_report(
    path: Path,
    traces: Sequence[Trace],
    settings: PlotSettings,
    further: Sequence[Chart] = (),
    summary: Sequence[Line] = (),
) -> None:
    """An .html, .png, .svg or .pdf file. Only the first has room for the `summary`."""
    if is_page(path):
        write_text(path, page(traces, settings, further, summary))
    else:
        from syncsweep_cli.views.figures.sheet import heading_of, sheet

        charts = [*further, *charts_of(traces, settings)]
        write_bytes(path, sheet(charts, path.suffix.lower().lstrip("."), heading_of(traces)))
