"""The options and the help of `syncsweep model`."""

from syncsweep_cli import bounds
from syncsweep_cli.commands.shared import options as shared
from syncsweep_cli.commands.shared.declaration import optional, path_argument
from syncsweep_cli.commands.shared.framework import Command
from syncsweep_cli.units import parse_path, whole_number_in


class ModelOptions(shared.ChannelOption, shared.WritingOptions):
    """Fit a generalized Hammerstein model: one filter for each power of the input.

    \b
    Example:
      syncsweep model amp -o amp.model
    """

    folder = path_argument("folder", "DIR")
    output = shared.output_option(
        "MODEL", "The folder to write: model.json, and a WAV file for each power."
    )
    powers = optional(
        "Model",
        "--powers",
        "N",
        whole_number_in(bounds.ORDER),
        "The highest power. [default: the result's highest order]",
    )
    verify = optional(
        "Model",
        "--verify",
        "DIR",
        parse_path,
        "A quieter take of the same device, to test the model on.",
    )


model = Command(ModelOptions, "model.model", first="output verify powers channel")
