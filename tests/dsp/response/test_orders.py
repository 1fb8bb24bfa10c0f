import numpy as np
import pytest
from kit import RATE, analyse, butter, butter_response, codes, hiss, late, played, rows_from

import syncsweep_cli as ss

SWEEP = ss.design_sweep(20, 20000, 2)
DIRECT = ss.Separation(window="direct")


def speaker(top_hz=15000):
    return late(butter(played(SWEEP), 2, [60, top_hz], "bandpass"), 100)


@pytest.mark.parametrize(
    ("delay_ms", "size", "top_hz"),
    [(2.5, 0.5, 15000), (6, -0.1, 15000), (7, 0.4, 2000), (25, 0.2, 8000)],
)
def test_the_gate_ends_before_the_first_reflection(rng, delay_ms, size, top_hz):
    y, lag = speaker(top_hz), delay_ms * RATE / 1000
    y = y + size * late(y, lag)[: len(y)] + 0.6 * late(y, 1.7 * lag)[: len(y)]
    result = analyse(SWEEP, hiss(rng, y), separation=DIRECT)
    (channel,), response = result.channels, result.response()
    assert channel.reflection_ms == pytest.approx(delay_ms, abs=0.15) and not codes(result)
    assert 1000 / delay_ms < channel.valid_from_hz < 1200 / delay_ms
    rows = rows_from(response, 3 * channel.valid_from_hz, top_hz)
    free = butter_response(response.frequency_hz[rows], 2, [60, top_hz], "bandpass")
    np.testing.assert_allclose(response.db()[rows], 20 * np.log10(abs(free)), atol=0.3)


def test_it_says_so_if_there_is_none_or_it_comes_too_soon(rng):
    y = speaker()
    free = analyse(SWEEP, hiss(rng, y), separation=DIRECT)
    assert set(codes(free)) == {"no_reflection"} and free.channels[0].valid_from_hz is None
    near = analyse(SWEEP, hiss(rng, y + 0.5 * late(y, 60)[: len(y)]), separation=DIRECT)
    assert set(codes(near)) == {"early_reflection"}
