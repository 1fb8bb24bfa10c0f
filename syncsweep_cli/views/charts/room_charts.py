"""The charts of a room's decay."""

from collections.abc import Sequence
from functools import lru_cache

import numpy as np

from syncsweep_cli.analysis.room.acoustics import RoomBand, room_parameters
from syncsweep_cli.analysis.room.waterfall import waterfall as waterfall_of
from syncsweep_cli.dsp.records.result import Result
from syncsweep_cli.views.charts import palette
from syncsweep_cli.views.charts.chart import Axis, Chart, Image, Pen, Series
from syncsweep_cli.views.charts.scales import around, hertz_axis, pens
from syncsweep_cli.views.charts.traces import PlotSettings, Trace

CURVES_HZ, WATERFALL_RANGE_DB = (63, 8000), 45
WITHHELD = "The decay is too short or too noisy for a decay time"


@lru_cache(maxsize=8)
def _bands(result: Result, channel: int) -> tuple[RoomBand, ...]:
    return room_parameters(result, channel=channel)


def decay_curves(traces: Sequence[Trace], settings: PlotSettings) -> Chart:
    (trace,), series = traces, []
    bands = _bands(trace.result, trace.channel.channel)
    shown = [each for each in bands if CURVES_HZ[0] <= each.band_hz <= CURVES_HZ[1]] or bands
    for index, band in enumerate(shown):
        colour = palette.progress_colour(index / max(len(shown) - 1, 1))
        label = f"{band.band_hz / 1000:g} kHz" if band.band_hz >= 1000 else f"{band.band_hz:g} Hz"
        if band.curve is not None:
            series.append(Series(band.curve[:, 0], band.curve[:, 1], Pen(colour, label, width=1.1)))
        if (line := band.lines.get("t30_s", band.lines.get("t20_s"))) is not None:
            series.append(Series(line[:, 0], line[:, 1], Pen(palette.THD, "Fitted line", 1, 0.7)))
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
            own = Pen(palette.order_colour(order), name[:3].upper()) if len(traces) == 1 else pen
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
