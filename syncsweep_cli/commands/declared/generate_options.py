"""The options and the help of `syncsweep generate`."""

from syncsweep_cli.commands.shared import options as shared
from syncsweep_cli.commands.shared.framework import Command


class GenerateOptions(
    shared.SweepOptions,
    shared.PlayOption,
    shared.EachOption,
    shared.LoopbackOption,
    shared.BitsOption,
    shared.WritingOptions,
):
    """Write a sweep to play with something else, and a JSON file that describes it.

    The file has as many channels as the highest output that is named.

    \b
    Examples:
      syncsweep generate -o sweep.wav
      syncsweep generate --duration 10 --play 1,2 --bits 24 -o stereo.wav
    """

    output = shared.output_option("FILE", "The audio file to write; its JSON goes beside it.")


generate = Command(GenerateOptions, "generate.generate", first="output f1 f2 duration level")
