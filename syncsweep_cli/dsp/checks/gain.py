"""A recorder whose gain moved: automatic gain, a compressor, a gate, noise suppression or a knob.

The gain multiplies the room's noise too, in all bands alike. So the residual, against the
silence, follows it: it sinks under automatic gain, and rises when a gate opens.
"""

from typing import NamedTuple

import numpy as np

from syncsweep_cli.dsp.noise.residual import DistortionLevel, Residual
from syncsweep_cli.dsp.noise.spectrogram import Spectrogram, by_band
from syncsweep_cli.dsp.numerics.arrays import TINY, Array, quantile
from syncsweep_cli.dsp.records.take import Segment
from syncsweep_cli.findings import Finding

# The noise is followed in this many blocks of the sweep, and then in that many for a limiter's
# brief dips. Each is at least this long.
N_BLOCKS, N_FAST_BLOCKS, MIN_BLOCK_S = 12, 48, 0.1
# A band counts in a block with this many independent samples, and a block with this many bands.
MIN_SAMPLES, MIN_BANDS = 25, 7
# The gain has moved if the noise has, by this much and in this fraction of the bands.
MIN_CHANGE_DB, MIN_AGREEING = 1.5, 0.85
# A brief dip must be this deep, since a room's own noise wavers.
MIN_DIP_DB = 2.5
# A gate opens by at least this much, for this fraction of the sweep, on noise that is at least
# this fraction of the sweep's power. Less than that is the rounding of the samples.
MIN_GATE_DB, MIN_OPEN_FRACTION, MIN_GATED_NOISE = 8.0, 0.6, 1e-8
# That noise is read between the orders up to this one.
GATE_ORDERS = 6
REMEDY = (
    "Switch off automatic gain, noise suppression and any compressor, and leave the knobs alone. "
    "Windows: Sound settings > the microphone > Audio enhancements off. macOS: Mic Mode Standard, "
    "and no ambient noise reduction. Phones: a recorder app's unprocessed or measurement mode."
)


class _Blocks(NamedTuple):
    """Equal parts of the sweep: their middles, and the one that each bin lies in, or -1."""

    times_s: Array
    length_s: float
    of_bin: Array
    min_change_db: float


def check_gain(segment: Segment, residual: Residual, own: DistortionLevel) -> list[Finding]:
    """Report the largest change of gain during the sweep."""
    slow = _blocks(residual.levels, N_BLOCKS, MIN_CHANGE_DB)
    fast = _blocks(residual.levels, N_FAST_BLOCKS, MIN_DIP_DB)
    for blocks, measure in ((slow, _sunk_db), (slow, _gated_db), (fast, _sunk_db)):
        if (change_db := measure(residual, own, blocks)).any():
            break
    else:
        return []
    what = f"was about {change_db.max():.0f} dB higher during the sweep than in the silence"
    if change_db.min() < 0:
        what = f"was up to {-change_db.min():.0f} dB lower during the sweep than in the silence"
    moved_s = blocks.times_s[change_db != 0][[0, -1]] + np.array([-0.5, 0.5]) * blocks.length_s
    first, last = segment.start + moved_s * segment.clock_hz
    message = (
        f"The background noise of input {segment.channel} {what}, from {segment.where(first)} to "
        f"{segment.where(last)}. If a fan or another noise started or stopped, that is harmless. "
        f"So is a distortion pedal that hides its own hiss while it is driven. Otherwise the "
        f"input's gain moved, and the curves are wrong across that range. {REMEDY}"
    )
    band_hz = segment.frequency_at(first), segment.frequency_at(last)
    return [segment.finding("gain_change", first, message, band_hz)]


def _blocks(levels: Spectrogram, count: int, min_change_db: float) -> _Blocks:
    duration_s = levels.sweep.duration_s
    count = max(min(count, int(duration_s / MIN_BLOCK_S)), 1)
    length_s = duration_s / count
    block = np.floor(levels.time_s / length_s).astype(int)
    inside = levels.recorded & (block >= 0) & (block < count)
    times_s = (np.arange(count) + 0.5) * length_s
    return _Blocks(times_s, length_s, np.where(inside, block, -1), min_change_db)


def _block_means(levels: Spectrogram, density: Array, blocks: _Blocks) -> Array:
    """The mean over the bins of each block, of shape (bands, blocks). NaN if there are few."""
    used, shape = blocks.of_bin >= 0, (len(density), len(blocks.times_s))
    index = np.nonzero(used)[0] * shape[1] + blocks.of_bin[used]
    sums, counts = (
        np.bincount(index, weights, shape[0] * shape[1]).reshape(shape)
        for weights in (density[used], None)
    )
    enough = counts * levels.n_independent[:, None] >= MIN_SAMPLES
    return np.where(enough, sums / np.maximum(counts, 1), np.nan)


def _sunk_db(residual: Residual, own: DistortionLevel, blocks: _Blocks) -> Array:
    """How far the noise has sunk in each block, or 0. Bands above the silence hold the sweep."""
    means = _block_means(residual.levels, residual.levels.density, blocks)
    allowed_db = blocks.min_change_db + own.compression_db(blocks.times_s)
    sunk_db = np.zeros(len(allowed_db))
    # A silence that is lost in the rounding says nothing of the gain before it.
    before, after = np.where(residual.silences > 2 * residual.rounding, residual.silences, np.nan)
    for silence in (before, after):
        own_db, is_level = np.zeros(len(allowed_db)), False
        for block, db in enumerate(10 * np.log10(means.T / silence + TINY)):
            db = db[db < MIN_CHANGE_DB / 2]
            if len(db) >= MIN_BANDS and quantile(db, MIN_AGREEING) < -allowed_db[block]:
                own_db[block] = quantile(db)
            is_level |= len(db) >= MIN_BANDS and quantile(db, 0.25) > -MIN_CHANGE_DB / 2
        # Noise that reaches its later level only after the sweep has changed nothing in it.
        if silence is before or is_level:
            sunk_db = np.minimum(sunk_db, own_db)
    return sunk_db


def _gated_db(residual: Residual, own: DistortionLevel, blocks: _Blocks) -> Array:
    """How far the noise has risen in each block, if it did so evenly for most of the sweep."""
    levels, times_s = residual.levels, blocks.times_s
    between = (levels.delay_s < 0) & (levels.delay_s > -levels.sweep.advance_s(GATE_ORDERS))
    free = blocks._replace(of_bin=np.where(between, blocks.of_bin, -1))
    excess = _block_means(levels, residual.excess, free)
    # A gate lets noise in all the time. Clicks raise the mean as much, from a few bins.
    share = _block_means(levels, residual.excess > by_band(residual.steady), free)
    excess[share < 0.5] = 0
    risen_db, noise = np.full(len(times_s), np.nan), levels.mean_square(excess)
    # A digital device's aliases fill the gaps between its orders too.
    least = np.maximum(np.interp(times_s, own.time_s, own.aliases), MIN_GATED_NOISE * own.power)
    least_db = MIN_GATE_DB + own.compression_db(times_s)
    for block in range(len(times_s)):
        known = np.isfinite(excess[:, block])
        if known.sum() >= MIN_BANDS / 2:
            db = 10 * np.log10(1 + excess[known, block] / residual.steady[known])
            is_open = (
                noise[known, block].sum() > least[block] and quantile(db, 0.25) > least_db[block]
            )
            risen_db[block] = quantile(db) if is_open else 0
    known_db = risen_db[np.isfinite(risen_db)]
    open_db = known_db[known_db > 0]
    if len(open_db) < max(3, MIN_OPEN_FRACTION * len(known_db)):
        return np.zeros(len(times_s))
    is_even = quantile(open_db, 0.8) - quantile(open_db, 0.2) < MIN_GATE_DB
    return np.asarray(np.nan_to_num(risen_db) if is_even else np.zeros(len(times_s)))
