"""Clipping and headroom."""

import numpy as np

from syncsweep_cli.base.findings import Finding
from syncsweep_cli.dsp.basics.arrays import decibels, peak_of
from syncsweep_cli.dsp.records.segment import Segment
from syncsweep_cli.dsp.records.take import FULL_SCALE

# Converters compress before they clip, and a peak between samples can be 1 dB higher.
LOW_HEADROOM_DBFS = -1.0
# A float recording may pass full scale unharmed. It has clipped if its peak is held flat.
FLAT_TOP_SAMPLES = 16


def check_clipping(segment: Segment, resolution: float) -> list[Finding]:
    during = segment.samples[segment.span]
    peak = peak_of(during)
    if decibels(peak) < LOW_HEADROOM_DBFS:
        return []
    height = abs(during)
    full = np.flatnonzero(height >= min(FULL_SCALE, 1 - resolution))
    unharmed = peak > 2 - FULL_SCALE and np.count_nonzero(height == peak) < FLAT_TOP_SAMPLES
    if len(full) and not unharmed:
        frame = segment.span.start + int(full[0])
        message = (
            f"Input {segment.channel} reached full scale in {len(full)} samples, first at "
            f"{segment.where(frame)}. Lower the input gain or `level_dbfs`, and measure again."
        )
        return [segment.finding("clipping", "error", frame, message)]
    frame = segment.span.start + int(height.argmax())
    message = (
        f"Input {segment.channel} peaks at {decibels(peak):+.1f} dBFS at {segment.where(frame)}, "
        "where the converter may add distortion of its own. Lower the input gain by 6 dB."
    )
    return [segment.finding("low_headroom", "warning", frame, message)]
