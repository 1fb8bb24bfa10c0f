"""`measure --angles`: turning the loudspeaker between its takes, by hand or by a program."""

import sys
from pathlib import Path

from syncsweep_cli.commands.declared.measure_options import MeasureOptions
from syncsweep_cli.commands.shared import guards, outcome, taking
from syncsweep_cli.commands.shared.output import Output
from syncsweep_cli.commands.shared.set_outcome import show_angles
from syncsweep_cli.devices.simulator import Simulator
from syncsweep_cli.devices.software import filled, run_program, split_line
from syncsweep_cli.devices.stream import AudioInterface
from syncsweep_cli.dsp.records.result import Result
from syncsweep_cli.errors import UsageError
from syncsweep_cli.files.atomic import claim
from syncsweep_cli.files.result import read_result
from syncsweep_cli.files.sets import Member, angle_member, open_folder
from syncsweep_cli.units import Plane
from syncsweep_cli.views.terminal.screen import Line, status_line
from syncsweep_cli.workflows.measure import files_of
from syncsweep_cli.workflows.plan import Plan
from syncsweep_cli.workflows.series import AngleSeries


def measure_angles(
    options: MeasureOptions, out: Output, interface: AudioInterface, plan: Plan, top: Path
) -> int:
    plane: Plane = "ver" if options.plane == "ver" else "hor"
    asked = [angle_member(plane, each) for each in options.angles or ()]
    turn = None if options.turn is None else split_line(options.turn)
    series = AngleSeries(top, plan, asked, resume=options.resume)
    members = series.to_take
    files = [path for each in members for path in files_of(plan, top / each.folder)]
    files += [top / outcome.REPORT] * options.report
    n_bytes = len(members) * plan.n_bytes
    claim(files, options.force or options.resume, inputs=guards.inputs_of(options), n_bytes=n_bytes)
    alignment = plan.alignment
    if not (
        alignment.loopback or alignment.card or alignment.latency or plan.routing.marker_output
    ):
        out.note(
            "Without --loopback or --marker-output each angle has a time zero of its own, so the "
            "delays between them are lost. The levels are not affected."
        )

    def measure(own: Plan, folder: Path) -> Result:
        return taking.take(options, out, interface, own, folder)

    # A simulated loudspeaker turns itself.
    is_by_hand, at, is_doubtful = turn is None and not interface.simulated, 0, False
    while at < len(members) or (is_by_hand and is_doubtful and sys.stdin.isatty()):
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
        outcome.warn_of_findings(out, member.title, result, options.strict)
        if out.progress:
            out.progress.show(
                [status_line(result.verdict, f"{member.title}, {at} of {len(members)}")]
            )
    results = {path: read_result(path) for path in open_folder(top).results}
    if options.report:
        outcome.write_own_report(out, top, results)
    outcome.warn_of_leftovers(out, [top / outcome.REPORT] * (not options.report))
    return show_angles(out, results, top, strict=options.strict)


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
