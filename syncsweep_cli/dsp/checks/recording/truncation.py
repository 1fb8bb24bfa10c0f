"""Whether the recording holds the whole sweep and its decay."""

import math
from dataclasses import replace

from syncsweep_cli.base.findings import Finding
from syncsweep_cli.base.units import hertz, seconds
from syncsweep_cli.dsp.basics.arrays import peak_of
from syncsweep_cli.dsp.records.segment import DECAY_S, Segment

# With less than this fraction of its octaves, a take is no longer the one that was asked for.
MIN_FRACTION = 0.5
# Noise as a stimulus may lose this fraction of its length.
MAX_LOST_NOISE = 0.01
# A decay is cut if its last 10 ms are within 40 dB of the peak, and 12 dB above the noise.
LAST_S, AUDIBLE, OVER_NOISE = 0.01, 0.01, 4.0


def check_truncation(segment: Segment) -> list[Finding]:
    """Report a recording that starts after the sweep does, or ends before its decay does."""
    sweep, (early_s, late_s) = segment.sweep, segment.missing_s
    if not (early_s or late_s):
        return _check_decay(segment)
    low_hz, high_hz = segment.recorded_band_hz
    lacks = [f"the {end} {seconds(s)}" for end, s in (("first", early_s), ("last", late_s)) if s]
    enough = math.log(high_hz / low_hz) >= MIN_FRACTION * math.log(sweep.f2_hz / sweep.f1_hz)
    left = f"{hertz(low_hz)} to {hertz(high_hz)} is left" if high_hz > low_hz else "none is left"
    if sweep.kind == "other" and high_hz <= low_hz:
        # Any part of a noise holds every frequency, so losing one lowers the whole response.
        enough, left = (
            early_s + late_s < MAX_LOST_NOISE * sweep.duration_s,
            "the response is too low",
        )
    remedy = "Start the recorder earlier" if early_s else "Record for longer"
    message = (
        f"Input {segment.channel} misses {' and '.join(lacks)} of the sweep: {left}. {remedy}."
    )
    frame = 0 if early_s else len(segment.samples)
    found = segment.finding("truncated", frame, message)
    return [found if enough else replace(found, severity="error")]


def _check_decay(segment: Segment) -> list[Finding]:
    after_s = (len(segment.samples) - segment.end) / segment.clock_hz
    if after_s > DECAY_S:
        return []
    n_last = round(LAST_S * segment.clock_hz)
    last = segment.samples[max(math.ceil(segment.end), len(segment.samples) - n_last) :]
    before = segment.samples[: segment.span.start][-20 * n_last : -2 * n_last]
    noise = float(before.std()) if len(before) else 0.0
    least = max(AUDIBLE * peak_of(segment.samples[segment.span]), OVER_NOISE * noise)
    if len(last) < n_last or last.std() < least:
        return []
    message = (
        f"The recording ends {1000 * after_s:.0f} ms after the sweep, while input "
        f"{segment.channel} still decays, so the top octave is low. Record for longer."
    )
    return [segment.finding("truncated", len(segment.samples), message)]
