import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import signal

from syncsweep_cli.dsp.numerics.fourier import fast_size, resampled_spectrum, transform_at


@given(st.integers(1, 3000))
def test_the_transform_at_any_frequency_is_scipys(length):
    rng = np.random.default_rng(length)
    x, cycles = rng.standard_normal(length), rng.uniform(0, 0.5, 7)
    wanted = signal.freqz(x, worN=cycles, fs=1)[1]
    assert transform_at(x[:, None], cycles)[:, 0] == pytest.approx(wanted, abs=1e-9)


@pytest.mark.parametrize("rate", [44100, 48009.6, 96000])
def test_a_resampled_spectrum_is_that_of_the_signal_sampled_anew(rate):
    def burst(rate):
        t = np.arange(round(0.1 * rate)) / rate
        return np.exp(-(((t - 0.05) / 0.005) ** 2)) * np.sin(2 * np.pi * 7000 * t)

    found = np.fft.irfft(resampled_spectrum(burst(48000), 48000, rate, 16384))
    assert abs(found[: len(burst(rate))] - burst(rate)).max() < 1e-6


@given(st.integers(100, 10**9))
def test_a_fast_size_is_even_and_little_larger(n):
    assert n <= fast_size(n) < 1.15 * n and fast_size(n) % 2 == 0


@pytest.mark.parametrize("length", [2, 13, 1024, 30001])
def test_the_transform_holds_at_the_ends_of_the_band_and_of_the_samples(length):
    cycles = np.array([0, 1e-7, 0.123456, 0.4999, 0.5, 0.77, -0.2])
    places = np.array([0, length // 2, length - 1])
    impulses = (np.arange(length)[:, None] == places).astype(float)
    wanted = np.exp(-2j * np.pi * cycles[:, None] * places)
    assert transform_at(impulses, cycles) == pytest.approx(wanted, abs=1e-10)
