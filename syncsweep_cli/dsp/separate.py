"""Step 3 of Novak, Lotton and Simon (2015): the separation of the harmonics.

In the deconvolved response, the impulse response of order n lies L ln(n) ahead of the linear one:
equation (52). A window cuts each out, and its Fourier transform is Hn(f), where f is the frequency
of the harmonic itself. L ln(n) is no whole number of samples, and the shift theorem removes the
fraction that is left.

The three steps together measure y = x + 0.1 x^2. With x = sin(p), that is sin(p) - 0.05 cos(2p)
and a constant, so H1 = 1 and H2 = -0.05j:

    >>> from syncsweep_cli.dsp.deconvolve import design_inverse, impulse_response
    >>> from syncsweep_cli.dsp.generate import swept_sine, synchronized_l_s
    >>> rate_hz, size, zero = 48000, 2**18, 2**17
    >>> sweep = swept_sine(20, 8000, synchronized_l_s(20, 8000, 2), rate_hz, level_dbfs=0)
    >>> x = sweep.samples()
    >>> spectrum = np.fft.rfft(x + 0.1 * x**2, size)
    >>> inverse = design_inverse(sweep, x, rate_hz, size)
    >>> linear = impulse_response(spectrum, inverse.linear, zero)
    >>> harmonics = impulse_response(spectrum, inverse.harmonic, zero)
    >>> h = splice(linear, harmonics, sweep, zero, rate_hz)
    >>> for order, truth in ((1, 1), (2, -0.05j)):
    ...     window = order_window(sweep, order, onset_s=0, tail_s=1)
    ...     windowed = cut_order(h, zero, rate_hz, sweep, order, window)
    ...     weights = window.weights(windowed.time_s, "hann")
    ...     found = frequency_response(windowed, weights, np.array([500, 1000, 4000]))
    ...     print(np.allclose(found, truth, atol=1e-5))
    True
    True
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Literal

import numpy as np

from syncsweep_cli.dsp.generate import SweptSine
from syncsweep_cli.dsp.numerics.arrays import Array, excerpt
from syncsweep_cli.dsp.numerics.fourier import transform_at

# An order's window takes these fractions of the gaps to its neighbours. The part before the
# onset matters because the band's edges ring on both sides of it.
FRACTION_BEFORE, FRACTION_AFTER = 0.35, 0.6
# Between the second order's window and the first's, as a fraction of their gap.
SPLICE_FRACTION = (FRACTION_BEFORE + 1 - FRACTION_AFTER) / 2
# The fractions of each side that are tapered. A gate or a room's tail keeps more at full weight.
RISE, FALL, FALL_OF_TAIL = 0.8, 0.4, 0.25
KAISER_BETA = 8.0

Taper = Literal["hann", "hamming", "bartlett", "kaiser", "none"]
# Each maps 0 (the window's end) .. 1 (its flat part) to a weight.
TAPERS: dict[Taper, Callable[[Array], Array]] = {
    "hann": lambda u: np.sin(np.pi / 2 * u) ** 2,
    "hamming": lambda u: 0.54 - 0.46 * np.cos(np.pi * u),
    "bartlett": lambda u: u,
    "kaiser": lambda u: np.i0(KAISER_BETA * np.sqrt(u * (2 - u))) / np.i0(KAISER_BETA),
    "none": np.ones_like,
}


@dataclass(frozen=True)
class Window:
    """Four times after an order's own time zero: it rises, stays at 1, and falls."""

    start_s: float
    flat_from_s: float
    flat_to_s: float
    end_s: float

    def weights(self, time_s: Array, taper: Taper) -> Array:
        """The weights at rising times, in the times' own precision."""
        edges_s = np.array(
            [self.start_s, self.flat_from_s, self.flat_to_s, self.end_s], time_s.dtype
        )
        first = time_s.searchsorted(edges_s[0])
        rise, fall, stop = time_s.searchsorted(edges_s[1:], "right")
        weights, shape = np.zeros_like(time_s), TAPERS[taper]
        weights[rise:fall] = 1
        weights[first:rise] = shape(
            (time_s[first:rise] - self.start_s) / (self.flat_from_s - self.start_s)
        )
        weights[fall:stop] = shape((self.end_s - time_s[fall:stop]) / (self.end_s - self.flat_to_s))
        return weights


@dataclass(frozen=True, eq=False)
class WindowedIR:
    """The 1-D samples under a window, not yet weighted. Times count from the order's zero."""

    samples: Array
    first_s: float
    clock_hz: float
    window: Window
    arrival_s: float = 0.0

    @cached_property
    def time_s(self) -> Array:
        return self.first_s + np.arange(len(self.samples)) / self.clock_hz


def advance_s(sweep: SweptSine, order: int) -> float:
    """How far an order's impulse response lies ahead of the linear one: L ln(n), equation (52)."""
    return sweep.l_s * math.log(order)


def gap_s(sweep: SweptSine, order: int) -> float:
    """The time from an order's impulse response to that of the order below it."""
    return advance_s(sweep, order) - advance_s(sweep, order - 1)


def order_window(
    sweep: SweptSine, order: int, onset_s: float, tail_s: float, gate_s: float | None = None
) -> Window:
    """The window of a response that begins at `onset_s`.

    The linear response keeps `tail_s` after its onset. A gate ends the window `gate_s` after
    time zero, unless the next order comes first, and makes it no longer before the onset.
    """
    before_s = FRACTION_BEFORE * gap_s(sweep, order + 1)
    after_s, fall = (
        (tail_s, FALL_OF_TAIL) if order == 1 else (FRACTION_AFTER * gap_s(sweep, order), FALL)
    )
    if gate_s is not None and gate_s - onset_s <= after_s:
        after_s, fall = gate_s - onset_s, FALL_OF_TAIL
        before_s = min(before_s, after_s)
    return window_around(onset_s, before_s, after_s, fall)


def window_around(onset_s: float, before_s: float, after_s: float, fall: float) -> Window:
    return Window(
        onset_s - before_s,
        onset_s - (1 - RISE) * before_s,
        onset_s + (1 - fall) * after_s,
        onset_s + after_s,
    )


def splice(
    linear: Array, harmonics: Array, sweep: SweptSine, onset: float, rate_hz: float
) -> Array:
    """One response from the two inverse filters', joined between the windows of H2 and H1.

    `onset` is the sample at which the linear response begins.
    """
    joint = max(round(onset - SPLICE_FRACTION * advance_s(sweep, 2) * rate_hz), 0)
    return np.concatenate([harmonics[:joint], linear[joint:]])


def cut_order(
    h: Array, zero_sample: float, rate_hz: float, sweep: SweptSine, order: int, window: Window
) -> WindowedIR:
    """The samples under one order's window. `zero_sample` is the linear response's time zero."""
    zero = zero_sample - advance_s(sweep, order) * rate_hz
    first, last = math.ceil(zero + window.start_s * rate_hz), int(zero + window.end_s * rate_hz)
    samples = excerpt(h, first, max(last - first, 0) + 1)
    return WindowedIR(samples, (first - zero) / rate_hz, rate_hz, window)


def shift(hz: Array, delay_s: float) -> Array:
    """The shift theorem, for any fraction of a sample: F[h(t - t0)] = exp(-j w t0) F[h(t)]."""
    return np.exp(-2j * np.pi * hz * delay_s)


def frequency_response(windowed: WindowedIR, weights: Array, hz: Array) -> Array:
    """Hn(f) at the output frequencies `hz`, with its phase counted from the order's time zero.

    Several rows of `weights` give a row each.
    """
    spectra = transform_at(np.atleast_2d(windowed.samples * weights).T, hz / windowed.clock_hz).T
    return np.reshape(spectra * shift(hz, windowed.first_s), (*weights.shape[:-1], len(hz)))
