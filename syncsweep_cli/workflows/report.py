"""From result folders to figures and pages."""

import os
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from itertools import takewhile
from pathlib import Path

from syncsweep_cli.analysis.curves import complex_sum, only
from syncsweep_cli.analysis.limits import Inspection, Limits
from syncsweep_cli.dsp.records.result import Imported, Result
from syncsweep_cli.dsp.records.take import Take
from syncsweep_cli.errors import SyncsweepError, UsageError, unknown
from syncsweep_cli.files.atomic import write_bytes, write_text
from syncsweep_cli.files.audio import read_take
from syncsweep_cli.files.recording import RECORDING
from syncsweep_cli.files.result import DECONVOLVED, read_deconvolved
from syncsweep_cli.files.sets import Manifest, Member, open_folder, read_manifest
from syncsweep_cli.views.charts.catalogue import KINDS, panels_of
from syncsweep_cli.views.charts.chart import Chart, margin_charts
from syncsweep_cli.views.charts.distortion import step_charts
from syncsweep_cli.views.charts.traces import PlotSettings, Trace
from syncsweep_cli.views.figures import figures
from syncsweep_cli.views.html.page import page
from syncsweep_cli.views.report import (
    MAX_ROWS_FIRST,
    Report,
    Section,
    margin_table,
    sections_of,
    stamp_of,
    takes_table,
)
from syncsweep_cli.views.terminal.listings import summary_of_check
from syncsweep_cli.views.terminal.summary import Summary, summary_of_take, summary_of_takes
from syncsweep_cli.workflows.batch import rows_of
from syncsweep_cli.workflows.summarize import steps_in, summary_of_batch, summary_of_set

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


def _of_set(traces: Sequence[Trace], top: Path) -> tuple[Summary, list[Chart]] | None:
    """The summary and the own charts of results that are one set, or a part of one."""
    results = {trace.member: trace.result for trace in traces if trace.member}
    is_one_set = all(trace.member and Path(trace.name).parent == top for trace in traces)
    manifest = read_manifest(top) if is_one_set else None
    if manifest is None or (len(results) == 1 and not (manifest.stopped or manifest.missing)):
        return None
    is_whole = set(results) == set(manifest.members)
    if manifest.set_of == "batch":
        return (
            (summary_of_batch(rows_of(top, manifest)), [])
            if is_whole and manifest.missing
            else None
        )
    results = {each: results[each] for each in manifest.members if each in results}
    summary, _ = summary_of_set(
        top, manifest if is_whole else Manifest(manifest.set_of, ()), results
    )
    series = list(results.values())
    has_steps = manifest.set_of == "levels" and series[0].verdict != "fail"
    return summary, step_charts(series, steps_in(top, series)) if has_steps else []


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

    of_set = _of_set(traces, Path(paths[0]).parent) if not inspections else None
    traces = list(map(named, traces))
    results = {trace.name: trace.result for trace in traces}
    summary, charts, first = (
        summary_of_takes(results),
        list[Chart](),
        next(iter(results.values()), None),
    )
    tables = [Section("Takes", takes_table(results))] if len(results) > 1 else []
    is_one_take = len(results) == 1 and not (inspections or of_set or isinstance(first, Imported))
    if inspections:
        simulated = any(each.origin.simulated for each in results.values())
        summary = summary_of_check(inspections, simulated)._replace(findings=summary.findings)
        margins = margin_table(inspections, [short[each.folder] for each in inspections])
        charts, tables = (
            margin_charts(inspections),
            [Section("Margins", margins, len(margins) > MAX_ROWS_FIRST)] * bool(margins),
        )
    elif of_set:
        summary, charts = of_set[0], [] if settings.plots else of_set[1]
    elif first and is_one_take:
        summary = summary_of_take(first)
    if settings.average and (
        failed := [name for name, each in results.items() if each.verdict == "fail"]
    ):
        note = f"The mean leaves out what cannot be trusted: {', '.join(failed)}."
        summary = summary._replace(notes=[*summary.notes, note])
    title = ", ".join(names) if len(names) <= MAX_IN_TITLE else f"{len(names)} results"
    return Report(
        shared if shared and len(names) > 1 else title,
        summary,
        charts,
        stamp_of(results.values()),
        panels_of([*traces, *(_sums(traces) if settings.with_sum else ())], settings),
        [*tables, *sections_of(results, is_one_take)],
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
        write_bytes(path, figures().sheet(report.drawn(whole=False), kind, heading))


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
