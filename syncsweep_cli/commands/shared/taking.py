"""The steps of a live take that the measuring commands share."""

import time
from pathlib import Path

from syncsweep_cli.commands.shared import guards
from syncsweep_cli.commands.shared.outcome import REPORT
from syncsweep_cli.commands.shared.output import Output
from syncsweep_cli.commands.shared.take_options import TakeOptions
from syncsweep_cli.devices.protocol import AudioInterface
from syncsweep_cli.dsp.records.result import Result
from syncsweep_cli.files.ownership import Busy
from syncsweep_cli.files.writing import free_name
from syncsweep_cli.views.charts.traces import PlotSettings
from syncsweep_cli.views.terminal.progress import meters
from syncsweep_cli.views.terminal.screen import Line
from syncsweep_cli.workflows import acquisition
from syncsweep_cli.workflows.acquisition import Plan, files_of, prepare
from syncsweep_cli.workflows.reporting import traces_of, write_report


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


def prepared(
    options: TakeOptions,
    interface: AudioInterface,
    plan: Plan,
    folder: Path,
    n_takes: int = 1,
) -> Plan:

    plan, n_bytes = prepare(interface, plan)
    report = [folder / REPORT] if options.report else []
    guards.claim(options, [*files_of(plan, folder), *report], n_bytes=n_takes * n_bytes)
    return plan


def take_each(
    options: TakeOptions, out: Output, interface: AudioInterface, plan: Plan, folder: Path
) -> dict[int, Result]:

    retries: list[str] = []
    try:
        with meters(out.progress, f"{plan.sweep.level_dbfs:g} dBFS") as progress:
            return acquisition.measure(interface, plan, folder, progress, retries.append)
    finally:
        out.note(*retries)


def take(
    options: TakeOptions, out: Output, interface: AudioInterface, plan: Plan, folder: Path
) -> Result:
    (result,) = take_each(options, out, interface, plan, folder).values()
    if options.report:
        report(out, folder, {folder: result})
    return result


def report(out: Output, folder: Path, results: dict[Path, Result]) -> None:

    traces = [
        trace
        for place, result in results.items()
        for trace in traces_of(place, result, whole=len(results) == 1)
    ]
    write_report(folder / REPORT, traces, PlotSettings())
    out.say([Line("Report", str(folder / REPORT))])
