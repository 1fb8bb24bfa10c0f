"""Plain curves: another program's in the form of a result, H1's level, and the mean of several."""

import warnings
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from syncsweep_cli.dsp.numerics.arrays import TINY, Array, Band, decibels, excerpt, power
from syncsweep_cli.dsp.numerics.curves import Curve, power_smoothed, smoothed
from syncsweep_cli.dsp.numerics.fourier import (
    POINTS_PER_OCTAVE,
    bins_hz,
    fast_size,
    log_grid,
    transform_at,
)
from syncsweep_cli.dsp.numerics.peaks import find_direct_sound
from syncsweep_cli.dsp.records.calibration import Impedance
from syncsweep_cli.dsp.records.deconvolved import Input, Timing
from syncsweep_cli.dsp.records.result import (
    Channel,
    Imported,
    ImpulseResponse,
    Response,
    Result,
    Separation,
)
from syncsweep_cli.dsp.records.take import Origin
from syncsweep_cli.dsp.response.metrics import passband
from syncsweep_cli.dsp.response.orders import first_reflection_s, gate_before_s
from syncsweep_cli.dsp.separate import FALL_OF_TAIL, Window, window_around
from syncsweep_cli.dsp.stimulus.layout import Sweep
from syncsweep_cli.errors import FileWarning, UsageError
from syncsweep_cli.units import Cycles, Time
from syncsweep_cli.validation import validated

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
    if isinstance(settings.window, Cycles):
        raise UsageError(
            f"{source} can be gated only at a time. Set `window` to direct, or to 5ms or so."
        )
    band_hz = AUDIBLE_HZ[0], min(AUDIBLE_HZ[1], TOP_OF_RATE * rate_hz)
    time_s, hz = start_s + np.arange(len(samples)) / rate_hz, log_grid(*band_hz)
    channels, responses, windows, columns = [], [], [], []
    for number, column in enumerate(samples.T.astype(float), 1):
        reach = round(REACH_S * rate_hz)
        first = int(abs(column).argmax()) - reach
        peak = find_direct_sound(excerpt(column, first, 2 * reach), rate_hz, band_hz)
        arrival_s, onset_s = (start_s + (first + at) / rate_hz for at in peak[:2])
        window, valid_from_hz = Window(start_s, start_s, time_s[-1], time_s[-1]), None
        end_s = settings.window.seconds(rate_hz) if isinstance(settings.window, Time) else None
        if settings.window == "direct" and column.any():
            direct = Input(number, None, band_hz, arrival_s, onset_s)
            if (at_s := first_reflection_s(column, -start_s * rate_hz, rate_hz, direct)) is None:
                warnings.warn(f"{source} shows no reflection, and is not gated.", FileWarning, 1)
            else:
                end_s = gate_before_s(direct, at_s)
        if end_s is not None:
            if end_s <= arrival_s:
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


def level_of(result: Result, column: int) -> Curve:
    """The rows that were measured and that a gate resolves, in their absolute level if any."""
    if isinstance(result, Imported) and result.table:
        return result.table
    channel, response = result.channels[column], result.responses[column]
    hz, db = response.frequency_hz, response.db() + (channel.level_offset_db or 0)
    rows = np.isfinite(db) & (hz >= (channel.valid_from_hz or 0))
    if rows.sum() < 2:
        raise UsageError(
            f"Input {channel.channel} of {result.origin.source or 'the result'} holds no curve. "
            "Choose another `channel`, or a longer `window`."
        )
    return Curve(hz[rows], db[rows])


def levels_of(results: Sequence[Result], channel: int | None, purpose: str) -> list[Curve]:
    """Each input of each result, or the one `channel`. Their levels must be comparable."""
    for result in results:
        result.require_response(purpose)
        result.require_trusted(f"Measure {result.origin.source or 'it'} again.")
    places = [(each, column) for each in results for column in each.columns(channel)]
    units = {each.channels[n].level_unit for each, n in places if each.impulse_responses}
    if len(units) > 1 or not places:
        raise UsageError(
            "Give one or more curves whose levels have the same unit. Choose an input with "
            "`channel`."
        )
    return [level_of(*each) for each in places]


def only(result: Result, column: int) -> Result:
    """The result with just one input's figures and responses."""
    return replace(
        result, channels=(result.channels[column],), responses=(result.responses[column],)
    )


@validated
def power_mean(results: Sequence[Result], channel: int | None = None) -> Curve:
    """Average the power of H1 over positions, which is the curve to equalise to.

    Args:
        results: The positions. A take that cannot be trusted counts like any other.
        channel: The one input to use. By default, every input is a position.

    Returns:
        The mean over the band that all cover, in their absolute level if they have one. It has no
        phase, since that differs from place to place.

    Example:
        >>> import syncsweep_cli as ss
        >>> sweep = ss.design_sweep(duration_s=1)
        >>> result = ss.analyze(ss.stimulus_frames(sweep) / 2, sweep)
        >>> round(float(ss.power_mean([result, result]).db_at(1000)))
        -6
    """
    for result in results:
        result.require_response("a mean over positions")
    positions = [
        (each.channels[n], each.responses[n]) for each in results for n in each.columns(channel)
    ]
    if len({figures.level_unit for figures, _ in positions}) != 1:
        raise UsageError(
            "Give one or more results whose levels have the same unit. Choose an input with "
            "`channel`."
        )
    hz = positions[0][1].frequency_hz
    levels_db = [
        np.interp(np.log(hz), np.log(response.frequency_hz), response.db(), np.nan, np.nan)
        + (figures.level_offset_db or 0)
        for figures, response in positions
    ]
    db = 10 * np.log10(np.mean(10 ** (np.array(levels_db) / 10), axis=0))
    if not np.isfinite(db).any():
        raise UsageError("The results have no frequency in common. Measure them with one sweep.")
    return Curve(hz[np.isfinite(db)], db[np.isfinite(db)])
