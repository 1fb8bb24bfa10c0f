"""Checks of the separated response: its noise, its arrival, its decay and its gate."""

import math

import numpy as np

from syncsweep_cli.dsp.numerics.arrays import TINY, Array, fade_ends, power, ramp
from syncsweep_cli.dsp.numerics.fourier import bins_hz, fast_size
from syncsweep_cli.dsp.records.deconvolved import Deconvolved
from syncsweep_cli.dsp.records.result import Channel, Response, Result
from syncsweep_cli.dsp.response.orders import window_order, with_own_gate
from syncsweep_cli.dsp.separate import FRACTION_AFTER, WindowedIR, gap_s
from syncsweep_cli.findings import Finding, finding
from syncsweep_cli.units import Cycles, Time, hertz

# An order matters if it is 10 dB above its noise, and above -80 dB of the fundamental,
# in at least a quarter of its points.
OVER_NOISE, OVER_FUNDAMENTAL, MIN_FRACTION_OF_POINTS = 3.16, 1e-4, 0.25
# An order that loses a tenth of its energy reads 0.5 dB low. The advice aims at a hundredth.
MAX_LOST, ADVISED_LOST = 0.1, 0.01
# The tail is cut if the last quarter of its window holds 1% of its energy, noise apart.
MAX_LEFT_IN_TAIL = 0.01

# A reflection sooner than this leaves a curve that holds only above about 550 Hz.
MIN_DELAY_MS = 2.0
SOUND_M_PER_MS = 0.343

# Below this, noise moves the curve by a decibel.
MIN_SNR_DB = 20.0
# Sound takes time. A response this far ahead of time zero means that time zero is wrong.
EARLIEST_MS = -2.0


def check_decay(deconvolved: Deconvolved, result: Result, column: int) -> list[Finding]:
    """Report a linear response that outlasts its window, and harmonics that overlap."""
    settings, channel, response = (
        result.separation,
        result.channels[column],
        result.responses[column],
    )
    settings = with_own_gate(deconvolved, column, settings)[0]
    order_1 = window_order(deconvolved, column, 1, settings)
    # A window of a few cycles cuts the decay on purpose.
    if order_1 is None or isinstance(settings.window, Cycles):
        return []
    linear, automatic = order_1.windowed, not isinstance(settings.window, Time)
    sweep, number = deconvolved.sweep, channel.channel
    time_s, left, late_fraction = _energy_left(linear, channel)
    findings = []
    asked_s = (
        settings.window.seconds(deconvolved.rate_hz) if isinstance(settings.window, Time) else 0
    )
    if asked_s > linear.window.end_s + 1 / deconvolved.rate_hz:
        message = (
            f"The window on input {number} ends at {linear.window.end_s:.2f} s and not "
            f"{asked_s:g} s, because no more of the response was kept: its decay had met the "
            f"noise, or the recording had ended. Shorten `window`, or record for longer with "
            f"`tail_s`."
        )
        findings.append(finding("short_window", message, number))
    if automatic and late_fraction > MAX_LEFT_IN_TAIL + _noise_fraction(response):
        message = (
            f"Input {number} still decays {time_s[-1]:.1f} s after its arrival, where the window "
            "ends. Record for longer after the sweep; a live take does so with a longer `tail_s`."
        )
        findings.append(finding("truncated", message, number))
    orders = [n for n in range(2, response.h.shape[1] + 1) if _matters(response, n)]
    for order in orders:
        room_s = FRACTION_AFTER * gap_s(sweep, order)
        if room_s < time_s[-1] and (lost := float(np.interp(room_s, time_s, left))) > MAX_LOST:
            needed_s = float(time_s[int(((left < ADVISED_LOST) & (time_s > 0)).argmax()) or -1])
            duration_s = sweep.duration_s * needed_s / (FRACTION_AFTER * gap_s(sweep, orders[-1]))
            message = (
                f"On input {number}, {lost:.0%} of H{order}'s decay lies past its window of "
                f"{1000 * room_s:.0f} ms and runs into H{order - 1}'s. "
                f"Use `duration_s` {math.ceil(duration_s)}, or fewer `harmonics`."
            )
            return [*findings, finding("overlap", message, number)]
    return findings


def _matters(response: Response, order: int) -> bool:
    size = abs(response.h[:, order - 1])
    least = np.fmax(
        OVER_NOISE * response.noise[:, order - 1], OVER_FUNDAMENTAL * abs(response.h[:, 0])
    )
    return bool((size > least).sum() > MIN_FRACTION_OF_POINTS * np.isfinite(size).sum())


def _noise_fraction(response: Response) -> float:
    """The fraction of H1's energy that noise could account for."""
    return float(
        np.nansum(power(response.noise[:, 0])) / (np.nansum(power(response.h[:, 0])) + TINY)
    )


def _energy_left(linear: WindowedIR, channel: Channel) -> tuple[Array, Array, float]:
    """Schroeder's integral of the passband, with equal weight to each octave.

    Returns times from the arrival, the fraction of the energy that comes after each, and the
    share that the window's last quarter holds. Noise and aliases are no decay: they are there
    before the arrival too, and that level is taken off.
    """
    low_hz, high_hz = channel.passband_hz or (1.0, linear.clock_hz / 2)
    # The passband's lowest octave is left out: a band edge there would ring like a decay.
    low_hz = min(2 * low_hz, high_hz / 2)
    size = fast_size(len(linear.samples))
    hz = bins_hz(size, linear.clock_hz)
    weights = (
        ramp(hz, low_hz / 2, low_hz) * ramp(hz, high_hz, high_hz / 2) / np.sqrt(hz + low_hz / 4)
    )
    time_s = linear.time_s - linear.arrival_s
    n_fade = int((time_s < 0).sum()) // 4
    faded = fade_ends(linear.samples.copy(), n_fade, n_fade)
    energy = np.fft.irfft(np.fft.rfft(faded, size) * weights, size)[: len(faded)] ** 2
    last = time_s > 0.75 * time_s[-1]
    ahead, late = float(energy[n_fade : 2 * n_fade + 1].mean()), float(energy[last].mean())
    left = np.cumsum((energy - max(ahead, late))[::-1])[::-1]
    total = max(float(left[2 * n_fade]), float(energy.sum()) / 4, TINY)
    return time_s, left / total, (late - 2 * ahead) * float(last.sum()) / total


def check_gate(channel: Channel) -> list[Finding]:
    """The findings of an input that was measured with the window "direct"."""
    if channel.reflection_ms is None:
        message = (
            f"Input {channel.channel} has no distinct reflection, so no gate was used. In a room, "
            "look at the energy-time plot and give `window` a time."
        )
        return [finding("no_reflection", message, channel.channel)]
    delay_ms = channel.reflection_ms - (channel.arrival_ms or 0)
    if delay_ms >= MIN_DELAY_MS:
        return []
    message = (
        f"On input {channel.channel} a reflection follows the direct sound after only "
        f"{delay_ms:.1f} ms, or {SOUND_M_PER_MS * delay_ms:.2f} m more of path, so the curves "
        f"hold only from {hertz(channel.valid_from_hz or 0)}. Move the microphone and the "
        "loudspeaker away from the nearest surface."
    )
    return [finding("early_reflection", message, channel.channel)]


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
