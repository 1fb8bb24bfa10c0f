"""What `syncsweep levels` does."""

from dataclasses import replace

from syncsweep_cli.analysis.gain_advice import headroom_of
from syncsweep_cli.base.units import Time
from syncsweep_cli.commands.declared.levels_options import LevelsOptions
from syncsweep_cli.commands.shared import live, settings
from syncsweep_cli.commands.shared.output import Output
from syncsweep_cli.devices.protocol import Wiring
from syncsweep_cli.dsp.pipeline import deconvolve
from syncsweep_cli.dsp.records.alignment import Alignment
from syncsweep_cli.dsp.sweep.design import MIN_TIME_BANDWIDTH
from syncsweep_cli.dsp.sweep.stimulus import stimulus_frames, stimulus_of
from syncsweep_cli.errors import EXIT_UNTRUSTED
from syncsweep_cli.files.records import document
from syncsweep_cli.views.terminal.listings import headroom_lines
from syncsweep_cli.views.terminal.progress import meters
from syncsweep_cli.views.terminal.screen import Line
from syncsweep_cli.views.terminal.summary import finding_lines, simulated_note
from syncsweep_cli.workflows.capture import Programme, capture
from syncsweep_cli.workflows.flags import with_flags

BURST_S, SILENCE_S = 1.0, 0.5


def levels(options: LevelsOptions, out: Output) -> int:

    interface = live.interface(options, out)
    cable = live.loopback(options, interface)
    request = settings.sweep_request(options, options.play, cable)
    request = replace(
        request,
        duration=Time(max(BURST_S, 1.1 * MIN_TIME_BANDWIDTH / max(options.f2 - options.f1, 1))),
        lead=Time(SILENCE_S),
        tail=Time(SILENCE_S),
        exact_duration=True,
    )
    sweep = request.design(interface.default_rate_hz)
    inputs = tuple(dict.fromkeys([*(options.channels or (1,)), *([cable.input] if cable else [])]))
    wiring = Wiring(sweep.rate_hz, max(request.routing.outputs), max(inputs))
    out.warn(finding_lines(interface.check(wiring)))
    frames, stimulus = stimulus_frames(sweep, request.routing), stimulus_of(sweep)
    programme = Programme(frames, stimulus, inputs, options.wake_s(sweep.rate_hz))
    with meters(out.progress, "Burst") as progress:
        take = capture(interface, programme, wiring, progress)
    rows = headroom_of(take, deconvolve(take, stimulus, Alignment(inputs)))
    rows = [replace(row, advice=with_flags(row.advice)) for row in rows]
    played = f"{sweep.level_dbfs:g} dBFS through {interface.name}"
    played += simulated_note(interface.simulated)
    out.say([Line("Burst", played), *headroom_lines(rows)])
    out.emit(
        document(
            "levels",
            {
                "device": interface.name,
                "simulated": interface.simulated,
                "level_dbfs": sweep.level_dbfs,
                "channels": rows,
            },
        )
    )
    return 0 if all(row.usable for row in rows) else EXIT_UNTRUSTED
