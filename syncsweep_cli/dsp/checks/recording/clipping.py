"""Flat tops at full scale, and too little headroom."""

import numpy as np

from syncsweep_cli.base.findings import Finding
from syncsweep_cli.dsp.basics.arrays import Array, decibels, peak_of
from syncsweep_cli.dsp.records.segment import Segment
from syncsweep_cli.dsp.records.take import FULL_SCALE

# Converters compress before they clip, and a peak between samples can be 1 dB higher.
LOW_HEADROOM_DBFS = -1.0
# A smooth peak spends as long in the top quarter of any small range of heights as in the rest.
# A flat top holds this many times more samples there, and more than chance would put there.
FLAT_OVER_ROUND, MIN_FLAT_SAMPLES = 3, 12
# Fewer will do if they are exactly equal, as a converter's largest code is.
MIN_EQUAL_SAMPLES = 3


def flat_tops(samples: Array, tolerance: float, least: float = 0) -> Array:
    """The frames that pile up within a fraction `tolerance` of an extreme of `least` or more."""
    found = []
    for side in (samples, -samples):
        ceiling = float(side.max(initial=0))
        near = np.flatnonzero(side >= ceiling * (1 - 4 * tolerance))
        top, n_equal = near[side[near] >= ceiling * (1 - tolerance)], (side[near] == ceiling).sum()
        is_flat = len(top) >= MIN_FLAT_SAMPLES + FLAT_OVER_ROUND * (len(near) - len(top))
        if ceiling >= least and (is_flat or 2 * n_equal >= MIN_EQUAL_SAMPLES + len(near)):
            found.append(top)
    return np.sort(np.concatenate(found)) if found else np.zeros(0, int)


def check_clipping(segment: Segment, resolution: float) -> list[Finding]:
    """A peak that only touches full scale, as a normalised one does, has not clipped."""
    during = segment.samples[segment.span]
    peak = peak_of(during)
    if decibels(peak) < LOW_HEADROOM_DBFS:
        return []
    full = flat_tops(during, max(1 - FULL_SCALE, 2 * resolution), min(FULL_SCALE, 1 - resolution))
    if len(full):
        frame = segment.span.start + int(full[0])
        message = (
            f"Input {segment.channel} is clipped at full scale in {len(full)} samples, first at "
            f"{segment.where(frame)}. Lower the input gain or `level_dbfs`, and measure again."
        )
        return [segment.finding("clipping", frame, message)]
    frame = segment.span.start + int(abs(during).argmax())
    message = (
        f"Input {segment.channel} peaks at {decibels(peak):+.1f} dBFS at {segment.where(frame)}, "
        "where the converter may add distortion of its own. Lower the input gain by 6 dB."
    )
    return [segment.finding("low_headroom", frame, message)]
