"""The sweep is found under sounds that are far louder than it is."""

import numpy as np
import pytest
from kit import RATE, analyse, butter, codes, hiss, in_room, late, played

import syncsweep_cli as ss

SWEEP = ss.design_sweep(duration_s=2, level_dbfs=-45)
X = played(SWEEP, 0.5)


def hum(rng):
    time_s = np.arange(len(X)) / RATE
    tones = [np.sin(2 * np.pi * (50 * n * time_s + rng.random())) / n**2 for n in (1, 2, 3)]
    return SWEEP.amplitude * 10 ** (30 / 20) * sum(tones)


def knock(rng):
    sound, first = np.zeros(len(X)), rng.integers(RATE // 4, 2 * RATE)
    sound[first : first + 2400] = rng.uniform(-0.8, 0.8, 2400) * np.exp(-np.arange(2400) / 400)
    return sound


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("sound", [hum, knock])
def test_a_louder_sound_does_not_hide_the_sweep(sound, seed):
    rng = np.random.default_rng(seed)
    latency = rng.uniform(100, 9000)
    result = analyse(SWEEP, hiss(rng, late(X, latency) + sound(rng)))
    assert "no_sweep" not in codes(result)
    assert result.timing.latency_samples == pytest.approx(latency, abs=1)


@pytest.mark.parametrize("seed", range(4))
def test_a_subwoofer_among_a_rooms_modes_is_found(seed):
    rng, sweep = np.random.default_rng(seed), ss.design_sweep(15, 20000, 2)
    y = in_room(butter(butter(played(sweep), 4, 80, "lowpass"), 2, 25, "highpass"), rng, 0.6, 0.3)
    assert "no_sweep" not in codes(analyse(sweep, hiss(rng, y)))
