"""The panels with frequency along the bottom."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import FuncFormatter, MaxNLocator, MultipleLocator

from syncsweep_cli.dsp.basics.arrays import Array, decibels, power, quantile
from syncsweep_cli.dsp.basics.smoothing import running_mean
from syncsweep_cli.dsp.separation.metrics import THIRD_OCTAVE_POINTS, clear_of_noise
from syncsweep_cli.dsp.separation.phase import phase_deg
from syncsweep_cli.views.charts import palette
from syncsweep_cli.views.charts.traces import MEAN_POINTS, PlotSettings, Trace
from syncsweep_cli.views.figures.axes import Pen, draw, frequency_axis, legend, pens, span
from syncsweep_cli.views.terminal.summary import percent

EXCITATION = "Excitation frequency (Hz)"
# Delays under this are part of the device's own phase; arrivals this close share one delay.
SHORT_DELAY_MS, SAME_ARRIVAL_MS = 0.2, 1.0
MAX_LABELLED = 6
MAGNITUDE_RANGE_DB = 40
MEAN_TITLE = ", 1/6-octave mean"


def _smoothing(traces: Sequence[Trace]) -> str:
    if octaves := traces[0].result.separation.smooth_octaves:
        return f", 1/{1 / octaves:.3g} octave"
    return MEAN_TITLE if any(trace.is_ragged for trace in traces) else ""


def _level_db(trace: Trace, values: Array) -> Array:
    return np.asarray(decibels(values) + (trace.channel.level_offset_db or 0))


def _unit(trace: Trace) -> str:
    return trace.channel.level_unit or "dB"


def _order_pen(order: int) -> Pen:
    colour = palette.order_colour(order)
    if order > MAX_LABELLED:
        return Pen(colour, f"H{order}+" if order == MAX_LABELLED + 1 else None, width=0.5)
    return Pen(colour, f"H{order}", width=1.6 if order == 1 else 1.1)


def _shade(axes: Axes, hz: Array, floors_db: Array) -> Array:
    """Shade under the lowest of several orders' floors, and lightly up to the highest."""
    lowest: Array = np.fmin.reduce(floors_db, axis=1)
    if np.isfinite(lowest).any():
        for floor_db, label in ((lowest, None), (np.fmax.reduce(floors_db, axis=1), "Noise")):
            mean = running_mean(floor_db, 3)
            axes.fill_between(hz, -400, mean, color=palette.NOISE, alpha=0.3, lw=0, label=label)
    return lowest


def magnitude(axes: Axes, traces: Sequence[Trace], settings: PlotSettings) -> None:
    units, shown = {_unit(trace) for trace in traces}, []
    for trace, pen in zip(traces, pens(traces), strict=True):
        h = trace.response.h[:, 0]
        if trace.is_ragged and len(traces) == 1:
            axes.plot(trace.hz, _level_db(trace, h), color=pen.colour, alpha=0.25, linewidth=0.5)
        # Levels in different units share an axis only as gains.
        db = _level_db(trace, trace.steady(h)) if len(units) == 1 else decibels(trace.steady(h))
        draw(axes, trace.hz, db, trace.valid(), pen)
        db = db[trace.valid()]
        shown.append(np.maximum(db, db.max(initial=-300) - MAGNITUDE_RANGE_DB))
    low_db, high_db = span(shown, 5, 20, 300)
    floor_db = _level_db(traces[0], traces[0].response.noise[:, :1])
    if len(traces) == 1 and (floor_db[traces[0].hz >= 20] > low_db).any():
        _shade(axes, traces[0].hz, floor_db)
    if gate_hz := traces[0].channel.valid_from_hz:
        axes.axvline(
            gate_hz,
            color=palette.THD,
            linewidth=0.8,
            linestyle=":",
            label=f"Gate: valid from {gate_hz:.0f} Hz",
        )
    axes.set(ylim=(low_db, high_db), ylabel=units.pop() if len(units) == 1 else "dB")
    frequency_axis(axes, traces)
    legend(axes, f"Magnitude{_smoothing(traces)}")


def _delays_ms(traces: Sequence[Trace]) -> list[float]:
    """The delay to take out of each phase: one for all, if their difference can be followed."""
    arrivals = [trace.channel.arrival_ms or 0.0 for trace in traces]
    if max(arrivals) - min(arrivals) < SAME_ARRIVAL_MS:
        arrivals = [min(arrivals)] * len(arrivals)
    return [each if abs(each) > SHORT_DELAY_MS else 0.0 for each in arrivals]


def _less(delays_ms: Sequence[float]) -> str:
    if len(set(delays_ms)) > 1:
        return ", less each arrival's delay"
    return f", less {delays_ms[0]:.2f} ms of delay" if delays_ms[0] else ""


def _draw_wrapped(axes: Axes, trace: Trace, degrees: Array, valid: Array, pen: Pen) -> None:
    """A phase between -180 and 180, with no line across a wrap.

    A ragged one is drawn as dots, with a line only where a third of an octave of them agree.
    """

    def wrapped(values: Array) -> Array:
        # The seam lies a little past 180, so that a phase of just that does not flicker across it.
        return np.asarray(np.mod(values + 175, 360) - 175)

    if trace.is_ragged:
        dots = trace.hz[valid], wrapped(degrees[valid])
        axes.plot(*dots, ".", color=pen.colour, markersize=2.5, alpha=0.4, markeredgewidth=0)
        x, y = (
            running_mean(part(np.radians(degrees)), THIRD_OCTAVE_POINTS)
            for part in (np.cos, np.sin)
        )
        degrees, valid = np.degrees(np.arctan2(y, x)), valid & (np.hypot(x, y) > 0.45)
    wraps = np.flatnonzero(abs(np.diff(wrapped(degrees))) > 180) + 1
    hz, degrees = (np.insert(each, wraps, np.nan) for each in (trace.hz, wrapped(degrees)))
    valid = np.insert(valid, wraps, False)
    # Noise has no phase worth even a faded line.
    draw(axes, hz, np.where(valid, degrees, np.nan), valid, pen)
    axes.set(ylim=(-195, 195), ylabel="Degrees")
    axes.yaxis.set_major_locator(MultipleLocator(90))


def phase(axes: Axes, traces: Sequence[Trace], settings: PlotSettings) -> None:
    delays_ms = [0.0] * len(traces) if settings.phase == "minimum" else _delays_ms(traces)
    for trace, pen, delay_ms in zip(traces, pens(traces), delays_ms, strict=True):
        degrees = (
            phase_deg(trace.result, trace.channel.channel, settings.phase)
            + 0.36 * trace.hz * delay_ms
        )
        if settings.phase == "wrapped":
            _draw_wrapped(axes, trace, degrees, trace.valid(), pen)
        else:
            draw(axes, trace.hz, degrees, trace.valid(), pen)
            axes.yaxis.set_major_locator(MaxNLocator(7, steps=[1, 1.8, 3.6, 4.5, 9, 10]))
    axes.set_ylabel("Degrees")
    frequency_axis(axes, traces)
    kind = "Phase" if settings.phase == "wrapped" else f"{settings.phase.title()} phase"
    legend(axes, kind + _less(delays_ms))


def harmonics(axes: Axes, traces: Sequence[Trace], settings: PlotSettings) -> None:
    (trace,), shown = traces, []
    response = trace.response
    for order, h in enumerate(response.h.T, 1):
        db = _level_db(trace, trace.steady(h) if order == 1 else _mean_in_noise(trace, h, order))
        draw(axes, trace.hz, db, trace.valid(order), _order_pen(order))
        shown.append(db[trace.valid(order)])
    floor_db = _shade(axes, trace.hz, _level_db(trace, response.noise[:, 1:]))
    axes.set(ylim=span([*shown, floor_db - 5], 10, 60, 130), ylabel=_unit(trace))
    frequency_axis(axes, traces, EXCITATION)
    legend(axes, f"Fundamental and harmonics{_smoothing(traces)}")


def _mean_in_noise(trace: Trace, values: Array, order: int) -> Array:
    """`steady`, and a mean too where only noise is left, so that it does not fill the plot."""
    return np.where(
        trace.valid(order), trace.steady(values), np.sqrt(running_mean(power(values), MEAN_POINTS))
    )


def distortion(axes: Axes, traces: Sequence[Trace], settings: PlotSettings) -> None:
    shown = []
    for trace, pen in zip(traces, pens(traces), strict=True):
        # The mean is taken before dividing, or each of a room's dips would become a peak.
        sizes = [_mean_in_noise(trace, h, order) for order, h in enumerate(trace.response.h.T, 1)]
        response = replace(trace.response, h=np.column_stack(sizes))
        audible = trace.valid()
        if len(traces) == 1:
            pen = Pen(palette.THD, "THD")
            for order, fraction in enumerate(response.relative(response.h).T, 2):
                draw(
                    axes,
                    trace.hz,
                    decibels(fraction),
                    audible & trace.valid(order),
                    _order_pen(order),
                )
                shown.append(decibels(fraction)[audible & trace.valid(order)])
            floor_db = _shade(axes, trace.hz, decibels(response.relative(response.noise)))
            shown.append(floor_db[audible] - 5)
        thd = response.thd_percent / 100
        draw(
            axes,
            trace.hz,
            decibels(thd),
            audible & clear_of_noise(thd, response.thd_noise_percent / 100),
            pen,
        )
        shown.append(np.minimum(decibels(thd)[audible], 0))
    axes.set_ylim(span(shown, 20 if settings.percent else 10, 60, 120))
    axes.yaxis.set_major_locator(MultipleLocator(20))
    at = "n f" if traces[0].response.thd_reference == "harmonic" else "f"
    axes.set_ylabel(f"{'Share of' if settings.percent else 'dB re'} the fundamental at {at}")
    if settings.percent:
        axes.yaxis.set_major_formatter(FuncFormatter(lambda db, _: percent(100 * 10 ** (db / 20))))
    frequency_axis(axes, traces, EXCITATION)
    legend(axes, ("Distortion" if len(traces) == 1 else "THD") + _smoothing(traces))


def buzz(axes: Axes, traces: Sequence[Trace], settings: PlotSettings) -> None:
    shown = []
    for trace, pen in zip(traces, pens(traces), strict=True):
        levels = trace.response.buzz
        assert levels is not None
        fundamental_db = decibels(trace.steady(trace.response.h[:, 0]))
        peak_db, known = levels.peak_db - fundamental_db, np.isfinite(levels.peak_db)
        if len(traces) == 1:
            pen = Pen(palette.THD, "Peak", width=1.1)
            draw(
                axes,
                trace.hz,
                levels.rms_db - fundamental_db,
                known,
                Pen(palette.order_colour(2), "Rms", width=1.1),
            )
            shown.append(_shade(axes, trace.hz, (levels.noise_db - fundamental_db)[:, None]) - 5)
        draw(axes, trace.hz, peak_db, known, pen)
        shown.append(peak_db)
    axes.set(ylim=span(shown, 10, 40, 120), ylabel="dB re the fundamental")
    frequency_axis(axes, traces, EXCITATION)
    legend(axes, f"Rub and buzz, above {traces[0].result.buzz_above:g} f")


def window_lengths(axes: Axes, traces: Sequence[Trace], settings: PlotSettings) -> None:
    (trace,) = traces
    assert trace.response.window_ms is not None
    for order, length_ms in enumerate(trace.response.window_ms.T, 1):
        draw(axes, trace.hz, length_ms, np.isfinite(length_ms), _order_pen(order))
    axes.set(yscale="log", ylabel="ms after the onset")
    axes.yaxis.set_major_formatter(FuncFormatter(lambda ms, _: f"{ms:g}"))
    frequency_axis(axes, traces, EXCITATION)
    legend(axes, "Window lengths")


def harmonic_phase(axes: Axes, traces: Sequence[Trace], settings: PlotSettings) -> None:
    (trace,), (delay_ms,) = traces, _delays_ms(traces)
    orders = [
        n
        for n in range(2, min(trace.response.h.shape[1], MAX_LABELLED) + 1)
        if trace.valid(n).any()
    ]
    for order in orders:
        degrees = (
            np.angle(trace.response.h[:, order - 1], deg=True) + 0.36 * order * trace.hz * delay_ms
        )
        _draw_wrapped(axes, trace, degrees, trace.valid(order), _order_pen(order))
    if not orders:
        axes.text(0.5, 0.5, "No harmonic is above the noise", ha="center", transform=axes.transAxes)
        axes.set_yticks([])
    frequency_axis(axes, traces, EXCITATION)
    legend(axes, "Harmonic phase" + _less([delay_ms]))


def group_delay(axes: Axes, traces: Sequence[Trace], settings: PlotSettings) -> None:
    shown = [np.zeros(1)]
    for trace, pen in zip(traces, pens(traces), strict=True):
        delay_ms, weights = trace.response.group_delay_ms, power(trace.response.h[:, 0])
        # A derivative lifts the noise, so even a smooth response is drawn as a mean.
        delay_ms = running_mean(delay_ms * weights, MEAN_POINTS) / running_mean(
            weights, MEAN_POINTS
        )
        draw(axes, trace.hz, delay_ms, trace.valid(), pen)
        shown.append(delay_ms[trace.valid() & np.isfinite(delay_ms)])
    known = np.concatenate(shown)
    low, high = min(quantile(known, 0.02), 0), max(quantile(known, 0.98), 0.1)
    axes.set(
        ylim=(low - 0.08 * (high - low), high + 0.25 * (high - low)), ylabel="ms after time zero"
    )
    frequency_axis(axes, traces)
    legend(axes, f"Group delay{_smoothing(traces) or MEAN_TITLE}")
