"""Levels that are made from results, against closed forms."""

import numpy as np
import pytest
from kit import analyse, butter, butter_response, played

import syncsweep_cli as ss

SWEEP = ss.design_sweep(duration_s=1)
X = played(SWEEP)
CALIBRATED = ss.Separation(1, sensitivities=(ss.Sensitivity(20, "Pa"),))
# A sine of -20 dBFS peaks at 2 Pa.
WIRE_DB_SPL = 20 * np.log10(2 / 2**0.5 / 20e-6)


def test_a_loudspeaker_s_level_is_its_mean_sound_pressure_from_500_hz_to_2_khz():
    result = analyse(SWEEP, butter(X, 1, 1000, "lowpass"), separation=CALIBRATED)
    gain = butter_response(np.geomspace(500, 2000, 500), 1, 1000, "lowpass")
    (found,) = ss.align_loudspeakers({1: result})
    wanted = WIRE_DB_SPL + 10 * np.log10(np.mean(abs(gain) ** 2))
    assert found.level_db == pytest.approx(wanted, abs=0.05)


def test_the_mean_of_calibrated_positions_is_a_sound_pressure():
    mean = ss.power_mean([analyse(SWEEP, gain * X, separation=CALIBRATED) for gain in (1, 0.5)])
    assert mean.db_at(1000) == pytest.approx(WIRE_DB_SPL + 10 * np.log10(1.25 / 2), abs=0.01)
