"""An amplifier's output into a load, and the power at which its THD reaches 1%."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

from syncsweep_cli.analysis.compression import Step
from syncsweep_cli.dsp.records.result import Separation
from syncsweep_cli.errors import UsageError

RATED_THD_PERCENT = 1.0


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
