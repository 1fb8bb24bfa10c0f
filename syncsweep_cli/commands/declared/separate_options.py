"""The options and the help of `syncsweep separate`."""

from syncsweep_cli.commands.shared import options as shared
from syncsweep_cli.commands.shared.declaration import path_argument
from syncsweep_cli.commands.shared.framework import Command


class SeparateOptions(shared.SeparationOptions, shared.StrictOption, shared.WritingOptions):
    """Cut a deconvolved response into one response for each harmonic.

    DECONVOLVED is a file from `deconvolve`, or a result folder, whose settings become the
    defaults.

    \b
    Examples:
      syncsweep separate h.wav --harmonics 7 -o orders
      syncsweep separate speaker --window 7ms -o gated
    """

    deconvolved = path_argument("deconvolved", "DECONVOLVED")
    output = shared.output_option("DIR", "The result folder to write.")


separate = Command(
    SeparateOptions, "separate.separate", first="output harmonics window smooth mic-cal"
)
