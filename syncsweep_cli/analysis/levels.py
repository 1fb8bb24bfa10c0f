"""H1's level as a plain curve, from our results and from other programs' alike."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from syncsweep_cli.dsp.basics.curves import Curve
from syncsweep_cli.dsp.records.imported import Imported
from syncsweep_cli.dsp.records.result import Result
from syncsweep_cli.errors import UsageError


def level_of(result: Result, column: int) -> Curve:
    """The rows that were measured and that a gate resolves, in their absolute level if any."""
    if isinstance(result, Imported) and result.table:
        return result.table
    channel, response = result.channels[column], result.responses[column]
    hz, db = response.frequency_hz, response.db() + (channel.level_offset_db or 0)
    rows = np.isfinite(db) & (hz >= (channel.valid_from_hz or 0))
    if rows.sum() < 2:
        raise UsageError(
            f"Input {channel.channel} of {result.origin.source or 'the result'} holds no curve. "
            "Choose another `channel`, or a longer `window`."
        )
    return Curve(hz[rows], db[rows])


def levels_of(results: Sequence[Result], channel: int | None, purpose: str) -> list[Curve]:
    """Each input of each result, or the one `channel`. Their levels must be comparable."""
    for result in results:
        result.require_response(purpose)
        result.require_trusted(f"Measure {result.origin.source or 'it'} again.")
    places = [(each, column) for each in results for column in each.columns(channel)]
    units = {each.channels[n].level_unit for each, n in places if each.impulse_responses}
    if len(units) > 1 or not places:
        raise UsageError(
            "Give one or more curves whose levels have the same unit. Choose an input with "
            "`channel`."
        )
    return [level_of(*each) for each in places]


def only(result: Result, column: int) -> Result:
    """The result with just one input's figures and responses."""
    return replace(
        result, channels=(result.channels[column],), responses=(result.responses[column],)
    )
