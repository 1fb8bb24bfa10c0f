from syncsweep_cli.commands.shared import options
from syncsweep_cli.commands.shared.framework import Call, command
from syncsweep_cli.views.terminal.screen import Line, table


@command(options.HOST_API, options.CONFIG, options.JSON)
def devices(call: Call) -> None:
    """List the sound devices, with the numbers and names that --device takes.

    \b
    Example:
      syncsweep devices
    """
    from syncsweep_cli.devices.catalog import list_devices
    from syncsweep_cli.devices.simulator.models import MODELS
    from syncsweep_cli.files.records import document

    found, simulated = list_devices(call["host_api"]), [f"sim:{name}" for name in MODELS]
    rows = []
    for each in found:
        default = "/".join(["in"] * each.default_input + ["out"] * each.default_output)
        cells = (each.number, each.inputs, each.outputs, each.rate_hz, default, each)
        rows.append([str(cell) for cell in cells])
    if found:
        call.say(table(("No.", "In", "Out", "Rate", "Default", "Name (host API)"), rows))
    else:
        text = "PortAudio finds no sound device. Connect one, or start its sound server."
        call.warn([Line("Note:", text)])
    call.say([Line("", f"Simulated: {', '.join(simulated)}")])
    call.emit(document("devices", {"devices": found, "simulated": simulated}))
