"""Reads each order's response and noise floor from under its window."""

from dataclasses import replace
from functools import partial

import numpy as np

from syncsweep_cli.base.units import Cycles, Time
from syncsweep_cli.dsp.basics.arrays import TINY, Array
from syncsweep_cli.dsp.basics.fourier import bins_hz, fast_size
from syncsweep_cli.dsp.records.deconvolved import Deconvolved, Input
from syncsweep_cli.dsp.records.result import Response, Separation
from syncsweep_cli.dsp.separation.adaptive_windows import climb_down
from syncsweep_cli.dsp.separation.frequency_response import (
    Spectrum,
    WindowedIR,
    excess_density,
    noise_floor,
    spectrum_against_wire,
    spectrum_at,
)
from syncsweep_cli.dsp.separation.orders import Order
from syncsweep_cli.dsp.sweep.inverse import EDGE_WIDTH, analytic_gain, top_edge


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
        if order.number == 1:
            step_rad = np.angle(order.correction(out_hz * 1.005) / order.correction(out_hz * 0.995))
            delay_ms[points] = 1000 * (spectrum.delay_s + step_rad / (2 * np.pi * 0.01 * out_hz))
        found, floor = spectrum.h, np.full(len(out_hz), np.nan)
        length_s = np.full(len(out_hz), order.windowed.window.end_s - source.onset_s)
        if isinstance(settings.window, Cycles):
            length_s = np.minimum(length_s, settings.window.count / out_hz)
        if source.noise is not None:
            density = partial(_noise_density, deconvolved, source, order, settings.taper)
            floor = noise_floor(order.windowed, density, out_hz, spectrum, settings)
            if order.number > 1 and settings.window is None:
                found, floor, length_s = _adapted(
                    deconvolved, source, order, out_hz, found, floor, settings
                )
        correction = order.correction(out_hz)
        h[points, column] = found / correction / order.phase_correction
        noise[points, column], window_ms[points, column] = floor / abs(correction), 1000 * length_s
    return Response(source.channel, hz, h, noise, delay_ms, settings.thd_reference, window_ms)


def _spectrum(deconvolved: Deconvolved, order: Order, hz: Array, settings: Separation) -> Spectrum:
    if order.number > 1 or not isinstance(settings.window, Time | Cycles):
        return spectrum_at(
            order.windowed, hz, order.band_hz, settings, with_delay=order.number == 1
        )
    sweep, clock_hz = deconvolved.sweep, deconvolved.clock_hz
    size = fast_size(2 * len(order.windowed.samples) + 20 * clock_hz * sweep.l_s / EDGE_WIDTH)
    edge = top_edge(sweep, order.band_hz[1], bins_hz(size, clock_hz))
    return spectrum_against_wire(order.windowed, edge, hz, order.band_hz, settings)


def _noise_density(
    deconvolved: Deconvolved, source: Input, order: Order, taper: str, hz: Array
) -> Array:
    """The noise that an input had under an order's window, after that order's inverse filter."""
    assert source.noise is not None
    density: Array = source.noise.power_at(hz)
    if source.excess:
        advance_s = deconvolved.sweep.advance_s(order.number)
        density += excess_density(order.windowed, source.excess, advance_s, hz + TINY, taper)
    if order.number == 1:
        density *= deconvolved.linear_gain.power_at(hz)
    else:
        density *= analytic_gain(deconvolved.sweep, hz, deconvolved.clock_hz) ** 2
    return density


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

    def density(rung: WindowedIR) -> Array:
        if source.excess is None:
            return steady
        return np.asarray(
            steady + excess_density(rung, source.excess, advance_s, hz, settings.taper)
        )

    # A harmonic's own ringing can pass for excess noise, so only the steady noise excuses a cut.
    under_full = density(order.windowed)
    steady_floor = floor * np.sqrt(steady / (under_full + TINY))
    ladder = climb_down(order.windowed, source.onset_s, hz, plain, steady_floor, settings.taper)
    shares, readings = ladder.shares, np.vstack([h, ladder.h[1:]])
    for index, (rung, used) in enumerate(zip(ladder.rungs, shares > 0, strict=True)):
        if settings.smooth_octaves and index and used.any():
            readings[index, used] = spectrum_at(rung, hz[used], order.band_hz, settings).h
    pairs = zip(ladder.rungs, shares, strict=True)
    is_steady = np.array_equal(under_full, steady)
    densities = [steady if is_steady or not share.any() else density(rung) for rung, share in pairs]
    variances = np.array(densities) * (ladder.energies / ladder.energies[0])[:, None]
    floors = floor * np.sqrt(ladder.with_tail * variances / (under_full + TINY))
    lengths_s = np.array([rung.window.end_s - source.onset_s for rung in ladder.rungs])
    return (shares * readings).sum(axis=0), (shares * floors).sum(axis=0), lengths_s @ shares
