"""The options and the help of `syncsweep export`."""

from syncsweep_cli.base import bounds, units
from syncsweep_cli.base.units import whole_number_in
from syncsweep_cli.commands.shared import options as shared
from syncsweep_cli.commands.shared.declaration import flag, optional, path_arguments, valued
from syncsweep_cli.commands.shared.framework import Command

_WAV = "Impulse response (.wav)"


class ExportOptions(
    shared.AverageOption,
    shared.ChannelOption,
    shared.PhaseOption,
    shared.BitsOption,
    shared.WindowOptions,
    shared.WritingOptions,
):
    """Write a result for another tool: FRD, text for REW, a convolver's WAV, MAT or NPZ.

    \b
    Examples:
      syncsweep export speaker --window 7ms -o speaker.frd
      syncsweep export speaker --length 200ms --bits 24 --normalize -o cab.wav
    """

    folders = path_arguments("folders", "DIR...")
    output = shared.output_option("FILE", "The file to write: .frd, .txt, .wav, .mat or .npz.")
    order = valued(
        "Output",
        "--order",
        "N",
        whole_number_in(bounds.ORDER),
        "The harmonic to write as text or WAV.",
        default="1",
    )
    allow_failed = flag("Output", "--allow-failed", "Export a take that cannot be trusted.")
    length = optional(
        _WAV,
        "--length",
        "TIME",
        units.parse_time,
        "Its length from the onset. [default: all of it]",
    )
    rate = optional(
        _WAV,
        "--rate",
        "HZ",
        units.parse_rate,
        "Its sample rate. [default: the result's]",
        general=False,
    )
    normalize = flag(_WAV, "--normalize", "Scale its peak to -1 dBFS.")


export = Command(ExportOptions, "export.export", first="output channel smooth window")
