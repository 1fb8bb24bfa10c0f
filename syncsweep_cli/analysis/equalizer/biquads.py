"""Peaking and shelving filters, by the formulas of Bristow-Johnson's Audio EQ Cookbook."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np

from syncsweep_cli.dsp.basics.arrays import Array

FilterType = Literal["peak", "low_shelf", "high_shelf"]
# A shelf with this Q is the steepest that does not overshoot, and the only one in older PipeWire.
SHELF_Q = 0.7071


@dataclass(frozen=True)
class Filter:
    """One biquad of an equalizer.

    Attributes:
        type: "peak", "low_shelf" or "high_shelf".
        frequency_hz: A peak's centre, or where a shelf has half of its gain.
        gain_db: Its gain there, or on the shelf.
        q: Its quality factor.
    """

    type: FilterType
    frequency_hz: float
    gain_db: float
    q: float


def _prototypes(types: Sequence[FilterType], gain_db: Array, q: Array) -> tuple[Array, Array]:
    """Each analogue filter's coefficients of 1, s and s^2, in its numerator and denominator."""
    a, one, kinds = 10 ** (gain_db / 40), np.ones(len(types)), np.array(types, str)
    damping = np.sqrt(a) / q
    peak = np.array([[one, a / q, one], [one, 1 / (a * q), one]])
    low = np.array([[a * a, a * damping, a], [one, damping, a]])
    top, bottom = np.where(kinds == "peak", peak, np.where(kinds == "low_shelf", low, low[:, ::-1]))
    return top, bottom


def gains_db(types: Sequence[FilterType], values: Array, hz: Array, rate_hz: int) -> Array:
    """Each filter's gain, of shape (filters, points). `values` has rows of hertz, gain and Q."""
    centre_hz, gain_db, q = values.reshape(-1, 3).T
    # The bilinear transform maps each frequency to this one of the analogue filter.
    squares = (np.tan(np.pi * hz / rate_hz) / np.tan(np.pi * centre_hz / rate_hz)[:, None]) ** 2
    top, bottom = (
        (c0[:, None] - c2[:, None] * squares) ** 2 + c1[:, None] ** 2 * squares
        for c0, c1, c2 in _prototypes(types, gain_db, q)
    )
    return np.asarray(10 * np.log10(top / bottom))


def gain_db(filters: Sequence[Filter], hz: Array, rate_hz: int) -> Array:
    """The gain of all the filters together."""
    values = np.array([(each.frequency_hz, each.gain_db, each.q) for each in filters])
    return np.asarray(gains_db([each.type for each in filters], values, hz, rate_hz).sum(axis=0))


def coefficients(biquad: Filter, rate_hz: int) -> tuple[Array, Array]:
    """b0 to b2 and a0 to a2, with a0 = 1."""
    k = 1 / np.tan(np.pi * biquad.frequency_hz / rate_hz)
    bilinear = np.array([[1, 2, 1], [k, 0, -k], [k * k, -2 * k * k, k * k]])
    analogue = _prototypes([biquad.type], np.array([biquad.gain_db]), np.array([biquad.q]))
    b, a = (each[:, 0] @ bilinear for each in analogue)
    return b / a[0], a / a[0]
