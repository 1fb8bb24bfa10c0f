"""The time plots' values, for a wire with an echo 10 ms later and 12 dB down."""

import numpy as np
import pytest
from kit import AT_ZERO, RATE, late, played
from matplotlib.figure import Figure

import syncsweep_cli as ss
from syncsweep_cli.views.charts.traces import PlotSettings, Trace
from syncsweep_cli.views.figures import time_plots

SWEEP = ss.design_sweep(duration_s=2, level_dbfs=-6)


def drawn(plot, echo=0.25, square=0.0):
    x = played(SWEEP)
    take = ss.Take((late(x + square * x**2, 96) + echo * late(x, 576))[:, None], RATE)
    whole = ss.deconvolve(take, ss.stimulus_of(SWEEP), AT_ZERO)
    axes = Figure().add_subplot()
    plot(axes, [Trace("", ss.separate(whole), 0, whole, take)], PlotSettings())
    return axes


def test_the_impulse_response_peaks_at_the_arrival_with_its_bandwidths_height():
    time_ms, h = drawn(time_plots.impulse).lines[0].get_data()
    assert (time_ms[h.argmax()], h.max()) == pytest.approx((2, 20000 / 24000), rel=0.01)


def test_the_energy_time_curve_shows_the_echo():
    time_ms, db = drawn(time_plots.energy_time).lines[0].get_data()
    echo = np.where(time_ms > 5, db, -200).argmax()
    assert (time_ms[echo], db[echo]) == pytest.approx((12, -12.04), abs=0.15)


def test_the_second_harmonic_lies_ahead_by_l_ln_2():
    time_s, db = drawn(time_plots.windows, square=0.2).lines[0].get_data()
    ahead = np.where(time_s < -0.1, db, -200).argmax()
    assert time_s[ahead] == pytest.approx(0.002 - SWEEP.l_s * np.log(2), abs=0.005)


def test_the_spectrogram_follows_the_sweep_at_its_level():
    mesh = drawn(time_plots.spectrogram, echo=0).collections[0]
    corners, db = mesh.get_coordinates(), mesh.get_array()
    band = abs(corners[:-1, 0, 1] - 1000).argmin()
    wanted_s = 0.502 + SWEEP.l_s * np.log(1000 / 20)
    assert corners[0, db[band].argmax(), 0] == pytest.approx(wanted_s, abs=0.015)
    assert db[band].max() == pytest.approx(-6, abs=2)
