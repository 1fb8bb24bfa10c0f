"""The charts of the fundamental, with frequency along the bottom."""

import math
import os
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from syncsweep_cli.analysis.biquads import gain_db
from syncsweep_cli.analysis.curves import hearing, only, power_mean
from syncsweep_cli.analysis.equalizer import Crossover, Equalizer, Tuning
from syncsweep_cli.dsp.numerics.arrays import Array, decibels, power, quantile
from syncsweep_cli.dsp.numerics.curves import Curve, running_mean
from syncsweep_cli.dsp.numerics.fourier import POINTS_PER_OCTAVE
from syncsweep_cli.dsp.response.metrics import THIRD_OCTAVE_POINTS
from syncsweep_cli.dsp.response.phase import phase_deg
from syncsweep_cli.units import hertz, printable
from syncsweep_cli.views.charts.chart import (
    DEGREES,
    FURTHER_ORDERS,
    LIMIT,
    NOISE,
    THD,
    Axis,
    Chart,
    Mark,
    Pen,
    Series,
    around,
    frequency_axis,
    hertz_axis,
    order_colour,
    overlay_colour,
    pens,
    span,
)
from syncsweep_cli.views.charts.traces import MEAN_POINTS, PlotSettings, Trace

# Delays under this are part of the device's own phase; arrivals this close share one delay.
SHORT_DELAY_MS, SAME_ARRIVAL_MS = 0.2, 1.0
# The response is drawn on this span, so that two reports compare at a glance. It grows only to show
# this much of a curve that lies far under another.
MAGNITUDE_SPAN_DB, LEAST_SHOWN_DB = 50, 15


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
        Series(hz, running_mean(db, 3), Pen(NOISE, label), style="floor") for db, label in pairs
    ]
    return shading if np.isfinite(lowest).any() else [], lowest


def limit_line(mask: Curve, offset_db: float = 0.0, label: str = "Limit") -> Series:
    return Series(mask.frequency_hz, mask.db + offset_db, Pen(LIMIT, label, 1, 1.2))


def reference_name(traces: Sequence[Trace]) -> str:
    """The one reference's name, or the folder that holds several."""
    names = {each.reference.name for each in traces if each.reference and not each.is_sum}
    return printable(names.pop() if len(names) == 1 else os.path.commonpath(names))


def _response_limits(trace: Trace, shown_offset_db: float) -> list[Series]:
    """The masks, moved into the units of the drawn curve."""
    lines = []
    for limits in trace.limits:
        offset_db = shown_offset_db - (trace.channel.level_offset_db or 0) * limits.is_absolute_for(
            trace.channel
        )
        if limits.normalize_hz:
            offset_db += float(
                np.interp(np.log(limits.normalize_hz), np.log(trace.hz), trace.response.db())
            )
        lines += [limit_line(mask, offset_db) for mask in (limits.lower, limits.upper) if mask]
    return lines


def _means(traces: Sequence[Trace]) -> list[tuple[Series, list[Trace]]]:
    """The power mean of each output's traces, and those traces."""
    groups: dict[int | None, list[Trace]] = {}
    for trace in (each for each in traces if each.result.verdict != "fail" and not each.is_sum):
        output = trace.member.output if trace.member else None
        if not output or trace.column in hearing(trace.result):
            groups.setdefault(output, []).append(trace)
    means = []
    for index, (output, own) in enumerate(groups.items()):
        alone = [only(each.result, each.column) for each in own]
        mean, n_points = power_mean(alone), max(each.n_averaged for each in own)
        db = 10 * np.log10(running_mean(10 ** (mean.db / 10), n_points))
        colour = THD if len(groups) == 1 else overlay_colour(index)
        label = f"Mean of output {output}" if output else "Power mean"
        means.append((Series(mean.frequency_hz, db, Pen(colour, label, width=2)), own))
    return means


def level_limits(series: Sequence[Series]) -> tuple[float, float]:
    """The steady span, from a little over the highest curve."""
    tops = [float(np.nanmax(each.solid)) for each in series if np.isfinite(each.solid).any()]
    top = 5 * math.ceil((max(tops, default=0) + 4) / 5)
    bottom = 5 * math.floor((min(tops, default=0) - LEAST_SHOWN_DB) / 5)
    return min(top - MAGNITUDE_SPAN_DB, bottom), top


def magnitude(traces: Sequence[Trace], settings: PlotSettings) -> Chart:
    first, references = traces[0], [each.reference for each in traces if each.reference]
    units = {level_unit(each) for each in (*traces, *references) if each.has_unit}
    # Levels in different units share an axis only as gains.
    is_absolute = len(units) <= 1

    # A mask that follows each unit's own level fits several only if they are drawn at one level.
    level_hz = next((each.normalize_hz for each in first.limits if each.normalize_hz), None)
    if level_hz and len(traces) > 1:
        first = replace(
            first, limits=tuple(each for each in first.limits if each.normalize_hz == level_hz)
        )
    else:
        level_hz = None

    def shown_db(trace: Trace, n_points: int) -> Array:
        sizes = replace(trace, mean_points=n_points).steady(trace.response.h[:, 0])
        if level_hz:
            own_db, first_db = (
                each.at(np.array(level_hz), each.response.db()) for each in (trace, first)
            )
            return level_db(first, sizes * 10 ** ((first_db - own_db) / 20))
        return level_db(trace, sizes) if is_absolute else np.asarray(decibels(sizes))

    own_pens = dict(zip(traces, pens(traces), strict=True))
    means = _means(traces) if settings.average else []
    for mean, own in means:
        for trace in own:
            pen = own_pens[trace] if len(means) == 1 else Pen(mean.pen.colour)
            own_pens[trace] = replace(pen, width=0.9)

    def less_reference(each: Series, trace: Trace) -> Series:
        if trace.reference is None:
            return each
        return replace(
            each, y=each.y - trace.reference.at(each.x, shown_db(trace.reference, trace.n_averaged))
        )

    series = [
        less_reference(Series(each.hz, shown_db(each, each.n_averaged), pen, each.valid()), each)
        for each, pen in own_pens.items()
    ]
    series += [less_reference(mean, own[0]) for mean, own in means]
    masks = _response_limits(first, (first.channel.level_offset_db or 0) * is_absolute)
    series += [less_reference(each, first) for each in masks]
    title, unit = "Magnitude", units.pop() if len(units) == 1 else "dB"
    title += f", levelled at {hertz(level_hz)}" if level_hz else ""
    if references:
        limits = span([each.solid for each in series], 5, 10, MAGNITUDE_SPAN_DB)
        title, unit = f"Magnitude, less that of {reference_name(traces)}", "dB"
    else:
        limits = level_limits(series)
    if len(traces) == 1 and not references:
        if first.n_averaged > 1:
            series.insert(0, Series(first.hz, shown_db(first, 1), series[0].pen, style="faint"))
        floor_db = level_db(first, first.response.noise[:, :1])
        if (floor_db[first.hz >= 20] > limits[0]).any():
            series += floors(first.hz, floor_db)[0]
    gate_hz = first.channel.valid_from_hz
    return Chart(
        title + smoothing_title(traces),
        frequency_axis(traces),
        Axis(unit, limits, unit),
        tuple(series),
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

    A ragged one is drawn as a mean, and only where the rows of a third of an octave agree.
    """

    def wrapped(values: Array) -> Array:
        # The seam lies a little past 180, so that a phase of just that does not flicker across it.
        return np.asarray(np.mod(values + 175, 360) - 175)

    if trace.is_ragged:
        x, y = (
            running_mean(part(np.radians(degrees)), THIRD_OCTAVE_POINTS)
            for part in (np.cos, np.sin)
        )
        degrees, valid = np.degrees(np.arctan2(y, x)), valid & (np.hypot(x, y) > 0.45)
    wraps = np.flatnonzero(abs(np.diff(wrapped(degrees))) > 180) + 1
    hz = np.insert(trace.hz, wraps, np.sqrt(trace.hz[wraps - 1] * trace.hz[wraps]))
    # Noise has no phase worth even a faded line.
    known = np.insert(np.where(valid, wrapped(degrees), np.nan), wraps, np.nan)
    return [Series(hz, known, pen)]


def phase(traces: Sequence[Trace], settings: PlotSettings) -> Chart:
    references = [each.reference for each in traces if each.reference]
    delays = delays_ms([*traces, *references])
    delays = [0.0] * len(delays) if settings.phase == "minimum" else delays
    series, axis, title = [], DEGREES, "Phase"
    for index, (trace, pen) in enumerate(zip(traces, pens(traces), strict=True)):
        degrees = phase_deg(trace.result, trace.channel.channel, settings.phase)
        degrees = degrees + 0.36 * trace.hz * delays[index]
        if reference := trace.reference:
            kind = "unwrapped" if settings.phase == "wrapped" else settings.phase
            other = phase_deg(reference.result, reference.channel.channel, kind)
            degrees -= reference.at(
                trace.hz, other + 0.36 * reference.hz * delays[len(traces) + index]
            )
        if settings.phase == "wrapped":
            series += wrapped_phase(trace, degrees, trace.valid(), pen)
        else:
            series.append(Series(trace.hz, degrees, pen, trace.valid()))
    if settings.phase != "wrapped":
        axis = replace(
            DEGREES, limits=around([each.solid for each in series], (-45, 45)), ticks=None
        )
        title = f"{settings.phase.title()} phase"
    if references:
        title += f", less that of {reference_name(traces)}"
    title += less_title(delays) if len(set(delays)) > 1 or not references else ""
    return Chart(title, frequency_axis(traces), axis, tuple(series))


def _mean_delay_ms(trace: Trace, n_points: int) -> Array:
    weights = power(trace.response.h[:, 0])
    weighted = running_mean(trace.response.group_delay_ms * weights, n_points)
    return np.asarray(weighted / running_mean(weights, n_points))


def group_delay(traces: Sequence[Trace], settings: PlotSettings) -> Chart:
    series = []
    for trace, pen in zip(traces, pens(traces), strict=True):
        # A derivative lifts the noise, so even a smooth response is drawn as a mean.
        n_points = trace.mean_points or MEAN_POINTS
        delay_ms = _mean_delay_ms(trace, n_points)
        if reference := trace.reference:
            delay_ms -= reference.at(trace.hz, _mean_delay_ms(reference, n_points))
        series.append(Series(trace.hz, delay_ms, pen, trace.valid()))
    known = np.concatenate([np.zeros(1), *(each.solid[np.isfinite(each.solid)] for each in series)])
    low, high = min(quantile(known, 0.02), 0), max(quantile(known, 0.98), 0.1)
    label = f"ms after {reference_name(traces) if traces[0].reference else 'time zero'}"
    axis = Axis(label, (low - 0.08 * (high - low), high + 0.25 * (high - low)), "ms")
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


def equalizer_charts(eq: Equalizer, caption: str = "") -> list[Chart]:
    hz, total = eq.before.frequency_hz, eq.gain_db(eq.before.frequency_hz)
    axis, in_band = hertz_axis(hz[0], hz[-1]), (hz >= eq.band_hz[0]) & (hz <= eq.band_hz[1])
    curves = (
        Series(hz, eq.before.db, Pen(FURTHER_ORDERS, "Before")),
        Series(hz, eq.before.db + total, Pen(order_colour(1), "Predicted", width=1.8)),
        Series(eq.target.frequency_hz, eq.target.db, Pen(THD, "Target", 1, 1)),
    )
    levels = Axis(
        "dB", span([np.where(in_band, each.y, np.nan) for each in curves[:2]], 5, 30, 50), "dB"
    )
    filters = [
        Series(
            hz,
            gain_db([each], hz, eq.rate_hz),
            Pen(overlay_colour(n), f"{n + 1}: {hertz(each.frequency_hz)}", width=0.7),
        )
        for n, each in enumerate(eq.filters)
    ]
    filters.append(Series(hz, total, Pen(THD, "All", width=1.8)))
    gains = Axis("dB", around([each.y for each in filters], (-3, 3)), "dB")
    title = f"The error goes from {eq.error_before_db:.1f} to {eq.error_after_db:.1f} dB rms"
    title += f", {' to '.join(map(hertz, eq.band_hz))}"
    return [
        Chart(title, axis, levels, curves, caption=caption),
        Chart(
            f"Filters, before a preamp of {eq.preamp_db:g} dB",
            axis,
            gains,
            tuple(filters),
            caption=caption,
        ),
    ]


def crossover_chart(crossover: Crossover) -> Chart:
    """The sum before and after, over two octaves to each side."""
    hz, at_hz = crossover.before.frequency_hz, crossover.frequency_hz
    near = (hz > at_hz / 4) & (hz < 4 * at_hz)
    series = (
        Series(hz[near], crossover.before.db[near], Pen(FURTHER_ORDERS, "Before")),
        Series(hz[near], crossover.after.db[near], Pen(order_colour(1), "Predicted", width=1.8)),
    )
    levels = Axis("dB", span([each.y for each in series], 5, 20, 50), "dB")
    return Chart(f"The sum of {crossover.title}", hertz_axis(*hz[near][[0, -1]]), levels, series)


def tuning_charts(tuning: Tuning) -> list[Chart]:
    """The predicted sums, and then each output's curves."""
    own = (equalizer_charts(each, f"Output {n}") for n, each in tuning.outputs.items())
    return [*map(crossover_chart, tuning.crossovers), *(chart for each in own for chart in each)]
