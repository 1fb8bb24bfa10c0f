"""The paper's comparison, on the simulated woofer's current: python synchronization.py OUT.png

Harmonic phases from three sweeps of slightly different lengths. They agree if the sweep is
synchronized, or is synchronized afterwards, and not otherwise.
"""

import sys
from dataclasses import replace

import numpy as np
from matplotlib.figure import Figure

import syncsweep_cli as ss
from syncsweep_cli.devices.sim_models import Woofer
from syncsweep_cli.dsp.stimulus.from_file import discover
from syncsweep_cli.views.charts.chart import frequency_ticks, order_colour

RATE_HZ = 8000
WAYS = ("Synchronized", "Classic, as it is", "Classic, synchronized afterwards")


def current(way: str, duration_s: float) -> ss.Response:
    sweep = ss.design_sweep(5, 500, duration_s, rate_hz=RATE_HZ, exact_duration=way != WAYS[0])
    # The classic sweep, sin(2 pi f1 L (exp(t/L) - 1)), starts at phase 0 whatever L is.
    start_rad = -2 * np.pi * sweep.f1_hz * sweep.l_s
    played = ss.stimulus_frames(replace(sweep, phase_rad=start_rad))
    take = ss.Take(Woofer()(played[:, 0], RATE_HZ)[1][:, None], RATE_HZ)
    stimulus = discover(played, RATE_HZ).stimulus
    timing = ss.Alignment(latency=ss.Time(0))
    response = ss.analyze(take, stimulus, timing, ss.Separation(harmonics=3)).response()
    if way == WAYS[1]:
        # Undo the correction, which leaves what a plain deconvolution gives.
        return replace(response, h=response.h * np.exp(1j * np.arange(3) * start_rad))
    return response


def main(path: str) -> None:
    figure = Figure((11, 3.6), layout="constrained")
    for axes, way in zip(figure.subplots(1, 3, sharey=True), WAYS, strict=True):
        for duration_s, dashes in ((9.5, ":"), (10.0, "-"), (10.7, "--")):
            response = current(way, duration_s)
            for order in (2, 3):
                degrees = np.angle(response.h[:, order - 1], deg=True)
                degrees[1:][abs(np.diff(degrees)) > 180] = np.nan
                label = f"H{order}, {duration_s:g} s"
                axes.semilogx(
                    response.frequency_hz, degrees, dashes, color=order_colour(order), label=label
                )
        ticks = frequency_ticks(10, 200)
        axes.set_xticks(list(ticks), list(ticks.values()))
        axes.set(
            title=way,
            xlabel="Excitation frequency (Hz)",
            xlim=(8, 200),
            yticks=range(-180, 181, 90),
        )
        axes.grid(color="#DDDDDD")
    figure.axes[0].set_ylabel("Phase (degrees)")
    figure.legend(
        *figure.axes[0].get_legend_handles_labels(), loc="outside right center", frameon=False
    )
    figure.savefig(path, dpi=110)


if __name__ == "__main__":
    main(sys.argv[1])
