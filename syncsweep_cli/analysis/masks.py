"""A curve against a mask."""

from dataclasses import replace

import numpy as np

from syncsweep_cli.analysis.limits import Outcome
from syncsweep_cli.base.units import hertz
from syncsweep_cli.dsp.basics.arrays import Array, Band, runs
from syncsweep_cli.dsp.basics.curves import Curve
from syncsweep_cli.dsp.basics.fourier import POINTS_PER_OCTAVE
from syncsweep_cli.dsp.records.result import Channel, Response

# Rows stop short of f2 by up to one step, so a limit that reaches that far is covered.
POINT_STEP = 2 ** (1 / POINTS_PER_OCTAVE) * 1.0001


def against(
    name: str, channel: Channel, response: Response, db: Array, mask: Curve, side: int
) -> Outcome:
    """The worst margin of `db` above (`side` 1) or below (-1) a mask."""
    known = np.isfinite(db) & (response.frequency_hz >= (channel.valid_from_hz or 0))
    hz, db = response.frequency_hz[known], db[known]
    low_hz, high_hz = mask.frequency_hz[[0, -1]].tolist()
    if gap := gap_in(hz, (low_hz, high_hz)):
        return Outcome(name, channel.channel, False, message=f"the take {gap}")
    # The mask's own corners count too, so that one between two points is not missed.
    at = np.concatenate([hz[(hz >= low_hz) & (hz <= high_hz)], mask.frequency_hz])
    margins = side * (np.interp(np.log(at), np.log(hz), db) - mask.db_at(at))
    worst = int(margins.argmin())
    margin = round(float(margins[worst]), 4) + 0.0
    order = at.argsort()
    outside = tuple(
        (float(at[order[first]] / POINT_STEP**0.5), float(at[order[stop - 1]] * POINT_STEP**0.5))
        for first, stop in runs(margins[order].round(4) < 0)
    )
    outcome = Outcome(name, channel.channel, margin >= 0, margin, "dB", float(at[worst]))
    return replace(outcome, outside_hz=outside)


def gap_in(hz: Array, band_hz: Band) -> str | None:
    """In words, how points fail to cover a band."""
    if len(hz) and hz[0] <= band_hz[0] * POINT_STEP and hz[-1] * POINT_STEP >= band_hz[1]:
        return None
    has = f"{hertz(hz[0])} to {hertz(hz[-1])}" if len(hz) else "nothing"
    return f"covers {has}, not {hertz(band_hz[0])} to {hertz(band_hz[1])}"
