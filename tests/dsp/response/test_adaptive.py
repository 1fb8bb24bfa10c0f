import numpy as np
import pytest
from kit import RATE, analyse, db, hiss, in_room, played, rows_from
from scipy import signal

import syncsweep_cli as ss
from syncsweep_cli.dsp.response import spectra
from syncsweep_cli.dsp.response.adaptive import select_windows

SWEEP = ss.design_sweep(20, 4000, 5, level_dbfs=-6)
X = played(SWEEP)
# The square of a sine of amplitude A has a second harmonic of A^2 / 2, a quarter turn late.
H2 = -0.5j * 0.1 * SWEEP.amplitude


def response(y, **settings):
    return analyse(SWEEP, y, separation=ss.Separation(**settings), latency=0).response()


def error_db(found, truth=H2):
    return 10 * np.log10(np.mean(abs(found.h[:, 1] - truth)[rows_from(found, 200, 3200)] ** 2))


@pytest.mark.parametrize("smooth", [None, 1 / 24])
def test_a_quick_device_is_read_further_under_the_noise(rng, smooth):
    y = hiss(rng, X + 0.1 * X**2, 3e-3)
    short, full = (response(y, window=each, smooth_octaves=smooth) for each in (None, "full"))
    assert error_db(short) < error_db(full) - (15 if smooth is None else 4)
    np.testing.assert_array_equal(short.h[:, 0], full.h[:, 0])


def test_the_floor_follows_the_window_and_is_the_error(rng):
    found = response(hiss(rng, X + 0.1 * X**2, 3e-3))
    rows = rows_from(found, 100, 3200)
    errors = (found.h - [1, H2, 0, 0, 0])[rows, 1:] / found.noise[rows, 1:]
    assert 10 * np.log10(np.mean(abs(errors) ** 2)) == pytest.approx(0, abs=2)


def test_the_lengths_change_gently_and_hold_four_periods(rng):
    found = response(hiss(rng, X + 0.1 * X**2, 3e-3))
    rows = rows_from(found, 50, 3200)
    length_ms = found.window_ms[rows, 1]
    assert (length_ms * 2 * found.frequency_hz[rows] >= 4000).all()
    assert abs(np.diff(np.log2(length_ms))).max() < 0.5


@pytest.mark.parametrize("q", [30, 100, 200])
def test_a_narrow_resonance_keeps_its_height(rng, q):
    centre_hz = 2 * 20 * 2 ** (240 / 48)
    b, a = signal.iirpeak(centre_hz, q, RATE)
    found = response(hiss(rng, X + signal.lfilter(b, a, 0.1 * X**2), 1e-3))
    assert abs(found.h[240, 1]) == pytest.approx(abs(H2), rel=0.03)


def test_hum_does_not_spread_into_short_windows(rng):
    hum = 3e-3 * np.sin(2 * np.pi * 300 * np.arange(len(X)) / RATE)
    found = response(hiss(rng, X + 0.1 * X**2 + hum, 1e-4))
    rows = rows_from(found, 50, 3200)
    assert (abs(found.h[rows, 1] - H2) < 5 * found.noise[rows, 1]).all()


@pytest.mark.parametrize(("decay_s", "more_db"), [(None, 0), (0.15, 1.5)])
def test_the_floor_counts_the_tail_that_a_window_cuts_off(rng, monkeypatch, decay_s, more_db):
    harmonic = in_room(0.1 * X**2, rng, decay_s, direct=0) if decay_s else 0.1 * X**2
    y = hiss(rng, X + harmonic, 3e-3)
    found = response(y)
    monkeypatch.setattr(
        spectra, "select_windows", lambda *given: select_windows(*given)._replace(with_tail=1)
    )
    over_noise = (found.noise / response(y).noise)[rows_from(found, 300, 3000), 1]
    assert np.median(db(over_noise)) == pytest.approx(more_db, abs=0.1)
