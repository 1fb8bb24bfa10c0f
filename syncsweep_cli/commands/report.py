from syncsweep_cli.commands.shared import options as shared
from syncsweep_cli.commands.shared.declaration import flag, optional, path_arguments
from syncsweep_cli.commands.shared.framework import command
from syncsweep_cli.commands.shared.limit_options import LimitsOptions, limits_of
from syncsweep_cli.commands.shared.output import Output
from syncsweep_cli.errors import UsageError, unknown
from syncsweep_cli.views.terminal.screen import Line, problem_line

KINDS = (".html", ".htm", ".png", ".svg", ".pdf")
PLOTS = (
    "impedance",
    "impedance-phase",
    "current",
    "magnitude",
    "phase",
    "harmonics",
    "distortion",
    "buzz",
    "harmonic-phase",
    "group-delay",
    "impulse",
    "energy-time",
    "decay-curves",
    "decay-times",
    "waterfall",
    "windows",
    "window-lengths",
    "spectrogram",
)
# With more folders than this, their takes are loaded only for plots that are asked for by name.
MAX_LOADED_WHOLE = 3


def _plots(text: str) -> tuple[str, ...]:
    both = {"decay": ("decay-curves", "decay-times")}
    words = (word.strip().lower() for word in text.split(","))
    names = tuple(name for word in words for name in both.get(word, (word,)))
    for name in set(names) - set(PLOTS):
        raise unknown("The plot", name, PLOTS)
    return names


class ReportOptions(
    shared.AverageOption,
    LimitsOptions,
    shared.PhaseOption,
    shared.ChannelOption,
    shared.WritingOptions,
):
    folders = path_arguments("folders", "DIR...")
    output = shared.optional_output("FILE", "The file to write: .html, .png, .svg or .pdf.")
    show = flag("Output", "--show", "Open a window to zoom in.")
    plots = optional(
        "Output",
        "--plots",
        "LIST",
        _plots,
        f"Any of {', '.join(PLOTS)}; decay is both of its kind. [default: those that suit the "
        "result]",
    )
    percent = flag("Output", "--percent", "Distortion in percent, not dB.")


@command(ReportOptions, first="output show plots smooth window")
def report(options: ReportOptions, out: Output) -> None:
    """Plot results. Several folders, outputs or levels are laid over one another.

    \b
    Examples:
      syncsweep report speaker -o speaker.html
      syncsweep report left right --plots magnitude --smooth 1/6 -o pair.png
    """
    from syncsweep_cli.commands.shared import guards, settings
    from syncsweep_cli.files.records import document
    from syncsweep_cli.files.sets import result_folders
    from syncsweep_cli.views.terminal.summary import verdict_text
    from syncsweep_cli.workflows.reporting import (
        charts_of,
        is_page,
        traces_of,
        write_report,
    )

    path, plots = options.output, options.plots or ()
    if not (path or options.show):
        raise UsageError("Say where the plots go: -o FILE, or --show.")
    if path and path.suffix.lower() not in KINDS:
        raise UsageError(
            f"There is no report as {path.name}. End the name in .html, .png, .svg or .pdf."
        )
    guards.claim_files(options, path)
    folders = [each for folder in options.folders for each in result_folders(folder)]
    results = {folder: settings.result(options, folder) for folder in folders}
    limits = limits_of(options)

    from syncsweep_cli.views.charts.traces import PlotSettings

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
    if whole and any(trace.take is None for trace in traces):
        text = "A recording is no longer where it was analysed, so it has no spectrogram."
        out.note(text)
    if options.show or (path and not is_page(path)):
        _note_missing_letters(out, "".join(trace.name for trace in traces))
    drawing = PlotSettings(plots, options.percent, options.phase, options.average)
    if path:
        write_report(path, traces, drawing)
        out.say([Line("Wrote", str(path))])
    out.emit(
        document(
            "report", {"file": path, "verdicts": {str(f): r.verdict for f, r in results.items()}}
        )
    )
    if options.show:
        from syncsweep_cli.views.figures.sheet import heading_of, show

        show(charts_of(traces, drawing), heading_of(traces))


def _note_missing_letters(out: Output, names: str) -> None:
    from syncsweep_cli.views.figures.fonts import fonts_for

    if missing := fonts_for(names)[1]:
        out.note(
            f"No installed font has {missing}, so the plots show boxes. Install one, such as Noto "
            "Sans CJK."
        )
