"""Runs the checks that need the separated response: noise, the arrival, the decay and the gate."""

import math

from syncsweep_cli.base.findings import Finding, finding
from syncsweep_cli.dsp.checks.response.decay import check_decay
from syncsweep_cli.dsp.checks.response.gate import check_gate
from syncsweep_cli.dsp.records.deconvolved import Deconvolved
from syncsweep_cli.dsp.records.result import Channel, Result

# Below this, noise moves the curve by a decibel.
MIN_SNR_DB = 20.0
# Sound takes time. A response this far ahead of time zero means that time zero is wrong.
EARLIEST_MS = -2.0


def check_result(deconvolved: Deconvolved, result: Result) -> list[Finding]:
    """The findings of each measured input."""
    findings = []
    for column, channel in enumerate(result.channels):
        if channel.arrival_ms is not None:
            findings += [
                *_check_snr(channel),
                *_check_arrival(channel, result.timing.reference),
                *check_decay(deconvolved, result, column),
                *(check_gate(channel) if result.separation.window == "direct" else ()),
            ]
    return findings


def _check_snr(channel: Channel) -> list[Finding]:
    if channel.snr_db is None or channel.snr_db >= MIN_SNR_DB:
        return []
    message = (
        f"Input {channel.channel} is only {channel.snr_db:.0f} dB above its noise, and a steady "
        f"curve needs {MIN_SNR_DB:.0f} dB. Raise `level_dbfs`, or gain 3 dB from each doubling of "
        "`duration_s` or `repeats`."
    )
    return [finding("low_snr", message, channel.channel)]


def _check_arrival(channel: Channel, reference: str) -> list[Finding]:
    arrival_ms, top_hz = channel.arrival_ms or 0.0, (channel.passband_hz or (0, math.inf))[1]
    if arrival_ms >= EARLIEST_MS - 1000 / top_hz or reference in ("peak", "marker"):
        return []
    message = (
        f"Input {channel.channel} responds {-arrival_ms:.1f} ms before time zero, so its phase "
        f"and delay are wrong. Check the {reference} latency."
    )
    return [finding("early_arrival", message, channel.channel)]
