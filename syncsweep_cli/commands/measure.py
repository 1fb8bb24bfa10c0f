"""`syncsweep measure` makes a live take, or one at each level or angle."""

import sys
from dataclasses import replace
from functools import partial
from pathlib import Path

from syncsweep_cli.bounds import MIN_THD_ORDER, Bound
from syncsweep_cli.commands import settings
from syncsweep_cli.commands.live import (
    check_take_files,
    confirm_sweep,
    interface_of,
    locked_folder,
    loopback_of,
    measure_each,
    measure_one,
    take_request,
    wake_s,
)
from syncsweep_cli.commands.options import (
    AlignmentOptions,
    InterfaceOptions,
    PlaybackOptions,
    SeparationOptions,
    SweepOptions,
    TakeOptions,
    TrackingOptions,
)
from syncsweep_cli.commands.outcome import (
    REPORT,
    finish_result,
    warn_of_leftovers,
    write_own_report,
)
from syncsweep_cli.commands.output import Output
from syncsweep_cli.commands.overwrite import check_overwrite, inputs_of
from syncsweep_cli.commands.parameters import Choice, command, option
from syncsweep_cli.commands.show import finish_set
from syncsweep_cli.devices.simulator import Simulator
from syncsweep_cli.devices.software import filled, program_device, run_program, split_line
from syncsweep_cli.devices.stream import AudioInterface
from syncsweep_cli.dsp.records.deconvolved import Alignment
from syncsweep_cli.dsp.records.result import Result
from syncsweep_cli.errors import UsageError
from syncsweep_cli.files.atomic import require_writable
from syncsweep_cli.files.result import read_result
from syncsweep_cli.files.sets import Member, angle_member, open_folder
from syncsweep_cli.units import (
    Plane,
    is_terminal,
    parse_number,
    parse_ohms,
    parse_time,
    stepped_values,
)
from syncsweep_cli.views.terminal.screen import Line, status_line
from syncsweep_cli.views.terminal.summary import finding_lines
from syncsweep_cli.workflows.measure import files_of
from syncsweep_cli.workflows.plan import Plan, plan_take
from syncsweep_cli.workflows.sets import files_of_set


def _percent(text: str) -> float:
    value = parse_number(text, "%")
    Bound(1e-6, 1000, "%").check("The limit", value)
    return value


def _angles(text: str) -> tuple[float, ...]:
    angles = stepped_values(
        text.replace("\N{DEGREE SIGN}", ""), lambda each: parse_number(each, "deg")
    )
    for each in angles:
        Bound(-360, 360, " degrees").check("The angle", each)
    return tuple(dict.fromkeys(round(each, 2) + 0.0 for each in angles))


def _seconds(text: str) -> float:
    time = parse_time(text)
    if time.in_samples:
        raise UsageError(f"{text!r} is a number of samples. Give seconds, such as 60.")
    Bound(0.01, 86400, " s").check("The time limit", time.value)
    return time.value


class MeasureOptions(
    SweepOptions,
    InterfaceOptions,
    PlaybackOptions,
    AlignmentOptions,
    SeparationOptions,
    TrackingOptions,
    TakeOptions,
):
    angles = option(
        "Angles",
        "--angles",
        "DEGREES",
        _angles,
        "A take at each of these angles, such as 0..180:10. It waits for Enter before each.",
        repeated=False,
    )
    plane = option(
        "Angles",
        "--plane",
        "NAME",
        Choice("hor", "ver"),
        "The plane of the angles",
        default="hor",
        repeated=False,
    )
    turn = option(
        "Angles",
        "--turn",
        "LINE",
        str,
        "A program that turns the table to {angle}, in place of waiting for Enter. No shell runs.",
        runs_program=True,
        repeated=False,
    )
    resume = option(
        "Angles",
        "--resume",
        help="Measure only the angles that are missing or that failed.",
        repeated=False,
    )
    command = option(
        "Software",
        "--command",
        "LINE",
        str,
        "Measure a program in place of a card. {in} and {out} become WAV files; without them, "
        "standard input and output serve. No shell runs.",
        runs_program=True,
    )
    timeout = option(
        "Software",
        "--timeout",
        "TIME",
        _seconds,
        "How long a program may take.",
        default="60",
        repeated=False,
    )
    load = option(
        "Levels",
        "--load",
        "OHMS",
        parse_ohms,
        "With several levels and a --sensitivity in volts, give the power into this load. Further "
        "steps between those levels find the power at 1% THD.",
        repeated=False,
        general=False,
    )
    thd_limit = option(
        "Levels",
        "--thd-limit",
        "PERCENT",
        _percent,
        "With several levels (--level -30,-20,-10), go no louder once THD passes this.",
        repeated=False,
    )


@command(first="device output loopback level duration report")
def measure(options: MeasureOptions, out: Output) -> int:
    """Play a sweep, record it, and write each harmonic's response.

    \b
    Examples:
      syncsweep measure --device Scarlett --loopback 2 --report -o speaker
      syncsweep measure --device sim -o demo
      syncsweep measure --device sim:amp --level -30..-6:6 -o steps
      syncsweep measure --command "sox {in} {out} overdrive 20" -o effect
    """

    interface = _device(options, out)
    plans = [_plan(options, interface, level) for level in options.level]
    if options.thd_limit and len(plans) > 1 and options.harmonics < MIN_THD_ORDER:
        raise UsageError(
            f"--thd-limit needs at least --harmonics {MIN_THD_ORDER}, not {options.harmonics}: "
            "clipping shows first in the third. Raise it, or leave the limit out."
        )
    if len(dict(options.tag)) < len(options.tag):
        out.note("A tag is given twice, and only its last value is kept.")
    if plans[0].routing.each and len(plans) > 1:
        raise UsageError(f"--each takes one --level, not {len(plans)}. Run it once for each level.")
    if options.load and len(plans) == 1:
        raise UsageError("--load is for a series of levels. Give one, as in --level -30..-6:3.")
    if options.load:
        from syncsweep_cli.analysis.compression import require_volts

        require_volts(plans[0].separation)
    if options.angles and (len(plans) > 1 or plans[0].routing.each):
        raise UsageError("--angles takes one --level, and no --each. Run it once for each.")
    if not options.angles:
        out.note(
            *options.unused(
                "without --angles", MeasureOptions.plane, MeasureOptions.turn, MeasureOptions.resume
            )
        )
    confirm_sweep(options, out, plans[0].sweep, options.duration, plays=True)
    folder = locked_folder(options)
    if len(plans) > 1:
        return measure_levels(options, out, interface, plans, folder)
    if options.flagged(MeasureOptions.thd_limit):
        raise UsageError(
            "--thd-limit stops a series of levels. Give several, as in --level -30,-20,-10."
        )
    if options.angles:
        return measure_angles(options, out, interface, plans[0], folder)
    check_take_files(options, plans[0], folder)
    results = measure_each(options, out, interface, plans[0], folder)
    if plans[0].routing.each:
        return finish_set(out, folder, options.report)
    (result,) = results.values()
    return finish_result(out, result, folder, options.report)


def _device(options: MeasureOptions, out: Output) -> AudioInterface:
    if options.command is None:
        return interface_of(options, out, calibration=settings.calibration(options))
    for each in InterfaceOptions.declared():
        if options.flagged(each):
            raise UsageError(
                f"--command measures a program, and {each.parameter.opts[-1]} is for a sound "
                "card. Leave one out."
            )
    program = program_device(options.command, options.timeout)
    out.say([Line("Device", program.name)])
    return program


def _plan(options: MeasureOptions, interface: AudioInterface, level_dbfs: float) -> Plan:
    asked = settings.sweep_request(options, options.play, level_dbfs=level_dbfs)
    sweep, alignment = (
        asked.design(interface.default_rate_hz),
        settings.alignment(options, Alignment()),
    )
    command = options.command_line(instead={MeasureOptions.level: f"{level_dbfs:g}"})
    request = replace(
        take_request(options, sweep, asked.routing, command),
        loopback=loopback_of(options),
        markers=options.over(MeasureOptions.markers, None),
        cross_check=options.over(MeasureOptions.cross_check, None),
        alignment=alignment,
        separation=settings.separation(options, None, alignment.channels or (1,)),
        calibration=settings.calibration(options),
        wake_s=wake_s(options.wake, sweep.rate_hz),
        contents=settings.contents(options, alignment),
    )
    return plan_take(request, interface)


def measure_levels(
    options: MeasureOptions,
    out: Output,
    interface: AudioInterface,
    plans: list[Plan],
    top: Path,
) -> int:
    # A series draws a chart, for which a single take need not wait.
    from syncsweep_cli.workflows.series import PLOT, level_folder, step_through

    def take(plan: Plan, folder: Path) -> Result:
        result = measure_one(options, out, interface, plan, folder)
        out.warn(finding_lines(result.findings, folder.name))
        return result

    folders = [level_folder(top, plan) for plan in plans]
    for plan, folder in zip(plans, folders, strict=True):
        check_take_files(options, plan, folder, len(folders))
    check_overwrite(
        options, [*files_of_set(top, "levels"), top / PLOT, *[top / REPORT] * options.report]
    )
    step_through(
        options.level,
        partial(_plan, options, interface),
        top,
        options.thd_limit,
        take,
        options.load,
    )
    for folder in open_folder(top).results:
        if options.report:
            write_own_report(out, folder, {folder: read_result(folder)})
        else:
            warn_of_leftovers(out, [folder / REPORT])
    return finish_set(out, top, options.report, has_warned=True)


def measure_angles(
    options: MeasureOptions, out: Output, interface: AudioInterface, plan: Plan, top: Path
) -> int:
    from syncsweep_cli.workflows.series import AngleSeries

    plane: Plane = "ver" if options.plane == "ver" else "hor"
    asked = [angle_member(plane, each) for each in options.angles or ()]
    turn = None if options.turn is None else split_line(options.turn)
    series = AngleSeries(top, plan, asked, interface.name, resume=options.resume)
    members = series.to_take
    files = [path for each in members for path in files_of(plan, top / each.folder)]
    files += [top / REPORT] * options.report
    n_bytes = len(members) * plan.n_bytes
    require_writable(
        files, options.force or options.resume, inputs=inputs_of(options), n_bytes=n_bytes
    )
    alignment = plan.alignment
    if not (
        alignment.loopback or alignment.card or alignment.latency or plan.routing.marker_output
    ):
        out.note(
            "Without --loopback or --marker-output each angle has a time zero of its own, so the "
            "delays between them are lost. The levels are not affected."
        )

    def measure(own: Plan, folder: Path) -> Result:
        return measure_one(options, out, interface, own, folder)

    # A simulated loudspeaker turns itself.
    is_by_hand, at, is_doubtful = turn is None and not interface.simulated, 0, False
    while at < len(members) or (is_by_hand and is_doubtful and is_terminal(sys.stdin)):
        if is_by_hand and _wants_repeat(out, members, at):
            at -= 1
        elif at == len(members):
            break
        member = members[at]
        if turn:
            run_program(
                filled(turn, {"angle": f"{member.angle_deg:g}", "plane": plane}), options.timeout
            )
        if isinstance(interface, Simulator):
            interface.turn_to(member.angle_deg or 0)
        result, at = series.take(member, measure), at + 1
        is_doubtful = result.verdict != "pass"
        out.warn(finding_lines(result.findings, member.title))
        if out.progress:
            out.progress.show(
                [status_line(result.verdict, f"{member.title}, {at} of {len(members)}")]
            )
    return finish_set(out, top, options.report, has_warned=True)


def _wants_repeat(out: Output, members: list[Member], at: int) -> bool:
    """Wait for Enter. Returns whether the last take is to be made again, where it stands."""
    step = (
        f"Turn to {members[at].title} degrees, and press Enter."
        if members[at:]
        else "Press Enter to finish."
    )
    again = f" To repeat {members[at - 1].title}, type r first." if at else ""
    out.stderr.show([Line("Next", step + again)])
    if not (answer := sys.stdin.readline() if sys.stdin else ""):
        raise UsageError(
            "Standard input has ended, so nobody can press Enter. Give a turntable's command as "
            "--turn. --resume goes on from here."
        )
    return bool(at) and answer.strip().lower() in ("r", "repeat")
