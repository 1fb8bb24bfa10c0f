"""Peaking and shelving filters, and their least-squares fit to a deviation.

Filters are added one at a time, at the most promising of a few places, and all are refitted. The
limits on their sum are penalties during the fit, and are enforced once the values are rounded.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Literal, NamedTuple

import numpy as np

from syncsweep_cli.dsp.numerics.arrays import Array, optimize, runs

FilterType = Literal["peak", "low_shelf", "high_shelf"]
# A shelf with this Q is the steepest that does not overshoot, and the only one in older PipeWire.
SHELF_Q = 0.7071

# The filters move the band's mean by at most this, and two octaves outside it stay within that.
MAX_MEAN_DB, MAX_STRAY_DB, STRAY_FACTOR = 3.0, 1.0, 4.0
# Beyond hearing a cut does no harm, and only a boost is held to that.
AUDIBLE_HZ = (20.0, 20000.0)
# The fit keeps this far inside each limit, which leaves room for rounding.
SLACK_DB = 0.04
MAX_GAIN_DB, MIN_Q, MAX_Q = 20.0, 0.2, 10.0
# Each decibel of gain costs this much error, so that filters do not fight each other.
GAIN_COST = 0.004
# A further filter must lower the error by this many decibels.
MIN_IMPROVEMENT_DB = 0.005
# So many humps and hollows are tried, for this many steps each, before the best is refined.
N_PLACES, TRIAL_STEPS, FINAL_STEPS = 3, 5, 60
PENALTY, STEP = 3.0, 1e-5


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


def complex_gain(filters: Sequence[Filter], hz: Array, rate_hz: int) -> Array:
    """The response of all the filters together, with its phase."""
    powers = np.exp(-2j * np.pi * np.outer(np.minimum(hz / rate_hz, 0.5), range(3)))
    pairs = (coefficients(each, rate_hz) for each in filters)
    return math.prod(
        ((powers @ b) / (powers @ a) for b, a in pairs), start=np.ones(len(hz), complex)
    )


class Goal(NamedTuple):
    """The deviation to cancel. A `careful` fit boosts gently, inside the band, and cuts more."""

    hz: Array
    deviation_db: Array
    max_boost_db: float
    rate_hz: int
    careful: bool


# A careful boost is no narrower than this Q, and leaves this much outside the band.
CAREFUL_Q, CAREFUL_OUTSIDE_DB = 1.5, 0.5
# Above a room's modes, a narrow peak moves with the seat. A careful cut there has at most this Q.
MODES_BELOW_HZ, CAREFUL_CUT_Q = 400.0, 4.0
# A careful fit asks this many times more of each decibel and of each further filter.
THRIFT = 5.0


class _Fit(NamedTuple):
    """Each row of `values` holds a filter's log frequency, gain and log Q."""

    types: tuple[FilterType, ...]
    values: Array
    error_db: float


class _Problem:
    def __init__(self, goal: Goal) -> None:
        self.goal, low_hz, high_hz = goal, goal.hz[0], goal.hz[-1]
        around = np.geomspace(min(10, low_hz / 2), 0.499 * goal.rate_hz, 100)
        edges = np.array([low_hz / STRAY_FACTOR, min(high_hz * STRAY_FACTOR, around[-1])])
        edges = np.append(edges, np.minimum(AUDIBLE_HZ, around[-1]))
        around = np.append(around[(around < low_hz) | (around > high_hz)], edges)
        self.hz, self.n_band = np.append(goal.hz, around), len(goal.hz)
        self.floor, self.ceiling = (
            each + side * SLACK_DB for each, side in zip(self.limits(self.hz), (1, -1), strict=True)
        )
        self.ceiling, self.thrift = np.maximum(self.ceiling, 0), THRIFT if goal.careful else 1

    def limits(self, hz: Array) -> tuple[Array, Array]:
        """The least and the most gain that the filters may have together."""
        low_hz, high_hz = self.goal.hz[[0, -1]]
        is_far = (hz <= low_hz / STRAY_FACTOR) | (hz >= high_hz * STRAY_FACTOR)
        ceiling = np.where(is_far, MAX_STRAY_DB, np.inf)
        if self.goal.careful:
            ceiling[(hz < low_hz / 2**0.5) | (hz > high_hz * 2**0.5)] = CAREFUL_OUTSIDE_DB
        is_heard = (hz >= AUDIBLE_HZ[0]) & (hz <= AUDIBLE_HZ[1])
        return np.where(is_far & is_heard, -MAX_STRAY_DB, -np.inf), np.minimum(
            ceiling, self.goal.max_boost_db
        )

    def gains(self, types: tuple[FilterType, ...], values: Array) -> Array:
        plain = np.column_stack([np.exp(values[:, 0]), values[:, 1], np.exp(values[:, 2])])
        plain[np.array(types, str) != "peak", 2] = SHELF_Q
        return gains_db(types, plain, self.hz, self.goal.rate_hz)

    def left(self, fit: _Fit) -> Array:
        """The deviation that the filters leave, about its own mean."""
        left = self.goal.deviation_db + self.gains(fit.types, fit.values).sum(axis=0)[: self.n_band]
        return np.asarray(left - left.mean())

    def _bounds(self, fit: _Fit) -> tuple[Array, Array]:
        """A careful boost stays a boost, and a careful cut a cut, since their widths differ."""
        goal, boosts = self.goal, fit.values[:, 1] > 0
        low = np.tile([math.log(goal.hz[0]), -MAX_GAIN_DB, math.log(MIN_Q)], (len(boosts), 1))
        high = np.tile([math.log(goal.hz[-1]), MAX_GAIN_DB, math.log(MAX_Q)], (len(boosts), 1))
        if goal.careful or not goal.max_boost_db:
            high[:, 1], low[boosts, 1] = boosts * goal.max_boost_db + 1e-9, 0
            if goal.careful:
                high[fit.values[:, 0] > math.log(MODES_BELOW_HZ), 2] = math.log(CAREFUL_CUT_Q)
            high[boosts, 2] = math.log(CAREFUL_Q)
        return low.ravel(), high.ravel()

    def refined(self, fit: _Fit, n_steps: int, penalty: float = PENALTY) -> _Fit:
        n, scale, types = self.n_band, 1 / math.sqrt(self.n_band), fit.types
        costs = np.eye(fit.values.size)[1::3] * GAIN_COST * self.thrift

        def excesses(total: Array) -> tuple[Array, Array]:
            mean, most = total[:n].mean(keepdims=True), MAX_MEAN_DB - SLACK_DB
            return total - total.clip(self.floor, self.ceiling), mean - mean.clip(
                -most, 0 if self.goal.careful else most
            )

        def residuals(x: Array) -> Array:
            total = self.gains(types, x.reshape(-1, 3)).sum(axis=0)
            left, (over, moved) = self.goal.deviation_db + total[:n], excesses(total)
            return np.concatenate(
                [scale * (left - left.mean()), penalty * scale * over, penalty * moved, costs @ x]
            )

        def jacobian(x: Array) -> Array:
            # Each filter depends on its own three values alone, so three steps give every slope.
            values = x.reshape(-1, 3) + STEP * np.eye(4, 3, -1)[:, None]
            found = self.gains(types * 4, values.reshape(-1, 3)).reshape(4, len(types), -1)
            gains = found[0]
            slopes = (found[1:] - gains).swapaxes(0, 1).reshape(len(x), -1).T / STEP
            (over, moved), mean = excesses(gains.sum(axis=0)), slopes[:n].mean(axis=0)
            limited = penalty * scale * slopes * (over != 0)[:, None]
            return np.vstack(
                [scale * (slopes[:n] - mean), limited, penalty * mean * (moved != 0), costs]
            )

        low, high = self._bounds(fit)
        units = np.tile([0.2, 2.0, 0.5], len(types))
        start = fit.values.ravel().clip(low, high)
        found = optimize.least_squares(
            residuals, start, jacobian, (low, high), x_scale=units, max_nfev=n_steps, ftol=1e-4
        )
        return _Fit(types, found.x.reshape(-1, 3), math.sqrt(2 * found.cost))

    def with_one_more(self, fit: _Fit) -> Iterator[_Fit]:
        """Starts with a peak on each of the largest humps and hollows, and with each shelf."""
        left, x = self.left(fit), np.log(self.goal.hz)
        room = (
            self.ceiling[: self.n_band]
            - self.gains(fit.types, fit.values).sum(axis=0)[: self.n_band]
        )
        wanted = np.minimum(-left, np.maximum(room, 0))
        parts = [slice(*each) for side in (1, -1) for each in runs(side * wanted > 0)]
        starts: list[tuple[FilterType, float, float, float]] = []
        for part in sorted(parts, key=lambda each: -wanted[each] @ wanted[each])[:N_PLACES]:
            top = part.start + int(abs(wanted[part]).argmax())
            width = (x[1] - x[0]) * np.sum(wanted[part] / wanted[top] > 0.5)
            starts.append(("peak", x[top], wanted[top], -math.log(width)))
        sums, count = np.cumsum(left)[:-1], np.arange(1, len(left))
        steps = sums / count + sums / count[::-1]
        third = len(steps) // 3
        low = int((steps * sums)[: len(steps) - third].argmax())
        high = third + int((steps * sums)[third:].argmax())
        starts += [("low_shelf", x[low], -steps[low], 0), ("high_shelf", x[high], steps[high], 0)]
        for kind, *values in starts:
            yield _Fit((*fit.types, kind), np.vstack([fit.values, values]), math.inf)

    def grown(self, fit: _Fit, kind: FilterType | None = None) -> _Fit:
        starts = (each for each in self.with_one_more(fit) if kind in (None, each.types[-1]))
        trials = (self.refined(each, TRIAL_STEPS) for each in starts)
        return self.refined(min(trials, key=lambda each: each.error_db), FINAL_STEPS // 2)

    def filled(self, fit: _Fit, n_filters: int) -> _Fit:
        """Add filters while they help. An early one may then have lost its use, and is replaced."""
        while len(fit.types) < n_filters:
            grown = self.grown(fit)
            if grown.error_db > fit.error_db - self.thrift * MIN_IMPROVEMENT_DB:
                break
            fit = grown
        if not fit.types:
            return fit
        gains = self.gains(fit.types, fit.values)[:, : self.n_band]
        weakest = int((self.left(fit) - gains).std(axis=1).argmin())
        types = fit.types[:weakest] + fit.types[weakest + 1 :]
        other = self.grown(_Fit(types, np.delete(fit.values, weakest, axis=0), math.inf))
        return min(fit, other, key=lambda each: each.error_db)


def fit_filters(goal: Goal, n_filters: int) -> tuple[Filter, ...]:
    """At most so many filters, by frequency, with rounded values that keep every limit."""
    problem, empty = _Problem(goal), _Fit((), np.zeros((0, 3)), float(goal.deviation_db.std()))
    fit = problem.filled(empty, n_filters)
    if not fit.types:
        return ()
    if n_filters > 2:
        # Wide peaks can take the place of shelves for good, so a second fit begins with those.
        shelves = problem.grown(problem.grown(empty, "low_shelf"), "high_shelf")
        other = problem.filled(shelves, n_filters)
        fit = other if other.error_db < fit.error_db - MIN_IMPROVEMENT_DB else fit
    for penalty in (PENALTY, 10 * PENALTY):
        fit = problem.refined(fit, FINAL_STEPS, penalty)
    filters = [
        Filter(
            kind,
            _rounded_hz(math.exp(x)),
            gain,
            round(math.exp(q), 3) if kind == "peak" else SHELF_Q,
        )
        for kind, (x, gain, q) in zip(fit.types, fit.values.tolist(), strict=True)
    ]
    return _within_limits(problem, sorted(filters, key=lambda each: each.frequency_hz))


def _rounded_hz(hz: float) -> float:
    """Equalizer APO reads exactly three decimals as thousands, so there are at most two."""
    return round(hz, 2 if hz < 100 else 1 if hz < 1000 else 0)


def everywhere_hz(rate_hz: int) -> Array:
    """Frequencies that lie closely enough to find the top of any of these filters."""
    return np.geomspace(1, 0.4999 * rate_hz, 6000)


def _within_limits(problem: _Problem, filters: list[Filter]) -> tuple[Filter, ...]:
    """Round the gains, and lower them all if their sum still passes a limit."""
    goal, hz = problem.goal, everywhere_hz(problem.goal.rate_hz)
    floor, ceiling = problem.limits(hz)
    for scale in np.linspace(1, 0, 201).tolist():
        scaled = (replace(each, gain_db=round(scale * each.gain_db, 2)) for each in filters)
        kept = tuple(each for each in scaled if each.gain_db)
        total = gain_db(kept, hz, goal.rate_hz)
        is_inside = ((floor - 1e-9 <= total) & (total <= ceiling + 1e-9)).all()
        if is_inside and abs(gain_db(kept, goal.hz, goal.rate_hz).mean()) <= MAX_MEAN_DB:
            break
    return kept
