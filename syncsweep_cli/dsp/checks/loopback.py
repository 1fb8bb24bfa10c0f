"""Checks of the loopback: does it hold a flat, clean and unbroken copy of the sweep?

A sound card only droops towards the ends of its band, so its level in decibels is concave over
log frequency. A change of volume puts a shelf or a dip into it, which sags.
"""

from typing import NamedTuple

import numpy as np

from syncsweep_cli.dsp.checks.recording import (
    DROPOUT_REMEDY,
    LOOPBACK_REMEDY,
    MAX_REPORTED,
    awake_hz,
)
from syncsweep_cli.dsp.noise.residual import Residual
from syncsweep_cli.dsp.numerics.arrays import TINY, Array, phasor, power, quantile
from syncsweep_cli.dsp.numerics.curves import Curve, running_mean
from syncsweep_cli.dsp.records.deconvolved import Alignment, Timing
from syncsweep_cli.dsp.records.result import Response, curve_of
from syncsweep_cli.dsp.records.take import Segment
from syncsweep_cli.dsp.response.assemble import plain_response
from syncsweep_cli.dsp.timing.all_inputs import DeconvolvedInputs
from syncsweep_cli.findings import Finding, finding
from syncsweep_cli.units import hertz

# A shelf of 1 dB sags by this much. A converter's ripple is ten times smaller.
MAX_SAG_DB = 0.5
# The level is smoothed over this many points, and may be off by this many dB times its noise.
SMOOTHED_POINTS, DB_PER_NOISE = 5, 20.0
# Each point is compared with those that lie this many points to each side.
DISTANCES = (8, 16, 32, 64, 128)

# The poorest sound card stays under 0.1% THD and has no ripple; a room has several decibels.
MAX_THD_PERCENT, MAX_RIPPLE_DB = 1.0, 0.3
# Over the middle of the band, a cable's gain varies by far less than this.
MAX_SPREAD_DB = 6.0
# Distortion is this much stronger at the places of the orders than between them.
LOCKED_OVER_BETWEEN = 3.0

# The gain is tracked in blocks of at least this long, and of at least this many periods.
BLOCK_S, BLOCK_PERIODS = 0.004, 1.0
# A break moves the gain by this many times its usual wander, and by 1% or more: a real
# card's gain has been seen to twitch by 0.3%.
MIN_JUMP, JUMP_OVER_WANDER, JUMP_OVER_NEAREST = 0.01, 10.0, 4.0
# The wander is taken over this many blocks, on whichever side is the calmer.
CALM_BLOCKS = 15
# With more wander than this the input is no cable, and a jump says nothing of the stream.
MAX_WANDER = 0.05
# The signal is there once the gain has reached this fraction of its usual size.
AWAKE_GAIN = 0.1


def check_player_volume(loopback: Response, points: Array) -> Finding | None:
    """A finding if the loopback's level sags among its neighbouring frequency `points`."""
    hz, db = loopback.frequency_hz[points], running_mean(loopback.db(), SMOOTHED_POINTS)[points]
    noise = np.nan_to_num(loopback.noise[points, 0] / (abs(loopback.h[points, 0]) + TINY))
    lowest, highest = db - DB_PER_NOISE * noise, db + DB_PER_NOISE * noise
    for distance in (each for each in DISTANCES if 2 * each < len(points)):
        chord = (lowest[: -2 * distance] + lowest[2 * distance :]) / 2
        sag_db = chord - highest[distance:-distance]
        if sag_db.max() > MAX_SAG_DB:
            near_hz = float(hz[distance + sag_db.argmax()])
            message = (
                f"The loopback on input {loopback.channel} bends near {hertz(near_hz)} and varies "
                f"by {np.ptp(db):.1f} dB, which a cable does not. If the player's volume moved or "
                "an equalizer is on, the curves have that too. If direct monitoring mixes another "
                "input into it, switch that off. If a filter is meant to be there, set "
                "`divide_card`."
            )
            return finding("uneven_loopback", message, loopback.channel)
    return None


class LoopbackCheck(NamedTuple):
    """The loopback's response if it is a cable's, and the finding if anything is wrong with it."""

    cable: Curve | None = None
    fault: Finding | None = None


def check_loopback(inputs: DeconvolvedInputs, alignment: Alignment) -> LoopbackCheck:
    """Check that the loopback's input is as flat and as clean as a cable."""
    channel = alignment.loopback
    if channel is None or channel not in inputs.responses:
        return LoopbackCheck()
    zero = inputs.responses[channel].peak.position
    response = plain_response(inputs.assemble((channel,), zero, Timing("peak")), n_orders=3)
    # An output that woke late says nothing of the cable under that frequency.
    points = _middle_points(response, awake_hz(inputs.segment(channel)))
    faults = [check_flatness(response, points), check_distortion(response, points)]
    if is_distorted(inputs.responses[channel].residual):
        faults.reverse()
    if fault := next(filter(None, faults), None):
        return LoopbackCheck(fault=fault)
    # An input that is measured too, as a jig's reference is, may follow its load.
    if not alignment.divide_card and channel not in (alignment.channels or ()):
        fault = check_player_volume(response, points)
    return LoopbackCheck(curve_of(response), fault)


def is_distorted(residual: Residual | None) -> bool:
    """Whether the harmonics pass a cable's limit.

    Dropouts smear into their windows too, but lie between the orders as much as at their places.
    """
    if residual is None:
        return False
    harmonics = residual.harmonics.sum(axis=1)
    between = (residual.excess * (residual.levels.delay_s < 0)).sum(axis=1)
    linear = np.minimum(residual.levels.density, residual.linear).sum(axis=1)
    least = np.maximum(LOCKED_OVER_BETWEEN * between, (MAX_THD_PERCENT / 100) ** 2 * linear)
    return bool((harmonics > least).mean() > 0.5)


def _middle_points(response: Response, from_hz: float) -> Array:
    """The measured points, without the eighth at each end where a card rolls off."""
    points = np.flatnonzero(np.isfinite(response.h[:, 0]) & (response.frequency_hz > from_hz))
    return points[len(points) // 8 : len(points) - len(points) // 8]


def check_flatness(response: Response, points: Array) -> Finding | None:
    """A finding if the loopback's magnitude, noise allowed for, is not a cable's."""
    db = response.db()
    if len(points) < 4:
        return None
    noise = np.nan_to_num(response.noise[points, 0] / (abs(response.h[points, 0]) + TINY))
    ripple_db = quantile(abs(db - running_mean(db, 9))[points] - 8.7 * noise)
    spread_db = quantile(db[points], 0.9) - quantile(db[points], 0.1)
    if ripple_db <= MAX_RIPPLE_DB and spread_db <= MAX_SPREAD_DB + 26 * quantile(noise, 0.9):
        return None
    message = (
        f"The loopback on input {response.channel} is not flat (it varies by {spread_db:.0f} dB), "
        f"as if a device were in its path. {LOOPBACK_REMEDY}"
    )
    return finding("no_loopback", message, response.channel)


def check_distortion(response: Response, points: Array) -> Finding | None:
    """A finding if the loopback's THD, noise allowed for, is not a cable's."""
    thd = np.nan_to_num(response.thd_percent - 2 * np.nan_to_num(response.thd_noise_percent))
    if len(points) < 4 or (percent := quantile(thd[points], 0.6)) <= MAX_THD_PERCENT:
        return None
    message = (
        f"The loopback on input {response.channel} is distorted ({percent:.1f}% THD). Lower that "
        "input's gain, and join the output straight to the input."
    )
    return finding("no_loopback", message, response.channel)


def check_breaks(segment: Segment, residual: Residual | None) -> list[Finding]:
    """Lost or inserted samples, as jumps in a gain that a cable keeps smooth.

    Distortion makes that gain jump by itself, so a distorted loopback can show no break.
    """
    edges = _block_edges(segment)
    if residual is None or len(edges) < 2 * CALM_BLOCKS or is_distorted(residual):
        return []
    gain = _gain_by_block(segment, edges)
    gain /= quantile(abs(gain), 0.75) + TINY
    bend = abs(np.diff(gain, 2))
    # A coupling capacitor bends the gain too, by up to the square of a block's fraction of L.
    smooth = (np.diff(edges)[1:-1] / segment.clock_hz / segment.sweep.l_s) ** 2
    least = np.maximum(MIN_JUMP + smooth, _threshold(bend))
    # The signal's first appearance is an output that wakes, and breaks nothing.
    if awake := int((abs(gain) > AWAKE_GAIN).argmax()):
        least[: awake + CALM_BLOCKS] = np.inf
    findings: list[Finding] = []
    last = -2 * CALM_BLOCKS
    for block in np.flatnonzero(bend > least).tolist():
        if block - last > CALM_BLOCKS:
            near = bend[block:][:CALM_BLOCKS]
            frame = int(edges[block + int((near >= near.max() / 3).argmax()) + 2])
            message = (
                f"Samples were lost or inserted at {segment.where(frame)}: the loopback on input "
                f"{segment.channel} jumps there. {DROPOUT_REMEDY}"
            )
            findings.append(segment.finding("dropout", frame, message))
        last = block
    return findings[:MAX_REPORTED]


def _threshold(bend: Array) -> Array:
    """What a bend must pass to stand out from the blocks on its calmer side."""
    blocks = np.lib.stride_tricks.sliding_window_view(bend, CALM_BLOCKS)
    usual = JUMP_OVER_WANDER * np.sort(blocks)[:, CALM_BLOCKS // 2]
    usual[usual > JUMP_OVER_WANDER * MAX_WANDER] = np.inf
    # A filter's roll-off sets in gradually, so the nearest blocks count by themselves too.
    before = np.maximum(usual, JUMP_OVER_NEAREST * blocks[:, -2:].max(axis=1))[:-3]
    after = np.maximum(usual, JUMP_OVER_NEAREST * blocks[:, :2].max(axis=1))[3:]
    missing = np.full(CALM_BLOCKS + 2, np.inf)
    return np.asarray(np.minimum(np.append(missing, before), np.append(after, missing)))


def _block_edges(segment: Segment) -> Array:
    """Frames that cut the sweep's steady part, below the converters' roll-off, into blocks."""
    sweep = segment.sweep
    # A coupling capacitor takes a few periods to settle after the start.
    time_s = max(
        sweep.fade_in_samples / sweep.rate_hz, 2 / sweep.f1_hz, -segment.start / segment.clock_hz
    )
    end_s = min(
        (sweep.n_samples - sweep.fade_out_samples) / sweep.rate_hz - BLOCK_S,
        sweep.time_of(0.42 * min(segment.clock_hz, sweep.rate_hz)),
        (len(segment.samples) - 1 - segment.start) / segment.clock_hz,
    )
    times = []
    while time_s < end_s:
        times.append(time_s)
        time_s += max(BLOCK_S, BLOCK_PERIODS / sweep.frequency_at(time_s))
    edges: Array = np.rint(segment.start + np.array(times) * segment.clock_hz).astype(int)
    return edges


def _gain_by_block(segment: Segment, edges: Array) -> Array:
    """The least-squares complex gain from the sweep to the input, in each block."""
    frames = np.arange(edges[0], edges[-1])
    carrier = phasor(segment.sweep.cycles_at((frames - segment.start) / segment.clock_hz))
    samples = segment.samples[edges[0] : edges[-1]]
    starts, lengths = edges[:-1] - edges[0], np.diff(edges)

    def mean(values: Array) -> Array:
        means: Array = np.add.reduceat(values, starts).astype(complex) / lengths
        return means

    # Each block's own mean is taken out, so that an offset or a slow settling does no harm.
    bias = mean(carrier)
    along = mean(samples * carrier.conj()) - mean(samples) * bias.conj()
    own, image = 1 - power(bias), (mean(carrier * carrier) - bias**2).conj()
    gain: Array = (own * along - image * along.conj()) / (own**2 - power(image) + TINY)
    return gain
