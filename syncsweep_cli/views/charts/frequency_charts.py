"""The charts of the fundamental, with frequency along the bottom."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from syncsweep_cli.analysis.average import power_mean
from syncsweep_cli.dsp.basics.arrays import Array, decibels, power, quantile
from syncsweep_cli.dsp.basics.curves import Curve
from syncsweep_cli.dsp.basics.fourier import POINTS_PER_OCTAVE
from syncsweep_cli.dsp.basics.smoothing import running_mean
from syncsweep_cli.dsp.separation.metrics import THIRD_OCTAVE_POINTS
from syncsweep_cli.dsp.separation.phase import phase_deg
from syncsweep_cli.views.charts import palette
from syncsweep_cli.views.charts.chart import Axis, Chart, Mark, Pen, Series
from syncsweep_cli.views.charts.scales import DEGREES, around, frequency_axis, pens, span
from syncsweep_cli.views.charts.traces import MEAN_POINTS, PlotSettings, Trace

# Delays under this are part of the device's own phase; arrivals this close share one delay.
SHORT_DELAY_MS, SAME_ARRIVAL_MS = 0.2, 1.0
MAGNITUDE_RANGE_DB = 40


def smoothing_title(traces: Sequence[Trace], least_points: int = 1) -> str:
    octaves = traces[0].result.separation.smooth_octaves
    text = f", 1/{1 / octaves:.3g} octave" if octaves else ""
    n_points = max(1 if octaves else least_points, *(trace.n_averaged for trace in traces))
    return f"{text}, 1/{POINTS_PER_OCTAVE // (n_points - 1)}-octave mean" if n_points > 1 else text


def level_db(trace: Trace, values: Array) -> Array:
    return np.asarray(decibels(values) + (trace.channel.level_offset_db or 0))


def level_unit(trace: Trace) -> str:
    return trace.channel.level_unit or "dB"


def floors(hz: Array, floors_db: Array) -> tuple[list[Series], Array]:
    """Shading under the lowest of several orders' floors and up to the highest; and the lowest."""
    lowest: Array = np.fmin.reduce(floors_db, axis=1)
    pairs = ((lowest, None), (np.fmax.reduce(floors_db, axis=1), "Noise"))
    shading = [
        Series(hz, running_mean(db, 3), Pen(palette.NOISE, label), style="floor")
        for db, label in pairs
    ]
    return shading if np.isfinite(lowest).any() else [], lowest


def limit_line(mask: Curve, offset_db: float = 0.0, label: str = "Limit") -> Series:
    return Series(mask.frequency_hz, mask.db + offset_db, Pen(palette.LIMIT, label, 1, 1.2))


def _response_limits(trace: Trace, shown_offset_db: float) -> list[Series]:
    """The masks, moved into the units of the drawn curve."""
    lines = []
    for limits in trace.limits:
        offset_db = shown_offset_db - (trace.channel.level_offset_db or 0) * limits.absolute
        if limits.normalize_hz:
            offset_db += float(
                np.interp(np.log(limits.normalize_hz), np.log(trace.hz), trace.response.db())
            )
        lines += [limit_line(mask, offset_db) for mask in (limits.lower, limits.upper) if mask]
    return lines


def _mean(traces: Sequence[Trace]) -> Series:
    alone = [
        replace(each.result, channels=(each.channel,), responses=(each.response,))
        for each in traces
    ]
    mean, n_points = power_mean(alone), max(each.n_averaged for each in traces)
    db = 10 * np.log10(running_mean(10 ** (mean.db / 10), n_points))
    return Series(mean.frequency_hz, db, Pen(palette.THD, "Power mean", width=2))


def magnitude(traces: Sequence[Trace], settings: PlotSettings) -> Chart:
    units, shown, series, first = {level_unit(trace) for trace in traces}, [], [], traces[0]
    for trace, pen in zip(traces, pens(traces), strict=True):
        h = trace.response.h[:, 0]
        if trace.n_averaged > 1 and len(traces) == 1:
            series.append(Series(trace.hz, level_db(trace, h), pen, style="faint"))
        # Levels in different units share an axis only as gains.
        db = level_db(trace, trace.steady(h)) if len(units) == 1 else decibels(trace.steady(h))
        series.append(Series(trace.hz, db, pen, trace.valid()))
        db = db[trace.valid()]
        shown.append(np.maximum(db, db.max(initial=-300) - MAGNITUDE_RANGE_DB))
    if settings.average:
        series = [replace(each, pen=replace(each.pen, width=0.6)) for each in series]
        series.append(_mean(traces))
    limits = _response_limits(first, (first.channel.level_offset_db or 0) * (len(units) == 1))
    low_db, high_db = span([*shown, *(each.y for each in limits)], 5, 20, 300)
    floor_db = level_db(first, first.response.noise[:, :1])
    if len(traces) == 1 and (floor_db[first.hz >= 20] > low_db).any():
        series += floors(first.hz, floor_db)[0]
    gate_hz, unit = first.channel.valid_from_hz, units.pop() if len(units) == 1 else "dB"
    return Chart(
        f"Magnitude{smoothing_title(traces)}",
        frequency_axis(traces),
        Axis(unit, (low_db, high_db), unit),
        (*series, *limits),
        (Mark(gate_hz, gate_hz, f"Gate: valid from {gate_hz:.0f} Hz"),) if gate_hz else (),
    )


def delays_ms(traces: Sequence[Trace]) -> list[float]:
    """The delay to take out of each phase: one for all, if their difference can be followed."""
    arrivals = [trace.channel.arrival_ms or 0.0 for trace in traces]
    if max(arrivals) - min(arrivals) < SAME_ARRIVAL_MS:
        arrivals = [min(arrivals)] * len(arrivals)
    return [each if abs(each) > SHORT_DELAY_MS else 0.0 for each in arrivals]


def less_title(delays: Sequence[float]) -> str:
    if len(set(delays)) > 1:
        return ", less each arrival's delay"
    return f", less {delays[0]:.2f} ms of delay" if delays[0] else ""


def wrapped_phase(trace: Trace, degrees: Array, valid: Array, pen: Pen) -> list[Series]:
    """A phase between -180 and 180, with no line across a wrap.

    A ragged one is drawn as dots, with a line only where a third of an octave of them agree.
    """

    def wrapped(values: Array) -> Array:
        # The seam lies a little past 180, so that a phase of just that does not flicker across it.
        return np.asarray(np.mod(values + 175, 360) - 175)

    series = []
    if trace.is_ragged:
        series.append(Series(trace.hz[valid], wrapped(degrees[valid]), pen, style="dots"))
        x, y = (
            running_mean(part(np.radians(degrees)), THIRD_OCTAVE_POINTS)
            for part in (np.cos, np.sin)
        )
        degrees, valid = np.degrees(np.arctan2(y, x)), valid & (np.hypot(x, y) > 0.45)
    wraps = np.flatnonzero(abs(np.diff(wrapped(degrees))) > 180) + 1
    hz = np.insert(trace.hz, wraps, np.sqrt(trace.hz[wraps - 1] * trace.hz[wraps]))
    # Noise has no phase worth even a faded line.
    known = np.insert(np.where(valid, wrapped(degrees), np.nan), wraps, np.nan)
    return [*series, Series(hz, known, pen)]


def phase(traces: Sequence[Trace], settings: PlotSettings) -> Chart:
    delays = [0.0] * len(traces) if settings.phase == "minimum" else delays_ms(traces)
    series, axis, kind = [], DEGREES, "Phase"
    for trace, pen, delay_ms in zip(traces, pens(traces), delays, strict=True):
        degrees = phase_deg(trace.result, trace.channel.channel, settings.phase)
        degrees = degrees + 0.36 * trace.hz * delay_ms
        if settings.phase == "wrapped":
            series += wrapped_phase(trace, degrees, trace.valid(), pen)
        else:
            series.append(Series(trace.hz, degrees, pen, trace.valid()))
    if settings.phase != "wrapped":
        axis = replace(
            DEGREES, limits=around([each.solid for each in series], (-45, 45)), ticks=None
        )
        kind = f"{settings.phase.title()} phase"
    return Chart(kind + less_title(delays), frequency_axis(traces), axis, tuple(series))


def group_delay(traces: Sequence[Trace], settings: PlotSettings) -> Chart:
    series = []
    for trace, pen in zip(traces, pens(traces), strict=True):
        delay_ms, weights = trace.response.group_delay_ms, power(trace.response.h[:, 0])
        # A derivative lifts the noise, so even a smooth response is drawn as a mean.
        n_points = trace.mean_points or MEAN_POINTS
        delay_ms = running_mean(delay_ms * weights, n_points) / running_mean(weights, n_points)
        series.append(Series(trace.hz, delay_ms, pen, trace.valid()))
    known = np.concatenate([np.zeros(1), *(each.solid[np.isfinite(each.solid)] for each in series)])
    low, high = min(quantile(known, 0.02), 0), max(quantile(known, 0.98), 0.1)
    axis = Axis("ms after time zero", (low - 0.08 * (high - low), high + 0.25 * (high - low)), "ms")
    title = f"Group delay{smoothing_title(traces, traces[0].mean_points or MEAN_POINTS)}"
    return Chart(title, frequency_axis(traces), axis, tuple(series))


def repeatability(traces: Sequence[Trace], settings: PlotSettings) -> Chart:
    series = [
        Series(trace.hz, trace.response.repeat_db, pen)
        for trace, pen in zip(traces, pens(traces), strict=True)
        if trace.response.repeat_db is not None
    ]
    axis = frequency_axis(traces)
    harm = [
        limit_line(Curve(np.array(axis.limits), np.full(2, db)), label="1 dB") for db in (-1.0, 1.0)
    ]
    limits = around([each.y for each in series], (-2, 2))
    title = "Repeatability: the second reading less the first"
    return Chart(title, axis, Axis("dB", limits, "dB"), (*series, *harm))
