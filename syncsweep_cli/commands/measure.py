import os
import time
from dataclasses import astuple, fields, replace
from pathlib import Path
from typing import TYPE_CHECKING

from syncsweep_cli.base.bounds import Bound
from syncsweep_cli.base.units import parse_number
from syncsweep_cli.commands.shared import options
from syncsweep_cli.commands.shared.framework import FLAG, Call, command
from syncsweep_cli.errors import UsageError
from syncsweep_cli.views.terminal.screen import Line, status_line

if TYPE_CHECKING:
    from syncsweep_cli.devices.protocol import AudioInterface
    from syncsweep_cli.dsp.records.result import Result
    from syncsweep_cli.workflows.acquisition import Plan

STEPS_TABLE, STEPS_PLOT = "levels.csv", "levels.png"


def _tag(text: str) -> tuple[str, str]:
    key, equals, value = text.partition("=")
    if not (key.strip() and equals):
        raise UsageError(f"{text!r} is not a tag. Write KEY=VALUE, such as serial=1042.")
    return key.strip(), value


def _percent(text: str) -> float:
    value = parse_number(text, "%")
    Bound(1e-6, 1000, "%").check("The limit", value)
    return value


@command(
    options.output("DIR", "The result folder. [default: the date and time]", required=False),
    *options.SWEEP,
    *options.DEVICE,
    options.PLAY,
    options.CHANNELS,
    options.LOOPBACK,
    options.flag("Run", "--report", "Also write report.html."),
    options.valued("Run", "--note", "TEXT", str, "A note to keep with the result."),
    options.valued(
        "Run",
        "--tag",
        "KEY=VALUE",
        _tag,
        "A tag to keep with the result. May be repeated.",
        multiple=True,
    ),
    options.valued(
        "Run",
        "--retries",
        "N",
        options.whole(Bound(0, 100)),
        "Measure again after a dropout, up to N times.",
        default="0",
    ),
    options.valued(
        "Run",
        "--thd-limit",
        "PERCENT",
        _percent,
        "With several levels (--level -30,-20,-10), go no louder once THD passes this.",
    ),
    *options.TIMING,
    *options.SEPARATION,
    *options.HOST,
    *options.GENERAL,
    first="device output loopback level duration report",
)
def measure(call: Call) -> int:
    """Play a sweep, record it, and write each harmonic's response.

    \b
    Examples:
      syncsweep measure --device sim -o demo
      syncsweep measure --device Scarlett --loopback 2 --report -o speaker
      syncsweep measure --device sim:amp --level -30,-20,-10 -o steps
    """
    from syncsweep_cli.commands.shared import live, outcome

    device = live.device(call)
    plans = [_plan(call, device, level) for level in call["level"]]
    folder = call["output"] or _named_by_time()
    if len(plans) > 1:
        return _step_through(call, device, plans, folder)
    if call.rank("thd_limit") == FLAG:
        raise UsageError(
            "--thd-limit stops a series of levels. Give several, as in --level -30,-20,-10."
        )
    _prepare(call, device, plans[0], folder)
    return outcome.show_result(call, _take(call, device, plans[0], folder), folder)


def _named_by_time() -> Path:
    stamp = time.strftime("%Y-%m-%d_%H-%M-%S")
    names = (stamp if n == 1 else f"{stamp}-{n}" for n in range(1, 10_000))
    return Path(next(name for name in names if not os.path.lexists(name)))


def _plan(call: Call, device: "AudioInterface", level_dbfs: float) -> "Plan":
    from syncsweep_cli.commands.shared import live, settings
    from syncsweep_cli.dsp.records.alignment import Alignment
    from syncsweep_cli.dsp.records.take import Origin
    from syncsweep_cli.workflows.acquisition import Plan

    cable = live.loopback(call, device)
    if cable and cable.input == 1 and not call["channels"]:
        raise UsageError(
            "Input 1 is the loopback. Say which input hears the device, with --channels."
        )
    request = settings.sweep_request(call, cable, level_dbfs)
    if not call.rank("markers"):
        request = replace(request, markers=device.has_two_clocks)
    sweep = request.design(device.default_rate_hz)
    if calibration := settings.calibration(call):
        calibration.require_match(device.name, sweep.rate_hz)
    alignment = settings.alignment(call, Alignment((1,), cable.input if cable else None))
    separation = settings.separation(call, None, alignment.channels)
    repeat = call.command_line(level=f"{level_dbfs:g}")
    origin = Origin(note=call["note"] or "", tags=dict(call["tag"]), command=repeat)
    return Plan(
        sweep, request.routing, alignment, separation, origin, call["retries"], call["bins"]
    )


def _prepare(
    call: Call, device: "AudioInterface", plan: "Plan", folder: Path, n_takes: int = 1
) -> None:
    from syncsweep_cli.commands.shared.outcome import REPORT
    from syncsweep_cli.files.writing import claim
    from syncsweep_cli.workflows.acquisition import prepare

    prepare(device, plan, folder, call["force"], n_takes)
    claim([folder / REPORT] * call["report"], call["force"])


def _take(call: Call, device: "AudioInterface", plan: "Plan", folder: Path) -> "Result":
    from syncsweep_cli.commands.shared.outcome import REPORT
    from syncsweep_cli.views.terminal.progress import meters
    from syncsweep_cli.workflows import acquisition

    retries: list[str] = []
    try:
        with meters(call.progress, f"{plan.sweep.level_dbfs:g} dBFS") as progress:
            result = acquisition.measure(device, plan, folder, progress, retries.append)
    finally:
        call.warn(Line("Note:", text) for text in retries)
    if call["report"]:
        from syncsweep_cli.views.figures.axes import PlotSettings
        from syncsweep_cli.workflows.reporting import traces_of, write_report

        write_report(folder / REPORT, traces_of(folder, result), PlotSettings())
        call.say([Line("Report", str(folder / REPORT))])
    return result


def _step_through(call: Call, device: "AudioInterface", plans: "list[Plan]", top: Path) -> int:
    """From the quietest level up, until a take fails or the THD limit is passed."""
    from syncsweep_cli.analysis.compression import Step, steps_of
    from syncsweep_cli.base.findings import verdict_of
    from syncsweep_cli.commands.shared.outcome import exit_code, warn_of_leftovers
    from syncsweep_cli.files.records import document
    from syncsweep_cli.files.tables import write_table
    from syncsweep_cli.files.writing import claim, remove, write_bytes
    from syncsweep_cli.views.terminal.listings import step_lines
    from syncsweep_cli.views.terminal.summary import finding_lines

    folders = [top / f"level_{plan.sweep.level_dbfs:g}dBFS" for plan in plans]
    for plan, folder in zip(plans, folders, strict=True):
        _prepare(call, device, plan, folder, len(plans))
    claim([top / STEPS_TABLE, top / STEPS_PLOT], call["force"])
    results: list[Result] = []
    steps: list[Step] = []
    stopped = None
    for plan, folder in zip(plans, folders, strict=True):
        results.append(_take(call, device, plan, folder))
        steps += steps_of(results[-1], results[0])
        write_table(top / STEPS_TABLE, [each.name for each in fields(Step)], map(astuple, steps))
        call.warn(
            replace(line, text=f"{folder.name}: {line.text}")
            for line in finding_lines(results[-1].findings)
        )
        worst = max(step.worst_thd_percent or 0 for step in steps)
        if results[-1].verdict == "fail":
            stopped = f"the take at {plan.sweep.level_dbfs:g} dBFS cannot be trusted"
        elif call["thd_limit"] and worst > call["thd_limit"]:
            stopped = (
                f"THD reached {worst:.3g}% at {plan.sweep.level_dbfs:g} dBFS, past the limit of "
                f"{call['thd_limit']:g}%"
            )
        if stopped:
            break
    remove([top / STEPS_PLOT])
    if results[0].verdict != "fail":
        from syncsweep_cli.views.figures.step_plots import steps_png

        write_bytes(top / STEPS_PLOT, steps_png(steps, results))
    warn_of_leftovers(call, folders[: len(results)], folders[len(results) :])
    findings = [finding for result in results for finding in result.findings]
    done = f"{len(results)} of {len(plans)} levels{' (simulated)' * device.simulated}"
    text = f"{done}{f': {stopped}' if stopped else ''}. Saved in {top}"
    call.say([*step_lines(steps), status_line(verdict_of(findings), text)])
    body = {"verdict": verdict_of(findings), "simulated": device.simulated, "stopped": stopped}
    call.emit(document("steps", body | {"folders": folders[: len(results)], "steps": steps}))
    return exit_code(findings)
