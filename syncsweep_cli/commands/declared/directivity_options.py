"""The options and the help of `syncsweep directivity`."""

from syncsweep_cli.commands.shared import options as shared
from syncsweep_cli.commands.shared.declaration import optional, path_arguments, repeatable
from syncsweep_cli.commands.shared.framework import Command
from syncsweep_cli.errors import unknown
from syncsweep_cli.units import parse_file_name


def _planes(text: str) -> tuple[str, ...]:
    planes = tuple(each.strip().lower() for each in text.split(","))
    for each in set(planes) - {"hor", "ver"}:
        raise unknown("The plane", each, ("hor", "ver"))
    return planes


class DirectivityOptions(
    shared.ChannelOption, shared.WindowOptions, shared.StrictOption, shared.WritingOptions
):
    """Give the curves of CTA-2034 and the beamwidth, with contour maps and polar plots.

    An INPUT is a set from `measure --angles`, or a curve whose name holds its plane and angle, such
    as "box hor -30.frd" or "box_V 20.txt".

    \b
    Example:
      syncsweep directivity polar --mirror hor,ver -o spin
    """

    inputs = path_arguments("inputs", "INPUT...")
    output = shared.output_option("DIR", "The folder for the tables and report.html.")
    plot = optional(
        "Output",
        "--plot",
        "FILE",
        parse_file_name,
        "Also draw the charts as .png, .svg or .pdf.",
        general=False,
    )
    mirror = repeatable(
        "Output",
        "--mirror",
        "PLANES",
        _planes,
        "Fill in the other side of a loudspeaker that is symmetric: hor, ver or hor,ver.",
    )


directivity = Command(
    DirectivityOptions, "directivity.directivity", first="output mirror window smooth"
)
