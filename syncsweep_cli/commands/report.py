"""`syncsweep report` plots results."""

import os
from dataclasses import replace
from pathlib import Path

from syncsweep_cli.analysis.limits import Inspection
from syncsweep_cli.commands.check import LimitsOptions, inspected, limits_of
from syncsweep_cli.commands.options import AVERAGE, CHANNEL, PHASE, SUM, WritingOptions
from syncsweep_cli.commands.output import Output
from syncsweep_cli.commands.overwrite import lock_and_check
from syncsweep_cli.commands.parameters import argument, command, option
from syncsweep_cli.commands.stored import opened, stored_members
from syncsweep_cli.errors import UsageError, unknown
from syncsweep_cli.files.documents import document
from syncsweep_cli.units import parse_file_name, parse_path, parse_range
from syncsweep_cli.views.charts.catalogue import KINDS
from syncsweep_cli.views.charts.traces import PlotSettings, Trace
from syncsweep_cli.views.figures import figures
from syncsweep_cli.views.terminal.screen import Line, problem_line
from syncsweep_cli.views.terminal.summary import verdict_text
from syncsweep_cli.workflows.report import (
    is_page,
    report_of,
    require_report_name,
    save_report,
    traces_of,
)

PLOTS = tuple(KINDS)

_BY_TIME = [
    (each,) for each in ["impulse", "step", "energy-time", "decay-curves", "windows", "spectrogram"]
]

# With more folders than this, their takes are loaded only for plots that are asked for by name.
MAX_LOADED_WHOLE = 3


def _plots(text: str) -> tuple[str, ...]:
    both = {"decay": ("decay-curves", "decay-times")}
    words = (word.strip().lower() for word in text.split(","))
    names = tuple(name for word in words for name in both.get(word, (word,)))
    for name in set(names) - set(PLOTS):
        raise unknown("The plot", name, PLOTS)
    return names


class ReportOptions(LimitsOptions, WritingOptions):
    folders = argument("INPUT...", nargs=-1)
    output = option(
        "Output",
        "-o --output",
        "FILE",
        parse_file_name,
        "The file to write: .html, .png, .svg or .pdf.",
        repeated=False,
    )
    show = option("Output", "--show", help="Open a window to zoom in.")
    plots = option(
        "Output",
        "--plots",
        "LIST",
        _plots,
        f"Any of {', '.join(PLOTS)}; decay is both of its kind. [default: those that suit the "
        "result]",
    )
    percent = option("Output", "--percent", help="Distortion in percent, not dB.")
    relative_to = option(
        "Output",
        "--relative-to",
        "INPUT",
        parse_path,
        "Draw each curve less this one. Of a set, each member is drawn less its namesake.",
    )
    x_range = option(
        "Output",
        "--x-range",
        "LOW:HIGH",
        parse_range,
        "The frequency axes, such as 200:2k. With one plot, its own horizontal axis.",
    )
    y_range = option(
        "Output",
        "--y-range",
        "LOW:HIGH",
        parse_range,
        "The level axes, such as -40:10. With one plot, its own vertical axis.",
    )
    average = AVERAGE
    sum = SUM
    phase = PHASE
    channel = CHANNEL


@command(first="output show plots smooth window")
def report(options: ReportOptions, out: Output) -> None:
    """Plot results. Several folders, outputs or levels are laid over one another.

    An INPUT is a result, a set, or another program's curve: a table, a ZMA file or an impulse
    response.

    \b
    Examples:
      syncsweep report speaker -o speaker.html
      syncsweep report left right --plots magnitude --smooth 1/6 -o pair.png
    """

    path, plots = options.output, options.plots or ()
    if not (path or options.show):
        raise UsageError("Say where the plots go: -o FILE, or --show.")
    require_report_name(path)
    if options.x_range and options.x_range[0] <= 0 and plots not in _BY_TIME:
        raise UsageError(
            f"--x-range starts at {options.x_range[0]:g}, and a frequency axis starts above 0 Hz. "
            "Raise it."
        )
    lock_and_check(options, path)
    folders = opened(out, options.folders, of_units=True)
    results, limits = stored_members(options, *folders), limits_of(options, out)
    members = {path: member for each in folders for path, member in each.results.items()}

    whole = bool({"windows", "spectrogram"} & set(plots)) or (
        not plots and len(results) <= MAX_LOADED_WHOLE
    )
    traces = [
        t
        for folder, result in results.items()
        for t in traces_of(
            folder, result, options.channel, whole=whole, limits=limits, member=members[folder]
        )
    ]
    out.warn(
        problem_line("warning", f"{folder}: {verdict_text(result.findings, result.origin)}")
        for folder, result in results.items()
        if result.verdict == "fail"
    )
    if whole and any(each.take is None and each.deconvolved for each in traces):
        text = "A recording is no longer where it was analysed, so it has no spectrogram."
        out.note(text)
    if options.show or (path and not is_page(path)):
        _note_missing_letters(out, "".join(trace.name for trace in traces))
    drawing = PlotSettings(
        plots,
        options.percent,
        options.phase,
        options.average,
        options.sum,
        options.x_range,
        options.y_range,
    )
    inspections = [inspected(*each, limits) for each in results.items()] if limits else []
    gaps = (gap for each in folders if limits for gap in each.gaps.items())
    inspections += [Inspection(str(at), "unreadable", message=gap.reason) for at, gap in gaps]
    content = report_of(_with_references(options, out, traces), drawing, inspections)
    out.note(*content.summary.notes)
    if path:
        save_report(path, content)
        out.say([Line("Wrote", str(path))])
    out.emit(
        document(
            "report", {"file": path, "verdicts": {str(f): r.verdict for f, r in results.items()}}
        )
    )
    if options.show:
        figures().show(content.drawn(whole=False), figures().heading_of(content))


def _with_references(options: ReportOptions, out: Output, traces: list[Trace]) -> list[Trace]:
    """Each trace with the curve to draw it against: the one that is given, or its namesake."""
    if options.relative_to is None:
        return traces
    (folder,) = opened(out, [options.relative_to])
    results, compared = stored_members(options, folder), []
    for trace in traces:
        path = folder.path / Path(trace.name).name if folder.manifest else folder.path
        if path not in results:
            raise UsageError(
                f"{folder.path} has no {path.name} to compare {trace.name} with. Give one of its "
                f"results."
            )
        results[path].require_response("a curve less another")
        channel = trace.channel.channel if folder.manifest else options.channel
        has_channel = any(each.channel == channel for each in results[path].channels)
        reference = traces_of(
            path,
            results[path],
            channel if has_channel else None,
            whole=False,
            member=folder.results[path],
        )[0]
        # A member's own name would be the trace's too, so its set's name goes with it.
        name = Path(
            *Path(os.path.abspath(path)).parts[-1 - bool(reference.member or folder.manifest) :]
        )
        compared.append(replace(trace, reference=replace(reference, name=str(name))))
    return compared


def _note_missing_letters(out: Output, names: str) -> None:

    if missing := figures().fonts_for(names)[1]:
        out.note(
            f"No installed font has {missing}, so the plots show boxes. Install one, such as Noto "
            "Sans CJK."
        )
