"""A recorder whose gain moved: automatic gain, a compressor, a gate, noise suppression or a knob.

The gain multiplies the room's noise too, in all bands alike. So the residual, against the
silence, follows it: it sinks under automatic gain, and rises when a gate opens.
"""

import numpy as np

from syncsweep_cli.base.findings import Finding
from syncsweep_cli.dsp.basics.arrays import TINY, Array, quantile
from syncsweep_cli.dsp.checks.own_sound import OwnSound
from syncsweep_cli.dsp.deconvolution.band_levels import BandLevels
from syncsweep_cli.dsp.deconvolution.residual import Residual
from syncsweep_cli.dsp.records.segment import Segment

# The noise is followed in this many blocks of the sweep, each at least this long.
N_BLOCKS, MIN_BLOCK_S = 12, 0.15
# A band counts in a block with this many independent samples, and a block with this many bands.
MIN_SAMPLES, MIN_BANDS = 25, 7
# The gain has moved if the noise has, by this much and in this fraction of the bands.
MIN_CHANGE_DB, MIN_AGREEING = 1.5, 0.85
# A device that distorts also compresses its own noise, by up to this many dB for a THD of 100%.
DB_PER_THD = 60.0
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


def check_gain(segment: Segment, residual: Residual, own: OwnSound) -> list[Finding]:
    """Report the largest change of gain during the sweep."""
    levels, duration_s = residual.levels, segment.sweep.duration_s
    n_blocks = max(min(N_BLOCKS, int(duration_s / MIN_BLOCK_S)), 1)
    times_s = (np.arange(n_blocks) + 0.5) * duration_s / n_blocks
    block = np.floor(levels.time_s / duration_s * n_blocks).astype(int)
    inside = levels.recorded & (block >= 0) & (block < n_blocks)
    allowed_db = MIN_CHANGE_DB + DB_PER_THD * own.thd_around(times_s)
    everything = _block_means(levels, levels.density, np.where(inside, block, -1), n_blocks)
    # A silence that is lost in the rounding says nothing of the gain before it.
    audible = np.where(residual.silences > 2 * residual.rounding, residual.silences, np.nan)
    change_db: Array = np.min(
        [_sinking_db(everything / each[:, None], allowed_db) for each in audible], axis=0
    )
    if change_db.any():
        what = f"was up to {-change_db.min():.0f} dB lower during the sweep than in the silence"
    else:
        between = (levels.delay_s < 0) & (levels.delay_s > -segment.sweep.advance_s(GATE_ORDERS))
        excess = _block_means(
            levels, residual.excess, np.where(inside & between, block, -1), n_blocks
        )
        change_db = _gated_db(residual, own, excess, times_s)
        what = f"was about {change_db.max():.0f} dB higher during the sweep than in the silence"
    if not change_db.any():
        return []
    moved_s = times_s[change_db != 0][[0, -1]] + np.array([-0.5, 0.5]) * duration_s / n_blocks
    first, last = segment.start + moved_s * segment.clock_hz
    message = (
        f"The gain of input {segment.channel} moved: its background noise {what}, from "
        f"{segment.where(first)} to {segment.where(last)}. The levels of the curves cannot be "
        f"compared across that range. {REMEDY}"
    )
    band_hz = segment.frequency_at(first), segment.frequency_at(last)
    return [segment.finding("gain_change", "warning", first, message, band_hz)]


def _block_means(levels: BandLevels, density: Array, block: Array, n_blocks: int) -> Array:
    """The mean over the cells of each `block`, of shape (bands, blocks). NaN if there are few."""
    used, shape = block >= 0, (len(block), n_blocks)
    index = np.nonzero(used)[0] * n_blocks + block[used]
    sums, counts = (
        np.bincount(index, weights, shape[0] * n_blocks).reshape(shape)
        for weights in (density[used], None)
    )
    enough = counts * levels.n_independent[:, None] >= MIN_SAMPLES
    return np.where(enough, sums / np.maximum(counts, 1), np.nan)


def _sinking_db(ratios: Array, allowed_db: Array) -> Array:
    """How far the noise has sunk in each block, or 0. Bands above the silence hold the sweep."""
    sunk_db = np.zeros(len(allowed_db))
    for block, db in enumerate(10 * np.log10(ratios.T + TINY)):
        db = db[db < MIN_CHANGE_DB / 2]
        if len(db) >= MIN_BANDS and quantile(db, MIN_AGREEING) < -allowed_db[block]:
            sunk_db[block] = quantile(db)
    return sunk_db


def _gated_db(residual: Residual, own: OwnSound, excess: Array, times_s: Array) -> Array:
    """How far the noise has risen in each block, if it did so evenly for most of the sweep."""
    risen_db, noise = np.full(len(times_s), np.nan), residual.levels.mean_square(excess)
    # A digital device's aliases fill the gaps between its orders too.
    least = np.maximum(np.interp(times_s, own.time_s, own.aliases), MIN_GATED_NOISE * own.power)
    least_db = MIN_GATE_DB + DB_PER_THD * own.thd_around(times_s)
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
