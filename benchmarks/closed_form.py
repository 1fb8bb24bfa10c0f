"""A device whose harmonics are known exactly. The tests use it too."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.polynomial import Polynomial
from numpy.typing import NDArray
from scipy import signal

Samples = NDArray[Any]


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
