"""An equalizer: the curve before and after it, and its filters."""

import numpy as np

from syncsweep_cli.analysis.equalizer.biquads import gain_db
from syncsweep_cli.analysis.equalizer.design import Equalizer
from syncsweep_cli.views.charts import palette
from syncsweep_cli.views.charts.chart import Axis, Chart, Pen, Series
from syncsweep_cli.views.charts.scales import around, hertz_axis, span


def equalizer_charts(eq: Equalizer, caption: str = "") -> list[Chart]:
    hz, total = eq.before.frequency_hz, eq.gain_db(eq.before.frequency_hz)
    axis, in_band = hertz_axis(hz[0], hz[-1]), (hz >= eq.band_hz[0]) & (hz <= eq.band_hz[1])
    curves = (
        Series(hz, eq.before.db, Pen(palette.FURTHER_ORDERS, "Before")),
        Series(hz, eq.before.db + total, Pen(palette.order_colour(1), "Predicted", width=1.8)),
        Series(eq.target.frequency_hz, eq.target.db, Pen(palette.THD, "Target", 1, 1)),
    )
    levels = Axis(
        "dB", span([np.where(in_band, each.y, np.nan) for each in curves[:2]], 5, 30, 50), "dB"
    )
    pen = Pen(palette.order_colour(2), "Each filter", width=0.6)
    filters = [Series(hz, gain_db([each], hz, eq.rate_hz), pen) for each in eq.filters]
    filters.append(Series(hz, total, Pen(palette.THD, "All", width=1.8)))
    gains = Axis("dB", around([each.y for each in filters], (-3, 3)), "dB")
    title = f"The error falls from {eq.error_before_db:.1f} to {eq.error_after_db:.1f} dB rms"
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
