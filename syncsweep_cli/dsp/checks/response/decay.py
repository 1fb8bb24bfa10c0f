"""Decays that outlast their window."""

import math

import numpy as np

from syncsweep_cli.base.findings import Finding, finding
from syncsweep_cli.base.units import Cycles, Time
from syncsweep_cli.dsp.basics.arrays import TINY, Array, fade_ends, power, ramp
from syncsweep_cli.dsp.basics.fourier import bins_hz, fast_size
from syncsweep_cli.dsp.records.deconvolved import Deconvolved
from syncsweep_cli.dsp.records.result import Channel, Response, Result
from syncsweep_cli.dsp.separation.frequency_response import WindowedIR
from syncsweep_cli.dsp.separation.orders import window_order, with_own_gate
from syncsweep_cli.dsp.sweep.windows import FRACTION_AFTER, gap_s

# An order matters if it is 10 dB above its noise, and above -80 dB of the fundamental,
# in at least a quarter of its points.
OVER_NOISE, OVER_FUNDAMENTAL, MIN_FRACTION_OF_POINTS = 3.16, 1e-4, 0.25
# An order that loses a tenth of its energy reads 0.5 dB low. The advice aims at a hundredth.
MAX_LOST, ADVISED_LOST = 0.1, 0.01
# The tail is cut if the last quarter of its window holds 1% of its energy, noise apart.
MAX_LEFT_IN_TAIL = 0.01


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
