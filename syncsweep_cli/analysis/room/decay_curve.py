"""Schroeder's integral of one band, cut where it meets the noise and completed beyond that."""

import math
from dataclasses import dataclass
from itertools import combinations

import numpy as np

from syncsweep_cli.dsp.basics.arrays import TINY, Array

# Lundeby's method. The first blocks are this long, and later ones hold this much of the decay.
FIRST_BLOCK_S, BLOCK_DB, N_ROUNDS = 0.01, 2.0, 5
# The late slope is fitted over this range, down to this far above the noise.
LATE_RANGE_DB, OVER_NOISE_DB = 20.0, 7.0
# The noise is taken from where the decay is this far under it, and at least from this last part.
UNDER_NOISE_DB, LAST_FRACTION = 7.0, 0.1
# No recording has more range than this, as power, so a synthetic one is followed no further.
MAX_RANGE = 1e-10
# A decay only ever flattens. Where it bends down by this much, beyond what chance gives, it was
# faded. That is sought in this many blocks, from this far under its start.
FADE_DB, FADE_BLOCKS, FADE_FROM_DB = 4.0, 40, 15.0


@dataclass(frozen=True, eq=False)
class Decay:
    """`remaining` is the energy still to come after each sample, up to the cut.

    After that it falls by the factor e in `late_samples`. `noise` is the power that was taken off.
    """

    remaining: Array
    late_samples: float
    noise: float

    @property
    def db(self) -> Array:
        return np.asarray(10 * np.log10(np.maximum(self.remaining / self.remaining[0], TINY)))

    @property
    def range_db(self) -> float:
        """How far the curve has fallen where the noise or the file's end cuts it off."""
        return float(-10 * np.log10(self.remaining[-1] / self.remaining[0] + TINY))


def _late_line(
    energy: Array, block: int, noise: float, floor: float, range_db: float
) -> tuple[float, float] | None:
    """The slope and the intercept, in dB against samples, of the decay just above the `floor`."""
    means = energy[: len(energy) // block * block].reshape(-1, block).mean(axis=1)
    db = 10 * np.log10(np.maximum(means - noise, floor / 10))
    top, low_db = int(db.argmax()), 10 * math.log10(floor) + OVER_NOISE_DB
    # Counting the blocks above a level finds where it is crossed, however ragged they are.
    first, stop = (top + int((db[top:] > level).sum()) for level in (low_db + range_db, low_db))
    first = max(min(first, stop - 4), top)
    if stop - first < 2:
        return None
    slope, intercept = np.polyfit((np.arange(first, stop) + 0.5) * block, db[first:stop], 1)
    # A line through decibels lies under the mean power, by more the more the blocks scatter.
    line = 10 ** ((slope * (np.arange(first, stop) + 0.5) * block + intercept) / 10)
    intercept += 10 * math.log10(float(np.mean(10 ** (db[first:stop] / 10) / line)))
    return (float(slope), float(intercept)) if slope < 0 else None


def _n_before_fade(energy: Array, rate_hz: float, width_hz: float) -> int:
    """How many samples come before a fade-out, which would pass for more decay."""
    block = max(len(energy) // FADE_BLOCKS, math.ceil(4 * rate_hz / width_hz))
    means = energy[: len(energy) // block * block].reshape(-1, block).mean(axis=1)
    db = 10 * np.log10(np.maximum(means, MAX_RANGE * energy.max() + TINY))
    low = np.flatnonzero(
        (db < db.max(initial=-300) - FADE_FROM_DB)
        & (np.arange(len(db)) > np.append(db, -300).argmax())
    )
    if len(low) < 4:
        return len(energy)
    # An echo lifts one block. It must not pass for the knee.
    db = np.minimum.accumulate(db[low[0] :])
    at = np.arange(len(db))
    least_db, knee = FADE_DB + 13 / math.sqrt(block * width_hz / rate_hz), len(db)
    for first, last in combinations(range(len(db)), 2):
        above_db = db[first:last] - np.interp(at[first:last], (first, last), db[[first, last]])
        if above_db.max() > least_db:
            knee = min(knee, first + int(above_db.argmax()))
    return len(energy) if knee == len(db) else int(low[0] + knee) * block


def decay_of(energy: Array, rate_hz: float, width_hz: float) -> Decay | None:
    """The decay of a squared band that starts at its onset, or None if it does not fall."""
    energy = energy[: _n_before_fade(energy, rate_hz, width_hz)]
    n_last = max(int(LAST_FRACTION * len(energy)), 1)
    block = max(min(round(max(FIRST_BLOCK_S, 1 / width_hz) * rate_hz), n_last), 1)
    least = MAX_RANGE * float(energy.max()) + TINY
    floor, noise, line = max(float(energy[-n_last:].mean()), least), 0.0, None
    for turn in range(N_ROUNDS):
        found = _late_line(energy, block, noise, floor, LATE_RANGE_DB if turn else math.inf)
        if found is None:
            break
        slope, intercept = line = found
        block = max(min(round(max(BLOCK_DB / -slope, rate_hz / width_hz)), n_last), 1)
        meets = (10 * math.log10(floor) - intercept) / slope
        first = int(np.clip(meets - UNDER_NOISE_DB / slope, 0, len(energy) - n_last))
        own = 10 ** ((slope * np.arange(first, len(energy)) + intercept) / 10)
        floor = max(float(energy[first:].mean()), least)
        # In a file that was cut short, the end is still decay, and none of it is noise.
        noise = max(floor - float(own.mean()), 0.0)
    if line is None:
        return None
    slope, intercept = line
    cut = int(np.clip((10 * math.log10(floor) - intercept) / slope, 1, len(energy)))
    late_samples = -10 / math.log(10) / slope
    tail = 10 ** ((slope * cut + intercept) / 10) * late_samples
    remaining = np.append(np.cumsum((energy[:cut] - noise)[::-1])[::-1], 0) + tail
    return Decay(np.maximum(remaining, tail), late_samples, noise)
