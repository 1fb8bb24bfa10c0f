"""Advice on gain, from a short burst."""

from dataclasses import dataclass

import numpy as np

from syncsweep_cli.dsp.basics.arrays import decibels
from syncsweep_cli.dsp.deconvolution.framing import GUARD_S
from syncsweep_cli.dsp.records.deconvolved import Deconvolved, Input
from syncsweep_cli.dsp.records.take import Take

# A slow sweep builds resonances higher than a burst does, so there is room above the target.
TARGET_DBFS, HOT_DBFS, COLD_DBFS = -12.0, -6.0, -30.0


@dataclass(frozen=True)
class Headroom:
    """One input's peak, its rms noise (0 is a full-scale sine), and the gain change to make."""

    channel: int
    usable: bool
    peak_dbfs: float | None
    noise_dbfs: float | None
    change_db: int
    advice: str


def _arrival(deconvolved: Deconvolved, source: Input) -> int:
    """The frame at which the sweep reaches an input."""
    late = (deconvolved.timing.latency_samples or 0) + source.arrival_s * deconvolved.rate_hz
    return deconvolved.sweep.start_sample + round(late)


def headroom_of(take: Take, deconvolved: Deconvolved) -> list[Headroom]:
    guard = round(GUARD_S * take.rate_hz)
    rows = []
    for source in deconvolved.inputs:
        # A stream opens with exact zeros, for as long as its latency.
        silence = np.trim_zeros(
            take.input(source.channel)[: max(_arrival(deconvolved, source) - guard, 0)], "f"
        )
        rms = float(silence[len(silence) // 2 :].std()) if len(silence) > 4 else 0.0
        noise_dbfs = round(float(decibels(rms * 2**0.5)), 1) if rms else None
        own = {f.code: f.message for f in deconvolved.findings if f.channel == source.channel}
        absent = own.get("silence") or own.get("no_sweep")
        peak_dbfs, change_db = source.peak_dbfs, 0
        if "clipping" in own:
            change_db = -20
            advice = "It clips. Lower the input gain or `level_dbfs` by 20 dB, and try again."
        elif absent or peak_dbfs is None:
            advice = absent or "It is silent."
        elif COLD_DBFS <= peak_dbfs <= HOT_DBFS:
            advice = "Good: leave the gain as it is."
        else:
            change_db = round(TARGET_DBFS - peak_dbfs)
            advice = (
                f"{'Raise' if change_db > 0 else 'Lower'} the input gain by about "
                f"{abs(change_db)} dB."
            )
        usable = not absent and "clipping" not in own
        rows.append(Headroom(source.channel, usable, peak_dbfs, noise_dbfs, change_db, advice))
    return rows
