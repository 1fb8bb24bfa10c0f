"""`syncsweep levels` plays a burst and advises on gain."""

from dataclasses import replace

from syncsweep_cli.commands import settings
from syncsweep_cli.commands.live import interface_of, loopback_of, wake_s
from syncsweep_cli.commands.options import (
    CHANNELS,
    LOOPBACK,
    PLAY,
    BandOptions,
    GeneralOptions,
    InterfaceOptions,
    PlaybackOptions,
)
from syncsweep_cli.commands.output import Output, with_flags
from syncsweep_cli.commands.parameters import command
from syncsweep_cli.dsp.checks.overload import headroom_of
from syncsweep_cli.dsp.pipeline import deconvolve
from syncsweep_cli.dsp.records.deconvolved import Alignment
from syncsweep_cli.dsp.stimulus.layout import MIN_TIME_BANDWIDTH, stimulus_of
from syncsweep_cli.errors import EXIT_UNTRUSTED
from syncsweep_cli.files.documents import document
from syncsweep_cli.units import Time
from syncsweep_cli.views.terminal.listings import headroom_lines
from syncsweep_cli.views.terminal.screen import Line, meters
from syncsweep_cli.views.terminal.summary import finding_lines, server_lines, simulated_note
from syncsweep_cli.workflows.measure import record
from syncsweep_cli.workflows.plan import Request, plan_take

BURST_S, SILENCE_S = 1.0, 0.5


class LevelsOptions(BandOptions, InterfaceOptions, GeneralOptions):
    play = PLAY
    wake = PlaybackOptions.wake
    channels = CHANNELS
    loopback = LOOPBACK


@command(first="device level channels loopback")
def levels(options: LevelsOptions, out: Output) -> int:
    """Play a one-second sweep, show each input's headroom, and advise on gain.

    Exits 3 if an input clips or hears nothing.

    \b
    Example:
      syncsweep levels --device sim --level -12
    """

    interface = interface_of(options, out)
    asked = replace(
        settings.sweep_request(options, options.play),
        duration=Time(max(BURST_S, 1.1 * MIN_TIME_BANDWIDTH / max(options.f2 - options.f1, 1))),
        lead=Time(SILENCE_S),
        tail=Time(SILENCE_S),
        exact_duration=True,
    )
    sweep = asked.design(interface.default_rate_hz)
    request = Request(
        sweep,
        asked.routing,
        loopback_of(options),
        markers=False,
        cross_check=False,
        alignment=Alignment(options.channels or (1,)),
        wake_s=wake_s(options.wake, sweep.rate_hz),
    )
    plan = plan_take(request, interface)
    with meters(out.progress, "Burst") as progress:
        take = record(interface, plan, progress)
    out.warn(finding_lines(take.findings))
    rows = headroom_of(take, deconvolve(take, stimulus_of(sweep), Alignment(plan.inputs)))
    rows = [replace(row, advice=with_flags(row.advice)) for row in rows]
    played = f"{sweep.level_dbfs:g} dBFS through {interface.name}"
    played += simulated_note(interface.simulated)
    out.say([Line("Burst", played), *server_lines(take.origin), *headroom_lines(rows)])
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
