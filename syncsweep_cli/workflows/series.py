"""Series of takes: one at each of several levels, or at each of several angles."""

import os
from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path

from syncsweep_cli.analysis.compression import Step, rated_powers, steps_of
from syncsweep_cli.dsp.records.result import Result
from syncsweep_cli.dsp.response.assemble import SharedGate, front_gate
from syncsweep_cli.errors import SyncsweepError, UsageError
from syncsweep_cli.files.atomic import write_bytes
from syncsweep_cli.files.recording import RECORDING, take_files
from syncsweep_cli.files.result import read_deconvolved, read_result
from syncsweep_cli.files.sets import (
    Manifest,
    Member,
    Missing,
    front_of,
    level_member,
    other_contents,
    read_manifest,
)
from syncsweep_cli.units import Time
from syncsweep_cli.views.charts.distortion import step_charts
from syncsweep_cli.views.figures import figures
from syncsweep_cli.workflows.analyze import Job, deconvolve_job, separate_and_write
from syncsweep_cli.workflows.measure import files_of
from syncsweep_cli.workflows.plan import Plan
from syncsweep_cli.workflows.sets import SetRun, other_setting, place_for_take
from syncsweep_cli.workflows.summarize import steps_in

PLOT = "levels.png"
# Each further step halves the range of a rated power. So many bring 6 dB down to under 3%.
MAX_FURTHER_STEPS = 6


def level_folder(top: Path, plan: Plan) -> Path:
    return top / level_member(plan.sweep.level_dbfs).folder


def step_through(
    levels_dbfs: Sequence[float],
    plan_at: Callable[[float], Plan],
    top: Path,
    thd_limit_percent: float | None,
    take: Callable[[Plan, Path], Result],
    load_ohm: float | None = None,
) -> None:
    """Make a `take` at each level, until one fails or passes the THD limit, and write the set.

    Further takes between those levels then close in on the rated power. An earlier set in the
    folder stays as it is until this one is whole.
    """
    run = SetRun(top, "levels", map(level_member, levels_dbfs), place=place_for_take(top))
    results: dict[float, Result] = {}
    steps: list[Step] = []
    obsolete = [top / PLOT]

    def step_at(level_dbfs: float) -> Result:
        plan, member = plan_at(level_dbfs), level_member(level_dbfs)
        folder = top / member.folder
        origin = replace(plan.request.origin, source=os.path.abspath(folder / RECORDING))
        results[level_dbfs] = take(
            replace(plan, request=replace(plan.request, origin=origin)), run.folder_of(member)
        )
        obsolete.extend(files_of(plan, folder) + take_files(folder))
        steps.extend(own := steps_of(results[level_dbfs], results[levels_dbfs[0]], load_ohm))
        run.record(member, own)
        run.save()
        return results[level_dbfs]

    for level_dbfs in levels_dbfs:
        if reason := _reason_to_stop(step_at(level_dbfs), steps, thd_limit_percent):
            run.stop(reason)
            break
    for _ in range(MAX_FURTHER_STEPS * len(results[levels_dbfs[0]].channels)):
        wanted = {each.next_level_dbfs for each in rated_powers(steps)}
        further = sorted(each for each in wanted if each is not None and each not in results)
        if not further or step_at(further[0]).verdict == "fail":
            break
    steps.sort(key=lambda each: each.level_dbfs)
    _draw_levels(run, [results[each] for each in sorted(results)], steps)
    run.finish(obsolete)


def _draw_levels(run: SetRun, results: list[Result], steps: list[Step]) -> None:
    if results[0].verdict != "fail":
        write_bytes(run.place / PLOT, figures().sheet(step_charts(results, steps), "png"))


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

    def __init__(
        self, top: Path, plan: Plan, asked: Sequence[Member], device: str, *, resume: bool
    ) -> None:
        self._top, self._plan = top, plan
        manifest = read_manifest(top)
        if other_contents(top, "angles"):
            raise UsageError(f"{top} holds other results, and no angles. Choose another folder.")
        if manifest:
            # What was pending in this plane is asked for again, or is no longer wanted.
            others = (each for each in manifest.missing if each.member.plane != asked[0].plane)
            manifest = replace(manifest, missing=tuple(others))
        self._run = SetRun(top, "angles", asked, manifest)
        for each in manifest.members if manifest and resume else ():
            if each in asked and _is_good(top / each.folder):
                self._run.record(each)
        self.to_take = self._run.pending
        self._gate = self._stored_gate(device)
        self._is_gated = plan.separation.window not in (None, "full")
        if self._is_gated and not self._gate and self.to_take:
            front = min(self.to_take, key=lambda each: abs(each.angle_deg or 0))
            self.to_take.sort(key=lambda each: each != front)

    def _stored_gate(self, device: str) -> SharedGate | None:
        """The gate of the angles that stay. Their takes must be like those that will join them."""
        good = {self._top / each.folder: each for each in self._run.whole}
        front = front_of({at: each for at, each in good.items() if _is_good(at)})
        if front is None:
            return None
        stored, asked = read_result(front), self._plan
        gate = front_gate(read_deconvolved(front), stored.separation)
        # The angles share the front's gate, whether that is asked for again or not.
        is_same_gate = asked.separation.window in (None, stored.separation.window) or (
            asked.separation.window == "direct" and isinstance(stored.separation.window, Time)
        )
        separation = asked.separation
        if is_same_gate:
            separation = replace(separation, window=stored.separation.window)
        # A longer sweep, or more of them, only lowers the noise.
        sweep = replace(asked.sweep, l_s=stored.sweep.l_s, repeats=stored.sweep.repeats)
        name = other_setting(front, sweep, asked.alignment, separation)
        if name := name or ("device" if device != stored.origin.device else None):
            raise UsageError(
                f"{self._top} was measured with another `{name}`: {stored.origin.command}. Use "
                "the same, or choose another folder."
            )
        return gate

    def take(self, member: Member, measure: Callable[[Plan, Path], Result]) -> Result:
        """Measure one angle, again if it has been measured, and cut it with the front's gate."""
        folder, plan = self._top / member.folder, self._plan
        self._run.record(Missing(member))
        ungated = replace(plan.separation, window=None) if self._is_gated else plan.separation
        if read_manifest(self._top):
            self._run.save()
        result = measure(replace(plan, separation=ungated), folder)
        is_gated = self._is_gated or (self._gate and self._gate.separation.window)
        if is_gated and result.verdict != "fail":
            whole, settings = read_deconvolved(folder), plan.separation
            if self._gate:
                whole, settings = self._gate.applied(whole)
            result = separate_and_write(whole, settings, folder, plan.request.contents)
            self._gate = self._gate or front_gate(whole, settings)
        self._run.record(member)
        self._run.save()
        return result


def _is_good(folder: Path) -> bool:
    try:
        return read_result(folder).verdict != "fail"
    except SyncsweepError:
        return False


def analyze_series(source: Path, manifest: Manifest, jobs: dict[Member, Job], top: Path) -> None:
    """Analyse each take of a stored set of levels or angles again, into a set of the same kind."""
    run = SetRun(top, manifest.set_of, (), manifest, place_for_take(top))
    obsolete = [path for member, job in jobs.items() for path in job.files_in(top / member.folder)]
    gate = None
    if front := front_of({source / each.folder: each for each in jobs}):
        job = next(job for member, job in jobs.items() if source / member.folder == front)
        window = job.separation.window or read_result(front).separation.window
        gate = front_gate(deconvolve_job(job), replace(job.separation, window=window))
    results = []
    for member, job in jobs.items():
        whole = deconvolve_job(job)
        whole, separation = gate.applied(whole) if gate else (whole, job.separation)
        results.append(separate_and_write(whole, separation, run.folder_of(member), job.contents))
    if manifest.set_of == "levels":
        steps = steps_in(source, results)
        for member, result in zip(jobs, results, strict=True):
            run.record(
                member, [each for each in steps if each.level_dbfs == result.sweep.level_dbfs]
            )
        _draw_levels(run, results, steps)
    run.finish(obsolete)
