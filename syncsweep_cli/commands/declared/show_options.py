"""The options and the help of `syncsweep show`."""

from syncsweep_cli.commands.shared import options as shared
from syncsweep_cli.commands.shared.declaration import path_arguments
from syncsweep_cli.commands.shared.framework import Command


class ShowOptions(shared.StrictOption, shared.GeneralOptions):
    """Print a stored result or set again, as the command that made it did.

    \b
    Example:
      syncsweep show speaker
    """

    folders = path_arguments("folders", "DIR...")


show = Command(ShowOptions, "show.show")
