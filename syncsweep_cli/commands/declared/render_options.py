"""The options and the help of `syncsweep render`."""

from syncsweep_cli.commands.shared import options as shared
from syncsweep_cli.commands.shared.declaration import flag, optional, path_argument
from syncsweep_cli.commands.shared.framework import Command
from syncsweep_cli.units import parse_path


class RenderOptions(shared.BitsOption, shared.WritingOptions):
    """Play an audio file through a model, aligned in time with the input.

    MODEL is a folder from `model`, or sim:NAME for a simulated device itself.

    \b
    Example:
      syncsweep render amp.model clip.wav -o through-amp.wav
    """

    model = path_argument("model", "MODEL")
    audio = path_argument("audio", "AUDIO")
    output = shared.output_option("FILE", "The audio file to write, at the input's rate.")
    keep_tail = flag("Output", "--keep-tail", "Let the decay ring on past the input's end.")
    compare = optional(
        "Output",
        "--compare",
        "FILE",
        parse_path,
        "The device's own output, aligned in time; gives the model's error.",
    )


render = Command(RenderOptions, "render.render", first="output keep-tail compare")
