"""From result folders to figures and pages."""

import os
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

from syncsweep_cli.analysis.compression import steps_of
from syncsweep_cli.analysis.limits import Limits
from syncsweep_cli.analysis.loudspeakers import align_loudspeakers
from syncsweep_cli.dsp.records.result import Result
from syncsweep_cli.dsp.records.take import Take
from syncsweep_cli.errors import SyncsweepError
from syncsweep_cli.files.audio import read_take
from syncsweep_cli.files.deconvolved_file import DECONVOLVED, read_deconvolved
from syncsweep_cli.files.recording import RECORDING
from syncsweep_cli.files.sets import open_folder
from syncsweep_cli.files.writing import write_bytes, write_text
from syncsweep_cli.views.charts.catalogue import panels_of
from syncsweep_cli.views.charts.chart import Chart
from syncsweep_cli.views.charts.step_charts import step_charts
from syncsweep_cli.views.charts.traces import PlotSettings, Trace
from syncsweep_cli.views.figures import figures
from syncsweep_cli.views.html.page import page
from syncsweep_cli.views.terminal.listings import step_lines
from syncsweep_cli.views.terminal.room_lines import loudspeaker_lines
from syncsweep_cli.views.terminal.screen import Line


def traces_of(
    folder: Path,
    result: Result,
    channel: int | None = None,
    *,
    whole: bool = True,
    limits: Sequence[Limits] = (),
) -> list[Trace]:
    """A trace for each channel, or for one. With `whole`, the take and its deconvolution too."""
    columns = result.columns(channel)
    deconvolved = read_deconvolved(folder) if whole and (folder / DECONVOLVED).is_file() else None
    take = _take_of(folder, result) if whole else None
    name = str(folder) if folder.name and not folder.is_absolute() else folder.resolve().name
    member = open_folder(folder).results.get(folder)
    numbers = [each.channel for each in result.channels]
    own = {n: tuple(each for each in limits if (each.channel or numbers[0]) == n) for n in numbers}
    return [
        Trace(name, result, column, deconvolved, take, own[numbers[column]], member=member)
        for column in columns
    ]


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


def _together(traces: Sequence[Trace], settings: PlotSettings) -> tuple[list[Chart], list[Line]]:
    """The charts and the table of results that are one take's outputs, or one series' levels."""
    names = {trace.result: trace.member for trace in traces if trace.member}
    places = set(names.values())
    if not 1 < len(places) == len({trace.result for trace in traces}):
        return [], []
    if all(each.output for each in places):
        results = {each.output: result for result, each in names.items() if each.output}
        is_relative = any(
            each.timing.reference in ("peak", "marker") for each in names if each.verdict != "fail"
        )
        return [], loudspeaker_lines(align_loudspeakers(results), is_relative)
    levels = sorted(names, key=lambda each: each.sweep.level_dbfs)
    is_series = all(each.level_dbfs is not None for each in places)
    if not is_series or levels[0].verdict == "fail" or settings.plots:
        return [], []
    return step_charts(levels), step_lines(
        [step for each in levels for step in steps_of(each, levels[0])]
    )


def write_report(path: Path, traces: Sequence[Trace], settings: PlotSettings) -> None:
    """An .html, .png, .svg or .pdf file."""
    further, summary = _together(traces, settings)
    if is_page(path):
        write_text(path, page(traces, settings, further, summary))
    else:
        charts = [*further, *charts_of(traces, settings)]
        write_bytes(
            path,
            figures().sheet(charts, path.suffix.lower().lstrip("."), figures().heading_of(traces)),
        )


def write_own_report(path: Path, results: dict[Path, Result]) -> None:
    """The usual report of results that have just been made."""
    whole = len(results) == 1
    traces = [t for folder, each in results.items() for t in traces_of(folder, each, whole=whole)]
    write_report(path, traces, PlotSettings())
