"""What `syncsweep levels` does."""

from dataclasses import replace

from syncsweep_cli.commands.declared.levels_options import LevelsOptions
from syncsweep_cli.commands.shared import live, settings
from syncsweep_cli.commands.shared.flags import with_flags
from syncsweep_cli.commands.shared.output import Output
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


def levels(options: LevelsOptions, out: Output) -> int:

    interface = live.interface(options, out)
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
        live.loopback(options),
        markers=False,
        cross_check=False,
        alignment=Alignment(options.channels or (1,)),
        wake_s=options.wake_s(sweep.rate_hz),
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
