"""The steps of a live take that the measuring commands share."""

import time
from pathlib import Path
from typing import TYPE_CHECKING

from syncsweep_cli.base import bounds
from syncsweep_cli.base.units import whole_number_in
from syncsweep_cli.commands.shared import options as shared
from syncsweep_cli.commands.shared.declaration import flag, optional, repeatable, valued
from syncsweep_cli.commands.shared.output import Output
from syncsweep_cli.errors import UsageError
from syncsweep_cli.views.terminal.screen import Line

if TYPE_CHECKING:
    from syncsweep_cli.devices.protocol import AudioInterface
    from syncsweep_cli.dsp.records.result import Result
    from syncsweep_cli.workflows.acquisition import Plan


def _tag(text: str) -> tuple[str, str]:
    key, equals, value = text.partition("=")
    if not (key.strip() and equals):
        raise UsageError(f"{text!r} is not a tag. Write KEY=VALUE, such as serial=1042.")
    return key.strip(), value


class TakeOptions(shared.StrictOption, shared.WritingOptions):
    output = shared.optional_output("DIR", "The result folder. [default: the date and time]")
    report = flag("Run", "--report", "Also write report.html.")
    note = optional("Run", "--note", "TEXT", str, "A note to keep with the result.")
    tag = repeatable(
        "Run", "--tag", "KEY=VALUE", _tag, "A tag to keep with the result. May be repeated."
    )
    retries = valued(
        "Run",
        "--retries",
        "N",
        whole_number_in(bounds.RETRIES),
        "Measure again after a dropout or another sound, up to N times.",
        default="0",
    )


def own_folder(options: TakeOptions) -> Path:
    """The folder that was asked for, or else a new one that is named by the time."""
    from syncsweep_cli.commands.shared import guards
    from syncsweep_cli.files.ownership import Busy
    from syncsweep_cli.files.writing import free_name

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
    interface: "AudioInterface",
    plan: "Plan",
    folder: Path,
    n_takes: int = 1,
) -> "Plan":
    from syncsweep_cli.commands.shared import guards
    from syncsweep_cli.commands.shared.outcome import REPORT
    from syncsweep_cli.workflows.acquisition import files_of, prepare

    plan, n_bytes = prepare(interface, plan)
    report = [folder / REPORT] if options.report else []
    guards.claim(options, [*files_of(plan, folder), *report], n_bytes=n_takes * n_bytes)
    return plan


def take_each(
    options: TakeOptions, out: Output, interface: "AudioInterface", plan: "Plan", folder: Path
) -> "dict[int, Result]":
    from syncsweep_cli.views.terminal.progress import meters
    from syncsweep_cli.workflows import acquisition

    retries: list[str] = []
    try:
        with meters(out.progress, f"{plan.sweep.level_dbfs:g} dBFS") as progress:
            return acquisition.measure(interface, plan, folder, progress, retries.append)
    finally:
        out.note(*retries)


def take(
    options: TakeOptions, out: Output, interface: "AudioInterface", plan: "Plan", folder: Path
) -> "Result":
    (result,) = take_each(options, out, interface, plan, folder).values()
    if options.report:
        report(out, folder, {folder: result})
    return result


def report(out: Output, folder: Path, results: "dict[Path, Result]") -> None:
    from syncsweep_cli.commands.shared.outcome import REPORT
    from syncsweep_cli.views.charts.traces import PlotSettings
    from syncsweep_cli.workflows.reporting import traces_of, write_report

    traces = [
        trace
        for place, result in results.items()
        for trace in traces_of(place, result, whole=len(results) == 1)
    ]
    write_report(folder / REPORT, traces, PlotSettings())
    out.say([Line("Report", str(folder / REPORT))])
