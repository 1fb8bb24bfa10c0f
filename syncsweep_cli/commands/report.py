from syncsweep_cli.commands.shared import options
from syncsweep_cli.commands.shared.framework import Call, command, paths
from syncsweep_cli.errors import UsageError, unknown
from syncsweep_cli.views.terminal.screen import Line, problem_line

KINDS = (".html", ".htm", ".png", ".svg", ".pdf")
PLOTS = (
    "magnitude",
    "phase",
    "harmonics",
    "distortion",
    "harmonic-phase",
    "group-delay",
    "impulse",
    "energy-time",
    "windows",
    "spectrogram",
)
# With more folders than this, their takes are loaded only for plots that are asked for by name.
MAX_LOADED_WHOLE = 3


def _plots(text: str) -> tuple[str, ...]:
    names = tuple(name.strip().lower() for name in text.split(","))
    for name in set(names) - set(PLOTS):
        raise unknown("The plot", name, PLOTS)
    return names


@command(
    paths("folders", "DIR...", many=True),
    options.output("FILE", "The file to write: .html, .png, .svg or .pdf.", required=False),
    options.flag("Output", "--show", "Open a window to zoom in."),
    options.valued(
        "Output", "--plots", "LIST", _plots, f"Any of {', '.join(PLOTS)}. [default: all]"
    ),
    options.flag("Output", "--percent", "Distortion in percent, not dB."),
    options.PHASE,
    options.CHANNEL,
    *options.READING,
    *options.GENERAL,
    first="output show plots smooth window",
)
def report(call: Call) -> None:
    """Plot results. Several folders are laid over one another.

    \b
    Examples:
      syncsweep report speaker -o speaker.html
      syncsweep report left right --plots magnitude --smooth 1/6 -o pair.png
    """
    from syncsweep_cli.commands.shared import settings
    from syncsweep_cli.files.records import document
    from syncsweep_cli.files.writing import claim
    from syncsweep_cli.views.terminal.summary import verdict_text

    path, plots = call["output"], call["plots"] or ()
    if not (path or call["show"]):
        raise UsageError("Say where the plots go: -o FILE, or --show.")
    if path and path.suffix.lower() not in KINDS:
        raise UsageError(
            f"There is no report as {path.name}. End the name in .html, .png, .svg or .pdf."
        )
    claim([path] if path else [], call["force"])
    results = {folder: settings.result(call, folder) for folder in call["folders"]}

    from syncsweep_cli.views.figures.axes import PlotSettings
    from syncsweep_cli.views.figures.sheet import show
    from syncsweep_cli.workflows.reporting import traces_of, write_report

    whole = bool({"windows", "spectrogram"} & set(plots)) or (
        not plots and len(results) <= MAX_LOADED_WHOLE
    )
    traces = [
        t
        for folder, result in results.items()
        for t in traces_of(folder, result, call["channel"], whole=whole)
    ]
    call.warn(
        problem_line("warning", f"{folder}: {verdict_text(result.findings, result.origin)}")
        for folder, result in results.items()
        if result.verdict == "fail"
    )
    if whole and any(trace.take is None for trace in traces):
        text = "A recording is no longer where it was analysed, so it has no spectrogram."
        call.warn([Line("Note:", text)])
    drawing = PlotSettings(plots, call["percent"], call["phase"])
    if path:
        write_report(path, traces, drawing)
        call.say([Line("Wrote", str(path))])
    call.emit(
        document(
            "report", {"file": path, "verdicts": {str(f): r.verdict for f, r in results.items()}}
        )
    )
    if call["show"]:
        show(traces, drawing)
