"""Cuts the deconvolved response into one impulse response and frequency response per order.

From behind, the direct sound can be weaker than the first reflection, so only the front's take can
place the gate.
"""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from syncsweep_cli.dsp.deconvolve import bottom_edge_hz
from syncsweep_cli.dsp.numerics.arrays import Array, Band, decibels, phasor, quantile, ramp
from syncsweep_cli.dsp.numerics.curves import Curve
from syncsweep_cli.dsp.numerics.fourier import bins_hz, fast_size, log_grid
from syncsweep_cli.dsp.records.deconvolved import Deconvolved, Input, ThdnLevels
from syncsweep_cli.dsp.records.result import (
    Buzz,
    Channel,
    ImpulseResponse,
    Response,
    Result,
    Separation,
)
from syncsweep_cli.dsp.response import metrics
from syncsweep_cli.dsp.response.orders import (
    Order,
    corrections,
    for_input,
    window_order,
    with_own_gate,
)
from syncsweep_cli.dsp.response.spectra import response_of
from syncsweep_cli.dsp.separate import Window
from syncsweep_cli.units import Time

# The unit of absolute levels for each kind of sensitivity, and the rms value of its 0 dB.
LEVEL_UNITS = {"Pa": ("dB SPL", 20e-6), "V": ("dBV", 1.0), "A": ("dB re 1 A", 1.0)}


def _on_rows(hz: Array, at_hz: Array, *values: Array) -> Array:
    """Each of the `values`, which are known at some of the rows, with NaN at the others."""
    columns = np.full((len(values), len(hz)), np.nan)
    columns[:, np.searchsorted(hz, at_hz - 1e-3).clip(0, len(hz) - 1)] = values
    return columns


def buzz_at(deconvolved: Deconvolved, source: Input, hz: Array, settings: Separation) -> Buzz:
    """The buzz, less the card's and the microphone's gain at the middle of its own spectrum."""
    raw = source.buzz
    assert raw is not None
    gain_db = sum(
        curve.db_at(raw.centre_hz) for curve in corrections(deconvolved, source, settings)
    )
    return Buzz(
        *_on_rows(
            hz,
            raw.frequency_hz,
            raw.peak_db - gain_db,
            raw.rms_db - gain_db,
            raw.noise_db - gain_db,
        )
    )


class ChannelIR(NamedTuple):
    """One input's impulse response, starting `first` samples after time zero."""

    samples: Array
    first: int
    band_hz: Band
    window: Window


def channel_ir(deconvolved: Deconvolved, order: Order, settings: Separation) -> ChannelIR:
    """Window one order, move it onto whole samples, and remove what lies outside its band.

    An order's advance, equation (52) of Novak et al. (2015), is no whole number of samples. The
    fraction t0 is removed by the shift theorem that the paper gives after that equation:
    F[h(t - t0)] = exp(-j w t0) F[h(t)].
    """
    sweep, windowed = deconvolved.sweep, order.windowed
    low_hz, stop_hz = order.band_hz
    if order.number == 1:
        # Division by a fading sweep lifts the noise at f2, so this ends where the fade begins.
        high_hz = max(min(deconvolved.flat_hz, stop_hz * 0.998), (low_hz + stop_hz) / 2)
    else:
        high_hz, stop_hz = stop_hz, stop_hz * 1.05
    start_hz = bottom_edge_hz(sweep, low_hz)
    # The high-pass rings, and needs room for it. A gate is to stay as short as it was asked.
    gated = isinstance(settings.window, Time)
    margin = 0 if gated else round(windowed.clock_hz * min(1.5 / (low_hz - start_hz), 1.0))
    length = len(windowed.samples) + 2 * margin + 1
    size = fast_size(length + 512)
    hz = bins_hz(size, windowed.clock_hz)
    first = math.floor(windowed.first_s * windowed.clock_hz) - margin
    spectrum = np.fft.rfft(
        windowed.samples * windowed.window.weights(windowed.time_s, settings.taper), size
    )
    spectrum *= phasor(hz * (first / windowed.clock_hz - windowed.first_s))
    spectrum *= ramp(hz, stop_hz, high_hz) / order.phase_correction
    if not gated:
        spectrum *= ramp(hz, start_hz, low_hz)
    if order.corrections:
        spectrum /= order.correction(hz)
    samples = np.fft.irfft(spectrum, size)[:length].astype(np.float32)
    return ChannelIR(samples, first, (low_hz, high_hz), windowed.window)


def stacked(number: int, row: list[ChannelIR | None]) -> ImpulseResponse:
    """Every input's piece on one time axis, which includes time zero."""
    found = [ir for ir in row if ir]
    first = min([0, *(ir.first for ir in found)])
    stop = max([1, *(ir.first + len(ir.samples) for ir in found)])
    samples = np.zeros((stop - first, len(row)), np.float32)
    for column, ir in enumerate(row):
        if ir:
            samples[ir.first - first :][: len(ir.samples), column] = ir.samples
    band_hz = None
    if found:
        lows, highs = zip(*(ir.band_hz for ir in found), strict=True)
        band_hz = (round(max(lows), 4), round(min(highs), 4))
    windows = tuple(ir.window if ir else None for ir in row)
    return ImpulseResponse(number, samples, -first, band_hz, windows)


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
        response = response_of(deconvolved, source, orders, hz, own)
        channel = _channel(deconvolved, source, response, orders[0], own)
        if reflection_s is not None:
            channel = replace(channel, reflection_ms=round(1000 * reflection_s, 4))
        if source.buzz:
            response = replace(response, buzz=buzz_at(deconvolved, source, hz, own))
        if source.repeat:
            response = replace(response, repeat_db=_at_rows(source.repeat, hz))
        if deconvolved.has_aliasing:
            response = _with_aliases(response, deconvolved, source, own)
        if deconvolved.has_thdn:
            channel, response = _with_thdn(channel, response, source.thdn, own)
        for row, ir in zip(irs, _impulse_responses(deconvolved, orders, own), strict=True):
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


def _with_aliases(
    response: Response, deconvolved: Deconvolved, source: Input, settings: Separation
) -> Response:
    """Aliases are spread over the band, so a card's or a microphone's median gain is taken out."""
    columns = np.full((2, len(response.frequency_hz)), np.nan)
    if raw := source.aliases:
        curves = corrections(deconvolved, source, settings)
        gain_db = sum(quantile(curve.db_at(raw.frequency_hz)) for curve in curves)
        columns = _on_rows(response.frequency_hz, raw.frequency_hz, raw.db, raw.noise_db) - gain_db
    return replace(response, alias_db=columns[0], alias_noise_db=columns[1])


def _with_thdn(
    channel: Channel, response: Response, raw: ThdnLevels | None, settings: Separation
) -> tuple[Channel, Response]:
    """Both are as an analyser on this input would read them, with no card or microphone divided
    out.
    """
    hz = response.frequency_hz
    db = _on_rows(hz, raw.frequency_hz, raw.db)[0] if raw else hz * np.nan
    if raw and raw.noise_db is not None and raw.noise_a_db is not None:
        # A full-scale sine is 0 dBFS.
        scale = math.sqrt(2)
        if sensitivity := for_input(settings.sensitivities, channel.channel):
            scale = sensitivity.full_scale / LEVEL_UNITS[sensitivity.unit][1]
        plain, weighted = (
            round(each + float(decibels(scale)), 2) for each in (raw.noise_db, raw.noise_a_db)
        )
        channel = replace(channel, noise_db=plain, noise_a_db=weighted)
    return channel, replace(response, thdn_percent=100 * 10 ** (db / 20))


def _at_rows(bands: Curve, hz: Array) -> Array:
    """A value for each third of an octave, at the rows that lie in one of them."""
    octaves = abs(np.log2(hz[:, None] / bands.frequency_hz)).min(axis=1)
    return np.where(octaves <= 1 / 6, bands.db_at(hz), np.nan)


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
    return response_of(deconvolved, deconvolved.inputs[0], orders, hz, settings)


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


class SharedGate(NamedTuple):
    """The settings with the gate's end in place of "direct", and the front's inputs."""

    separation: Separation
    front: tuple[Input, ...]

    def applied(self, take: Deconvolved) -> tuple[Deconvolved, Separation]:
        """An arrival in the gate's later half is a reflection's, and gives way to the front's."""
        if not isinstance(gate := self.separation.window, Time):
            return take, self.separation
        end_s = gate.seconds(take.rate_hz)
        inputs = (
            replace(own, arrival_s=front.arrival_s, onset_s=front.onset_s, polarity=None)
            if own.band_hz and own.arrival_s > (front.arrival_s + end_s) / 2
            else own
            for own, front in zip(take.inputs, self.front, strict=True)
        )
        return replace(take, inputs=tuple(inputs)), self.separation


def front_gate(front: Deconvolved, separation: Separation) -> SharedGate:
    return SharedGate(with_own_gate(front, 0, separation)[0], front.inputs)
