import numpy as np
import pytest
from kit import AT_ZERO, RATE, played
from scipy import signal

import syncsweep_cli as ss

SWEEP = ss.design_sweep(10, 23500, 3)


def radians(b, a, hz):
    return np.unwrap(np.angle(signal.freqz(b, a, hz, fs=RATE)[1]))


def test_minimum_and_excess_phase_split_a_filter_from_an_all_pass_and_a_delay():
    b, a = signal.butter(2, 80, "highpass", fs=RATE)
    b, a = np.convolve(b, [1, -1.2, 0.6]), np.convolve(a, [1, -1.5, 0.8])
    all_pass = ([0] * 200 + [-0.3, 1], [1, -0.3])
    y = signal.lfilter(*all_pass, signal.lfilter(b, a, played(SWEEP)))
    result = ss.analyze(y, SWEEP, AT_ZERO)
    hz = result.response().frequency_hz
    rows = (hz > 30) & (hz < 16000)
    minimum = np.degrees(radians(b, a, hz))
    excess = np.degrees(radians([-0.3, 1], [1, -0.3], hz)) - 360 * hz * 200 / RATE
    for kind, wanted in (("minimum", minimum), ("excess", excess), ("unwrapped", minimum + excess)):
        assert ss.phase_deg(result, kind=kind)[rows] == pytest.approx(wanted[rows], abs=0.5)
    assert abs(ss.phase_deg(result)).max() <= 180
