"""Whether the recording holds the whole sweep and its decay."""

import math

from syncsweep_cli.base.findings import Finding
from syncsweep_cli.base.units import hertz
from syncsweep_cli.dsp.basics.arrays import Band, peak_of
from syncsweep_cli.dsp.records.segment import DECAY_S, Heard

# Less than this is the uncertainty of the arrival, not a loss.
SLACK_S = 0.002
# A cut rings through the spectrum. This many dwell times away, that is under 0.3 dB.
GUARD_DWELLS = 5.0
# With less than this share of its octaves, a take is no longer the one that was asked for.
LEAST_SHARE = 0.5
# A decay is cut if its last 10 ms are within 40 dB of the peak, and 12 dB above the noise.
LAST_S, AUDIBLE, OVER_NOISE = 0.01, 0.01, 4.0


def missing_s(heard: Heard) -> tuple[float, float]:
    """How much of the sweep's start and of its end the recording lacks."""
    early, late = -heard.start / heard.clock_hz, (heard.end - len(heard.samples)) / heard.clock_hz
    return early * (early > SLACK_S), late * (late > SLACK_S)


def recorded_band(heard: Heard) -> Band:
    """The excitation frequencies that the recording holds."""
    sweep, (early_s, late_s) = heard.sweep, missing_s(heard)
    low_hz, high_hz = sweep.f1_hz, sweep.f2_hz
    if early_s and sweep.kind != "other":
        low_hz = sweep.frequency_at(
            early_s + GUARD_DWELLS * sweep.dwell_s(sweep.frequency_at(early_s))
        )
    if late_s and sweep.kind != "other":
        last_s = sweep.duration_s - late_s
        high_hz = sweep.frequency_at(
            last_s - GUARD_DWELLS * sweep.dwell_s(sweep.frequency_at(last_s))
        )
    return low_hz, high_hz


def judge_extent(heard: Heard) -> list[Finding]:
    sweep, (early_s, late_s) = heard.sweep, missing_s(heard)
    if not (early_s or late_s):
        return _judge_decay(heard)
    low_hz, high_hz = recorded_band(heard)
    lacks = [f"the {end} {s:.2f} s" for end, s in (("first", early_s), ("last", late_s)) if s]
    if sweep.kind == "other":
        # Any part of such a stimulus may hold any frequency, so no band is safe.
        enough, left = early_s + late_s < 0.01 * sweep.duration_s, "the response is too low"
    else:
        enough = math.log(high_hz / low_hz) >= LEAST_SHARE * math.log(sweep.f2_hz / sweep.f1_hz)
        left = (
            f"{hertz(low_hz)} to {hertz(high_hz)} is left" if high_hz > low_hz else "none is left"
        )
    remedy = "Start the recorder earlier" if early_s else "Record for longer, or raise --tail"
    message = f"Input {heard.channel} misses {' and '.join(lacks)} of the sweep: {left}. {remedy}."
    frame = 0 if early_s else len(heard.samples)
    return [heard.finding("truncated", "warning" if enough else "error", frame, message)]


def _judge_decay(heard: Heard) -> list[Finding]:
    after_s = (len(heard.samples) - heard.end) / heard.clock_hz
    if after_s > DECAY_S:
        return []
    n_last = round(LAST_S * heard.clock_hz)
    last = heard.samples[max(math.ceil(heard.end), len(heard.samples) - n_last) :]
    before = heard.samples[: heard.span.start][-20 * n_last : -2 * n_last]
    noise = float(before.std()) if len(before) else 0.0
    least = max(AUDIBLE * peak_of(heard.samples[heard.span]), OVER_NOISE * noise)
    if len(last) < n_last or last.std() < least:
        return []
    message = (
        f"The recording ends {1000 * after_s:.0f} ms after the sweep, while input {heard.channel} "
        "still decays, so the top octave is low. Record for longer, or raise --tail."
    )
    return [heard.finding("truncated", "warning", len(heard.samples), message)]
