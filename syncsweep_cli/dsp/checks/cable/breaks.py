"""Lost or inserted samples, as a loopback shows them."""

import numpy as np

from syncsweep_cli.base.findings import Finding
from syncsweep_cli.dsp.basics.arrays import TINY, Array, phasor, power, quantile
from syncsweep_cli.dsp.checks.cable.flatness import is_distorted
from syncsweep_cli.dsp.checks.recording.zeros import DROPOUT_REMEDY, MAX_REPORTED
from syncsweep_cli.dsp.deconvolution.residual import Residual
from syncsweep_cli.dsp.records.segment import Segment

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
