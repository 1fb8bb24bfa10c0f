"""Draws the grid of the residual for the method's page: draw_method.py PICTURE"""

import sys
from pathlib import Path

import numpy as np

import syncsweep_cli as ss
from syncsweep_cli.devices.sim_models import InRoom
from syncsweep_cli.dsp.timing.all_inputs import deconvolve_inputs
from syncsweep_cli.dsp.timing.clock import Clock
from syncsweep_cli.dsp.timing.select import select_sweep
from syncsweep_cli.views.charts.chart import Axis, Chart, Image, hertz_axis
from syncsweep_cli.views.figures import figures


def grid_chart() -> Chart:
    """A distorting loudspeaker in a room, and a click in the middle of the sweep."""
    sweep = ss.design_sweep(level_dbfs=-6)
    x, stimulus = ss.stimulus_frames(sweep)[:, 0], ss.stimulus_of(sweep)
    y = InRoom()(x + 0.05 * x**2 + 0.03 * x**3, sweep.rate_hz)[0]
    y += np.random.default_rng(0).normal(0, 1e-5, len(y))
    y[3 * sweep.rate_hz] += 0.3
    take = ss.Take(y[:, None], sweep.rate_hz)
    selection = select_sweep(take, stimulus, ss.Alignment())
    residual = (
        deconvolve_inputs(take, stimulus, selection, Clock(take.rate_hz)).responses[1].residual
    )
    assert residual is not None
    levels = residual.levels
    db = 10 * np.log10(levels.density / levels.density.max() + 1e-20)
    return Chart(
        "Each order is a column, and each moment of the take a diagonal (dB)",
        Axis("Delay after H1's arrival (s)", (-2.2, 1.2), "s"),
        hertz_axis(60, 20000, "Output frequency (Hz)"),
        image=Image(levels.delay_s, levels.centre_hz, db, (-100, 0)),
    )


if __name__ == "__main__":
    Path(sys.argv[1]).write_bytes(figures().sheet([grid_chart()], "png"))
