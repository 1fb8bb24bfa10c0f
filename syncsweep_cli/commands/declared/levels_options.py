"""The options and the help of `syncsweep levels`."""

from syncsweep_cli.commands.shared import options as shared
from syncsweep_cli.commands.shared.device_options import InterfaceOptions
from syncsweep_cli.commands.shared.framework import Command


class LevelsOptions(
    shared.BandOptions,
    InterfaceOptions,
    shared.PlayOption,
    shared.WakeOption,
    shared.InputOptions,
    shared.GeneralOptions,
):
    """Play a one-second sweep, show each input's headroom, and advise on gain.

    Exits 3 if an input clips or hears nothing.

    \b
    Example:
      syncsweep levels --device sim --level -12
    """


levels = Command(LevelsOptions, "levels.levels", first="device level channels loopback")
