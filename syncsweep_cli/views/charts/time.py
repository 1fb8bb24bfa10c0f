"""The charts of the impulse response and of its decay."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import lru_cache

import numpy as np

from syncsweep_cli.analysis.decay import waterfall as waterfall_of
from syncsweep_cli.analysis.room import RoomBand, room_parameters
from syncsweep_cli.dsp.numerics.arrays import (
    TINY,
    Array,
    decibels,
    excerpt,
    peak_of,
    quantile,
    signal,
)
from syncsweep_cli.dsp.numerics.fourier import band_means, fast_size
from syncsweep_cli.dsp.records.result import Result
from syncsweep_cli.views.charts.chart import (
    THD,
    Axis,
    Chart,
    Image,
    Pen,
    Series,
    around,
    hertz_axis,
    order_colour,
    order_pen,
    pens,
    progress_colour,
    span,
)
from syncsweep_cli.views.charts.traces import PlotSettings, Trace

N_POINTS = 900
AFTER_ZERO = "Time after time zero"
# The spectrogram's depth and width, and how many of its frames are in memory at once.
SPECTROGRAM_RANGE_DB, N_FRAMES, FRAMES_AT_ONCE = 100, 500, 50

CURVES_HZ, WATERFALL_RANGE_DB = (63, 8000), 45
WITHHELD = "The decay is too short or too noisy for a decay time"


def _linear(trace: Trace) -> tuple[Array, Array]:
    """The linear impulse response, and its times in milliseconds."""
    ir = trace.result.impulse_responses[0]
    time_ms = (np.arange(len(ir.samples)) - ir.zero_sample) * 1000 / trace.result.rate_hz
    return time_ms, ir.samples[:, trace.column].astype(float)


def _peaks(x: Array, height: Array) -> tuple[Array, Array]:
    """The largest height in each of about `N_POINTS` stretches."""
    starts = np.arange(0, len(x), max(len(x) // N_POINTS, 1))
    return x[starts], np.maximum.reduceat(height, starts)


def impulse(traces: Sequence[Trace], settings: PlotSettings) -> Chart:
    return _around_arrival("Impulse response", traces, settings, lambda h: h)


def step(traces: Sequence[Trace], settings: PlotSettings) -> Chart:
    return _around_arrival("Step response", traces, settings, np.cumsum, 3)


def _around_arrival(
    title: str,
    traces: Sequence[Trace],
    settings: PlotSettings,
    shape: Callable[[Array], Array],
    stretch: float = 1,
) -> Chart:
    series = []
    arrivals = [trace.channel.arrival_ms or 0.0 for trace in traces]
    tops_hz = [trace.channel.passband_hz[1] for trace in traces if trace.channel.passband_hz]
    length_ms = max(
        20 if any(trace.is_ragged for trace in traces) else 4, 12_000 / min(tops_hz, default=1e3)
    )
    first_ms, last_ms = min(arrivals) - length_ms / 8, max(arrivals) + stretch * length_ms
    if settings.x_range and len(settings.plots) == 1:
        first_ms, last_ms = settings.x_range
    for trace, pen in zip(traces, pens(traces), strict=True):
        time_ms, h = _linear(trace)
        rows = (time_ms >= first_ms - 1) & (time_ms <= last_ms + 1)
        series.append(Series(time_ms[rows], shape(h)[rows], replace(pen, width=1)))
    heights = Axis("Amplitude", around([each.y for each in series], (-TINY, TINY)))
    return Chart(
        title,
        Axis(f"{AFTER_ZERO} (ms)", (first_ms, last_ms), "ms"),
        heights,
        tuple(series),
    )


def energy_time(traces: Sequence[Trace], settings: PlotSettings) -> Chart:
    curves, series = [], []
    for trace in traces:
        time_ms, h = _linear(trace)
        envelope = abs(signal.hilbert(h, fast_size(len(h))))[: len(h)]
        window = trace.result.impulse_responses[0].windows[trace.column]
        rows = time_ms <= (1000 * window.end_s if window else 0)
        curves.append((time_ms[rows], decibels(envelope[rows] / (peak_of(envelope) + TINY))))
    floors = [max(quantile(db[len(db) * 3 // 4 :], 0.99), -90) for _, db in curves]
    ends = [
        t[db >= min(floor + 6, -20)].max(initial=t[0])
        for (t, db), floor in zip(curves, floors, strict=True)
    ]
    arrival_ms = min(trace.channel.arrival_ms or 0.0 for trace in traces)
    length_ms = min(
        max(1.5 * (max(ends) - arrival_ms), 10), max(t[-1] for t, _ in curves) - arrival_ms + 0.1
    )
    first_ms, last_ms = arrival_ms - length_ms / 15, arrival_ms + length_ms
    for (time_ms, db), pen in zip(curves, pens(traces), strict=True):
        if (rows := (time_ms >= first_ms) & (time_ms <= last_ms)).any():
            series.append(Series(*_peaks(time_ms[rows], db[rows]), replace(pen, width=0.8)))
    levels = Axis("dB re the peak", (min(10 * math.floor(min(floors) / 10) - 10, -50), 5), "dB")
    return Chart(
        "Energy-time curve",
        Axis(f"{AFTER_ZERO} (ms)", (first_ms, last_ms), "ms"),
        levels,
        tuple(series),
    )


def windows(traces: Sequence[Trace], settings: PlotSettings) -> Chart:
    (trace,), series = traces, []
    whole, sweep = trace.deconvolved, trace.result.sweep
    assert whole is not None
    time_s = (np.arange(len(whole.samples)) - whole.zero_sample) / whole.clock_hz
    arrival_s = (trace.channel.arrival_ms or 0) / 1000
    first_s = max(arrival_s - sweep.advance_s(len(trace.result.impulse_responses) + 3), time_s[0])
    rows = (time_s >= first_s) & (time_s <= arrival_s + whole.kept_s)
    x, height = _peaks(time_s[rows], abs(whole.samples[rows, trace.column]))
    db = decibels(height / (height.max() + TINY))
    bottom_db = min(span([db], 10, 60, 160)[0], -40)
    for ir in trace.result.impulse_responses:
        if window := ir.windows[trace.column]:
            edges = (window.start_s, window.flat_from_s, window.flat_to_s, window.end_s)
            at_s = np.concatenate([np.linspace(*edges[:2], 30), np.linspace(*edges[2:], 30)])
            top = bottom_db + (3 - bottom_db) * window.weights(at_s, trace.result.separation.taper)
            series.append(
                Series(at_s - sweep.advance_s(ir.order), top, order_pen(ir.order), style="area")
            )
    return Chart(
        "Deconvolved response and windows",
        Axis(f"{AFTER_ZERO} (s)", (x[0], x[-1]), "s"),
        Axis("dB re the peak", (bottom_db, 8), "dB"),
        (*series, Series(x, db, Pen(THD, width=0.6))),
    )


def _band_levels(samples: Array, rate_hz: int, hop: int, hz: Array, l_s: float) -> Array:
    """Power re a full-scale sine, of shape (bands, frames). Frames suit the sweep's speed."""
    lengths = 2 ** np.rint(np.log2(np.clip(2.5 * rate_hz * np.sqrt(l_s / hz), 128, 2**16)))
    levels, reach = np.zeros((len(hz), len(samples) // hop)), (hz[1] / hz[0]) ** 0.5
    padded = excerpt(samples, 0, len(samples) + int(lengths.max()))
    for length in np.unique(lengths).astype(int).tolist():
        window, bands = signal.windows.blackman(length), lengths == length
        stft = signal.ShortTimeFFT(window, hop, rate_hz, mfft=2 * length, scale_to="magnitude")
        for first in range(0, levels.shape[1], FRAMES_AT_ONCE):
            stop = min(first + FRAMES_AT_ONCE, levels.shape[1])
            for frame, spectrum in enumerate(stft.spectrogram(padded, p0=first, p1=stop).T, first):
                edges_hz = hz[bands] / reach, hz[bands] * reach
                levels[bands, frame] = 4 * band_means(spectrum, stft.delta_f, *edges_hz)
    return levels


def spectrogram(traces: Sequence[Trace], settings: PlotSettings) -> Chart:
    (trace,) = traces
    take, sweep = trace.take, trace.result.sweep
    assert take is not None
    samples, rate_hz = take.input(trace.channel.channel), take.rate_hz
    start_s = (trace.result.timing.latency_samples or 0) / rate_hz + (
        trace.channel.arrival_ms or 0
    ) / 1000
    length_s = (
        replace(sweep, markers=sweep.markers and sweep.kind == "synchronized").n_frames
        / sweep.rate_hz
    )
    first_s = max(start_s + max(sweep.start_sample / sweep.rate_hz - 2, 0) - 0.5, 0)
    last_s = min(start_s + length_s + 0.5, len(samples) / rate_hz)
    if trace.result.timing.latency_samples is None or last_s <= first_s:
        first_s, last_s = 0, len(samples) / rate_hz
    low_hz, high_hz = max(sweep.f1_hz, min(20, sweep.f2_hz / 20)), min(8 * sweep.f2_hz, rate_hz / 2)
    hz, part = (
        np.geomspace(low_hz, high_hz, 300),
        samples[round(first_s * rate_hz) : round(last_s * rate_hz)],
    )
    hop = max(len(part) // N_FRAMES, 1)
    time_s = first_s + np.arange(len(part) // hop) * hop / rate_hz
    db = 10 * np.log10(_band_levels(part, rate_hz, hop, hz, sweep.l_s) + TINY)
    top_db = 10 * math.ceil(db.max() / 10)
    bottom_db = max(top_db - SPECTROGRAM_RANGE_DB, min(quantile(db, 0.1), top_db - 40))
    return Chart(
        "Spectrogram of the take, in dBFS",
        Axis("Time in the recording (s)", (time_s[0], time_s[-1]), "s"),
        hertz_axis(low_hz, high_hz),
        image=Image(time_s, hz, db, (bottom_db, top_db)),
    )


@lru_cache(maxsize=8)
def _bands(result: Result, channel: int) -> tuple[RoomBand, ...]:
    return room_parameters(result, channel=channel)


def decay_curves(traces: Sequence[Trace], settings: PlotSettings) -> Chart:
    (trace,), series = traces, []
    bands = _bands(trace.result, trace.channel.channel)
    shown = [each for each in bands if CURVES_HZ[0] <= each.band_hz <= CURVES_HZ[1]] or bands
    for index, band in enumerate(shown):
        colour = progress_colour(index / max(len(shown) - 1, 1))
        label = f"{band.band_hz / 1000:g} kHz" if band.band_hz >= 1000 else f"{band.band_hz:g} Hz"
        if band.curve is not None:
            series.append(Series(band.curve[:, 0], band.curve[:, 1], Pen(colour, label, width=1.1)))
        if (line := band.lines.get("t30_s", band.lines.get("t20_s"))) is not None:
            series.append(Series(line[:, 0], line[:, 1], Pen(THD, "Fitted line", 1, 0.7)))
    end_s = max((float(each.x[each.y > -60].max()) for each in series), default=1.0)
    x = Axis("Time after the onset (s)", (0, 1.05 * end_s or 1), "s")
    return Chart(
        "Decay curves",
        x,
        Axis("dB", (-60, 2), "dB"),
        tuple(series),
        note="" if series else WITHHELD,
    )


def decay_times(traces: Sequence[Trace], settings: PlotSettings) -> Chart:
    series = []
    for trace, pen in zip(traces, pens(traces), strict=True):
        bands = _bands(trace.result, trace.channel.channel)
        for order, name in enumerate(
            ("t30_s", "t20_s", "edt_s") if len(traces) == 1 else ("t20_s",), 1
        ):
            own = Pen(order_colour(order), name[:3].upper()) if len(traces) == 1 else pen
            values = np.array([getattr(each, name) for each in bands], float)
            series.append(
                Series(np.array([each.band_hz for each in bands]), values, own, style="points")
            )
    sweep, is_empty = traces[0].result.sweep, not any(np.isfinite(each.y).any() for each in series)
    return Chart(
        "Decay time by octave" if len(traces) == 1 else "T20 by octave",
        hertz_axis(sweep.f1_hz, sweep.f2_hz),
        Axis("Seconds", around([each.y for each in series], (0, 0.1)), "s"),
        tuple(series),
        note=WITHHELD * is_empty,
    )


def waterfall(traces: Sequence[Trace], settings: PlotSettings) -> Chart:
    (trace,) = traces
    found = waterfall_of(trace.result, trace.channel.channel)
    hz, time_ms = found.frequency_hz, 1000 * found.time_s
    return Chart(
        "Waterfall, in dB re its peak",
        hertz_axis(hz[0], hz[-1]),
        Axis("ms after the direct sound", (0, time_ms[-1]), "ms"),
        image=Image(hz, time_ms, found.db, (-WATERFALL_RANGE_DB, 0)),
    )
