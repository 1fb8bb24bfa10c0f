"""The time plots' values, for a wire with an echo 10 ms later and 12 dB down."""

import numpy as np
import pytest
from kit import AT_ZERO, RATE, late, played

import syncsweep_cli as ss
from syncsweep_cli.views.charts import time
from syncsweep_cli.views.charts.traces import PlotSettings, Trace

SWEEP = ss.design_sweep(duration_s=2, level_dbfs=-6)


def drawn(plot, echo=0.25, square=0.0):
    x = played(SWEEP)
    take = ss.Take((late(x + square * x**2, 96) + echo * late(x, 576))[:, None], RATE)
    whole = ss.deconvolve(take, ss.stimulus_of(SWEEP), AT_ZERO)
    return plot([Trace("", ss.separate(whole), 0, whole, take)], PlotSettings())


def test_the_impulse_response_peaks_at_the_arrival_with_its_bandwidths_height():
    (curve,) = drawn(time.impulse).series
    assert (curve.x[curve.y.argmax()], curve.y.max()) == pytest.approx((2, 20000 / 24000), rel=0.01)


def test_the_energy_time_curve_shows_the_echo():
    (curve,) = drawn(time.energy_time).series
    echo = np.where(curve.x > 5, curve.y, -200).argmax()
    assert (curve.x[echo], curve.y[echo]) == pytest.approx((12, -12.04), abs=0.15)


def test_the_second_harmonic_lies_ahead_by_l_ln_2():
    curve = drawn(time.windows, square=0.2).series[-1]
    ahead = np.where(curve.x < -0.1, curve.y, -200).argmax()
    assert curve.x[ahead] == pytest.approx(0.002 - SWEEP.l_s * np.log(2), abs=0.005)


def test_the_spectrogram_follows_the_sweep_at_its_level():
    image = drawn(time.spectrogram, echo=0).image
    db = image.db[abs(image.y - 1000).argmin()]
    assert image.x[db.argmax()] == pytest.approx(0.502 + SWEEP.l_s * np.log(1000 / 20), abs=0.015)
    assert db.max() == pytest.approx(-6, abs=2)
