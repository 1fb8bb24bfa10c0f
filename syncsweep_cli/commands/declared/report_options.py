"""The options and the help of `syncsweep report`."""

from syncsweep_cli.commands.shared import options as shared
from syncsweep_cli.commands.shared.declaration import flag, optional, path_arguments
from syncsweep_cli.commands.shared.framework import Command
from syncsweep_cli.commands.shared.limit_options import LimitsOptions
from syncsweep_cli.errors import unknown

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
    "repeatability",
    "impulse",
    "energy-time",
    "decay-curves",
    "decay-times",
    "waterfall",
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

    \b
    Examples:
      syncsweep report speaker -o speaker.html
      syncsweep report left right --plots magnitude --smooth 1/6 -o pair.png
    """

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


report = Command(ReportOptions, "report.report", first="output show plots smooth window")
