"""Whether the loopback holds a clean, unbroken copy of the sweep."""

from typing import NamedTuple

import numpy as np

from syncsweep_cli.base.findings import Finding
from syncsweep_cli.dsp.basics.arrays import TINY, Array, phasor, power, quantile
from syncsweep_cli.dsp.basics.curves import Curve
from syncsweep_cli.dsp.basics.smoothing import running_mean
from syncsweep_cli.dsp.checks.player_volume import check_player_volume
from syncsweep_cli.dsp.checks.zeros import DROPOUT_REMEDY, MAX_REPORTED
from syncsweep_cli.dsp.deconvolution.all_inputs import DeconvolvedInputs
from syncsweep_cli.dsp.deconvolution.residual import Residual
from syncsweep_cli.dsp.records.alignment import Alignment
from syncsweep_cli.dsp.records.calibration import curve_of
from syncsweep_cli.dsp.records.deconvolved import Timing
from syncsweep_cli.dsp.records.result import Response
from syncsweep_cli.dsp.records.segment import Segment
from syncsweep_cli.dsp.separation.separate import plain_response

# The poorest sound card stays under 0.1% THD and has no ripple; a room has several decibels.
MAX_THD_PERCENT, MAX_RIPPLE_DB = 1.0, 0.3
# Over the middle of the band, a cable's gain varies by far less than this.
MAX_SPREAD_DB = 6.0
# The gain is tracked in blocks of at least this long, and of at least this many periods.
BLOCK_S, BLOCK_PERIODS = 0.004, 1.0
# A break moves the gain by this many times its usual wander, and by 1% or more: a real
# card's gain has been seen to twitch by 0.3%.
MIN_JUMP, JUMP_OVER_WANDER, JUMP_OVER_NEAREST = 0.01, 10.0, 4.0
# The wander is taken over this many blocks, on whichever side is the calmer.
CALM_BLOCKS = 15
# With more wander than this the input is no cable, and a jump says nothing of the stream.
MAX_WANDER = 0.05
# Distortion is this much stronger at the places of the orders than between them.
LOCKED_OVER_BETWEEN = 3.0
LOOPBACK_REMEDY = "Check the cable and the channel given to `loopback`."


class LoopbackCheck(NamedTuple):
    """The loopback's response if it is a cable's, and the finding if anything is wrong with it."""

    cable: Curve | None = None
    fault: Finding | None = None
    is_distorted: bool = False

    def added_to(self, findings: list[Finding]) -> list[Finding]:
        """Add the fault, unless dropouts or a lost start explain it.

        Distortion makes a loopback's gain jump too, which is then no dropout.
        """
        if self.fault is None:
            return findings
        jumps = [
            f
            for f in findings
            if f.channel == self.fault.channel and f.code in ("dropout", "lost_start")
        ]
        if self.is_distorted:
            return [*(each for each in findings if each not in jumps), self.fault]
        return findings if jumps else [*findings, self.fault]


def check_loopback(inputs: DeconvolvedInputs, alignment: Alignment) -> LoopbackCheck:
    """Check that the loopback's input is as flat and as clean as a cable."""
    channel = alignment.loopback
    if channel is None or channel not in inputs.responses:
        return LoopbackCheck()
    zero = inputs.responses[channel].peak.position
    response = plain_response(inputs.assemble((channel,), zero, Timing("peak")), n_orders=3)
    # Dropouts smear into the harmonics' windows too, but they are not there in every band.
    if (fault := check_distortion(response)) and _is_locked(inputs.responses[channel].residual):
        return LoopbackCheck(fault=fault, is_distorted=True)
    if fault := check_flatness(response) or fault:
        return LoopbackCheck(fault=fault)
    # An input that is measured too, as a jig's reference is, may follow its load.
    if not alignment.divide_card and channel not in (alignment.channels or ()):
        fault = check_player_volume(response, _middle_points(response))
    return LoopbackCheck(curve_of(response), fault)


def _is_locked(residual: Residual | None) -> bool:
    """Whether, in most bands, more lies at the places of the orders than between them."""
    if residual is None:
        return True
    between = (residual.excess * (residual.levels.delay_s < 0)).sum(axis=1)
    return bool((residual.harmonics.sum(axis=1) > LOCKED_OVER_BETWEEN * between).mean() > 0.5)


def _middle_points(response: Response) -> Array:
    """The measured points, without the eighth at each end where a card rolls off."""
    points = np.flatnonzero(np.isfinite(response.h[:, 0]))
    return points[len(points) // 8 : len(points) - len(points) // 8]


def check_flatness(response: Response) -> Finding | None:
    """A finding if the loopback's magnitude, noise allowed for, is not a cable's."""
    points, db = _middle_points(response), response.db()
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
    return Finding("no_loopback", "error", message, response.channel)


def check_distortion(response: Response) -> Finding | None:
    """A finding if the loopback's THD, noise allowed for, is not a cable's."""
    points = _middle_points(response)
    thd = np.nan_to_num(response.thd_percent - 2 * np.nan_to_num(response.thd_noise_percent))
    if len(points) < 4 or (percent := quantile(thd[points], 0.6)) <= MAX_THD_PERCENT:
        return None
    message = (
        f"The loopback on input {response.channel} is distorted ({percent:.1f}% THD). Lower that "
        "input's gain, and join the output straight to the input."
    )
    return Finding("no_loopback", "error", message, response.channel)


def check_breaks(segment: Segment) -> list[Finding]:
    """Lost or inserted samples, as jumps in a gain that a cable keeps smooth."""
    edges = _block_edges(segment)
    if segment.sweep.kind == "other" or len(edges) < 2 * CALM_BLOCKS:
        return []
    gain = _gain_by_block(segment, edges)
    gain /= quantile(abs(gain), 0.75) + TINY
    bend = abs(np.diff(gain, 2))
    # A coupling capacitor bends the gain too, by up to the square of a block's fraction of L.
    smooth = (np.diff(edges)[1:-1] / segment.clock_hz / segment.sweep.l_s) ** 2
    least = np.maximum(MIN_JUMP + smooth, _threshold(bend))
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
            findings.append(segment.finding("dropout", "error", frame, message))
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
