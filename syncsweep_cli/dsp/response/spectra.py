"""Each order's frequency response and noise floor."""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from syncsweep_cli.dsp.deconvolve import EDGE_WIDTH, analytic_gain, bottom_edge_hz, top_edge
from syncsweep_cli.dsp.noise.floor import trust_below_band
from syncsweep_cli.dsp.noise.spectrogram import PRECISION
from syncsweep_cli.dsp.numerics.arrays import TINY, Array, Band, power, ramp
from syncsweep_cli.dsp.numerics.curves import running_mean, running_minimum, smoothed
from syncsweep_cli.dsp.numerics.fourier import bins_hz, fast_size
from syncsweep_cli.dsp.records.deconvolved import Deconvolved, ExcessNoise, Input
from syncsweep_cli.dsp.records.result import Response, Separation
from syncsweep_cli.dsp.response.adaptive import BLENDED_POINTS, NARROW, select_windows
from syncsweep_cli.dsp.response.edges import EDGE_POINTS, edge_error, without_edge_ringing
from syncsweep_cli.dsp.response.orders import Order
from syncsweep_cli.dsp.separate import (
    FALL_OF_TAIL,
    Taper,
    Window,
    WindowedIR,
    frequency_response,
    order_window,
    shift,
    window_around,
)
from syncsweep_cli.units import Cycles, Time

HUM_RATE_HZ = 4000


class Spectrum(NamedTuple):
    """At each frequency: the complex response, its group delay, and the window's energy.

    `error` is what the window's slopes are seen to get wrong.
    """

    h: Array
    delay_s: Array
    energy: Array
    error: Array | float = 0.0


def spectrum_at(
    windowed: WindowedIR, hz: Array, band_hz: Band, settings: Separation, *, with_delay: bool = True
) -> Spectrum:
    """The response at the output frequencies `hz`, windowed and smoothed as asked.

    Without `with_delay` it is quicker, and its group delay means nothing.
    """
    octaves, taper, at_hz = settings.smooth_octaves, settings.taper, hz
    if isinstance(settings.window, Cycles):
        pair, energy = _by_cycles(windowed, hz, settings.window.count, taper)
        h, timed = pair.T * shift(hz, windowed.first_s)
    else:
        weights = windowed.window.weights(windowed.time_s, taper)
        energy = np.full(len(hz), weights @ weights)
        if octaves:
            # Four bins to the window's resolution, and eight to the narrowest average.
            finest = 8 * windowed.clock_hz / (hz[0] * octaves * math.log(2))
            size = fast_size(max(4 * len(weights), min(finest, 2**20)))
            at_hz, weighted = bins_hz(size, windowed.clock_hz)[1:], windowed.samples * weights
            pair = np.fft.rfft([weighted, weighted * windowed.time_s], size)[:, 1:]
            h, timed = pair * shift(at_hz, windowed.first_s)
        elif with_delay:
            h, timed = frequency_response(
                windowed, np.array([weights, weights * windowed.time_s]), hz
            )
        else:
            h = timed = frequency_response(windowed, weights, hz)
    # The transform of t h(t), against that of h(t), is the group delay without any unwrapping.
    moment, level = (timed * h.conj()).real, power(h)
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
    windowed: WindowedIR, excess: ExcessNoise, advance_s: float, hz: Array, taper: Taper
) -> Array:
    """The mean excess noise under an order's window, which lies `advance_s` ahead of the first."""
    time_s = excess.delay_s + advance_s + windowed.arrival_s
    window = windowed.window
    # A window that is shorter than a bin has that bin's noise.
    stretch_s = max(excess.step_s - (window.flat_to_s - window.flat_from_s), 0)
    window = replace(window, flat_to_s=window.flat_to_s + stretch_s, end_s=window.end_s + stretch_s)
    whole = window.weights(np.arange(window.start_s, window.end_s, excess.step_s), taper)
    in_bands = excess.density @ window.weights(time_s, taper) ** 2 / (whole @ whole + TINY)
    return np.asarray(np.interp(np.log(hz), np.log(excess.frequency_hz), in_bands))


def _by_cycles(windowed: WindowedIR, hz: Array, count: float, taper: Taper) -> tuple[Array, Array]:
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


def response_of(
    deconvolved: Deconvolved,
    source: Input,
    orders: list[Order | None],
    hz: Array,
    settings: Separation,
) -> Response:
    """One input's responses at the excitation frequencies `hz`."""
    h = np.full((len(hz), len(orders)), np.nan, complex)
    noise, window_ms = np.full((2, *h.shape), np.nan)
    delay_ms = np.full(len(hz), np.nan)
    for order in filter(None, orders):
        (low_hz, high_hz), column = order.band_hz, order.number - 1
        points = (order.number * hz > low_hz - 1e-4) & (order.number * hz < high_hz + 1e-4)
        out_hz = order.number * hz[points]
        if not len(out_hz):
            continue
        spectrum = _spectrum(deconvolved, order, out_hz, settings)
        found, floor = spectrum.h, np.full(len(out_hz), np.nan)
        length_s = np.full(len(out_hz), order.windowed.window.end_s - source.onset_s)
        if isinstance(settings.window, Cycles):
            length_s = np.minimum(length_s, settings.window.count / out_hz)
        if source.noise is not None:
            density = partial(_noise_density, deconvolved, source, order, settings.taper)
            if order.number == 1 and isinstance(settings.window, Time):
                density = partial(_density_under_gate, deconvolved, source, density, found)
            floor = noise_floor(order.windowed, density, out_hz, spectrum, settings)
            if order.number == 1 and deconvolved.usual_tail_s and settings.window in (None, "full"):
                spectrum, floor, share = _long_where_needed(
                    deconvolved, source, order, out_hz, spectrum, floor, settings
                )
                found, length_s = (
                    spectrum.h,
                    share * length_s + (1 - share) * deconvolved.usual_tail_s,
                )
            if order.number > 1 and settings.window is None:
                found, floor, length_s = _adapted(
                    deconvolved, source, order, out_hz, found, floor, settings
                )
        if order.number == 1:
            step_rad = np.angle(order.correction(out_hz * 1.005) / order.correction(out_hz * 0.995))
            delay_ms[points] = 1000 * (spectrum.delay_s + step_rad / (2 * np.pi * 0.01 * out_hz))
        correction, floor = order.correction(out_hz), np.hypot(floor, spectrum.error)
        h[points, column] = found / correction / order.phase_correction
        noise[points, column], window_ms[points, column] = floor / abs(correction), 1000 * length_s
    noise = np.hypot(noise, edge_error(deconvolved, orders, hz, h, noise))
    return Response(source.channel, hz, h, noise, delay_ms, settings.thd_reference, window_ms)


def _spectrum(deconvolved: Deconvolved, order: Order, hz: Array, settings: Separation) -> Spectrum:
    if order.number > 1 or not isinstance(settings.window, Time | Cycles):
        found = spectrum_at(
            order.windowed, hz, order.band_hz, settings, with_delay=order.number == 1
        )
        if (
            settings.window in (None, "full")
            and settings.taper == "hann"
            and not settings.smooth_octaves
        ):
            h, error = without_edge_ringing(order, deconvolved.sweep, hz, found.h)
            return found._replace(h=h, error=error)
        return found
    sweep, clock_hz = deconvolved.sweep, deconvolved.clock_hz
    size = fast_size(2 * len(order.windowed.samples) + 20 * clock_hz * sweep.l_s / EDGE_WIDTH)
    edge = top_edge(sweep, order.band_hz[1], bins_hz(size, clock_hz))
    return spectrum_against_wire(order.windowed, edge, hz, order.band_hz, settings)


def _long_where_needed(
    deconvolved: Deconvolved,
    source: Input,
    order: Order,
    hz: Array,
    long: Spectrum,
    long_floor: Array,
    settings: Separation,
) -> tuple[Spectrum, Array, Array]:
    """H1 and its floor, under the long window only where that holds more than noise; and its share.

    The decay may outlast even the take, so what the long window's last part adds counts as error.
    """

    def under(window: Window) -> tuple[Spectrum, Array, Array]:
        """The response, its floor, and the power that it lacks beyond noise and rounding."""
        short = order._replace(windowed=replace(order.windowed, window=window))
        spectrum = _spectrum(deconvolved, short, hz, settings)
        density = partial(_noise_density, deconvolved, source, short, settings.taper)
        floor = noise_floor(short.windowed, density, hz, spectrum, settings)
        chance = NARROW * abs(power(long_floor) - power(floor)) + PRECISION * power(long.h).max()
        return spectrum, floor, np.maximum(power(long.h - spectrum.h) - chance, 0)

    usual_s, whole = deconvolved.usual_tail_s or 0, order.windowed.window
    usual, usual_floor, lacking = under(order_window(deconvolved.sweep, 1, source.onset_s, usual_s))
    # A mean of maxima leaves no step in the curve, and is whole wherever it is needed.
    share = running_mean(1 - running_minimum((lacking == 0) * 1.0, BLENDED_POINTS), BLENDED_POINTS)
    # Where the decay has ended in time, the window's falling slope holds nothing.
    unsettled = under(replace(whole, end_s=(3 * whole.flat_to_s + whole.end_s) / 4))[2]
    long_floor = np.sqrt(power(long_floor) + unsettled)
    blended = Spectrum(
        *(share * one + (1 - share) * other for one, other in zip(long, usual, strict=True))
    )
    return blended, share * long_floor + (1 - share) * usual_floor, share


def _noise_density(
    deconvolved: Deconvolved, source: Input, order: Order, taper: Taper, hz: Array
) -> Array:
    """The noise that an input had under an order's window, after that order's inverse filter."""
    assert source.noise is not None
    density: Array = source.noise.power_at(hz)
    if source.excess:
        advance_s = deconvolved.sweep.advance_s(order.number)
        density += excess_density(order.windowed, source.excess, advance_s, hz + TINY, taper)
    if order.number == 1:
        density *= deconvolved.linear_gain.power_at(np.maximum(hz, deconvolved.sweep.f1_hz))
    else:
        density *= analytic_gain(deconvolved.sweep, hz, deconvolved.clock_hz) ** 2
    return density


def _density_under_gate(
    deconvolved: Deconvolved,
    source: Input,
    in_band: Callable[[Array], Array],
    h: Array,
    hz: Array,
) -> Array:
    """H1's noise, and the error below the sweep's band, which a short gate spreads into the band.

    That error is the rumble that was let through, and the response that was held back with the
    rest of it. The response there is taken to be as strong as at the foot of `h`.
    """
    assert source.noise is not None
    f1_hz, clock_hz = deconvolved.sweep.f1_hz, deconvolved.clock_hz
    rumble = source.noise.power_at(hz) * deconvolved.linear_gain.power_at(hz)
    trust = trust_below_band(power(h).max(), rumble, clock_hz)
    doubt = (1 - trust) * ramp(hz, f1_hz, bottom_edge_hz(deconvolved.sweep, f1_hz))
    # Unlike noise, what is held back adds up in phase over its 2 f1 of bandwidth.
    held_back = power(h[:EDGE_POINTS]).max() * 2 * f1_hz / clock_hz
    return np.where(hz < f1_hz, rumble * (1 - doubt) ** 2 + held_back * doubt**2, in_band(hz))


def _adapted(
    deconvolved: Deconvolved,
    source: Input,
    order: Order,
    hz: Array,
    h: Array,
    floor: Array,
    settings: Separation,
) -> tuple[Array, Array, Array]:
    """A harmonic's response, floor and window's length, given the first two under the full one."""
    assert source.noise is not None
    plain = h
    if settings.smooth_octaves:
        plain = spectrum_at(
            order.windowed, hz, order.band_hz, replace(settings, smooth_octaves=None)
        ).h
    steady, advance_s = source.noise.power_at(hz), deconvolved.sweep.advance_s(order.number)

    def density(candidate: WindowedIR) -> Array:
        if source.excess is None:
            return steady
        return np.asarray(
            steady + excess_density(candidate, source.excess, advance_s, hz, settings.taper)
        )

    # A harmonic's own ringing can pass for excess noise, so only the steady noise excuses a cut.
    under_full = density(order.windowed)
    steady_floor = floor * np.sqrt(steady / (under_full + TINY))
    selection = select_windows(
        order.windowed, source.onset_s, hz, plain, steady_floor, settings.taper
    )
    shares, readings = selection.shares, np.vstack([h, selection.h[1:]])
    for index, (candidate, used) in enumerate(zip(selection.candidates, shares > 0, strict=True)):
        if settings.smooth_octaves and index and used.any():
            readings[index, used] = spectrum_at(candidate, hz[used], order.band_hz, settings).h
    pairs = zip(selection.candidates, shares, strict=True)
    is_steady = np.array_equal(under_full, steady)
    densities = [
        steady if is_steady or not share.any() else density(candidate) for candidate, share in pairs
    ]
    variances = np.array(densities) * (selection.energies / selection.energies[0])[:, None]
    floors = floor * np.sqrt(selection.with_tail * variances / (under_full + TINY))
    lengths_s = np.array(
        [candidate.window.end_s - source.onset_s for candidate in selection.candidates]
    )
    return (shares * readings).sum(axis=0), (shares * floors).sum(axis=0), lengths_s @ shares
