"""The options and the help of `syncsweep eq`."""

from syncsweep_cli import units
from syncsweep_cli.bounds import Bound
from syncsweep_cli.commands.shared import options as shared
from syncsweep_cli.commands.shared.declaration import choice, optional, path_arguments, valued
from syncsweep_cli.commands.shared.framework import Command


class EqOptions(shared.ChannelOption, shared.StrictOption, shared.WritingOptions):
    """Fit peaking and shelving filters that bring a curve to a target.

    A CURVE is a result or another program's curve. Several are seats, and their power mean is
    corrected. Sets from `--each` get a file for each output.

    \b
    Examples:
      syncsweep eq left right --plot eq.png -o eq.txt
      syncsweep eq left --band 30:300 --filters 5 --format pipewire -o room.conf
    """

    curves = path_arguments("curves", "CURVE...")
    output = shared.output_option("FILE", "The file to write. A JSON file goes beside it.")
    format = choice(
        "Output",
        "--format",
        ("apo", "camilladsp", "pipewire", "minidsp", "sox", "ffmpeg"),
        "The program that will run it; by default Equalizer APO",
        default="apo",
        general=False,
    )
    plot = optional(
        "Output",
        "--plot",
        "FILE",
        units.parse_file_name,
        "Also draw it, as .png, .svg, .pdf or .html.",
        general=False,
    )
    rate = valued(
        "Output",
        "--rate",
        "HZ",
        units.parse_rate,
        "The sample rate at which the filters will run.",
        default="48000",
        general=False,
    )
    filters = valued(
        "Fit",
        "--filters",
        "N",
        units.whole_number_in(Bound(1, 30)),
        "The most filters.",
        default="10",
    )
    band = optional(
        "Fit",
        "--band",
        "LOW:HIGH",
        units.parse_band,
        "Where to correct. [default: where the loudspeaker plays, and the noise allows]",
        general=False,
    )
    max_boost = optional(
        "Fit",
        "--max-boost",
        "DB",
        units.parse_level,
        "The most that the filters may boost. [default: 3, in broad boosts that leave narrow dips "
        "alone]",
    )
    smooth = valued(
        "Fit",
        "--smooth",
        "OCTAVES",
        units.parse_smoothing,
        "The curve's smoothing, or none.",
        default="1/6",
        general=False,
    )
    target = optional(
        "Fit", "--target", "FILE", units.parse_path, "The curve to aim at. [default: flat]"
    )
    tilt = valued(
        "Fit",
        "--tilt",
        "DB",
        units.parse_level,
        "A slope of the target, per octave. A negative one falls.",
        default="0",
    )


eq = Command(EqOptions, "eq.eq", first="output format band filters target plot")
