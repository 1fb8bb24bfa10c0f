"""Whether the loopback is as flat and as clean as a cable."""

from typing import NamedTuple

import numpy as np

from syncsweep_cli.base.findings import Finding
from syncsweep_cli.dsp.basics.arrays import TINY, Array, quantile
from syncsweep_cli.dsp.basics.curves import Curve
from syncsweep_cli.dsp.basics.smoothing import running_mean
from syncsweep_cli.dsp.checks.cable.player_volume import check_player_volume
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
