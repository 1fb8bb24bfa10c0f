"""Sets of live takes: at several levels, at several angles, or of several outputs."""

import os
from collections.abc import Callable, Sequence
from dataclasses import astuple, dataclass, fields, replace
from pathlib import Path

from syncsweep_cli.analysis.compression import Step, steps_of
from syncsweep_cli.dsp.records.result import Result
from syncsweep_cli.dsp.response.assemble import SharedGate, front_gate
from syncsweep_cli.errors import SyncsweepError, UsageError
from syncsweep_cli.files.atomic import write_bytes
from syncsweep_cli.files.recording import RECORDING, take_files
from syncsweep_cli.files.result import RESULT, read_deconvolved, read_result
from syncsweep_cli.files.sets import (
    Manifest,
    Member,
    front_of,
    level_member,
    read_manifest,
    replacing_set,
    write_manifest,
)
from syncsweep_cli.files.tables import write_table
from syncsweep_cli.views.charts.distortion import step_charts
from syncsweep_cli.views.figures import figures
from syncsweep_cli.workflows.analyze import conclude
from syncsweep_cli.workflows.measure import files_of, place_for_take
from syncsweep_cli.workflows.plan import Plan

TABLE, PLOT = "levels.csv", "levels.png"


@dataclass(frozen=True)
class Series:
    """The takes that were made. `stopped` says why the series went no louder, if it did not."""

    results: list[Result]
    steps: list[Step]
    stopped: str | None


def level_folder(top: Path, plan: Plan) -> Path:
    return top / level_member(plan.sweep.level_dbfs).folder


def step_through(
    plans: Sequence[Plan],
    top: Path,
    thd_limit_percent: float | None,
    take: Callable[[Plan, Path], Result],
    load_ohm: float | None = None,
) -> Series:
    """Make each `take`, until one fails or passes the THD limit, and write the set.

    An earlier set in the folder stays as it is until this one is whole.
    """
    results: list[Result] = []
    steps: list[Step] = []
    place, stopped = place_for_take(top), None
    for plan in plans:
        source = os.path.abspath(level_folder(top, plan) / RECORDING)
        request = replace(plan.request, origin=replace(plan.request.origin, source=source))
        results.append(take(replace(plan, request=request), level_folder(place, plan)))
        steps += steps_of(results[-1], results[0], load_ohm)
        write_table(place / TABLE, [each.name for each in fields(Step)], map(astuple, steps))
        members = tuple(level_member(each.sweep.level_dbfs) for each in results)
        write_manifest(place, Manifest("levels", members, finished=False))
        if stopped := _reason_to_stop(results[-1], steps, thd_limit_percent):
            break
    if results[0].verdict != "fail":
        write_bytes(place / PLOT, figures().sheet(step_charts(results, steps), "png"))
    write_manifest(place, Manifest("levels", members, stopped=stopped), steps)
    if place != top:
        replaced = [(plan, level_folder(top, plan)) for plan in plans[: len(results)]]
        obsolete = [path for plan, at in replaced for path in files_of(plan, at) + take_files(at)]
        with replacing_set(top, [top / PLOT, *obsolete], place):
            pass
    return Series(results, steps, stopped)


def _reason_to_stop(last: Result, steps: list[Step], limit: float | None) -> str | None:
    level = f"{last.sweep.level_dbfs:g} dBFS"
    if last.verdict == "fail":
        return f"the take at {level} cannot be trusted"
    worst = max(step.worst_thd_percent or 0 for step in steps)
    for step in steps if limit else ():
        # A limit that cannot be evaluated is not met.
        if step.thd_percent is None or (
            limit and step.thd_noise_limited and step.thd_percent > limit
        ):
            return f"THD on input {step.channel} at {level} cannot be shown to be under {limit:g}%"
    if limit and worst > limit:
        return f"THD reached {worst:.3g}% at {level}, past the limit of {limit:g}%"
    return None


class AngleSeries:
    """`to_take` are the angles that are still to be measured. A gated series begins at the front.

    The manifest lists an angle only while its result belongs to this series, so a run that is cut
    short leaves a whole, smaller set.
    """

    def __init__(self, top: Path, plan: Plan, asked: Sequence[Member], *, resume: bool) -> None:
        self._top, self._plan = top, plan
        manifest = read_manifest(top)
        if (manifest and manifest.set_of != "angles") or (top / RESULT).is_file():
            raise UsageError(f"{top} holds other results, and no angles. Choose another folder.")
        self._members = [
            each
            for each in (manifest.members if manifest else ())
            if each not in asked or (resume and _is_good(top / each.folder))
        ]
        self.to_take = [each for each in asked if each not in self._members]
        self._gate = self._stored_gate()
        self._is_gated = plan.separation.window not in (None, "full")
        if self._is_gated and not self._gate and self.to_take:
            front = min(self.to_take, key=lambda each: abs(each.angle_deg or 0))
            self.to_take.sort(key=lambda each: each != front)

    def _stored_gate(self) -> SharedGate | None:
        """The gate of the angles that stay. Their takes must be like those that will join them."""
        good = {self._top / each.folder: each for each in self._members}
        front = front_of({at: each for at, each in good.items() if _is_good(at)})
        if front is None:
            return None
        stored, asked = read_result(front), self._plan
        own = (
            stored.sweep.f1_hz,
            stored.sweep.f2_hz,
            stored.sweep.level_dbfs,
            stored.sweep.rate_hz,
        )
        is_same = own == (
            asked.sweep.f1_hz,
            asked.sweep.f2_hz,
            asked.sweep.level_dbfs,
            asked.sweep.rate_hz,
        )
        if (
            not is_same
            or tuple(each.channel for each in stored.channels) != asked.alignment.channels
        ):
            raise UsageError(
                f"{self._top} was measured with another band, level, rate or input: "
                f"{stored.origin.command}. Use the same, or choose another folder."
            )
        window = asked.separation.window or stored.separation.window
        return front_gate(read_deconvolved(front), replace(asked.separation, window=window))

    def take(self, member: Member, measure: Callable[[Plan, Path], Result]) -> Result:
        """Measure one angle, again if it has been measured, and cut it with the front's gate."""
        folder, plan = self._top / member.folder, self._plan
        self._members = [each for each in self._members if each != member]
        ungated = replace(plan.separation, window=None) if self._is_gated else plan.separation
        if self._members or read_manifest(self._top):
            self._write(finished=False)
        result = measure(replace(plan, separation=ungated), folder)
        is_gated = self._is_gated or (self._gate and self._gate.separation.window)
        if is_gated and result.verdict != "fail":
            whole, settings = read_deconvolved(folder), plan.separation
            if self._gate:
                whole, settings = self._gate.applied(whole)
            result = conclude(whole, settings, folder, plan.request.bins, plan.request.wording)
            self._gate = self._gate or front_gate(whole, settings)
        self._members.append(member)
        self._write(finished=all(each in self._members for each in self.to_take))
        return result

    def _write(self, *, finished: bool) -> None:
        members = sorted(self._members, key=lambda each: (each.plane, each.angle_deg))
        write_manifest(self._top, Manifest("angles", tuple(members), finished))


def _is_good(folder: Path) -> bool:
    try:
        return read_result(folder).verdict != "fail"
    except SyncsweepError:
        return False
