import numpy as np
import pytest
from kit import analyse, hiss, played, rows_from

import syncsweep_cli as ss
from syncsweep_cli.dsp.response.impedance import box_tuning


@pytest.mark.parametrize("is_shunt", [False, True])
def test_the_current_s_harmonic_has_the_size_and_the_sign_of_the_load_s_own(is_shunt):
    sweep = ss.design_sweep(20, 4000, 2, level_dbfs=-6)
    volts = played(sweep)
    across_resistor = 0.5 * (volts + 0.04 * volts**2)
    sensed = across_resistor if is_shunt else volts - across_resistor
    settings = ss.Separation(2, jig=ss.Jig(10, is_shunt=is_shunt))
    result = analyse(sweep, sensed, volts, channels=(1, 2), loopback=2, separation=settings)
    found, rows = ss.impedance_of(result), rows_from(result.response(), 100, 3000)
    # The square of a sine is a half, less half the cosine at twice its frequency.
    np.testing.assert_allclose(found.current[rows, 1], -0.02j * sweep.amplitude, rtol=0.01)
    np.testing.assert_allclose(found.current[rows, 0], 1, atol=1e-3)
    np.testing.assert_allclose(found.ohms[rows], 10, rtol=1e-3)


def test_the_stated_noise_is_the_error_of_a_resistor_s_curve(rng):
    sweep = ss.design_sweep(20, 4000, 2)
    inputs = (hiss(rng, gain * played(sweep), 1e-4) for gain in (0.8, 1))
    settings = ss.Separation(1, jig=ss.Jig(10))
    found = ss.impedance_of(
        analyse(sweep, *inputs, channels=(1, 2), loopback=2, separation=settings)
    )
    errors = (found.ohms * np.exp(1j * np.radians(found.degrees)) - 40) / found.noise_ohms
    assert np.mean(abs(errors[100:-10]) ** 2) == pytest.approx(1, abs=0.3)


def test_a_vented_box_is_tuned_to_the_dip_between_its_peaks():
    hz = np.geomspace(10, 2000, 400)
    s = 1j * hz / 40
    cone = 1 / (4 * (s + 1 / s) + 1 + 6 / (s + 1 / s + 0.1))
    assert box_tuning(ss.Impedance(hz, abs(6 + 40 * cone))).frequency_hz == pytest.approx(
        40, rel=0.03
    )
