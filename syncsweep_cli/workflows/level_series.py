"""One take at each of several levels, from the quietest up."""

from collections.abc import Callable, Sequence
from dataclasses import astuple, dataclass, fields
from pathlib import Path

from syncsweep_cli.analysis.compression import Step, steps_of
from syncsweep_cli.dsp.records.result import Result
from syncsweep_cli.files.tables import write_table
from syncsweep_cli.files.writing import remove, write_bytes
from syncsweep_cli.views.charts.step_charts import step_charts
from syncsweep_cli.views.figures import figures
from syncsweep_cli.workflows.acquisition import Plan

TABLE, PLOT = "levels.csv", "levels.png"


@dataclass(frozen=True)
class Series:
    """The takes that were made. `stopped` says why the series went no louder, if it did not."""

    results: list[Result]
    steps: list[Step]
    stopped: str | None


def level_folder(top: Path, plan: Plan) -> Path:
    return top / f"level_{plan.sweep.level_dbfs:g}dBFS"


def step_through(
    plans: Sequence[Plan],
    top: Path,
    thd_limit_percent: float | None,
    take: Callable[[Plan, Path], Result],
) -> Series:
    """Make each `take`, until one fails or passes the THD limit. Write the table and the plot."""
    results: list[Result] = []
    steps: list[Step] = []
    stopped = None
    for plan in plans:
        results.append(take(plan, level_folder(top, plan)))
        steps += steps_of(results[-1], results[0])
        write_table(top / TABLE, [each.name for each in fields(Step)], map(astuple, steps))
        if stopped := _reason_to_stop(results[-1], steps, thd_limit_percent):
            break
    remove([top / PLOT])
    if results[0].verdict != "fail":
        write_bytes(top / PLOT, figures().sheet(step_charts(results), "png"))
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
