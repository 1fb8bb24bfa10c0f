"""Gathers the limits from a file and from good units, for the command and for Python."""

from collections.abc import Mapping
from pathlib import Path

from syncsweep_cli.analysis.golden import Tolerances, golden_limits
from syncsweep_cli.analysis.inspection import inspect
from syncsweep_cli.analysis.limits import Inspection, Limits
from syncsweep_cli.bounds import validated
from syncsweep_cli.dsp.numerics.arrays import Band
from syncsweep_cli.dsp.records.result import Result
from syncsweep_cli.errors import UsageError
from syncsweep_cli.files.limits import read_limits


def gather_limits(
    path: Path | None, good: Mapping[str, Result], tolerances: Tolerances | None
) -> list[Limits]:
    """The limits of a file, and those around the `good` units."""
    return [
        *(read_limits(path) if path else ()),
        *(golden_limits(good, tolerances) if tolerances else ()),
    ]


@validated
def check(
    result: Result,
    limits: Path | str | None = None,
    golden: Result | tuple[Result, ...] | list[Result] | None = None,
    tolerance_db: float | None = None,
    *,
    sigma: float | None = None,
    thd_tolerance_db: float | None = None,
    band_hz: Band | None = None,
    strict: bool = False,
) -> Inspection:
    """Pass or fail a unit, as `syncsweep check` does.

    Args:
        result: The unit's result.
        limits: A limits file.
        golden: A good unit's result, or those of many.
        tolerance_db: How far H1 may be from theirs. With `sigma`, it is the least such distance.
        sigma: How many standard deviations of the good units H1 may be from their mean.
        thd_tolerance_db: How far THD may lie over theirs. By default it is not compared.
        band_hz: Where to compare with them. By default, where they are clear of their noise.
        strict: Whether a take with a warning must be measured again.

    Returns:
        The `verdict`, the `margins`, and each limit's outcome.

    Example:
        >>> import syncsweep_cli as ss
        >>> sweep = ss.design_sweep(duration_s=1)
        >>> good, unit = (ss.analyze(gain * ss.stimulus_frames(sweep), sweep) for gain in (1, 0.5))
        >>> found = ss.check(unit, golden=good, tolerance_db=1)
        >>> found.verdict, round(found.margins["response_margin_db"])
        ('fail', -5)
    """
    if limits is None and golden is None:
        raise UsageError("Say what to check against: `limits`, or `golden` and `tolerance_db`.")
    widths = tolerance_db, thd_tolerance_db, sigma, band_hz
    if golden is None and any(each is not None for each in widths):
        raise UsageError(
            "The tolerances and `band_hz` are for good units. Add `golden`, or leave them out."
        )
    units = (golden,) if isinstance(golden, Result) else golden or ()
    if golden is not None and not units:
        raise UsageError("`golden` holds no result. Give at least one.")
    good = {f"good unit {n}": each for n, each in enumerate(units, 1)}
    found = gather_limits(
        Path(limits) if limits else None, good, Tolerances(*widths) if good else None
    )
    return inspect(result.origin.source or "the unit", result, found, strict)
