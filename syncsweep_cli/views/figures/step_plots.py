"""Compression and distortion against level."""

from collections.abc import Sequence

import matplotlib
import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, NullFormatter

from syncsweep_cli.analysis.compression import Step, compression_db
from syncsweep_cli.dsp.basics.smoothing import running_mean
from syncsweep_cli.dsp.records.result import Result
from syncsweep_cli.dsp.separation.metrics import THIRD_OCTAVE_POINTS, clear_of_noise
from syncsweep_cli.views.charts.palette import overlay_colour
from syncsweep_cli.views.charts.traces import Trace
from syncsweep_cli.views.figures.axes import Pen, draw, frequency_axis, legend
from syncsweep_cli.views.figures.sheet import PANEL_INCHES, styled, to_bytes
from syncsweep_cli.views.terminal.summary import percent, simulated_note


def steps_png(steps: Sequence[Step], results: Sequence[Result]) -> bytes:
    """Each channel against level, above the first channel against frequency."""
    with styled():
        figure = Figure((2 * PANEL_INCHES[0], 2 * PANEL_INCHES[1]), layout="constrained")
        (loss, thd), (loss_by_hz, thd_by_hz) = figure.subplots(2, 2)
        for index, channel in enumerate(dict.fromkeys(step.channel for step in steps)):
            own = [step for step in steps if step.channel == channel]
            for axes, name in ((loss, "compression_db"), (thd, "thd_percent")):
                for prefix, word, line in (("", "median", "o-"), ("worst_", "worst", "s--")):
                    values = np.array([getattr(step, prefix + name) for step in own], float)
                    axes.plot(
                        [step.level_dbfs for step in own],
                        values,
                        line,
                        color=overlay_colour(index),
                        label=f"Input {channel}, {word}",
                    )
                axes.set_xlabel("Level (dBFS)")
        traces = [Trace("", result) for result in results if result.verdict != "fail"]
        for index, trace in enumerate(traces):
            shade = matplotlib.colormaps["viridis"](0.85 * index / max(len(traces) - 1, 1))
            pen = Pen(matplotlib.colors.to_hex(shade), f"{trace.result.sweep.level_dbfs:g} dBFS")
            response = trace.response
            draw(
                loss_by_hz,
                trace.hz,
                compression_db(response, traces[0].response),
                traces[0].valid(),
                pen,
            )
            mean = np.sqrt(running_mean(response.thd_percent**2, THIRD_OCTAVE_POINTS // 2))
            draw(
                thd_by_hz,
                trace.hz,
                mean,
                clear_of_noise(response.thd_percent, response.thd_noise_percent),
                pen,
            )
        for axes in (loss_by_hz, thd_by_hz):
            frequency_axis(axes, traces)
        for axes in (thd, thd_by_hz):
            if not any((np.asarray(line.get_ydata(), float) > 0).any() for line in axes.lines):
                axes.set_ylim(0.01, 10)
            axes.set_yscale("log")
            axes.yaxis.set_major_formatter(FuncFormatter(lambda value, _: percent(value)))
            axes.yaxis.set_minor_formatter(NullFormatter())
            low, high = axes.get_ylim()
            axes.set_ylim(10 ** np.floor(np.log10(low)), 10 ** np.ceil(np.log10(high)))
        for axes in (loss, loss_by_hz):
            axes.set_ylabel("Gain lost since the quietest take (dB)")
            axes.set_ylim(top=max(axes.get_ylim()[1], 0.5))
        titles = ("Compression", "THD", "Compression by frequency", "THD by frequency")
        for axes, title in zip(figure.axes, titles, strict=True):
            legend(axes, title + simulated_note(results[0].origin.simulated))
        return to_bytes(figure, "png")
