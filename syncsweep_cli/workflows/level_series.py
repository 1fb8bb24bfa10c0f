"""One take at each of several levels, from the quietest up."""

import os
from collections.abc import Callable, Sequence
from dataclasses import astuple, dataclass, fields, replace
from pathlib import Path

from syncsweep_cli.analysis.compression import Step, steps_of
from syncsweep_cli.dsp.records.result import Result
from syncsweep_cli.files.recording import RECORDING, take_files
from syncsweep_cli.files.sets import Manifest, level_member, replacing_set, write_manifest
from syncsweep_cli.files.tables import write_table
from syncsweep_cli.files.writing import write_bytes
from syncsweep_cli.views.charts.step_charts import step_charts
from syncsweep_cli.views.figures import figures
from syncsweep_cli.workflows.acquisition import files_of, place_for_take
from syncsweep_cli.workflows.planning import Plan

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
