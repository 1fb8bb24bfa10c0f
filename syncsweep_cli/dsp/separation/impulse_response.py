"""The impulse responses that are written out."""

import math
from typing import NamedTuple

import numpy as np

from syncsweep_cli.base.units import Time
from syncsweep_cli.dsp.basics.arrays import Array, Band, phasor, ramp
from syncsweep_cli.dsp.basics.fourier import bins_hz, fast_size
from syncsweep_cli.dsp.records.deconvolved import Deconvolved
from syncsweep_cli.dsp.records.result import ImpulseResponse, Separation
from syncsweep_cli.dsp.separation.orders import Order
from syncsweep_cli.dsp.sweep.inverse import bottom_edge_hz
from syncsweep_cli.dsp.sweep.windows import Window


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
