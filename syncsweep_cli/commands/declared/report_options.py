"""The options and the help of `syncsweep report`."""

from syncsweep_cli.commands.shared import options as shared
from syncsweep_cli.commands.shared.declaration import flag, optional, path_arguments
from syncsweep_cli.commands.shared.framework import Command
from syncsweep_cli.commands.shared.limit_options import LimitsOptions
from syncsweep_cli.errors import unknown
from syncsweep_cli.units import parse_path, parse_range

PLOTS = (
    "impedance",
    "impedance-phase",
    "current",
    "magnitude",
    "distortion",
    "harmonics",
    "buzz",
    "aliasing",
    "phase",
    "group-delay",
    "impulse",
    "step",
    "energy-time",
    "decay-curves",
    "decay-times",
    "waterfall",
    "repeatability",
    "harmonic-phase",
    "windows",
    "window-lengths",
    "spectrogram",
)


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
    """Plot results. Several folders, outputs or levels are laid over one another.

    An INPUT is a result, a set, or another program's curve: a table, a ZMA file or an impulse
    response.

    \b
    Examples:
      syncsweep report speaker -o speaker.html
      syncsweep report left right --plots magnitude --smooth 1/6 -o pair.png
    """

    folders = path_arguments("folders", "INPUT...")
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
    relative_to = optional(
        "Output", "--relative-to", "INPUT", parse_path, "Draw each curve less this one."
    )
    x_range = optional(
        "Output",
        "--x-range",
        "LOW:HIGH",
        parse_range,
        "The frequency axes, such as 200:2k. With one plot, its own horizontal axis.",
    )
    y_range = optional(
        "Output",
        "--y-range",
        "LOW:HIGH",
        parse_range,
        "The level axes, such as -40:10. With one plot, its own vertical axis.",
    )


report = Command(ReportOptions, "report.report", first="output show plots smooth window")
