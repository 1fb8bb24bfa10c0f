"""The steps of a live take that the measuring commands share."""

import time
from pathlib import Path

from syncsweep_cli.commands.shared import guards
from syncsweep_cli.commands.shared.flags import with_flags
from syncsweep_cli.commands.shared.outcome import REPORT
from syncsweep_cli.commands.shared.output import Output
from syncsweep_cli.commands.shared.take_options import TakeOptions
from syncsweep_cli.devices.stream import AudioInterface
from syncsweep_cli.dsp.records.result import Result
from syncsweep_cli.dsp.records.take import Origin
from syncsweep_cli.dsp.stimulus.layout import Routing, Sweep
from syncsweep_cli.files.atomic import Busy, free_name
from syncsweep_cli.views.terminal.screen import meters
from syncsweep_cli.workflows.measure import files_of, run_plan
from syncsweep_cli.workflows.plan import Plan, Request


def own_folder(options: TakeOptions) -> Path:
    """The folder that was asked for, or else a new one that is named by the time."""

    stamp = Path(time.strftime("%Y-%m-%d_%H-%M-%S"))
    while True:
        folder = options.output or free_name(stamp)
        try:
            guards.own(options, folder, is_folder=True)
        except Busy:
            if options.output:
                raise
        else:
            return folder


def request(options: TakeOptions, sweep: Sweep, routing: Routing, command: str) -> Request:
    """The request as far as every measuring command has it."""
    origin = Origin(note=options.note or "", tags=dict(options.tag), command=command)
    return Request(sweep, routing, origin=origin, retries=options.retries, wording=with_flags)


def claim(options: TakeOptions, plan: Plan, folder: Path, n_takes: int = 1) -> None:
    report = [folder / REPORT] if options.report else []
    guards.claim(options, [*files_of(plan, folder), *report], n_bytes=n_takes * plan.n_bytes)


def take_each(
    options: TakeOptions, out: Output, interface: AudioInterface, plan: Plan, folder: Path
) -> dict[int, Result]:

    retries: list[str] = []
    try:
        with meters(out.progress, f"{plan.sweep.level_dbfs:g} dBFS") as progress:
            return run_plan(interface, plan, folder, progress, retries.append)
    finally:
        out.note(*retries)


def take(
    options: TakeOptions, out: Output, interface: AudioInterface, plan: Plan, folder: Path
) -> Result:
    (result,) = take_each(options, out, interface, plan, folder).values()
    return result
