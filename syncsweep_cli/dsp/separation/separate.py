"""Cuts the deconvolved response into one impulse response and frequency response per order."""

import math
from dataclasses import replace
from functools import partial

import numpy as np

from syncsweep_cli.base.units import Cycles, Time
from syncsweep_cli.dsp.basics.arrays import TINY, Array, decibels
from syncsweep_cli.dsp.basics.fourier import bins_hz, fast_size, log_grid
from syncsweep_cli.dsp.basics.second_core import alongside
from syncsweep_cli.dsp.records.deconvolved import Deconvolved, Input
from syncsweep_cli.dsp.records.result import Channel, Response, Result, Separation
from syncsweep_cli.dsp.separation import metrics
from syncsweep_cli.dsp.separation.adaptive_windows import climb_down
from syncsweep_cli.dsp.separation.buzz_levels import buzz_at
from syncsweep_cli.dsp.separation.frequency_response import (
    WindowedIR,
    excess_density,
    noise_floor,
    spectrum_against_wire,
    spectrum_at,
)
from syncsweep_cli.dsp.separation.impulse_response import ChannelIR, channel_ir, stacked
from syncsweep_cli.dsp.separation.orders import Order, for_input, window_order, with_own_gate
from syncsweep_cli.dsp.sweep.inverse import EDGE_WIDTH, analytic_gain, top_edge

# The unit of absolute levels for each kind of sensitivity, and the rms value of its 0 dB.
LEVEL_UNITS = {"Pa": ("dB SPL", 20e-6), "V": ("dBV", 1.0), "A": ("dB re 1 A", 1.0)}


def separate_orders(deconvolved: Deconvolved, settings: Separation) -> Result:
    """H1 to HN of every input, with the findings that the deconvolved response already has."""
    sweep = deconvolved.sweep
    n_orders = 1 if sweep.kind == "other" else settings.harmonics
    hz = log_grid(sweep.f1_hz, sweep.f2_hz)
    responses, channels = [], []
    irs: list[list[ChannelIR | None]] = [[] for _ in range(n_orders)]
    for column, source in enumerate(deconvolved.inputs):
        own, reflection_s = with_own_gate(deconvolved, column, settings)
        orders = [window_order(deconvolved, column, n + 1, own) for n in range(n_orders)]
        cut = alongside(
            partial(_impulse_responses, deconvolved, orders, own), len(deconvolved.samples)
        )
        response = _response(deconvolved, source, orders, hz, own)
        channel = _channel(deconvolved, source, response, orders[0], own)
        if reflection_s is not None:
            channel = replace(channel, reflection_ms=round(1000 * reflection_s, 4))
        if source.buzz:
            response = replace(response, buzz=buzz_at(deconvolved, source, hz, own))
        for row, ir in zip(irs, cut(), strict=True):
            row.append(ir)
        responses.append(response)
        channels.append(channel)
    return Result(
        rate_hz=deconvolved.rate_hz,
        sweep=sweep,
        timing=deconvolved.timing,
        separation=settings,
        channels=tuple(channels),
        responses=tuple(responses),
        impulse_responses=tuple(stacked(n + 1, row) for n, row in enumerate(irs)),
        findings=deconvolved.findings,
        origin=deconvolved.origin,
        buzz_above=deconvolved.buzz_above,
    )


def _impulse_responses(
    deconvolved: Deconvolved, orders: list[Order | None], settings: Separation
) -> list[ChannelIR | None]:
    return [channel_ir(deconvolved, order, settings) if order else None for order in orders]


def plain_response(deconvolved: Deconvolved, n_orders: int) -> Response:
    """The first input's responses under the full windows, and nothing else."""
    sweep, settings = deconvolved.sweep, Separation(window="full")
    n_orders = 1 if sweep.kind == "other" else n_orders
    orders = [window_order(deconvolved, 0, n + 1, settings) for n in range(n_orders)]
    hz = log_grid(sweep.f1_hz, sweep.f2_hz)
    return _response(deconvolved, deconvolved.inputs[0], orders, hz, settings)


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


def _response(
    deconvolved: Deconvolved,
    source: Input,
    orders: list[Order | None],
    hz: Array,
    settings: Separation,
) -> Response:
    sweep, clock_hz = deconvolved.sweep, deconvolved.clock_hz
    h = np.full((len(hz), len(orders)), np.nan, complex)
    noise, window_ms = np.full((2, *h.shape), np.nan)
    delay_ms = np.full(len(hz), np.nan)
    for order in filter(None, orders):
        low_hz, high_hz = order.band_hz
        points = (order.number * hz > low_hz - 1e-4) & (order.number * hz < high_hz + 1e-4)
        out_hz = order.number * hz[points]
        if not len(out_hz):
            continue
        if order.number == 1 and isinstance(settings.window, Time | Cycles):
            size = fast_size(
                2 * len(order.windowed.samples) + 20 * clock_hz * sweep.l_s / EDGE_WIDTH
            )
            edge = top_edge(sweep, high_hz, bins_hz(size, clock_hz))
            spectrum = spectrum_against_wire(order.windowed, edge, out_hz, order.band_hz, settings)
        else:
            spectrum = spectrum_at(
                order.windowed, out_hz, order.band_hz, settings, with_delay=order.number == 1
            )
        correction = order.correction(out_hz)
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
        h[points, order.number - 1] = found / correction / order.phase_correction
        noise[points, order.number - 1] = floor / abs(correction)
        window_ms[points, order.number - 1] = 1000 * length_s
    return Response(source.channel, hz, h, noise, delay_ms, settings.thd_reference, window_ms)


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
    steady_floor = floor * np.sqrt(steady / (density(order.windowed) + TINY))
    ladder = climb_down(order.windowed, source.onset_s, hz, plain, steady_floor, settings.taper)
    shares, readings = ladder.shares, np.vstack([h, ladder.h[1:]])
    for index, (rung, used) in enumerate(zip(ladder.rungs, shares > 0, strict=True)):
        if settings.smooth_octaves and index and used.any():
            readings[index, used] = spectrum_at(rung, hz[used], order.band_hz, settings).h
    variances = np.array([density(rung) for rung in ladder.rungs]) * ladder.energies[:, None]
    floors = floor * np.sqrt(ladder.with_tail * variances / (variances[0] + TINY))
    lengths_s = np.array([rung.window.end_s - source.onset_s for rung in ladder.rungs])
    return (shares * readings).sum(axis=0), (shares * floors).sum(axis=0), lengths_s @ shares


def _channel(
    deconvolved: Deconvolved,
    source: Input,
    response: Response,
    linear: Order | None,
    settings: Separation,
) -> Channel:
    if linear is None:
        return Channel(source.channel, peak_dbfs=source.peak_dbfs)
    valid_from_hz = offset_db = unit = None
    if isinstance(settings.window, Time):
        valid_from_hz = round(1 / (linear.windowed.window.end_s - source.arrival_s), 2)
    passband_hz, passband_db = metrics.passband(response, valid_from_hz or 0) or (None, None)
    # A card's gain and polarity are taken where it is surely flat: mid-band.
    middle_hz = np.array([math.sqrt(math.prod(linear.band_hz))])
    card = deconvolved.card.at(middle_hz)[0] if deconvolved.card else 1 + 0j
    if sensitivity := for_input(settings.sensitivities, source.channel):
        unit, zero_db = LEVEL_UNITS[sensitivity.unit]
        rms = deconvolved.sweep.amplitude * abs(card) * sensitivity.full_scale / math.sqrt(2)
        microphone = for_input(settings.microphones, source.channel)
        if microphone and sensitivity.tone_hz:
            # The tone came through the microphone too, so its curve must not count twice there.
            rms *= 10 ** (float(microphone.curve.db_at(sensitivity.tone_hz)) / 20)
        offset_db = round(float(decibels(rms / zero_db)), 5)
    return Channel(
        channel=source.channel,
        arrival_ms=round(1000 * source.arrival_s, 6),
        polarity=source.polarity and source.polarity * (1 if card.real >= 0 else -1),
        peak_dbfs=source.peak_dbfs,
        snr_db=metrics.snr_db(response),
        passband_hz=passband_hz,
        passband_db=passband_db,
        thd=metrics.thd_spots(response, valid_from_hz or 0),
        valid_from_hz=valid_from_hz,
        level_offset_db=offset_db,
        level_unit=unit,
    )
