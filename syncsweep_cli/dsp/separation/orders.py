"""One order on one input: its stretch of the deconvolved response, and its band."""

import math
from dataclasses import replace
from typing import NamedTuple, TypeVar

import numpy as np

from syncsweep_cli.base import bounds
from syncsweep_cli.base.units import Sensitivity, Time
from syncsweep_cli.dsp.basics.arrays import Array, Band, excerpt
from syncsweep_cli.dsp.basics.curves import Curve
from syncsweep_cli.dsp.records.deconvolved import Deconvolved, Input
from syncsweep_cli.dsp.records.result import Microphone, Separation
from syncsweep_cli.dsp.separation.first_reflection import first_reflection_s, gate_before_s
from syncsweep_cli.dsp.separation.frequency_response import WindowedIR
from syncsweep_cli.dsp.sweep.windows import order_window
from syncsweep_cli.errors import UsageError

PerInput = TypeVar("PerInput", Microphone, Sensitivity)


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
    if settings.window != "direct" or deconvolved.inputs[column].band_hz is None:
        return settings, None
    reflection_s = first_reflection_s(deconvolved, column)
    if reflection_s is None:
        return replace(settings, window=None), None
    gate = Time(gate_before_s(deconvolved, column, reflection_s))
    return replace(settings, window=gate), reflection_s


def window_order(
    deconvolved: Deconvolved, column: int, number: int, settings: Separation
) -> Order | None:
    source, sweep, clock_hz = deconvolved.inputs[column], deconvolved.sweep, deconvolved.clock_hz
    if source.band_hz is None:
        return None
    low_hz, high_hz = source.band_hz
    if number > 1:
        # A fade changes the drive, and with it the distortion: only the steady part counts.
        # The margins are the second order's, the widest, so that THD never lacks it.
        first_s = sweep.fade_in_samples / sweep.rate_hz + sweep.dwell_s(2 * sweep.f1_hz)
        last_s = sweep.duration_s - sweep.fade_out_samples / sweep.rate_hz
        last_s -= sweep.dwell_s(2 * sweep.f2_hz)
        low_hz = number * max(low_hz, sweep.frequency_at(first_s))
        high_hz = min(number * min(high_hz, sweep.frequency_at(last_s)), clock_hz / 2)
    if low_hz >= high_hz:
        return None
    gate_s = _gate_s(deconvolved, source, settings)
    tail_s = deconvolved.tail_s if gate_s is None else deconvolved.kept_s
    window = order_window(sweep, number, source.onset_s, tail_s, gate_s)
    zero = deconvolved.zero_sample - sweep.advance_s(number) * clock_hz
    first, last = math.ceil(zero + window.start_s * clock_hz), int(zero + window.end_s * clock_hz)
    samples = excerpt(deconvolved.samples[:, column], first, max(last - first, 0) + 1)
    windowed = WindowedIR(samples, (first - zero) / clock_hz, clock_hz, window, source.arrival_s)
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
