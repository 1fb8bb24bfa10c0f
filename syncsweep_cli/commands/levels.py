from dataclasses import replace

from syncsweep_cli.base.units import Time
from syncsweep_cli.commands.shared import options
from syncsweep_cli.commands.shared.framework import Call, command
from syncsweep_cli.errors import EXIT_UNTRUSTED
from syncsweep_cli.views.terminal.screen import Line

BURST_S, SILENCE_S = 1.0, 0.5


@command(
    *options.BAND,
    options.LEVEL,
    options.RATE,
    *options.DEVICE,
    options.PLAY,
    options.CHANNELS,
    options.LOOPBACK,
    *options.HOST,
    options.CONFIG,
    options.JSON,
    options.QUIET,
    first="device level channels loopback",
)
def levels(call: Call) -> int:
    """Play a one-second sweep, show each input's headroom, and advise on gain.

    Exits 3 if an input clips or hears nothing.

    \b
    Example:
      syncsweep levels --device sim --level -12
    """
    from syncsweep_cli.analysis.gain_advice import headroom_of
    from syncsweep_cli.commands.shared import live, settings
    from syncsweep_cli.devices.protocol import Wiring
    from syncsweep_cli.dsp.pipeline import deconvolve
    from syncsweep_cli.dsp.records.alignment import Alignment
    from syncsweep_cli.dsp.sweep.design import MIN_TIME_BANDWIDTH
    from syncsweep_cli.dsp.sweep.stimulus import stimulus_frames, stimulus_of
    from syncsweep_cli.files.records import document
    from syncsweep_cli.views.terminal.listings import headroom_lines
    from syncsweep_cli.views.terminal.progress import meters
    from syncsweep_cli.workflows.acquisition import capture

    device = live.device(call)
    cable = live.loopback(call, device)
    request = settings.sweep_request(call, cable)
    request = replace(
        request,
        duration=Time(max(BURST_S, 1.1 * MIN_TIME_BANDWIDTH / max(call["f2"] - call["f1"], 1))),
        lead=Time(SILENCE_S),
        tail=Time(SILENCE_S),
        exact_duration=True,
    )
    sweep = request.design(device.default_rate_hz)
    inputs = tuple(dict.fromkeys([*(call["channels"] or (1,)), *([cable.input] if cable else [])]))
    wiring = Wiring(sweep.rate_hz, max(request.routing.outputs), max(inputs))
    device.check(wiring)
    with meters(call.progress, "Burst") as progress:
        take = capture(device, stimulus_frames(sweep, request.routing), wiring, progress)
    rows = headroom_of(take, deconvolve(take, stimulus_of(sweep), Alignment(inputs)))
    played = f"{sweep.level_dbfs:g} dBFS through {device.name}{' (simulated)' * device.simulated}"
    call.say([Line("Burst", played), *headroom_lines(rows)])
    call.emit(
        document(
            "levels",
            {
                "device": device.name,
                "simulated": device.simulated,
                "level_dbfs": sweep.level_dbfs,
                "channels": rows,
            },
        )
    )
    return 0 if all(row.usable for row in rows) else EXIT_UNTRUSTED
