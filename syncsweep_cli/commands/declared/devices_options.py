"""The options and the help of `syncsweep devices`."""

from syncsweep_cli.commands.shared import options as shared
from syncsweep_cli.commands.shared.declaration import flag
from syncsweep_cli.commands.shared.device_options import HostApiOption
from syncsweep_cli.commands.shared.framework import Command


class DevicesOptions(HostApiOption, shared.GeneralOptions):
    """List each sound card once, with the option that chooses it.

    \b
    Example:
      syncsweep devices
    """

    all = flag("Output", "--all", "List every entry of every host API, with its number.")


devices = Command(DevicesOptions, "devices.devices")
