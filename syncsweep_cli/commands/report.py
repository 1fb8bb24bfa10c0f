"""What `syncsweep report` does."""

from dataclasses import replace
from pathlib import Path

from syncsweep_cli.commands.declared.report_options import ReportOptions
from syncsweep_cli.commands.shared import guards, stored
from syncsweep_cli.commands.shared.limit_settings import inspected, limits_of
from syncsweep_cli.commands.shared.outcome import opened
from syncsweep_cli.commands.shared.output import Output
from syncsweep_cli.errors import UsageError
from syncsweep_cli.files.documents import document
from syncsweep_cli.views.charts.traces import PlotSettings, Trace
from syncsweep_cli.views.figures import figures
from syncsweep_cli.views.terminal.screen import Line, problem_line
from syncsweep_cli.views.terminal.summary import verdict_text
from syncsweep_cli.workflows.report import (
    is_page,
    report_of,
    require_report_name,
    traces_of,
    write_report,
)

_BY_TIME = [
    (each,) for each in ["impulse", "step", "energy-time", "decay-curves", "windows", "spectrogram"]
]

# With more folders than this, their takes are loaded only for plots that are asked for by name.
MAX_LOADED_WHOLE = 3


def report(options: ReportOptions, out: Output) -> None:

    path, plots = options.output, options.plots or ()
    if not (path or options.show):
        raise UsageError("Say where the plots go: -o FILE, or --show.")
    require_report_name(path)
    if options.x_range and options.x_range[0] <= 0 and plots not in _BY_TIME:
        raise UsageError(
            f"--x-range starts at {options.x_range[0]:g}, and a frequency axis starts above 0 Hz. "
            "Raise it."
        )
    guards.claim_files(options, path)
    results = {
        path: result
        for folder in opened(out, options.folders)
        for path, result in stored.members(options, folder).items()
    }
    limits = limits_of(options)

    whole = bool({"windows", "spectrogram"} & set(plots)) or (
        not plots and len(results) <= MAX_LOADED_WHOLE
    )
    traces = [
        t
        for folder, result in results.items()
        for t in traces_of(folder, result, options.channel, whole=whole, limits=limits)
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
        _reference(options),
        options.x_range,
        options.y_range,
    )
    inspections = [inspected(*each, limits) for each in results.items()] if limits else []
    content = report_of(traces, drawing, inspections)
    if path:
        write_report(path, content)
        out.say([Line("Wrote", str(path))])
    out.emit(
        document(
            "report", {"file": path, "verdicts": {str(f): r.verdict for f, r in results.items()}}
        )
    )
    if options.show:
        figures().show(content.drawn(folded=False), figures().heading_of(content))


def _reference(options: ReportOptions) -> Trace | None:
    if options.relative_to is None:
        return None
    result = stored.curve(options, options.relative_to)
    result.require_response("a curve less another")
    has_channel = any(each.channel == options.channel for each in result.channels)
    channel = options.channel if has_channel else None
    trace = traces_of(options.relative_to, result, channel, whole=False)[0]
    return replace(trace, name=Path(trace.name).name)


def _note_missing_letters(out: Output, names: str) -> None:

    if missing := figures().fonts_for(names)[1]:
        out.note(
            f"No installed font has {missing}, so the plots show boxes. Install one, such as Noto "
            "Sans CJK."
        )
