"""How an impulse response decays: its extent, Schroeder's integral, and the waterfall."""

import math
from dataclasses import dataclass
from itertools import combinations

import numpy as np

from syncsweep_cli.bounds import validated
from syncsweep_cli.dsp.numerics.arrays import (
    TINY,
    Array,
    decibels,
    excerpt,
    fade_ends,
    power,
    quantile,
)
from syncsweep_cli.dsp.numerics.fourier import band_means, log_grid, transform_at
from syncsweep_cli.dsp.records.result import Result
from syncsweep_cli.errors import UsageError

# The response begins where it first comes within 20 dB of its peak, and this far above whatever
# lay before it. A block of this length holds a whole period of hum.
ONSET_FRACTION, OVER_BACKGROUND, BLOCK_S = 0.1, 2.0, 0.02
# No room keeps quiet for this long between its direct sound and a louder reflection.
MAX_PAUSE_S = 0.15
# No echo comes this late and rises by this factor over the decay before it.
MAX_ECHO_S, ECHO_RISE = 1.0, 100.0
# Samples this far under the peak are digital silence.
SILENCE = 1e-9
# No filter needs more than this before the onset. After it, a response keeps this many times what
# it takes to meet the noise, since the bass may ring on under it, and at least this long.
KEPT_BEFORE_S, KEPT_DECAYS, MIN_KEPT_S = 2.0, 4, 10.0
# In an impulse response, the bands have set in after this long, and the loudest moment has come.
# A thud in the recording may lead in a few, so this share of them must agree.
MAX_SPREAD_S, MAX_RISE_S, MIN_AGREEING = 0.25, 1.0, 0.7
# A band has set in when it is within 10 dB of its loudest. It counts within 40 dB of the loudest.
SET_IN, BAND_RANGE = 0.1, 1e-4

# Lundeby's method. The first blocks are this long, and later ones hold this much of the decay.
FIRST_BLOCK_S, BLOCK_DB, N_ROUNDS = 0.01, 2.0, 5
# The late slope is fitted over this range, down to this far above the noise.
LATE_RANGE_DB, OVER_NOISE_DB = 20.0, 7.0
# The noise is taken from where the decay is this far under it, and at least from this last part.
UNDER_NOISE_DB, LAST_FRACTION = 7.0, 0.1
# No recording has more range than this, as power, so a synthetic one is followed no further.
MAX_RANGE = 1e-10
# A decay only ever flattens. Where it bends down by this much, beyond what chance gives, it was
# faded. That is sought in this many blocks, from this far under its start.
FADE_DB, FADE_BLOCKS, FADE_FROM_DB = 4.0, 40, 15.0

# A room's modes lie under this frequency, and a window of this length tells them apart.
ROOM_TOP_HZ, ROOM_WINDOW_S, ROOM_SPAN_S = 500.0, 0.3, 0.6
# Under a gate, the slices cover this fraction of it. A later one would hold too little.
GATE_SPAN = 0.7
# Each slice's window rises over this fraction of its length, ahead of the slice's own time.
RISE, N_SLICES = 0.1, 61


def _blocks(samples: Array, rate_hz: int, length_s: float) -> Array:
    size = max(round(length_s * rate_hz), 1)
    return samples[: len(samples) // size * size].reshape(-1, size)


def response_in(samples: Array, rate_hz: int) -> tuple[Array, int]:
    """The response with its peak at 1, less any offset and needless noise; and its onset."""
    samples = samples[: np.flatnonzero(abs(samples) > SILENCE * abs(samples).max())[-1] + 1]
    # Neither hum nor an offset has steep slopes, so the steepest one belongs to the response.
    steepest = int(abs(np.diff(samples, prepend=samples[0])).argmax())
    before = _blocks(samples[:steepest], rate_hz, BLOCK_S)[:-1]
    background = 0.0
    if len(before):
        samples = samples - quantile(before.mean(axis=1))
        background = quantile(np.ptp(before, axis=1)) / 2
    samples = samples / (abs(samples).max() + TINY) if (peak := abs(samples).max()) else samples
    least = min(max(ONSET_FRACTION, OVER_BACKGROUND * background / (peak + TINY)), 1)
    loud = np.flatnonzero(abs(samples[: abs(samples).argmax() + 1]) >= least * abs(samples).max())
    # What ends long before the peak is a harmonic's response, which a sweep puts ahead.
    onset = int(loud[np.flatnonzero(np.diff(loud, prepend=-np.inf) > MAX_PAUSE_S * rate_hz)[-1]])
    energy = power(_blocks(samples[onset:], rate_hz, 0.1)).mean(axis=1)
    decay_s = 0.1 * int((energy < 2 * quantile(energy, 0.25)).argmax()) if len(energy) else 0
    first = max(onset - round(KEPT_BEFORE_S * rate_hz), 0)
    stop = onset + round(max(KEPT_DECAYS * decay_s, MIN_KEPT_S) * rate_hz)
    return samples[first:stop], onset - first


def require_impulse_response(samples: Array, rate_hz: int) -> None:
    """Raise for a sweep, music or noise: in these the bands do not all begin at one moment."""
    blocks = _blocks(samples, rate_hz, 2 * BLOCK_S)
    if len(blocks) < 4 or blocks.shape[1] < 16 or not samples.any():
        return
    spectra = power(np.fft.rfft(blocks * np.hanning(blocks.shape[1])))
    lows_hz = 90 * 2.0 ** np.arange(max(int(np.log2(rate_hz / 360)), 1))
    step_hz = rate_hz / blocks.shape[1]
    bands = np.array([band_means(each, step_hz, lows_hz, 2 * lows_hz) for each in spectra])
    loudest = bands.max(axis=0)
    counts = (loudest > BAND_RANGE * loudest.max()) & (
        loudest * SET_IN**2 > np.sort(bands, axis=0)[len(bands) // 4]
    )
    set_in_s = (bands >= SET_IN * loudest).argmax(axis=0)[counts] * 2 * BLOCK_S
    rises_s = bands.argmax(axis=0)[counts] * 2 * BLOCK_S - set_in_s
    later_s = set_in_s - set_in_s[:, None]
    n_agreeing = ((later_s >= 0) & (later_s <= MAX_SPREAD_S)).sum(axis=1).max(initial=0)
    if counts.any() and (
        n_agreeing < MIN_AGREEING * len(set_in_s) or quantile(rises_s) > MAX_RISE_S
    ):
        raise UsageError(
            "This is a recording, and no impulse response: its frequencies do not all begin at "
            "one moment. If it holds a sweep, `syncsweep analyze` makes the response from it."
        )


@dataclass(frozen=True, eq=False)
class Decay:
    """`remaining` is the energy still to come after each sample, up to the cut.

    After that it falls by the factor e in `late_samples`. `noise` is the power that was taken off.
    """

    remaining: Array
    late_samples: float
    noise: float

    @property
    def db(self) -> Array:
        return np.asarray(10 * np.log10(np.maximum(self.remaining / self.remaining[0], TINY)))

    @property
    def range_db(self) -> float:
        """How far the curve has fallen where the noise or the file's end cuts it off."""
        return float(-10 * np.log10(self.remaining[-1] / self.remaining[0] + TINY))


def _late_line(
    energy: Array, block: int, noise: float, floor: float, range_db: float
) -> tuple[float, float] | None:
    """The slope and the intercept, in dB against samples, of the decay just above the `floor`."""
    means = energy[: len(energy) // block * block].reshape(-1, block).mean(axis=1)
    db = 10 * np.log10(np.maximum(means - noise, floor / 10))
    top, low_db = int(db.argmax()), 10 * math.log10(floor) + OVER_NOISE_DB
    # Counting the blocks above a level finds where it is crossed, however ragged they are.
    first, stop = (top + int((db[top:] > level).sum()) for level in (low_db + range_db, low_db))
    first = max(min(first, stop - 4), top)
    if stop - first < 2:
        return None
    slope, intercept = np.polyfit((np.arange(first, stop) + 0.5) * block, db[first:stop], 1)
    # A line through decibels lies under the mean power, by more the more the blocks scatter.
    line = 10 ** ((slope * (np.arange(first, stop) + 0.5) * block + intercept) / 10)
    intercept += 10 * math.log10(float(np.mean(10 ** (db[first:stop] / 10) / line)))
    return (float(slope), float(intercept)) if slope < 0 else None


def _n_before_fade(energy: Array, rate_hz: float, width_hz: float) -> int:
    """How many samples come before a fade-out, which would pass for more decay."""
    block = max(len(energy) // FADE_BLOCKS, math.ceil(4 * rate_hz / width_hz))
    means = energy[: len(energy) // block * block].reshape(-1, block).mean(axis=1)
    db = 10 * np.log10(np.maximum(means, MAX_RANGE * energy.max() + TINY))
    low = np.flatnonzero(
        (db < db.max(initial=-300) - FADE_FROM_DB)
        & (np.arange(len(db)) > np.append(db, -300).argmax())
    )
    if len(low) < 4:
        return len(energy)
    # An echo lifts one block. It must not pass for the knee.
    db = np.minimum.accumulate(db[low[0] :])
    at = np.arange(len(db))
    least_db, knee = FADE_DB + 13 / math.sqrt(block * width_hz / rate_hz), len(db)
    for first, last in combinations(range(len(db)), 2):
        above_db = db[first:last] - np.interp(at[first:last], (first, last), db[[first, last]])
        if above_db.max() > least_db:
            knee = min(knee, first + int(above_db.argmax()))
    return len(energy) if knee == len(db) else int(low[0] + knee) * block


def _n_before_other_sound(energy: Array, rate_hz: float, width_hz: float) -> int:
    """How many samples come before a late sound, such as a thud deconvolved with the rest."""
    block = round(rate_hz * max(0.1, 8 / width_hz))
    means = energy[: len(energy) // block * block].reshape(-1, block).mean(axis=1)
    quietest = np.minimum.accumulate(np.maximum(means, MAX_RANGE * means.max(initial=0)))
    is_late = np.arange(len(means)) * block > MAX_ECHO_S * rate_hz
    if not (rises := is_late & (means > ECHO_RISE * quietest)).any():
        return len(energy)
    return (int(means[: rises.argmax()].argmin()) + 1) * block


def decay_of(energy: Array, rate_hz: float, width_hz: float) -> Decay | None:
    """The decay of a squared band that starts at its onset, or None if it does not fall."""
    energy = energy[: _n_before_other_sound(energy, rate_hz, width_hz)]
    energy = energy[: _n_before_fade(energy, rate_hz, width_hz)]
    n_last = max(int(LAST_FRACTION * len(energy)), 1)
    block = max(min(round(max(FIRST_BLOCK_S, 1 / width_hz) * rate_hz), n_last), 1)
    least = MAX_RANGE * float(energy.max()) + TINY
    floor, noise, line = max(float(energy[-n_last:].mean()), least), 0.0, None
    for turn in range(N_ROUNDS):
        found = _late_line(energy, block, noise, floor, LATE_RANGE_DB if turn else math.inf)
        if found is None:
            break
        slope, intercept = line = found
        block = max(min(round(max(BLOCK_DB / -slope, rate_hz / width_hz)), n_last), 1)
        meets = (10 * math.log10(floor) - intercept) / slope
        first = int(np.clip(meets - UNDER_NOISE_DB / slope, 0, len(energy) - n_last))
        own = 10 ** ((slope * np.arange(first, len(energy)) + intercept) / 10)
        floor = max(float(energy[first:].mean()), least)
        # In a file that was cut short, the end is still decay, and none of it is noise.
        noise = max(floor - float(own.mean()), 0.0)
    if line is None:
        return None
    slope, intercept = line
    cut = int(np.clip((10 * math.log10(floor) - intercept) / slope, 1, len(energy)))
    late_samples = -10 / math.log(10) / slope
    tail = 10 ** ((slope * cut + intercept) / 10) * late_samples
    remaining = np.append(np.cumsum((energy[:cut] - noise)[::-1])[::-1], 0) + tail
    return Decay(np.maximum(remaining, tail), late_samples, noise)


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


@validated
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
