"""The power mean of several microphone positions."""

from collections.abc import Sequence

import numpy as np

from syncsweep_cli.base.validation import conforming
from syncsweep_cli.dsp.basics.curves import Curve
from syncsweep_cli.dsp.records.result import Result
from syncsweep_cli.errors import UsageError


@conforming
def power_mean(results: Sequence[Result], channel: int | None = None) -> Curve:
    """Average the power of H1 over positions, which is the curve to equalise to.

    Args:
        results: The positions. A take that cannot be trusted counts like any other.
        channel: The one input to use. By default, every input is a position.

    Returns:
        The mean over the band that all cover, in their absolute level if they have one. It has no
        phase, since that differs from place to place.

    Example:
        >>> import syncsweep_cli as ss
        >>> sweep = ss.design_sweep(duration_s=1)
        >>> result = ss.analyze(ss.stimulus_frames(sweep) / 2, sweep)
        >>> round(float(ss.power_mean([result, result]).db_at(1000)))
        -6
    """
    for result in results:
        result.require_response("a mean over positions")
    positions = [
        (each.channels[n], each.responses[n]) for each in results for n in each.columns(channel)
    ]
    if len({figures.level_unit for figures, _ in positions}) != 1:
        raise UsageError(
            "Give one or more results whose levels have the same unit. Choose an input with "
            "`channel`."
        )
    hz = positions[0][1].frequency_hz
    levels_db = [
        np.interp(np.log(hz), np.log(response.frequency_hz), response.db(), np.nan, np.nan)
        + (figures.level_offset_db or 0)
        for figures, response in positions
    ]
    db = 10 * np.log10(np.mean(10 ** (np.array(levels_db) / 10), axis=0))
    if not np.isfinite(db).any():
        raise UsageError("The results have no frequency in common. Measure them with one sweep.")
    return Curve(hz[np.isfinite(db)], db[np.isfinite(db)])
