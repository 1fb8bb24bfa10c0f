"""The options and the help of `syncsweep room`."""

from syncsweep_cli.commands.shared import options as shared
from syncsweep_cli.commands.shared.declaration import choice, path_arguments
from syncsweep_cli.commands.shared.framework import Command


class RoomOptions(shared.ChannelOption, shared.WritingOptions):
    """Give a room's decay times and clarity, after the published description of ISO 3382.

    An INPUT is a result folder, a folder from `--each`, or an impulse response: an audio file,
    REW's text or ARTA's .pir. Several also get their mean.

    \b
    Example:
      syncsweep room left right --bands third -o acoustics
    """

    inputs = path_arguments("inputs", "INPUT...")
    output = shared.optional_output("DIR", "The folder for room.csv and room.json.")
    bands = choice(
        "Output", "--bands", ("octave", "third"), "The width of the bands", default="octave"
    )


room = Command(RoomOptions, "room.room", first="output bands channel")
