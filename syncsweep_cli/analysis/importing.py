"""Gives another program's table or impulse response the form of a result."""

from dataclasses import replace

import numpy as np

from syncsweep_cli.base.units import Time
from syncsweep_cli.dsp.basics.arrays import TINY, Array, Band, decibels, excerpt, power
from syncsweep_cli.dsp.basics.curves import Curve
from syncsweep_cli.dsp.basics.fourier import (
    POINTS_PER_OCTAVE,
    bins_hz,
    fast_size,
    log_grid,
    transform_at,
)
from syncsweep_cli.dsp.basics.peaks import find_direct_sound
from syncsweep_cli.dsp.basics.smoothing import power_smoothed, smoothed
from syncsweep_cli.dsp.records.deconvolved import Timing
from syncsweep_cli.dsp.records.imported import Imported
from syncsweep_cli.dsp.records.jig import Impedance
from syncsweep_cli.dsp.records.result import Channel, ImpulseResponse, Response, Separation
from syncsweep_cli.dsp.records.take import Origin
from syncsweep_cli.dsp.separation.metrics import passband
from syncsweep_cli.dsp.sweep.design import Sweep
from syncsweep_cli.dsp.sweep.windows import FALL_OF_TAIL, Window, window_around
from syncsweep_cli.errors import UsageError

# An impulse response does not say which band was measured, and is read in this one.
AUDIBLE_HZ, TOP_OF_RATE = (20.0, 20000.0), 0.46
# The direct sound is sought this near to the largest sample.
REACH_S = 0.05
# A table has no rate. Its minimum phase is that of a filter at this one.
TABLE_RATE_HZ = 192000


def _imported(band_hz: Band, rate_hz: int, source: str, settings: Separation) -> Imported:
    sweep = Sweep(*band_hz, 1.0, rate_hz, 0.0, 1, kind="other")
    return Imported(rate_hz, sweep, Timing("given"), settings, (), (), (), (), Origin(source))


def _response(channel: int, hz: Array, h: Array, delay_ms: Array) -> Response:
    return Response(channel, hz, h[:, None], np.full((len(hz), 1), np.nan), delay_ms)


def _with_passband(channel: Channel, response: Response) -> Channel:
    band_hz, db = passband(response, channel.valid_from_hz or 0) or (None, None)
    return replace(channel, passband_hz=band_hz, passband_db=db)


def from_table(curve: Curve, source: str, settings: Separation) -> Imported:
    """Its rows are brought to 48 to the octave, as a mean where the table has more."""
    if settings.window not in (None, "full"):
        raise UsageError(
            f"{source} is a table, and has no impulse response to gate. Leave `window` out."
        )
    band_hz = float(curve.frequency_hz[0]), float(curve.frequency_hz[-1])
    if len(hz := log_grid(*band_hz)) < 3:
        raise UsageError(f"{source} spans too few frequencies for a curve. Export a wider band.")
    is_dense = len(curve.frequency_hz) > 2 * len(hz)
    db = power_smoothed(curve, hz, settings.smooth_octaves or is_dense / POINTS_PER_OCTAVE)
    # A program that has no phase writes zeros.
    has_phase = curve.deg is not None and bool(curve.deg.any())
    turns = np.exp(1j * np.angle(curve.at(hz)))
    delay_ms = -1000 * np.gradient(np.unwrap(np.angle(turns)), 2 * np.pi * hz)
    response = _response(1, hz, 10 ** (db / 20) * turns, delay_ms)
    table = curve if settings.smooth_octaves is None else Curve(hz, db)
    return replace(
        _imported(band_hz, TABLE_RATE_HZ, source, settings),
        channels=(_with_passband(Channel(1, arrival_ms=0.0), response),),
        responses=(response,),
        has_phase=has_phase,
        table=table,
    )


def from_impedance(curve: Impedance, source: str) -> Imported:
    known = np.isfinite(curve.ohms)
    degrees = None if curve.degrees is None else curve.degrees[known]
    table = Curve(curve.frequency_hz[known], decibels(curve.ohms[known]), degrees)
    found = from_table(table, source, Separation())
    hz, h = found.response().frequency_hz, found.response().h[:, 0]
    return replace(found, impedance=Impedance(hz, abs(h), np.angle(h, deg=True)))


def from_impulse(
    samples: Array, rate_hz: int, start_s: float, source: str, settings: Separation
) -> Imported:
    """`samples` has a column for each channel, and starts `start_s` after time zero."""
    if not (settings.window in (None, "full") or isinstance(settings.window, Time)):
        raise UsageError(f"{source} can be gated only at a time. Give `window` one, such as 5ms.")
    band_hz = AUDIBLE_HZ[0], min(AUDIBLE_HZ[1], TOP_OF_RATE * rate_hz)
    time_s, hz = start_s + np.arange(len(samples)) / rate_hz, log_grid(*band_hz)
    channels, responses, windows, columns = [], [], [], []
    for number, column in enumerate(samples.T.astype(float), 1):
        reach = round(REACH_S * rate_hz)
        first = int(abs(column).argmax()) - reach
        peak = find_direct_sound(excerpt(column, first, 2 * reach), rate_hz, band_hz)
        arrival_s, onset_s = (start_s + (first + at) / rate_hz for at in peak[:2])
        window, valid_from_hz = Window(start_s, start_s, time_s[-1], time_s[-1]), None
        if isinstance(settings.window, Time):
            if (end_s := settings.window.seconds(rate_hz)) <= arrival_s:
                raise UsageError(
                    f"`window` {1000 * end_s:g} ms ends before the response in {source} arrives, "
                    f"at {1000 * arrival_s:.2f} ms. Lengthen it."
                )
            window = window_around(onset_s, end_s - onset_s, end_s - onset_s, FALL_OF_TAIL)
            column, valid_from_hz = (
                column * window.weights(time_s, settings.taper),
                1 / (end_s - arrival_s),
            )
        h, moment = transform_at(np.column_stack([column, column * time_s]), hz / rate_hz).T
        delay_ms = 1000 * (moment / (h + TINY)).real
        if settings.smooth_octaves:
            h = _smoothed_size(column, rate_hz, hz, settings.smooth_octaves) * np.exp(
                1j * np.angle(h)
            )
        responses.append(_response(number, hz, h * np.exp(-2j * np.pi * hz * start_s), delay_ms))
        channel = Channel(number, 1000 * arrival_s, peak.polarity, valid_from_hz=valid_from_hz)
        channels.append(_with_passband(channel, responses[-1]) if column.any() else Channel(number))
        windows.append(window)
        columns.append(column.astype(np.float32))
    ir = ImpulseResponse(
        1, np.column_stack(columns), round(-start_s * rate_hz), band_hz, tuple(windows)
    )
    return replace(
        _imported(band_hz, rate_hz, source, settings),
        channels=tuple(channels),
        responses=tuple(responses),
        impulse_responses=(ir,),
    )


def _smoothed_size(samples: Array, rate_hz: int, hz: Array, octaves: float) -> Array:
    size = fast_size(max(2 * len(samples), rate_hz))
    spectrum, band_hz = power(np.fft.rfft(samples, size))[1:], (hz[0], hz[-1])
    return np.sqrt(smoothed(bins_hz(size, rate_hz)[1:], spectrum, hz, octaves, band_hz))
