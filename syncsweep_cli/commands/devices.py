from syncsweep_cli.commands.shared import options as shared
from syncsweep_cli.commands.shared.framework import command
from syncsweep_cli.commands.shared.output import Output
from syncsweep_cli.views.terminal.screen import Line, table


class DevicesOptions(shared.HostApiOption, shared.GeneralOptions):
    pass


@command(DevicesOptions)
def devices(options: DevicesOptions, out: Output) -> None:
    """List the sound devices, with the numbers and names that --device takes.

    \b
    Example:
      syncsweep devices
    """
    from syncsweep_cli.devices.catalog import list_devices
    from syncsweep_cli.devices.simulator.models import MODELS
    from syncsweep_cli.files.records import document

    found, simulated = list_devices(options.host_api), [f"sim:{name}" for name in MODELS]
    rows = []
    for each in found:
        sides = {"in": each.default_input, "out": each.default_output}
        default = "/".join(side for side, is_default in sides.items() if is_default)
        cells = (each.number, each.inputs, each.outputs, each.rate_hz, default, each)
        rows.append([str(cell) for cell in cells])
    if found:
        out.say(table(("No.", "In", "Out", "Rate", "Default", "Name (host API)"), rows))
    else:
        text = "PortAudio finds no sound device. Connect one, or start its sound server."
        out.note(text)
    out.say([Line("", f"Simulated: {', '.join(simulated)}")])
    out.emit(document("devices", {"devices": found, "simulated": simulated}))
