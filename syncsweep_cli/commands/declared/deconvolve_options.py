"""The options and the help of `syncsweep deconvolve`."""

from syncsweep_cli.commands.shared import options as shared
from syncsweep_cli.commands.shared.declaration import path_argument
from syncsweep_cli.commands.shared.framework import Command


class DeconvolveOptions(shared.RecordingOptions, shared.StrictOption, shared.WritingOptions):
    """Write a recording's whole deconvolved response, with the harmonics ahead of time zero.

    `separate` then cuts it up; `analyze` does both at once.

    \b
    Example:
      syncsweep deconvolve take.wav --sweep sweep.wav -o h.wav
    """

    recording = path_argument("recording", "RECORDING")
    output = shared.output_option("FILE", "The WAV file to write; its JSON goes beside it.")


deconvolve = Command(
    DeconvolveOptions, "deconvolve.deconvolve", first="sweep output channels loopback"
)
