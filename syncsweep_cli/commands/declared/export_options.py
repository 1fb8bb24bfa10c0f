"""The options and the help of `syncsweep export`."""

from syncsweep_cli import bounds, units
from syncsweep_cli.commands.shared import options as shared
from syncsweep_cli.commands.shared.declaration import (
    Declared,
    choice,
    flag,
    optional,
    path_arguments,
    valued,
)
from syncsweep_cli.commands.shared.framework import Command
from syncsweep_cli.units import whole_number_in

_WAV = "Impulse response (.wav)"


class ExportOptions(
    shared.AverageOption,
    shared.ChannelOption,
    shared.PhaseOption,
    shared.BitsOption,
    shared.WindowOptions,
    shared.WritingOptions,
):
    """Write a result for another tool: FRD, REW's and ARTA's files, WAV, MAT or NPZ.

    A set goes into a folder, with a file for each output or angle, all on one time zero.

    \b
    Examples:
      syncsweep export speaker --window 7ms -o speaker.frd
      syncsweep export speaker --length 200ms --bits 24 --normalize -o cab.wav
      syncsweep export system --format frd -o crossover
    """

    folders = path_arguments("folders", "DIR...")
    output = shared.output_option(
        "FILE", "The file to write: .frd, .txt, .wav, .pir, .mat or .npz. For a set, a folder."
    )
    format: Declared[str | None] = Declared(
        choice(
            "Output",
            "--format",
            ("frd", "txt", "rew-impulse", "pir", "wav", "mat", "npz"),
            "The format, where the name's ending does not say it",
            general=False,
        ).parameter
    )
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


export = Command(ExportOptions, "export.export", first="output format channel smooth window")
