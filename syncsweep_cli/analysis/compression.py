"""Compression, distortion and power against level, from takes of one device at several levels."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from syncsweep_cli.dsp.numerics.arrays import TINY, Array, power, quantile
from syncsweep_cli.dsp.numerics.curves import running_mean
from syncsweep_cli.dsp.records.result import Response, Result, Separation
from syncsweep_cli.dsp.response.metrics import NOISE_MARGIN, THIRD_OCTAVE_POINTS, working_range
from syncsweep_cli.errors import UsageError
from syncsweep_cli.findings import Verdict

RATED_THD_PERCENT = 1.0


@dataclass(frozen=True)
class Step:
    """One channel at one level, in third octaves over the quietest take's working range.

    Compression is the gain lost since that take. Each figure is a median, and then the worst
    with its frequency. The worst THD passes over whatever noise limits. `volts_rms` is the
    fundamental's median, for an input with a sensitivity in volts, and `watts` its power into a
    load.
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
    """The power at 1% THD. If the steps did not span that, it lies "above" or "below" `watts`."""

    channel: int
    watts: float
    bound: str | None = None


def require_volts(separation: Separation) -> None:
    if not any(each.unit == "V" for each in separation.sensitivities):
        raise UsageError(
            "`load_ohm` needs to know the volts. Give the peak voltage at the load that reads full "
            "scale, as in `sensitivities` 20V."
        )


def rated_powers(steps: Sequence[Step]) -> list[RatedPower]:
    """For each input in volts, between the two steps around 1% THD, on logarithmic axes."""
    powers = []
    for channel in dict.fromkeys(step.channel for step in steps):
        own = (each for each in steps if each.channel == channel and each.watts)
        # A reading that noise limits is an upper bound, and so shows nothing above 1%.
        points = [
            (each.watts or 0, thd)
            for each in own
            if (thd := each.thd_percent)
            and not (each.thd_noise_limited and thd > RATED_THD_PERCENT)
        ]
        if points:
            powers.append(_crossing(channel, points))
    return powers


def _crossing(channel: int, points: list[tuple[float, float]]) -> RatedPower:
    """The last rise past 1%: crossover distortion can be higher at the quietest steps too."""
    if points[-1][1] <= RATED_THD_PERCENT:
        return RatedPower(channel, points[-1][0], "above")
    for (watts, thd), (next_watts, next_thd) in reversed(list(pairwise(points))):
        if thd <= RATED_THD_PERCENT:
            share = math.log(RATED_THD_PERCENT / thd) / math.log(next_thd / thd)
            return RatedPower(channel, float(f"{watts * (next_watts / watts) ** share:.5g}"))
    return RatedPower(channel, points[0][0], "below")
