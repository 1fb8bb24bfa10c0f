"""What a sound in the residual is like in time: a rattle, a series of clicks, or neither."""

import math
from functools import cached_property
from typing import Literal

import numpy as np

from syncsweep_cli.dsp.basics.arrays import TINY, Array, phasor, power, quantile
from syncsweep_cli.dsp.deconvolution.buzz import OVERSAMPLING, sound_above
from syncsweep_cli.dsp.records.segment import Segment

# The sound is looked at above this order, where a device's smooth distortion has little.
ABOVE_ORDER = 4.0
# A rattle's power swings by this fraction with each period of the sweep, for this many periods.
MIN_DEPTH, MIN_PERIODS = 0.4, 4.0
# It stands this far above the sweep's usual power there. A fuzz keeps time too, but all the way.
OVER_USUAL = 10.0
# Clicks have this share of their energy in this share of the blocks. A block of this length
# holds two pulses of a voice.
CLICKS_ENERGY, CLICKS_TIME, BLOCK_S = 0.9, 0.15, 0.02


class HighSound:
    """The recording above the low harmonics, which is worked out only if a sound is found."""

    def __init__(self, segment: Segment) -> None:
        self._segment, self._rate_hz = segment, OVERSAMPLING * segment.clock_hz

    @cached_property
    def _power(self) -> Array:
        segment = self._segment
        return power(sound_above(segment, round(segment.end - segment.start), ABOVE_ORDER))

    @cached_property
    def _usual(self) -> float:
        n_blocks = max(int(len(self._power) / self._rate_hz / BLOCK_S), 1)
        return quantile(np.array([each.mean() for each in np.array_split(self._power, n_blocks)]))

    def character(self, first_s: float, last_s: float) -> Literal["rattle", "clicks"] | None:
        """The character of what lies between two times of the sweep."""
        n_block = max(round(BLOCK_S * self._rate_hz), 1)
        first = max(round(first_s * self._rate_hz) - n_block, 0)
        part = self._power[first : max(round(last_s * self._rate_hz) + n_block, 0)]
        blocks = np.sort(part[: len(part) // n_block * n_block].reshape(-1, n_block).mean(axis=1))
        if not len(blocks):
            return None
        cycles = self._segment.sweep.cycles_at((first + np.arange(len(part))) / self._rate_hz)
        if blocks[-1] > OVER_USUAL * self._usual and _keeps_time(part, cycles):
            return "rattle"
        loud = blocks[-math.ceil(CLICKS_TIME * len(blocks)) :]
        return "clicks" if loud.sum() > CLICKS_ENERGY * blocks.sum() else None


def _keeps_time(energy: Array, cycles: Array) -> bool:
    """Whether a sound comes once or twice in each period, as only the device's own can."""
    starts = np.append(0, np.flatnonzero(np.diff(np.floor(cycles))) + 1)
    for times in (1, 2):
        swings = np.add.reduceat(energy * phasor(times * cycles), starts)
        # The part that rattles may pass a resonance, so its phase may turn slowly.
        agreeing = float((swings[1:] * swings[:-1].conj()).real.sum())
        periods = np.add.reduceat(energy, starts)
        n_periods = periods.sum() ** 2 / (periods @ periods + TINY)
        if agreeing > MIN_DEPTH**2 * (periods @ periods) and n_periods > MIN_PERIODS:
            return True
    return False
