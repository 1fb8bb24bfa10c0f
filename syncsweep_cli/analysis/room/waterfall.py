"""The cumulative spectral decay: what is left of each frequency, from later and later on."""

from dataclasses import dataclass

import numpy as np

from syncsweep_cli.base.validation import conforming
from syncsweep_cli.dsp.basics.arrays import TINY, Array, decibels, excerpt, fade_ends
from syncsweep_cli.dsp.basics.fourier import log_grid, transform_at
from syncsweep_cli.dsp.records.result import Result
from syncsweep_cli.errors import UsageError

# A room's modes lie under this frequency, and a window of this length tells them apart.
ROOM_TOP_HZ, ROOM_WINDOW_S, ROOM_SPAN_S = 500.0, 0.3, 0.6
# Under a gate, the slices cover this fraction of it. A later one would hold too little.
GATE_SPAN = 0.7
# Each slice's window rises over this fraction of its length, ahead of the slice's own time.
RISE, N_SLICES = 0.1, 61


@dataclass(frozen=True, eq=False)
class Waterfall:
    """A cumulative spectral decay.

    Attributes:
        frequency_hz: 48 frequencies to the octave, of shape (points,).
        time_s: The start of each slice after the direct sound, of shape (slices,).
        db: The level relative to the highest, of shape (slices, points).
    """

    frequency_hz: Array
    time_s: Array
    db: Array


@conforming
def waterfall(result: Result, channel: int | None = None) -> Waterfall:
    """Work out how each frequency dies away: a driver's under a gate, and otherwise a room's bass.

    Args:
        result: The result.
        channel: Its input; by default the first.

    Returns:
        The decay. A resonance falls from slice to slice at its own rate.

    Example:
        >>> import syncsweep_cli as ss
        >>> room = ss.measure(ss.design_sweep(duration_s=2), device="sim:room")
        >>> ss.waterfall(room).db.ndim
        2
    """
    column, ir, rate_hz = result.column(channel), result.impulse_responses[0], result.rate_hz
    figures, window = result.channels[column], ir.windows[column]
    if window is None or ir.band_hz is None or figures.arrival_ms is None:
        raise UsageError(f"Input {figures.channel} was not measured. Choose another.")
    arrival_s, (low_hz, high_hz) = figures.arrival_ms / 1000, ir.band_hz
    if figures.valid_from_hz:
        length_s = window.end_s - arrival_s
        span_s, n_fall, low_hz = (
            GATE_SPAN * length_s,
            0,
            min(max(low_hz, figures.valid_from_hz), high_hz / 2),
        )
    else:
        length_s, high_hz = ROOM_WINDOW_S, min(high_hz, max(ROOM_TOP_HZ, 8 * low_hz))
        span_s = max(min(ROOM_SPAN_S, window.flat_to_s - arrival_s - length_s), length_s / 3)
        n_fall = round(length_s * rate_hz / 2)
    n_rise, time_s = round(RISE * length_s * rate_hz), np.linspace(0, span_s, N_SLICES)
    weights = fade_ends(np.ones(n_rise + round(length_s * rate_hz) + 1), n_rise, n_fall)
    firsts = np.rint(ir.zero_sample + (arrival_s + time_s) * rate_hz).astype(int) - n_rise
    slices = [excerpt(ir.samples[:, column], first, len(weights)) * weights for first in firsts]
    hz = log_grid(low_hz, high_hz)
    sizes = abs(transform_at(np.column_stack(slices), hz / rate_hz)).T
    return Waterfall(hz, time_s, decibels(sizes / (sizes.max() + TINY) + TINY))
