"""From result folders to figures and pages."""

import os
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from itertools import takewhile
from pathlib import Path

from syncsweep_cli.analysis.alignment import align_loudspeakers
from syncsweep_cli.analysis.compression import Step, steps_of
from syncsweep_cli.analysis.curves import complex_sum, only
from syncsweep_cli.analysis.limits import Inspection, Limits
from syncsweep_cli.dsp.records.result import Imported, Result
from syncsweep_cli.dsp.records.take import Take
from syncsweep_cli.errors import SyncsweepError, UsageError, unknown
from syncsweep_cli.files.atomic import write_bytes, write_text
from syncsweep_cli.files.audio import read_take
from syncsweep_cli.files.recording import RECORDING
from syncsweep_cli.files.result import DECONVOLVED, read_deconvolved
from syncsweep_cli.files.sets import Member, open_folder, stored_rows
from syncsweep_cli.views.charts.catalogue import KINDS, panels_of
from syncsweep_cli.views.charts.chart import Chart, margin_charts
from syncsweep_cli.views.charts.distortion import step_charts
from syncsweep_cli.views.charts.traces import PlotSettings, Trace
from syncsweep_cli.views.figures import figures
from syncsweep_cli.views.html.page import page
from syncsweep_cli.views.report import (
    Report,
    margin_table,
    sections_of,
    takes_table,
    verdict_of_limits,
    verdict_of_takes,
)
from syncsweep_cli.views.terminal.listings import loudspeaker_lines, spread_table, step_lines
from syncsweep_cli.views.terminal.screen import Line

MAX_IN_TITLE = 3


def traces_of(
    folder: Path,
    result: Result,
    channel: int | None = None,
    *,
    whole: bool = True,
    limits: Sequence[Limits] = (),
    member: Member | None = None,
) -> list[Trace]:
    """A trace for each channel, or for one. With `whole`, the take and its deconvolution too."""
    columns = result.columns(channel)
    deconvolved = read_deconvolved(folder) if whole and (folder / DECONVOLVED).is_file() else None
    take = _take_of(folder, result) if whole and not isinstance(result, Imported) else None
    name = str(folder if folder.name not in ("", "..") else folder.resolve())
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


def is_page(path: Path) -> bool:
    return path.suffix.lower() not in (".pdf", ".png", ".svg")


def require_report_name(path: Path | None) -> None:
    if path and is_page(path) and path.suffix.lower() not in (".html", ".htm"):
        raise UsageError(
            f"There is no report as {path.name}. End the name in .html, .png, .svg or .pdf."
        )


def short_names(names: Sequence[str]) -> tuple[str, list[str]]:
    """The folder that all the paths share, and each path without it."""
    parts = [Path(name).parts for name in names]
    columns = zip(*(each[:-1] for each in parts), strict=False)
    shared = [each[0] for each in takewhile(lambda names: len(set(names)) == 1, columns)]
    parts = [each[len(shared) :] for each in parts]
    # Deep paths keep only as much of their ends as tells them apart.
    for n_parts in range(1, max(map(len, parts), default=0)):
        if len(set(ends := [each[-n_parts:] for each in parts])) == len(set(parts)):
            parts = ends
            break
    return (shared[-1] if shared else ""), ["/".join(each) for each in parts]


def _together(
    traces: Sequence[Trace], settings: PlotSettings, top: Path
) -> tuple[list[Chart], list[Line]]:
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
    steps = stored_rows(top, Step)
    if {each.level_dbfs for each in steps} != {each.sweep.level_dbfs for each in levels}:
        steps = [step for each in levels for step in steps_of(each, levels[0])]
    return step_charts(levels, steps), step_lines(steps)


def _sums(traces: Sequence[Trace]) -> list[Trace]:
    """The sum of each set's outputs on each input, and that of all other traces."""
    groups: dict[tuple[object, int], list[Trace]] = {}
    for each in traces:
        take = (
            each.member
            and each.member.output
            and (each.result.origin.checksum, each.result.origin.source)
        )
        groups.setdefault((take, each.channel.channel), []).append(each)

    def summed(name: str, own: Sequence[Trace]) -> Trace:
        total = complex_sum([only(each.result, each.column) for each in own])
        return Trace(name, total, mean_points=own[0].n_averaged, is_sum=True)

    sums = []
    for (_, channel), own in groups.items():
        name = "Sum" + f", {Path(own[0].name).parent.name or channel}" * (len(groups) > 1)
        references = [each.reference for each in own if each.reference]
        sums.append(
            replace(summed(name, own), reference=summed(name, references) if references else None)
        )
    return sums


def report_of(
    traces: Sequence[Trace], settings: PlotSettings, inspections: Sequence[Inspection] = ()
) -> Report:
    """With `inspections`, the verdict is that of the limits, and otherwise that of the takes."""
    paths = list(
        dict.fromkeys([*(each.name for each in traces), *(each.folder for each in inspections)])
    )
    shared, names = short_names(paths)
    short, units = dict(zip(paths, names, strict=True)), {each.folder: each for each in inspections}

    def named(trace: Trace) -> Trace:
        outcomes = units[trace.name].outcomes if trace.name in units else ()
        own = tuple(each for each in outcomes if each.channel == trace.channel.channel)
        return replace(trace, name=short[trace.name], outcomes=own)

    traces = list(map(named, traces))
    results = {trace.name: trace.result for trace in traces}
    if inspections:
        simulated = any(each.origin.simulated for each in results.values())
        verdict, charts = verdict_of_limits(inspections, simulated), margin_charts(inspections)
        summary = spread_table(inspections) if len(inspections) > 1 else []
        summary += [Line("", "")] * bool(summary) + margin_table(
            inspections, [short[each.folder] for each in inspections]
        )
    else:
        verdict, (charts, summary) = (
            verdict_of_takes(results),
            _together(traces, settings, Path(paths[0]).parent),
        )
        summary = summary or (takes_table(results) if len(results) > 1 else [])
    title = ", ".join(names) if len(names) <= MAX_IN_TITLE else f"{len(names)} results"
    title = shared if shared and len(names) > 1 else title
    sections = sections_of(results, len(results) == 1 and not inspections)
    return Report(
        title,
        verdict,
        summary,
        charts,
        panels_of([*traces, *(_sums(traces) if settings.with_sum else ())], settings),
        sections,
        settings,
    )


def save_report(path: Path, report: Report) -> None:
    """A .pdf, .png or .svg file, or else a page."""
    kind = path.suffix.lower().lstrip(".")
    if is_page(path):
        write_text(path, page(report))
    elif kind == "pdf":
        write_bytes(path, figures().pdf(report))
    else:
        heading = figures().heading_of(report)
        write_bytes(path, figures().sheet(report.drawn(folded=False), kind, heading))


def write_own_report(path: Path, results: dict[Path, Result]) -> None:
    """The usual report of results that have just been made."""
    whole = len(results) == 1
    members = open_folder(path.parent).results
    traces = [
        t
        for at, each in results.items()
        for t in traces_of(at, each, whole=whole, member=members.get(at))
    ]
    save_report(path, report_of(traces, PlotSettings()))


def write_report(
    path: Path | str,
    *results: Result,
    plots: Sequence[str] = (),
    names: Sequence[str] = (),
) -> None:
    """Plot results, as `syncsweep report` does.

    Args:
        path: The .html, .png, .svg or .pdf file, which is replaced if it is there.
        results: One result, or several to lay over one another.
        plots: The charts, such as "magnitude". By default, those that suit the results.
        names: A name for each result. By default they are numbered.

    Example:
        >>> import syncsweep_cli as ss
        >>> sweep = ss.design_sweep(duration_s=1)
        >>> ss.write_report("wire.html", ss.analyze(ss.stimulus_frames(sweep), sweep))
    """
    path = Path(path)
    require_report_name(path)
    if not results or not all(isinstance(each, Result) for each in results):
        raise UsageError("A report needs results. Give one or more after the path, each by itself.")
    for name in set(plots) - set(KINDS):
        raise unknown("The plot", name, KINDS)
    names = names or (
        [f"result {n + 1}" for n in range(len(results))] if len(results) > 1 else [path.stem]
    )
    if len(set(names)) != len(results):
        raise UsageError(f"`names` needs {len(results)} different names, one for each result.")
    traces = [
        Trace(name, each, column)
        for name, each in zip(names, results, strict=True)
        for column in each.columns()
    ]
    save_report(path, report_of(traces, PlotSettings(tuple(plots))))
