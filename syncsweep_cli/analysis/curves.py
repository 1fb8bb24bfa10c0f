"""Plain curves: another program's in the form of a result, where a device plays, means and sums."""

import warnings
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from syncsweep_cli.bounds import validated
from syncsweep_cli.dsp.numerics.arrays import TINY, Array, Band, decibels, excerpt, power, quantile
from syncsweep_cli.dsp.numerics.curves import Curve, power_smoothed, running_mean, smoothed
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
from syncsweep_cli.dsp.response.metrics import clear_of_noise, passband
from syncsweep_cli.dsp.response.orders import first_reflection_s, gate_before_s
from syncsweep_cli.dsp.separate import FALL_OF_TAIL, Window, shift, window_around
from syncsweep_cli.dsp.stimulus.layout import Sweep
from syncsweep_cli.errors import FileWarning, UsageError
from syncsweep_cli.units import Cycles, Time

# An impulse response does not say which band was measured, and is read in this one.
AUDIBLE_HZ, TOP_OF_RATE = (20.0, 20000.0), 0.46
# The direct sound is sought this near to the largest sample.
REACH_S = 0.05
# A table has no rate. Its minimum phase is that of a filter at this one.
TABLE_RATE_HZ = 192000


# At this ratio to the noise, a curve is right to a decibel.
MIN_OVER_NOISE = 10.0
# A device plays where an octave's mean is within this of its top, and moves by less than that from
# one octave to the next. The gentlest roll-off falls by 6 dB. It ends 3 dB under such a stretch.
PLAYING_DB, LEVEL_DB, ROLL_OFF_DB = 20.0, 4.5, 3.0
# Its usual level is taken within this of its top.
WORKING_DB = 12.0
# An input that hears an output this much (as power) less than another does holds only crosstalk.
CROSSTALK = 10 ** (-15 / 10)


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


def hearing(result: Result) -> list[int]:
    """The columns of the inputs that hear an output. One ear does not hear the other's earphone."""
    levels = [
        np.nansum(power(response.h[:, 0])) * 10 ** ((channel.level_offset_db or 0) / 10)
        for channel, response in zip(result.channels, result.responses, strict=True)
    ]
    return [column for column, each in enumerate(levels) if each >= CROSSTALK * max(levels)]


def above_noise(responses: Sequence[Response], hz: Array) -> Array:
    """Where every response is audible, and well above its noise."""
    usable: Array = (hz >= AUDIBLE_HZ[0]) & (hz <= AUDIBLE_HZ[1])
    for response in responses:
        is_clear = clear_of_noise(response.h[:, 0], response.noise[:, 0], MIN_OVER_NOISE)
        usable &= np.interp(hz, response.frequency_hz, is_clear) > 0.5
    return usable


def playing_band(hz: Array, db: Array, usable: Array) -> Band | None:
    """From where a device sets in to where it rolls off, given 48 levels to the octave.

    A roll-off keeps falling. A shelf or a hump, however high, ends in a level stretch.
    """
    half = POINTS_PER_OCTAVE // 2
    if usable.sum() < half:
        return None
    level, wide = (10 * np.log10(running_mean(10 ** (db / 10), n + 1)) for n in (half, 2 * half))
    padded = np.pad(wide, half, "edge")
    # Within half an octave of an end, only a part of the slope can be seen.
    octaves = np.convolve(np.ones(len(hz)), np.ones(2 * half), "same")[: len(hz)] / (2 * half)
    is_level = abs(padded[2 * half :] - padded[: -2 * half]) < LEVEL_DB * octaves**3
    is_level &= usable & (wide > wide[usable].max() - PLAYING_DB)
    points = np.flatnonzero(is_level | (usable & (wide == wide[usable].max())))
    # A peak is no measure of the level, and a device may play more softly at one end than the
    # other.
    loud = level[usable & (level > level[usable].max() - WORKING_DB)]
    usual_db = min(quantile(loud), quantile(level[points], 0.25))
    low_hz, high_hz = (
        float(hz[usable & (level > min(usual_db, wide[points[end]]) - ROLL_OFF_DB)][end])
        for end in (0, -1)
    )
    return low_hz, high_hz


def response_at(result: Result, column: int, hz: Array) -> Array:
    """Complex H1 at any frequencies, in its absolute level if it has one. NaN is not measured."""
    channel, response = result.channels[column], result.responses[column]
    # The rows lie too far apart to follow a delay, so it is set aside meanwhile.
    arrival_s = (channel.arrival_ms or 0) / 1000
    still = response.h[:, 0] * shift(response.frequency_hz, -arrival_s)
    h = np.interp(hz, response.frequency_hz, still, np.nan, np.nan) * shift(hz, arrival_s)
    return np.asarray(h * 10 ** ((channel.level_offset_db or 0) / 20))


def why_no_time_zero(results: Sequence[Result]) -> str | None:
    """A sentence on why the results' delays cannot be compared, or None if they can."""
    if any(isinstance(each, Imported) and not each.has_phase for each in results):
        return "A curve has no phase."
    if (
        any(each.timing.reference == "peak" for each in results)
        and len({each.timing.latency_samples for each in results}) > 1
    ):
        return (
            "Each take has its time zero at its own peak. Measure them with a `loopback` or a "
            "`marker_output`, or all in one take with `each`."
        )
    if any(found.code == "uncertain_timing" for each in results for found in each.findings):
        return "The take's timing is uncertain. Measure again, with a `loopback` if you can."
    return None


@validated
def complex_sum(results: Sequence[Result], channel: int | None = None) -> Result:
    """Add H1 of several results with its phase, as their sounds add at the microphone.

    Args:
        results: The drivers or loudspeakers, on one time zero.
        channel: The input. By default, the first.

    Returns:
        A result with H1 alone, over the band that all cover.

    Example:
        >>> import syncsweep_cli as ss
        >>> wire = ss.measure(ss.design_sweep(duration_s=1), device=lambda frames, rate_hz: frames)
        >>> round(float(ss.complex_sum([wire, wire]).response().db()[100]))
        6
    """
    alone = [only(each, each.column(channel)) for each in results]
    for each in alone:
        each.require_response("a sum")
    if reason := why_no_time_zero(results):
        raise UsageError(f"A sum needs one time zero. {reason}")
    if (
        len({each.channels[0].level_unit for each in alone if each.impulse_responses}) > 1
        or not alone
    ):
        raise UsageError("Give one or more curves whose levels have the same unit.")
    first, hz = alone[0], alone[0].response().frequency_hz
    parts = [response_at(each, 0, hz) for each in alone]
    total = np.sum(parts, axis=0)
    if np.isfinite(total).sum() < 3:
        raise UsageError("The results have no frequency in common. Measure them with one sweep.")
    delays = (
        np.interp(hz, each.response().frequency_hz, each.response().group_delay_ms)
        for each in alone
    )
    delay_ms = (sum(h * ms for h, ms in zip(parts, delays, strict=True)) * total.conj()).real / (
        power(total) + TINY
    )
    own = first.channels[0]
    response = _response(own.channel, hz, total / 10 ** ((own.level_offset_db or 0) / 20), delay_ms)
    own = replace(
        own,
        arrival_ms=min(each.channels[0].arrival_ms or 0 for each in alone),
        valid_from_hz=max(each.channels[0].valid_from_hz or 0 for each in alone) or None,
    )
    return replace(
        _imported((float(hz[0]), float(hz[-1])), first.rate_hz, "", first.separation),
        channels=(own,),
        responses=(response,),
        timing=first.timing,
        origin=first.origin,
        findings=tuple(dict.fromkeys(found for each in results for found in each.findings)),
    )


def own_inputs(result: Result) -> Result:
    """An output's result, without the inputs that hold only its crosstalk."""
    columns = hearing(result)
    return replace(
        result,
        channels=tuple(result.channels[n] for n in columns),
        responses=tuple(result.responses[n] for n in columns),
    )
