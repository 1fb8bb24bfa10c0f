"""A loudspeaker's directivity: the curves of CTA-2034, contour maps and polar plots."""

import numpy as np

from syncsweep_cli.analysis.directivity import PLANES, Directivity
from syncsweep_cli.dsp.numerics.arrays import Array
from syncsweep_cli.dsp.numerics.fourier import log_grid
from syncsweep_cli.units import hertz
from syncsweep_cli.views.charts.chart import (
    Axis,
    Chart,
    Image,
    Pen,
    Series,
    around,
    hertz_axis,
    order_colour,
    overlay_colour,
    progress_colour,
)
from syncsweep_cli.views.charts.frequency import level_limits

CURVE_NAMES = {
    "on_axis_db": "On axis",
    "listening_window_db": "Listening window",
    "early_reflections_db": "Early reflections",
    "sound_power_db": "Sound power",
    "in_room_db": "In-room",
    "early_reflections_di_db": "Early reflections DI",
    "sound_power_di_db": "Sound power DI",
}
PLANE_NAMES = {"hor": "Horizontal", "ver": "Vertical"}
POLAR_HZ, RANGE_DB = (250, 500, 1000, 2000, 4000, 8000, 16000), 30
_DEGREES = "\N{DEGREE SIGN}"


def directivity_charts(found: Directivity) -> list[Chart]:
    hz = found.frequency_hz
    x = hertz_axis(hz[0], hz[-1])
    series = [
        Series(
            hz,
            db,
            Pen(order_colour(n % 5 + 1 + 2 * (n > 4)), CURVE_NAMES[name], int(n > 4)),
        )
        for n, (name, db) in enumerate(found.curves.items())
        if np.isfinite(db).any()
    ]
    levels = [each for each in series if not each.pen.dashes]
    charts = [Chart("CTA-2034", x, Axis("dB", level_limits(levels), "dB"), tuple(levels))]
    if indices := tuple(each for each in series if each.pen.dashes):
        axis = Axis("dB", around([each.y for each in indices], (0, 10)), "dB")
        charts.append(Chart("Directivity index", x, axis, indices))
    widths = [
        Series(hz, found.beamwidth_deg[plane], Pen(overlay_colour(n), PLANE_NAMES[plane]))
        for n, plane in enumerate(PLANES)
        if np.isfinite(found.beamwidth_deg[plane]).any()
    ]
    if widths:
        axis = Axis("Degrees", around([each.y for each in widths], (0, 90)), _DEGREES)
        charts.append(Chart("Beamwidth at -6 dB", x, axis, tuple(widths)))
    planes = {
        PLANE_NAMES[each]: found.plane(each) for each in PLANES if len(found.plane(each)[0]) > 2
    }
    for name, (angles, db) in planes.items():
        charts.append(_contours(f"{name} contours, in dB", x, hz, angles, db))
        relative = db - found.curves["on_axis_db"]
        charts.append(_contours(f"{name} contours, in dB re the axis", x, hz, angles, relative, 3))
    for name, (angles, db) in planes.items():
        charts.append(
            _polar(
                f"{name} polar plot, in dB re the axis", hz, angles, db - found.curves["on_axis_db"]
            )
        )
    return charts


def _closed(angles: Array, db: Array) -> tuple[Array, Array]:
    """The rear lies at both ends, if it is no further from the one side than from the other."""
    is_whole = angles[-1] == 180 and angles[0] <= max(-150, -angles[-2]) and angles[0] < 0
    return (np.append(-180, angles), np.vstack([db[-1], db])) if is_whole else (angles, db)


def _contours(
    title: str, x: Axis, hz: Array, angles: Array, db: Array, top_db: float | None = None
) -> Chart:
    """Steps of 3 dB, on a grid that is finer than the angles."""
    angles, db = _closed(angles, db)
    rows, columns = np.linspace(angles[0], angles[-1], 121), log_grid(hz[0], hz[-1])
    by_hz = np.array([np.interp(columns, hz, each) for each in db])
    fine = np.array([np.interp(rows, angles, each) for each in by_hz.T]).T
    top_db = 3 * np.ceil(np.nanmax(db) / 3) if top_db is None else top_db
    # The axis's own 0 dB belongs to the step under it.
    top_db += 0.05
    ticks = {
        float(n): f"{n}{_DEGREES}" for n in range(-180, 181, 30) if angles[0] <= n <= angles[-1]
    }
    y = Axis("Angle", (angles[0], angles[-1]), _DEGREES, ticks=ticks if len(ticks) > 2 else None)
    return Chart(
        title,
        x,
        y,
        image=Image(columns, rows, fine, (top_db - RANGE_DB, top_db), RANGE_DB // 3),
    )


def _polar(title: str, hz: Array, angles: Array, db: Array) -> Chart:
    angles, db = _closed(angles, db)
    series = []
    for index, at_hz in enumerate(POLAR_HZ):
        levels = np.array([np.interp(at_hz, hz, each, np.nan, np.nan) for each in db])
        if np.isfinite(levels).any():
            pen = Pen(progress_colour(index / (len(POLAR_HZ) - 1)), hertz(at_hz))
            series.append(Series(angles, np.maximum(levels, -RANGE_DB), pen))
    radius = Axis("", (-RANGE_DB, 5), "dB", ticks={n: str(n) for n in (-20, -10, 0)})
    return Chart(title, Axis("", (-180, 180), _DEGREES), radius, tuple(series), is_polar=True)
