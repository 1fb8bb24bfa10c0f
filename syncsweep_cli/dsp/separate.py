"""The time windows that cut each order out of the deconvolved response."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from syncsweep_cli.dsp.generate import Sweep
from syncsweep_cli.dsp.numerics.arrays import Array

# An order's window takes these fractions of the gaps to its neighbours. The part before the
# onset matters because the band's edges ring on both sides of it.
FRACTION_BEFORE, FRACTION_AFTER = 0.35, 0.6
# Between the second order's window and the first's, as a fraction of their gap.
SPLICE_FRACTION = (FRACTION_BEFORE + 1 - FRACTION_AFTER) / 2
# The fractions of each side that are tapered. A gate or a room's tail keeps more at full weight.
RISE, FALL, FALL_OF_TAIL = 0.8, 0.4, 0.25
KAISER_BETA = 8.0

# Each maps 0 (the window's end) .. 1 (its flat part) to a weight.
TAPERS: dict[str, Callable[[Array], Array]] = {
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

    def weights(self, time_s: Array, taper: str) -> Array:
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


def gap_s(sweep: Sweep, order: int) -> float:
    """The time from an order's impulse response to that of the order below it."""
    return sweep.advance_s(order) - sweep.advance_s(order - 1)


def order_window(
    sweep: Sweep, order: int, onset_s: float, tail_s: float, gate_s: float | None = None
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


@dataclass(frozen=True, eq=False)
class WindowedIR:
    """The 1-D samples under a window, not yet weighted. Times count from the order's zero."""

    samples: Array
    first_s: float
    clock_hz: float
    window: Window
    arrival_s: float

    @cached_property
    def time_s(self) -> Array:
        return self.first_s + np.arange(len(self.samples)) / self.clock_hz
