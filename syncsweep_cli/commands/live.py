"""The steps that the commands with a live take share: open the interface, warn, and measure."""

import re
import sys
import time
from pathlib import Path
from typing import Literal

import click

from syncsweep_cli import bounds
from syncsweep_cli.commands.options import LOOPBACK, BandOptions, InterfaceOptions, TakeOptions
from syncsweep_cli.commands.outcome import REPORT
from syncsweep_cli.commands.output import Output, with_flags
from syncsweep_cli.commands.overwrite import check_overwrite, lock
from syncsweep_cli.commands.parameters import Declared, Options
from syncsweep_cli.devices.portaudio import HostSettings
from syncsweep_cli.devices.stream import AudioInterface
from syncsweep_cli.dsp.records.calibration import Calibration
from syncsweep_cli.dsp.records.result import Result
from syncsweep_cli.dsp.records.take import Origin
from syncsweep_cli.dsp.stimulus.layout import Routing, Sweep
from syncsweep_cli.errors import UsageError
from syncsweep_cli.files.atomic import Busy, free_name
from syncsweep_cli.units import Loopback, Time, is_terminal
from syncsweep_cli.views.terminal.screen import Line, meters, problem_line
from syncsweep_cli.workflows.analyze import Contents
from syncsweep_cli.workflows.measure import files_of, run_plan
from syncsweep_cli.workflows.plan import InterfaceChoice, Plan, Request, open_interface


def interface_of(
    options: InterfaceOptions,
    out: Output,
    *,
    plays: bool = True,
    calibration: Calibration | None = None,
) -> AudioInterface:
    """Open the audio interface that the options name, and say which that is."""

    def named(side: Declared[str | None], own: str | None) -> str | None:
        return own if options.wins(side, InterfaceOptions.device) else options.device

    choice = InterfaceChoice(
        named(InterfaceOptions.input_device, options.input_device),
        named(InterfaceOptions.output_device, options.output_device),
        HostSettings(
            options.host_api,
            options.buffer,
            options.stream_latency,
            options.exclusive,
            options.outputs,
        ),
        options.sim_fault,
        options.sim_seed,
    )
    opened = open_interface(choice, plays=plays, calibration=calibration)
    if opened.simulated:
        own = (InterfaceOptions.buffer, InterfaceOptions.stream_latency, InterfaceOptions.exclusive)
        out.note(
            *options.unused(
                "on the simulator", *own, InterfaceOptions.host_api, InterfaceOptions.outputs
            )
        )
    else:
        out.note(*options.unused("on a real device", InterfaceOptions.sim_seed))
        out.say([Line("Device", opened.name)])
        out.note(*map(with_flags, opened.notes))
    return opened


def loopback_of(options: Options) -> Loopback | Literal["auto"] | None:
    """The loopback that the options name. Otherwise the planner decides."""
    return options.over(LOOPBACK, None) if options.given(LOOPBACK) else "auto"


def wake_s(wake: Time, rate_hz: int) -> float:
    bounds.SILENCE.check("--wake", wake.seconds(rate_hz))
    return wake.seconds(rate_hz)


# Rounding L may lengthen a sweep by this factor and this many seconds before that is a surprise.
LONGER_FACTOR, LONGER_S = 1.5, 2.0


def confirm_sweep(
    options: BandOptions, out: Output, sweep: Sweep, duration: Time, *, plays: bool
) -> None:
    """Warn of a sweep that may be louder or far longer than was meant. At a terminal, ask first."""
    warnings = []
    typed = str(options.typed(BandOptions.level))
    if len(options.level) > 1 and re.fullmatch(
        r"\s*[^,]*\d,0+\s*(db(fs)?)?\s*", typed, re.IGNORECASE
    ):
        warnings.append(
            f"--level {typed} is two steps, and the second is at full scale. For one level, use a "
            f"point: {typed.replace(',', '.')}."
        )
    asked_s = duration.seconds(sweep.rate_hz)
    if sweep.duration_s > max(LONGER_FACTOR * asked_s, asked_s + LONGER_S):
        warnings.append(
            f"The sweep lasts {sweep.duration_s:.0f} s and not {asked_s:g} s, because it must "
            f"start with whole periods of {sweep.f1_hz:g} Hz. Raise --f1, or add --exact-duration."
        )
    asks = plays and warnings and is_terminal(sys.stdin) and out.stderr.is_terminal
    (out.stderr.show if asks else out.warn)([problem_line("warning", each) for each in warnings])
    if asks and not click.confirm("Play it?", default=False, err=True):
        raise UsageError("Nothing was played.")


def locked_folder(options: TakeOptions) -> Path:
    """The folder that was asked for, or else a new one that is named by the time."""

    stamp = Path(time.strftime("%Y-%m-%d_%H-%M-%S"))
    while True:
        folder = options.output or free_name(stamp)
        try:
            lock(options, folder, is_folder=True)
        except Busy:
            if options.output:
                raise
        else:
            return folder


def take_request(options: TakeOptions, sweep: Sweep, routing: Routing, command: str) -> Request:
    """The request as far as every measuring command has it."""
    origin = Origin(note=options.note or "", tags=dict(options.tag), command=command)
    return Request(
        sweep,
        routing,
        origin=origin,
        retries=options.retries,
        contents=Contents(wording=with_flags),
    )


def check_take_files(options: TakeOptions, plan: Plan, folder: Path, n_takes: int = 1) -> None:
    report = [folder / REPORT] if options.report else []
    check_overwrite(options, [*files_of(plan, folder), *report], n_bytes=n_takes * plan.n_bytes)


def measure_each(
    options: TakeOptions, out: Output, interface: AudioInterface, plan: Plan, folder: Path
) -> dict[int, Result]:

    retries: list[str] = []
    try:
        with meters(out.progress, f"{plan.sweep.level_dbfs:g} dBFS") as progress:
            return run_plan(interface, plan, folder, progress, retries.append)
    finally:
        out.note(*retries)


def measure_one(
    options: TakeOptions, out: Output, interface: AudioInterface, plan: Plan, folder: Path
) -> Result:
    (result,) = measure_each(options, out, interface, plan, folder).values()
    return result
