"""Reads the frequency response of one order's stretch of the deconvolved response."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from syncsweep_cli.base.units import Cycles
from syncsweep_cli.dsp.basics.arrays import TINY, Array, Band, power
from syncsweep_cli.dsp.basics.fourier import bins_hz, fast_size, transform_at
from syncsweep_cli.dsp.basics.smoothing import smoothed
from syncsweep_cli.dsp.records.deconvolved import ExcessNoise
from syncsweep_cli.dsp.records.result import Separation
from syncsweep_cli.dsp.sweep.windows import FALL_OF_TAIL, Window, window_around

HUM_RATE_HZ = 4000


@dataclass(frozen=True, eq=False)
class WindowedIR:
    """The 1-D samples under a window, not yet weighted. Times count from the order's zero."""

    samples: Array
    first_s: float
    clock_hz: float
    window: Window
    arrival_s: float

    @cached_property
    def time_s(self) -> Array:
        return self.first_s + np.arange(len(self.samples)) / self.clock_hz


class Spectrum(NamedTuple):
    """At each frequency: the complex response, its group delay, and the window's energy."""

    h: Array
    delay_s: Array
    energy: Array


def spectrum_at(
    windowed: WindowedIR, hz: Array, band_hz: Band, settings: Separation, *, with_delay: bool = True
) -> Spectrum:
    """The response at the output frequencies `hz`, windowed and smoothed as asked.

    Without `with_delay` it takes half the time, and its group delay means nothing.

    Multiplying by exp(-j w `first_s`) is the paper's fractional shift, for the part of a sample
    that L ln(n), equation (52), leaves over.
    """
    octaves = settings.smooth_octaves
    if isinstance(settings.window, Cycles):
        at_hz, (pair, energy) = hz, _by_cycles(windowed, hz, settings.window.count, settings.taper)
    else:
        weights = windowed.window.weights(windowed.time_s, settings.taper)
        weighted = windowed.samples * weights
        columns = np.column_stack(
            [weighted, weighted * windowed.time_s] if with_delay else [weighted]
        )
        energy = np.full(len(hz), weights @ weights)
        if octaves:
            # Four bins to the window's resolution, and eight to the narrowest average.
            finest = 8 * windowed.clock_hz / (hz[0] * octaves * math.log(2))
            size = fast_size(max(4 * len(columns), min(finest, 2**20)))
            at_hz, pair = (
                bins_hz(size, windowed.clock_hz)[1:],
                np.fft.rfft(columns, size, axis=0)[1:],
            )
        else:
            at_hz, pair = hz, transform_at(columns, hz / windowed.clock_hz)
    h = pair[:, 0] * np.exp(-2j * np.pi * at_hz * windowed.first_s)
    # The transform of t h(t), against that of h(t), is the group delay without any unwrapping.
    moment, level = (pair[:, -1] * pair[:, 0].conj()).real, power(h)
    if octaves:
        # Power is averaged for the magnitude; the phase is that of the complex mean, taken
        # with the arrival's delay out of the way.
        still = h * np.exp(2j * np.pi * at_hz * windowed.arrival_s)
        means = smoothed(at_hz, np.column_stack([still, moment, level]), hz, octaves, band_hz)
        moment, level = means[:, 1].real, means[:, 2].real
        h = np.sqrt(level) * np.exp(
            1j * (np.angle(means[:, 0]) - 2 * np.pi * hz * windowed.arrival_s)
        )
    return Spectrum(h, moment / (level + TINY), energy)


def noise_floor(
    windowed: WindowedIR,
    density: Callable[[Array], Array],
    hz: Array,
    spectrum: Spectrum,
    settings: Separation,
) -> Array:
    """The rms size of a reading of noise alone: its density times the window's energy.

    A window also spreads hum and rumble to the frequencies around them. That is a convolution
    with its spectrum, done at a lower rate where the window is long, since hum is low.
    """
    floor = density(hz) * spectrum.energy
    if not isinstance(settings.window, Cycles):
        step = max(min(len(windowed.samples) // 2048, int(windowed.clock_hz / HUM_RATE_HZ)), 1)
        weights = windowed.window.weights(windowed.time_s[::step], settings.taper)
        size = fast_size(max(2 * len(weights), windowed.clock_hz / step / 2))
        bins = bins_hz(size, windowed.clock_hz / step)
        lags = np.fft.irfft(density(bins)) * np.fft.irfft(power(np.fft.rfft(weights, size)))
        spread = step * np.fft.rfft(lags).real
        low = hz < 0.8 * bins[-1]
        floor[low] = np.maximum(np.interp(hz[low], bins, spread), floor[low] / 100)
    return np.asarray(np.sqrt(floor))


def excess_density(
    windowed: WindowedIR, excess: ExcessNoise, advance_s: float, hz: Array, taper: str
) -> Array:
    """The mean excess noise under an order's window, which lies `advance_s` ahead of the first."""
    time_s = excess.delay_s + advance_s + windowed.arrival_s
    window = windowed.window
    # A window that is shorter than a cell has that cell's noise.
    stretch_s = max(excess.step_s - (window.flat_to_s - window.flat_from_s), 0)
    window = replace(window, flat_to_s=window.flat_to_s + stretch_s, end_s=window.end_s + stretch_s)
    whole = window.weights(np.arange(window.start_s, window.end_s, excess.step_s), taper)
    in_bands = excess.density @ window.weights(time_s, taper) ** 2 / (whole @ whole + TINY)
    return np.asarray(np.interp(np.log(hz), np.log(excess.frequency_hz), in_bands))


def _by_cycles(windowed: WindowedIR, hz: Array, count: float, taper: str) -> tuple[Array, Array]:
    """Transforms of h and t h under a window of `count` periods each side of the arrival."""
    time_s = windowed.time_s
    outer = windowed.window.weights(time_s, taper)
    pair, energy = np.empty((len(hz), 2), complex), np.empty(len(hz))
    for row, frequency_hz in enumerate(hz):
        window = window_around(
            windowed.arrival_s, count / frequency_hz, count / frequency_hz, FALL_OF_TAIL
        )
        first, stop = np.searchsorted(time_s, (window.start_s, window.end_s))
        weights = np.minimum(window.weights(time_s[first:stop], taper), outer[first:stop])
        rotated = np.exp(-2j * np.pi * frequency_hz / windowed.clock_hz * np.arange(first, stop))
        rotated *= windowed.samples[first:stop] * weights
        pair[row], energy[row] = (rotated.sum(), rotated @ time_s[first:stop]), weights @ weights
    return pair, energy


def spectrum_against_wire(
    windowed: WindowedIR, edge: Array, hz: Array, band_hz: Band, settings: Separation
) -> Spectrum:
    """`spectrum_at`, relative to a wire that is band-limited by the `rfft` bins `edge`.

    A short window spreads the band's top edge down into the band. It does so for a wire just
    the same, so dividing by the wire's reading takes the droop out.
    """
    size = 2 * (len(edge) - 1)
    late = np.exp(
        -2j * np.pi * bins_hz(size, windowed.clock_hz) * (windowed.arrival_s - windowed.first_s)
    )
    wire = replace(windowed, samples=np.fft.irfft(edge * late)[: len(windowed.samples)])
    found, ideal = (spectrum_at(each, hz, band_hz, settings) for each in (windowed, wire))
    droop = ideal.h * np.exp(2j * np.pi * hz * windowed.arrival_s)
    return Spectrum(
        found.h / droop, found.delay_s - ideal.delay_s + windowed.arrival_s, found.energy
    )
