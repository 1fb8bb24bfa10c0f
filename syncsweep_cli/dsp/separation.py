"""Cuts the deconvolved response into one impulse response and frequency response per order."""

import math
from dataclasses import dataclass
from functools import partial
from typing import TypeVar

import numpy as np

from syncsweep_cli.dsp import bounds, keyfigures
from syncsweep_cli.dsp.arrays import Array, Band, decibels, excerpt, phasor, ramp
from syncsweep_cli.dsp.checks.response import judge_response
from syncsweep_cli.dsp.curves import Curve
from syncsweep_cli.dsp.deconvolved import Deconvolved, Input
from syncsweep_cli.dsp.inverse import EDGE_WIDTH, analytic_gain, bottom_edge_hz, top_edge
from syncsweep_cli.dsp.quantities import Sensitivity, Time
from syncsweep_cli.dsp.reading import Cut, noise_floor, read, read_against_wire
from syncsweep_cli.dsp.result import (
    Channel,
    ImpulseResponse,
    Microphone,
    Response,
    Result,
    Separation,
)
from syncsweep_cli.dsp.spectra import bins_hz, fast_size, log_grid
from syncsweep_cli.dsp.windows import Window, order_window
from syncsweep_cli.errors import UsageError

# The unit of absolute levels for each kind of sensitivity, and the rms value of its 0 dB.
LEVEL_UNITS = {"Pa": ("dB SPL", 20e-6), "V": ("dBV", 1.0), "A": ("dB re 1 A", 1.0)}

PerInput = TypeVar("PerInput", Microphone, Sensitivity)


@dataclass(frozen=True, eq=False)
class _Order:
    """One order on one input, and the output frequencies over which it was measured."""

    number: int
    cut: Cut
    band_hz: Band
    corrections: tuple[Curve, ...]

    def correction(self, hz: Array) -> Array:
        """What the microphone and the card did to it."""
        return math.prod(
            (curve.at(hz) for curve in self.corrections), start=np.ones(len(hz), complex)
        )


def separate(deconvolved: Deconvolved, settings: Separation | None = None) -> Result:
    """H1..HN of every input, 48 rows to the octave; see `Response` for the conventions."""
    settings = settings or Separation()
    sweep = deconvolved.sweep
    n_orders = 1 if sweep.kind == "other" else settings.harmonics
    hz = log_grid(sweep.f1_hz, sweep.f2_hz)
    findings = list(deconvolved.findings)
    responses, channels = [], []
    pieces: list[list[_Piece | None]] = [[] for _ in range(n_orders)]
    for column, source in enumerate(deconvolved.inputs):
        orders = [_order(deconvolved, column, n + 1, settings) for n in range(n_orders)]
        response = _response(deconvolved, source, orders, hz, settings)
        channel = _channel(deconvolved, source, response, orders[0], settings)
        for row, order in zip(pieces, orders, strict=True):
            row.append(_impulse(deconvolved, order, settings) if order else None)
        if orders[0]:
            findings += judge_response(deconvolved, channel, response, orders[0].cut, settings)
        responses.append(response)
        channels.append(channel)
    return Result(
        rate_hz=deconvolved.rate_hz,
        sweep=sweep,
        timing=deconvolved.timing,
        separation=settings,
        channels=tuple(channels),
        responses=tuple(responses),
        impulse_responses=tuple(_stacked(n + 1, row) for n, row in enumerate(pieces)),
        findings=tuple(findings),
        origin=deconvolved.origin,
    )


def plain_response(deconvolved: Deconvolved, n_orders: int) -> Response:
    """The first input's responses under the automatic windows, and nothing else."""
    sweep, settings = deconvolved.sweep, Separation()
    n_orders = 1 if sweep.kind == "other" else n_orders
    orders = [_order(deconvolved, 0, n + 1, settings) for n in range(n_orders)]
    hz = log_grid(sweep.f1_hz, sweep.f2_hz)
    return _response(deconvolved, deconvolved.inputs[0], orders, hz, settings)


def for_input(choices: tuple[PerInput, ...], channel: int) -> PerInput | None:
    """The last choice that names this input, or else the last that is for all."""
    fitting = [each for key in (None, channel) for each in choices if each.channel == key]
    return fitting[-1] if fitting else None


def corrections(deconvolved: Deconvolved, source: Input, settings: Separation) -> tuple[Curve, ...]:
    """The responses to divide out of an input: the card's and the microphone's."""
    microphone = for_input(settings.microphones, source.channel)
    return tuple(filter(None, (deconvolved.card, microphone.curve if microphone else None)))


def _order(
    deconvolved: Deconvolved, column: int, number: int, settings: Separation
) -> _Order | None:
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
    cut = Cut(samples, (first - zero) / clock_hz, clock_hz, window, source.arrival_s)
    return _Order(number, cut, (low_hz, high_hz), corrections(deconvolved, source, settings))


def _gate_s(deconvolved: Deconvolved, source: Input, settings: Separation) -> float | None:
    if not isinstance(settings.window, Time):
        return None
    gate_s = settings.window.seconds(deconvolved.rate_hz)
    bounds.WINDOW.check("--window", gate_s)
    if gate_s <= source.arrival_s + 2 / deconvolved.rate_hz:
        raise UsageError(
            f"--window {1000 * gate_s:g} ms ends before the response on input {source.channel} "
            f"arrives, {1000 * source.arrival_s:.2f} ms after time zero. Lengthen it."
        )
    return gate_s


def _unsynchronized(deconvolved: Deconvolved, order: _Order) -> complex:
    """The turn that a sweep's starting phase gives an order, beyond what it gives the first."""
    return complex(np.exp(1j * (order.number - 1) * deconvolved.sweep.phase_rad))


def _noise_density(deconvolved: Deconvolved, noise: Curve, order: int, hz: Array) -> Array:
    """An input's noise after an order's inverse filter."""
    density: Array = noise.power_at(hz)
    if order == 1:
        density *= deconvolved.linear_gain.power_at(hz)
    else:
        density *= analytic_gain(deconvolved.sweep, hz, deconvolved.clock_hz) ** 2
    return density


def _response(
    deconvolved: Deconvolved,
    source: Input,
    orders: list[_Order | None],
    hz: Array,
    settings: Separation,
) -> Response:
    sweep, clock_hz = deconvolved.sweep, deconvolved.clock_hz
    h = np.full((len(hz), len(orders)), np.nan, complex)
    noise, delay_ms = np.full(h.shape, np.nan), np.full(len(hz), np.nan)
    for order in filter(None, orders):
        low_hz, high_hz = order.band_hz
        rows = (order.number * hz > low_hz - 1e-4) & (order.number * hz < high_hz + 1e-4)
        out_hz = order.number * hz[rows]
        if not len(out_hz):
            continue
        if order.number == 1 and settings.window is not None:
            size = fast_size(2 * len(order.cut.samples) + 20 * clock_hz * sweep.l_s / EDGE_WIDTH)
            edge = top_edge(sweep, high_hz, bins_hz(size, clock_hz))
            reading = read_against_wire(order.cut, edge, out_hz, order.band_hz, settings)
        else:
            reading = read(order.cut, out_hz, order.band_hz, settings)
        correction = order.correction(out_hz)
        h[rows, order.number - 1] = reading.h / correction / _unsynchronized(deconvolved, order)
        if order.number == 1:
            turn = np.angle(order.correction(out_hz * 1.005) / order.correction(out_hz * 0.995))
            delay_ms[rows] = 1000 * (reading.delay_s + turn / (2 * np.pi * 0.01 * out_hz))
        if source.noise is not None:
            density = partial(_noise_density, deconvolved, source.noise, order.number)
            floor = noise_floor(order.cut, density, out_hz, reading, settings)
            noise[rows, order.number - 1] = floor / abs(correction)
    return Response(source.channel, hz, h, noise, delay_ms, settings.thd_reference)


@dataclass(frozen=True, eq=False)
class _Piece:
    """One input's impulse response, starting `first` samples after time zero."""

    samples: Array
    first: int
    band_hz: Band
    window: Window


def _impulse(deconvolved: Deconvolved, order: _Order, settings: Separation) -> _Piece:
    """The windowed response, moved onto whole samples and rid of what lies outside its band."""
    sweep, cut = deconvolved.sweep, order.cut
    low_hz, stop_hz = order.band_hz
    if order.number == 1:
        # Division by a fading sweep lifts the noise at f2, so this ends where the fade begins.
        high_hz = max(min(deconvolved.flat_hz, stop_hz * 0.998), (low_hz + stop_hz) / 2)
    else:
        high_hz, stop_hz = stop_hz, stop_hz * 1.05
    start_hz = bottom_edge_hz(sweep, low_hz)
    # The high-pass rings, and needs room for it. A gate is to stay as short as it was asked.
    gated = isinstance(settings.window, Time)
    margin = 0 if gated else round(cut.clock_hz * min(1.5 / (low_hz - start_hz), 1.0))
    length = len(cut.samples) + 2 * margin + 1
    size = fast_size(length + 512)
    hz = bins_hz(size, cut.clock_hz)
    first = math.floor(cut.first_s * cut.clock_hz) - margin
    spectrum = np.fft.rfft(cut.samples * cut.window.weights(cut.time_s, settings.taper), size)
    spectrum *= phasor(hz * (first / cut.clock_hz - cut.first_s))
    spectrum *= ramp(hz, stop_hz, high_hz) / _unsynchronized(deconvolved, order)
    if not gated:
        spectrum *= ramp(hz, start_hz, low_hz)
    if order.corrections:
        spectrum /= order.correction(hz)
    samples = np.fft.irfft(spectrum, size)[:length].astype(np.float32)
    return _Piece(samples, first, (low_hz, high_hz), cut.window)


def _stacked(number: int, row: list[_Piece | None]) -> ImpulseResponse:
    """Every input's piece on one time axis, which includes time zero."""
    found = [piece for piece in row if piece]
    first = min([0, *(piece.first for piece in found)])
    stop = max([1, *(piece.first + len(piece.samples) for piece in found)])
    samples = np.zeros((stop - first, len(row)), np.float32)
    for column, piece in enumerate(row):
        if piece:
            samples[piece.first - first :][: len(piece.samples), column] = piece.samples
    band_hz = None
    if found:
        lows, highs = zip(*(piece.band_hz for piece in found), strict=True)
        band_hz = (round(max(lows), 4), round(min(highs), 4))
    windows = tuple(piece.window if piece else None for piece in row)
    return ImpulseResponse(number, samples, -first, band_hz, windows)


def _channel(
    deconvolved: Deconvolved,
    source: Input,
    response: Response,
    linear: _Order | None,
    settings: Separation,
) -> Channel:
    if linear is None:
        return Channel(source.channel, peak_dbfs=source.peak_dbfs)
    valid_from_hz = offset_db = unit = None
    if isinstance(settings.window, Time):
        valid_from_hz = round(1 / (linear.cut.window.end_s - source.arrival_s), 2)
    passband_hz, passband_db = keyfigures.passband(response, valid_from_hz or 0) or (None, None)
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
        snr_db=keyfigures.snr_db(response),
        passband_hz=passband_hz,
        passband_db=passband_db,
        thd=keyfigures.thd_spots(response, valid_from_hz or 0),
        valid_from_hz=valid_from_hz,
        level_offset_db=offset_db,
        level_unit=unit,
    )
