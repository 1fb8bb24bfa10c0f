"""A loopback whose level has a shelf or a dip, as when the player's volume moved.

A sound card only droops towards the ends of its band, so its level in decibels is concave over
log frequency. A change of volume puts a shelf or a dip into it, which sags.
"""

import numpy as np

from syncsweep_cli.base.findings import Finding, finding
from syncsweep_cli.base.units import hertz
from syncsweep_cli.dsp.basics.arrays import TINY, Array
from syncsweep_cli.dsp.basics.smoothing import running_mean
from syncsweep_cli.dsp.records.result import Response

# A shelf of 1 dB sags by this much. A converter's ripple is ten times smaller.
MAX_SAG_DB = 0.5
# The level is smoothed over this many points, and may be off by this many dB times its noise.
SMOOTHED_POINTS, DB_PER_NOISE = 5, 20.0
# Each point is compared with those that lie this many points to each side.
DISTANCES = (8, 16, 32, 64, 128)


def check_player_volume(loopback: Response, points: Array) -> Finding | None:
    """A finding if the loopback's level sags among its neighbouring frequency `points`."""
    hz, db = loopback.frequency_hz[points], running_mean(loopback.db(), SMOOTHED_POINTS)[points]
    noise = np.nan_to_num(loopback.noise[points, 0] / (abs(loopback.h[points, 0]) + TINY))
    lowest, highest = db - DB_PER_NOISE * noise, db + DB_PER_NOISE * noise
    for distance in (each for each in DISTANCES if 2 * each < len(points)):
        chord = (lowest[: -2 * distance] + lowest[2 * distance :]) / 2
        sag_db = chord - highest[distance:-distance]
        if sag_db.max() > MAX_SAG_DB:
            near_hz = float(hz[distance + sag_db.argmax()])
            message = (
                f"The loopback on input {loopback.channel} bends near {hertz(near_hz)} and varies "
                f"by {np.ptp(db):.1f} dB, which a cable does not. If the player's volume moved or "
                "an equalizer is on, the curves have that too. If direct monitoring mixes another "
                "input into it, switch that off. If a filter is meant to be there, set "
                "`divide_card`."
            )
            return finding("uneven_loopback", message, loopback.channel)
    return None
