"""Compression, distortion and power against level, from takes of one device at several levels."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from syncsweep_cli.dsp.numerics.arrays import TINY, Array, power, quantile
from syncsweep_cli.dsp.numerics.curves import running_mean
from syncsweep_cli.dsp.records.result import Response, Result, Separation
from syncsweep_cli.dsp.response.metrics import (
    NOISE_MARGIN,
    THIRD_OCTAVE_POINTS,
    rms_near,
    working_range,
)
from syncsweep_cli.errors import UsageError
from syncsweep_cli.findings import Verdict

RATED_THD_PERCENT = 1.0
# A rated power is given as one figure if it is known to within this ratio.
SURE_RATIO = 1.03
# The fifth harmonic of a smooth curve grows with this power of the watts. Only clipping is steeper.
STEEPEST = 2


@dataclass(frozen=True)
class Step:
    """One channel at one level, in third octaves over the quietest take's working range.

    Compression is the gain lost since that take. Each figure is a median, and then the worst
    with its frequency. The worst THD passes over whatever noise limits. `volts_rms` is the
    fundamental's median, for an input with a sensitivity in volts, and `watts` its power into a
    load. `thdn_percent` is at 1 kHz.
    """

    level_dbfs: float
    channel: int
    verdict: Verdict
    peak_dbfs: float | None
    compression_db: float | None = None
    worst_compression_db: float | None = None
    worst_compression_hz: float | None = None
    thd_percent: float | None = None
    thd_noise_limited: bool | None = None
    worst_thd_percent: float | None = None
    worst_thd_hz: float | None = None
    volts_rms: float | None = None
    watts: float | None = None
    thdn_percent: float | None = None


def compression_db(response: Response, quietest: Response) -> Array:
    """The gain lost at each point, over a third of an octave."""
    now, then = (
        running_mean(power(each.h[:, 0]), THIRD_OCTAVE_POINTS) for each in (response, quietest)
    )
    return np.asarray(10 * np.log10((then + TINY) / (now + TINY)))


def steps_of(result: Result, quietest: Result, load_ohm: float | None = None) -> list[Step]:
    """A step for each channel. A take that cannot be trusted gives no figures."""
    steps = []
    for channel, response, first in zip(
        result.channels, result.responses, quietest.responses, strict=True
    ):
        head = (result.sweep.level_dbfs, channel.channel, result.verdict, channel.peak_dbfs)
        hz, lost_db = response.frequency_hz, compression_db(response, first)
        points = working_range(first) & np.isfinite(lost_db)
        if result.verdict == "fail" or not points.any():
            steps.append(Step(*head))
            continue
        thd, floor = (
            np.sqrt(running_mean(each**2, THIRD_OCTAVE_POINTS))
            for each in (response.thd_percent, response.thd_noise_percent)
        )
        known = points & np.isfinite(thd)
        clear = known & ~(thd < NOISE_MARGIN * floor)
        level_db = quantile(response.db()[points]) + (channel.level_offset_db or 0)
        volts = float(f"{10 ** (level_db / 20):.6g}") if channel.level_unit == "dBV" else None
        steps.append(
            Step(
                *head,
                round(quantile(lost_db[points]), 4) + 0.0,
                *_worst(lost_db, hz, points),
                round(quantile(thd[known]), 6) if known.any() else None,
                bool(2 * clear.sum() < known.sum()),
                *_worst(thd, hz, clear),
                volts,
                float(f"{volts**2 / load_ohm:.6g}") if volts and load_ohm else None,
                (thdn := rms_near(response, response.thdn_percent)) and float(f"{thdn:.6g}"),
            )
        )
    return steps


def _worst(values: Array, hz: Array, points: Array) -> tuple[float | None, float | None]:
    if not points.any():
        return None, None
    point = int(values[points].argmax())
    return round(float(values[points][point]), 6) + 0.0, float(hz[points][point])


@dataclass(frozen=True)
class RatedPower:
    """The power at 1% THD. If the steps did not span that, it lies "above" or "below" `watts`.

    Where the steps lie too far apart to tell, it is between `watts` and `at_most_watts`, and a take
    at `next_level_dbfs` would halve that range.
    """

    channel: int
    watts: float
    bound: str | None = None
    at_most_watts: float | None = None
    next_level_dbfs: float | None = None


class _Point(NamedTuple):
    level_dbfs: float
    watts: float
    thd_percent: float


def require_volts(separation: Separation) -> None:
    if not any(each.unit == "V" for each in separation.sensitivities):
        raise UsageError(
            "`load_ohm` needs to know the volts. Give the peak voltage at the load that reads full "
            "scale, as in `sensitivities` 20V."
        )


def rated_powers(steps: Sequence[Step]) -> list[RatedPower]:
    """For each input in volts, from the steps around 1% THD."""
    powers = []
    for channel in dict.fromkeys(step.channel for step in steps):
        own = (each for each in steps if each.channel == channel and each.watts)
        # A reading that noise limits is an upper bound, and so shows nothing above 1%.
        points = [
            _Point(each.level_dbfs, each.watts or 0, thd)
            for each in own
            if (thd := each.thd_percent)
            and not (each.thd_noise_limited and thd > RATED_THD_PERCENT)
        ]
        if points:
            powers.append(_crossing(channel, sorted(points)))
    return powers


def _crossing(channel: int, points: list[_Point]) -> RatedPower:
    """The last rise past 1%: crossover distortion can be higher at the quietest steps too.

    A gentle curve lies between its chord and the chord before, drawn on. Where those two agree, the
    crossing is known. An amplifier that meets its rails between two steps has no such curve, and
    only the steps themselves bound it.
    """
    under = [n for n, each in enumerate(points) if each.thd_percent <= RATED_THD_PERCENT]
    if not under:
        return RatedPower(channel, points[0].watts, "below")
    if under[-1] == len(points) - 1:
        return RatedPower(channel, points[-1].watts, "above")
    *earlier, low, high = points[: under[-1] + 2]
    watts = _on_chord(low, high)
    drawn_on = _on_chord(earlier[-1], low) if earlier else math.inf
    is_gentle = high.thd_percent / low.thd_percent < (high.watts / low.watts) ** STEEPEST
    is_agreed = abs(math.log(drawn_on / watts)) < math.log(SURE_RATIO)
    if high.watts < SURE_RATIO * low.watts or (is_gentle and is_agreed):
        return RatedPower(channel, float(f"{watts:.5g}"))
    return RatedPower(
        channel, low.watts, None, high.watts, round((low.level_dbfs + high.level_dbfs) / 2, 2)
    )


def _on_chord(first: _Point, second: _Point) -> float:
    """The power at which the line through two steps rises past 1%, on logarithmic axes."""
    rise = math.log(second.thd_percent / first.thd_percent)
    share = math.log(RATED_THD_PERCENT / first.thd_percent) / rise if rise > 0 else math.inf
    return first.watts * math.exp(min(share * abs(math.log(second.watts / first.watts)), 100))
