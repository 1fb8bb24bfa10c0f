"""What to set, so that several loudspeakers arrive together and equally loud."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from syncsweep_cli.dsp.numerics.arrays import power
from syncsweep_cli.dsp.records.result import Result
from syncsweep_cli.findings import Verdict
from syncsweep_cli.validation import validated

SOUND_M_PER_MS = 0.343
# Levels are set in this band, as receivers do. A loudspeaker that ends under it has its own.
LEVEL_BAND_HZ, SUBWOOFER_TOP_HZ = (500, 2000), 400


@dataclass(frozen=True)
class Loudspeaker:
    """One output, as its first input hears it. A take that failed has None for every figure.

    Attributes:
        output: The output, counted from 1.
        verdict: Its take's verdict.
        delay_ms: Its arrival after the common time zero.
        distance_m: The path that this stands for, with any electronic delay in it.
        level_db: Its mean level from 500 Hz to 2 kHz, or a subwoofer's in its passband.
        polarity: 1 or -1, or None if it cannot be told.
        add_delay_ms: The delay that makes it arrive with the latest.
        trim_db: The gain that makes it as loud as the quietest that is no subwoofer.
        is_subwoofer: Whether its passband ends under 400 Hz.
    """

    output: int
    verdict: Verdict
    delay_ms: float | None = None
    distance_m: float | None = None
    level_db: float | None = None
    polarity: int | None = None
    add_delay_ms: float | None = None
    trim_db: float | None = None
    is_subwoofer: bool = False


def _heard(output: int, result: Result) -> Loudspeaker:
    channel, response = result.channels[0], result.response()
    if result.verdict == "fail" or channel.arrival_ms is None or channel.passband_hz is None:
        return Loudspeaker(output, result.verdict)
    (low_hz, high_hz), hz = channel.passband_hz, response.frequency_hz
    is_subwoofer = high_hz < SUBWOOFER_TOP_HZ
    if not is_subwoofer and hz[0] <= LEVEL_BAND_HZ[0] and hz[-1] >= LEVEL_BAND_HZ[1]:
        low_hz, high_hz = LEVEL_BAND_HZ
    level_db = 10 * float(
        np.log10(np.nanmean(power(response.h[(hz >= low_hz) & (hz <= high_hz), 0])))
    )
    level_db = round(level_db + (channel.level_offset_db or 0), 2)
    delay_ms, distance_m = (
        round(channel.arrival_ms, 4),
        round(SOUND_M_PER_MS * channel.arrival_ms, 3),
    )
    return Loudspeaker(
        output,
        result.verdict,
        delay_ms,
        distance_m,
        level_db,
        channel.polarity,
        is_subwoofer=is_subwoofer,
    )


@validated
def align_loudspeakers(results: Mapping[int, Result]) -> tuple[Loudspeaker, ...]:
    """Work out the delay and the trim that each loudspeaker needs.

    Args:
        results: Each output's result, on one time zero, as `analyze_each` gives them.

    Returns:
        One entry for each output.

    Example:
        >>> import syncsweep_cli as ss
        >>> sweep = ss.design_sweep(duration_s=1)
        >>> routing = ss.Routing(each=(1, 2))
        >>> take = ss.Take(ss.stimulus_frames(sweep, routing) @ [[0.5], [0.25]], 48000)
        >>> results = ss.analyze_each(take, ss.stimulus_of(sweep, routing))
        >>> [round(each.trim_db) for each in ss.align_loudspeakers(results)]
        [-6, 0]
    """
    heard = [_heard(output, result) for output, result in results.items()]
    latest_ms = max((each.delay_ms for each in heard if each.delay_ms is not None), default=0)
    levels = [(each.is_subwoofer, each.level_db) for each in heard if each.level_db is not None]
    quietest_db = min(levels, default=(False, 0.0))[1]
    return tuple(
        each
        if each.delay_ms is None or each.level_db is None
        else replace(
            each,
            add_delay_ms=round(latest_ms - each.delay_ms, 4),
            trim_db=round(quietest_db - each.level_db, 2),
        )
        for each in heard
    )
