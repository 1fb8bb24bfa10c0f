"""An output that woke up after the sweep had begun, as HDMI and Bluetooth outputs do."""

import numpy as np

from syncsweep_cli.base.findings import Finding
from syncsweep_cli.base.units import hertz
from syncsweep_cli.dsp.basics.arrays import excerpt, peak_of, phasor
from syncsweep_cli.dsp.records.segment import Segment

# An output wakes within this time, and within this fraction of the sweep.
MAX_WAKING_S, MAX_FRACTION = 3.0, 0.6
# The sweep's level is followed in blocks of this many periods, and at least this fraction of L.
BLOCK_PERIODS, BLOCK_L = 1.5, 0.02
# Within two blocks it rises by this factor over all that came before, and stays there for the
# next few. Where the blocks are long, it must also outdo a filter of this order.
MIN_RISE, N_LASTING, STEEPEST_ORDER = 10.0, 4, 12
# What came before is at least this many blocks, since noise or a room's null can empty one.
MIN_BLOCKS_BEFORE = 3
# Under this fraction of the peak, it may only be the sweep rising past the last bit.
MIN_LEVEL = 1e-3
# Within this fraction of L, no loudspeaker's own slope rises by `MIN_RISE`.
SETTLING_L = 0.15


def awake_hz(segment: Segment) -> float:
    """The frequency from which the input holds the sweep, or 0 if it does from the start."""
    return max((each.band_hz[1] for each in check_lost_start(segment) if each.band_hz), default=0)


def check_lost_start(segment: Segment) -> list[Finding]:
    """Report a response that sets in suddenly, out of nothing, part of the way into the sweep."""
    sweep, clock_hz = segment.sweep, segment.clock_hz
    if sweep.kind == "other" or segment.start < 0:
        return []
    times_s = [sweep.fade_in_samples / sweep.rate_hz / 2]
    while times_s[-1] < min(MAX_WAKING_S, MAX_FRACTION * sweep.duration_s):
        times_s.append(
            times_s[-1] + max(BLOCK_PERIODS / sweep.frequency_at(times_s[-1]), BLOCK_L * sweep.l_s)
        )
    edges = np.rint(segment.start + np.array(times_s) * clock_hz).astype(int)
    if len(edges) < N_LASTING + 3:
        return []
    # Some tens of samples to a period are enough to follow the level.
    step = max(int(clock_hz / sweep.frequency_at(times_s[-1]) / 16), 1)
    frames = np.arange(edges[0], edges[-1], step)
    samples = excerpt(segment.samples, edges[0], edges[-1] - edges[0])[::step]
    carrier = phasor(-sweep.cycles_at((frames - segment.start) / clock_hz))
    starts = np.searchsorted(frames, edges[:-1])
    sums = np.add.reduceat((samples - samples[: starts[1]].mean()) * carrier, starts)
    level = abs(sums) / np.diff(starts, append=len(frames))
    lasting = np.lib.stride_tricks.sliding_window_view(level, N_LASTING).min(axis=1)[2:]
    before = np.maximum.accumulate(level)[: len(lasting)]
    audible = lasting > MIN_LEVEL * peak_of(segment.samples[segment.span])
    middles_s = np.convolve(times_s, [0.5, 0.5], "valid")
    e_folds = (middles_s[2:] - middles_s[:-2])[: len(lasting)] / sweep.l_s
    least = np.maximum(MIN_RISE, np.exp(np.minimum(STEEPEST_ORDER * e_folds, 30)))
    # A steep filter's skirt rises suddenly too, but far under its passband.
    soon = np.searchsorted(middles_s, middles_s[2:] + SETTLING_L * sweep.l_s)
    tops = np.array([level[at + 2 : soon[at] + 1].max() for at in range(len(lasting))])
    sudden = np.flatnonzero((lasting > least * before) & audible & (lasting * MIN_RISE > tops))
    sudden = sudden[sudden + 1 >= MIN_BLOCKS_BEFORE]
    if not len(sudden):
        return []
    frame = int(edges[sudden[-1] + 2])
    from_hz, lost_s = segment.frequency_at(frame), (frame - segment.start) / clock_hz
    lead_s = np.ceil(sweep.start_sample / sweep.rate_hz + lost_s + 0.5)
    message = (
        f"Input {segment.channel} has nothing of the sweep's first {lost_s:.1f} s, up to "
        f"{hertz(from_hz)}, and then it sets in at once. If an HDMI or Bluetooth output was "
        "asleep, "
        f"the response under that is wrong: set `lead_s` to {lead_s:g}, or `wake` to that if it "
        "wakes only on a signal. A noise gate on the input does the same."
    )
    return [segment.finding("lost_start", frame, message, (sweep.f1_hz, from_hz))]
