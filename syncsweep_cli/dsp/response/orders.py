"""Each order's window and band on one input, and the gates that shorten the windows."""

import math
from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple, TypeVar

import numpy as np

from syncsweep_cli import bounds
from syncsweep_cli.dsp.numerics.arrays import (
    TINY,
    Array,
    Band,
    excerpt,
    fade_ends,
    power,
    quantile,
    ramp,
)
from syncsweep_cli.dsp.numerics.curves import Curve
from syncsweep_cli.dsp.numerics.fourier import band_means, bins_hz, fast_size, log_grid
from syncsweep_cli.dsp.records.deconvolved import Deconvolved, Input
from syncsweep_cli.dsp.records.result import Microphone, Separation
from syncsweep_cli.dsp.separate import WindowedIR, cut_order, order_window
from syncsweep_cli.dsp.stimulus.layout import Sweep, design_sweep
from syncsweep_cli.errors import UsageError
from syncsweep_cli.units import Sensitivity, Time

# Reflections are sought for this long, which is 34 m of extra path.
SEARCH_S = 0.1
# The treble has decayed soonest, so the search uses this many octaves under the device's top,
# which is where it has fallen to this fraction of its power.
OCTAVES, TOP_FRACTION = 4, 0.1
# A reflection of this size, against the direct sound, makes a ripple of 0.4 dB.
MIN_SIZE = 0.05
# It stands this far above the noise's median, and above the decay that came just before it.
OVER_NOISE, OVER_DECAY = 6.0, 1.6
# "Just before" is this fraction of the time since the arrival, and no less than one pulse's width,
# which is this many periods of the top frequency.
DECAY_FRACTION, PULSE_PERIODS = 0.3, 3.0
# What comes within this time belongs to the loudspeaker: its other drivers and its edges.
OWN_S = 0.0008
# The gate ends this fraction of the delay early, since a reflection's edge is soft.
MARGIN = 0.04

PerInput = TypeVar("PerInput", Microphone, Sensitivity)


def first_reflection_s(
    h: Array, zero_sample: float, clock_hz: float, source: Input, free_s: float = math.inf
) -> float | None:
    """The time of the first reflection's peak after time zero, or None if there is none.

    `h` holds nothing but noise for `free_s` ahead of the direct sound.
    """
    assert source.band_hz is not None
    zero, n_search = round(zero_sample + source.arrival_s * clock_hz), round(SEARCH_S * clock_hz)
    n_ahead = round(min(SEARCH_S / 2, free_s) * clock_hz)
    part = excerpt(h, zero - n_ahead, n_ahead + n_search + n_ahead // 4)
    size = fast_size(2 * len(part))
    spectrum = np.fft.rfft(fade_ends(part.astype(float), n_ahead // 4, n_ahead // 4), size)
    grid = log_grid(*source.band_hz)
    level = band_means(power(spectrum), clock_hz / size, grid / 1.2, grid * 1.2)
    top_hz = float(grid[level >= TOP_FRACTION * level.max()][-1])
    hz = bins_hz(size, clock_hz)
    # Soft slopes keep the band's own ringing from passing for a reflection.
    spectrum *= ramp(hz, top_hz / 2**OCTAVES / 4, top_hz / 4) * ramp(hz, top_hz, top_hz / 4)
    envelope = abs(np.fft.ifft(spectrum, size))[: n_ahead + n_search]
    width = max(round(PULSE_PERIODS * clock_hz / top_hz), 2)
    direct = envelope[max(n_ahead - width, 0) : n_ahead + width].max() + TINY
    least = max(
        MIN_SIZE * direct, OVER_NOISE * quantile(envelope[n_ahead // 4 : 3 * n_ahead // 4 + 1])
    )
    after = envelope[n_ahead:]
    is_peak = (after[1:-1] >= after[:-2]) & (after[1:-1] > after[2:]) & (after[1:-1] > least)
    for peak in (np.flatnonzero(is_peak) + 1).tolist():
        if peak > max(OWN_S * clock_hz, 2 * width):
            stop = peak - width
            before = after[stop - max(round(DECAY_FRACTION * peak), width) : stop]
            if after[peak] > OVER_DECAY * before.max():
                return float((zero + peak - zero_sample) / clock_hz)
    return None


def gate_before_s(source: Input, reflection_s: float) -> float:
    """Where a gate ends. The reflection sets in as far ahead of its peak as the direct sound."""
    delay_s = reflection_s - source.arrival_s
    rise_s = source.arrival_s - source.onset_s
    return reflection_s - min(rise_s + MARGIN * delay_s, delay_s / 2)


class Order(NamedTuple):
    """One order on one input, and the output frequencies over which it was measured.

    `phase_correction` is exp(j (n - 1) phi0), for a sweep with the start phase phi0.
    """

    number: int
    windowed: WindowedIR
    band_hz: Band
    corrections: tuple[Curve, ...]
    phase_correction: complex

    def correction(self, hz: Array) -> Array:
        """What the microphone, the card and a ramp of the sweep's level did to it."""
        return math.prod(
            (curve.at(hz) for curve in self.corrections), start=np.ones(len(hz), complex)
        )


def for_input(choices: tuple[PerInput, ...], channel: int) -> PerInput | None:
    """The last choice that names this input, or else the last that is for all."""
    fitting = [each for key in (None, channel) for each in choices if each.channel == key]
    return fitting[-1] if fitting else None


def corrections(deconvolved: Deconvolved, source: Input, settings: Separation) -> tuple[Curve, ...]:
    """The responses to divide out of an input: the card's and the microphone's."""
    microphone = for_input(settings.microphones, source.channel)
    return tuple(filter(None, (deconvolved.card, microphone.curve if microphone else None)))


def with_own_gate(
    deconvolved: Deconvolved, column: int, settings: Separation
) -> tuple[Separation, float | None]:
    """The settings with one input's gate in place of "direct", and its first reflection's time."""
    source = deconvolved.inputs[column]
    if settings.window != "direct" or source.band_hz is None:
        return settings, None
    source = replace(
        source, band_hz=(source.band_hz[0], min(source.band_hz[1], deconvolved.flat_hz))
    )
    h, free_s = deconvolved.samples[:, column], deconvolved.sweep.advance_s(2) / 3
    reflection_s = first_reflection_s(
        h, deconvolved.zero_sample, deconvolved.clock_hz, source, free_s
    )
    if reflection_s is None:
        return replace(settings, window=None), None
    gate = Time(gate_before_s(source, reflection_s))
    return replace(settings, window=gate), reflection_s


def window_order(
    deconvolved: Deconvolved, column: int, number: int, settings: Separation
) -> Order | None:
    source, sweep, clock_hz = deconvolved.inputs[column], deconvolved.sweep, deconvolved.clock_hz
    if source.band_hz is None:
        return None
    low_hz, high_hz = source.band_hz
    if number > 1:
        steady_hz = steady_band_hz(sweep)
        low_hz = number * max(low_hz, steady_hz[0])
        high_hz = min(number * min(high_hz, steady_hz[1]), clock_hz / 2)
    if low_hz >= high_hz:
        return None
    gate_s = _gate_s(deconvolved, source, settings)
    tail_s = deconvolved.tail_s if gate_s is None else deconvolved.kept_s
    window = order_window(sweep, number, source.onset_s, tail_s, gate_s)
    h = deconvolved.samples[:, column]
    windowed = cut_order(h, deconvolved.zero_sample, clock_hz, sweep, number, window)
    windowed = replace(windowed, arrival_s=source.arrival_s)
    phase_correction = complex(np.exp(1j * (number - 1) * sweep.phase_rad))
    curves = corrections(deconvolved, source, settings)
    if number > 1 and sweep.envelope_db:
        hz = np.geomspace(sweep.f1_hz, sweep.f2_hz, len(sweep.envelope_db))
        curves = (*curves, Curve(number * hz, sweep.drive_db(hz)))
    return Order(number, windowed, (low_hz, high_hz), curves, phase_correction)


def _gate_s(deconvolved: Deconvolved, source: Input, settings: Separation) -> float | None:
    if not isinstance(settings.window, Time):
        return None
    gate_s = settings.window.seconds(deconvolved.rate_hz)
    bounds.WINDOW.check("`window`", gate_s)
    if gate_s <= source.arrival_s + 2 / deconvolved.rate_hz:
        raise UsageError(
            f"`window` {1000 * gate_s:g} ms ends before the response on input {source.channel} "
            f"arrives, {1000 * source.arrival_s:.2f} ms after time zero. Lengthen it."
        )
    return gate_s


def steady_band_hz(sweep: Sweep) -> Band:
    """The excitation frequencies at which the harmonics are measured.

    A fade changes the drive, and with it the distortion: only the steady part counts. The margins
    are the second order's, the widest, so that THD never lacks it.
    """
    first_s = sweep.fade_in_samples / sweep.rate_hz + sweep.dwell_s(2 * sweep.f1_hz)
    last_s = sweep.duration_s - sweep.fade_out_samples / sweep.rate_hz
    return sweep.frequency_at(first_s), sweep.frequency_at(last_s - sweep.dwell_s(2 * sweep.f2_hz))


def start_that_reaches(sweep: Sweep, hz: float) -> str:
    """In words, the sweep whose harmonics are measured from a lower frequency."""
    for factor in (1, 2, 4):
        duration_s = float(f"{factor * sweep.duration_s:.2g}")
        for f1_hz in (float(f"{hz * 0.9**step:.2g}") for step in range(1, 14)):
            with suppress(UsageError):
                lower = design_sweep(f1_hz, sweep.f2_hz, duration_s, rate_hz=sweep.rate_hz)
                if steady_band_hz(lower)[0] <= hz and lower.duration_s < 1.5 * duration_s:
                    return f"`f1_hz` {f1_hz:g} and `duration_s` {duration_s:g}"
    return "a lower `f1_hz` and a longer `duration_s`"
