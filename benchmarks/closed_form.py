"""A device whose harmonics are known exactly. The tests use it too."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.polynomial import Polynomial
from numpy.typing import NDArray
from scipy import signal

import syncsweep_cli as ss

Samples = NDArray[Any]
# A rate, a start frequency and the shortest duration: for a loudspeaker, a line, and a shaker.
SWEEPS = ((48000, 20, 2), (44100, 20, 1), (96000, 10, 2), (48000, 100, 0.5), (4096, 1, 30))


@dataclass(frozen=True)
class Sandwich:
    """A low-pass, a polynomial, and a band-pass: a Wiener-Hammerstein system.

    The corners keep H5 above -70 dB. Much lower, and a float32 file's rounding hides the error.
    """

    rate_hz: int
    low_pass_hz: float = 7000
    powers: tuple[float, ...] = (1, 0.25, 0.2, 0.3, 0.45)
    band_hz: tuple[float, float] = (55, 14000)

    @classmethod
    def random(cls, seed: int, rate_hz: int) -> "Sandwich":
        def near(*values: float) -> tuple[Any, ...]:
            return tuple(np.array(values) * rng.uniform(0.8, 1.2, len(values)))

        rng = np.random.default_rng(seed)
        return cls(rate_hz, near(cls.low_pass_hz)[0], near(*cls.powers), near(*cls.band_hz))

    def _filters(self) -> tuple[Samples, Samples]:
        first = signal.butter(1, self.low_pass_hz, fs=self.rate_hz, output="sos")
        return first, signal.butter(2, self.band_hz, "bandpass", fs=self.rate_hz, output="sos")

    def __call__(self, x: Samples) -> Samples:
        first, last = self._filters()
        return np.asarray(
            signal.sosfilt(last, Polynomial([0, *self.powers])(signal.sosfilt(first, x)))
        )

    def harmonic(self, order: int, hz: Samples, amplitude: float) -> Samples:
        """H_n(n f), from the Fourier series of one period of the steady state."""
        first, last = self._filters()
        drive = amplitude * signal.sosfreqz(first, hz, fs=self.rate_hz)[1]
        turns = np.exp(2j * np.pi * np.arange(32) / 32)
        period = Polynomial([0, *self.powers])(np.outer(drive, turns).imag)
        coefficient = 2j * np.fft.fft(period, norm="forward")[:, order]
        return np.asarray(
            coefficient * signal.sosfreqz(last, order * hz, fs=self.rate_hz)[1] / amplitude
        )

    def worst_error_db(self, found: Samples, hz: Samples, amplitude: float) -> float:
        """The largest complex error of columns H1, H2, ..., each relative to its own truth."""
        truth = np.column_stack(
            [self.harmonic(n + 1, hz, amplitude) for n in range(found.shape[1])]
        )
        return float(20 * np.log10(np.nanmax(abs(found / truth - 1))))


def over_floor_db(seed: int) -> float:
    """The worst error of any row and order over five times its floor, for a random sweep and
    device.

    A millionth of H1's top is allowed too, since the result is stored in single precision.
    """
    rng = np.random.default_rng(seed)
    rate_hz, f1_hz, duration_s = SWEEPS[seed % len(SWEEPS)]
    # The fifth order stays under half the rate, so that the polynomial does not alias.
    f2_hz = rate_hz / 11
    sweep = ss.design_sweep(
        f1_hz, f2_hz, duration_s * rng.uniform(1, 2), rate_hz=rate_hz, level_dbfs=-6
    )
    strength = rng.choice([0, 10 ** rng.uniform(-3, 0)], p=[0.3, 0.7])
    device = Sandwich(
        rate_hz,
        f2_hz * rng.uniform(0.5, 4),
        (1, *(strength * rng.uniform(0.1, 0.4, 4))),
        (f1_hz * rng.uniform(0.5, 4), f2_hz * rng.uniform(0.5, 4)),
    )
    y = device(ss.stimulus_frames(sweep)[:, 0])
    y += 3e-6 * rng.standard_normal(len(y))
    found = ss.analyze(y, sweep, ss.Alignment(latency=ss.Time(0))).response()
    truth = np.column_stack(
        [device.harmonic(n, found.frequency_hz, sweep.amplitude) for n in range(1, 6)]
    )
    allowed = 5 * found.noise + 1e-6 * abs(truth).max()
    return float(20 * np.log10(np.nanmax(abs(found.h - truth) / allowed)))
