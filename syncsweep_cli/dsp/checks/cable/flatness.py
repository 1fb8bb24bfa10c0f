"""Whether the loopback is as flat and as clean as a cable."""

from typing import NamedTuple

import numpy as np

from syncsweep_cli.base.findings import Finding, finding
from syncsweep_cli.dsp.basics.arrays import TINY, Array, quantile
from syncsweep_cli.dsp.basics.curves import Curve
from syncsweep_cli.dsp.basics.smoothing import running_mean
from syncsweep_cli.dsp.checks.cable.player_volume import check_player_volume
from syncsweep_cli.dsp.checks.recording.lost_start import awake_hz
from syncsweep_cli.dsp.deconvolution.all_inputs import DeconvolvedInputs
from syncsweep_cli.dsp.deconvolution.residual import Residual
from syncsweep_cli.dsp.records.alignment import Alignment
from syncsweep_cli.dsp.records.calibration import curve_of
from syncsweep_cli.dsp.records.deconvolved import Timing
from syncsweep_cli.dsp.records.result import Response
from syncsweep_cli.dsp.separation.all_orders import plain_response

# The poorest sound card stays under 0.1% THD and has no ripple; a room has several decibels.
MAX_THD_PERCENT, MAX_RIPPLE_DB = 1.0, 0.3
# Over the middle of the band, a cable's gain varies by far less than this.
MAX_SPREAD_DB = 6.0
# Distortion is this much stronger at the places of the orders than between them.
LOCKED_OVER_BETWEEN = 3.0
LOOPBACK_REMEDY = "Check the cable and the channel given to `loopback`."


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
