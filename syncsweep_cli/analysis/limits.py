"""Pass or fail: a result against limits, or against a golden unit."""

from dataclasses import dataclass, field, replace
from typing import Literal

import numpy as np

from syncsweep_cli.analysis.driver.impedance_limits import PARAMETERS, ImpedanceLimits
from syncsweep_cli.analysis.driver.parameters import fit_driver
from syncsweep_cli.base.bounds import MIN_THD_ORDER
from syncsweep_cli.base.findings import untrusted_by
from syncsweep_cli.base.units import hertz
from syncsweep_cli.dsp.basics.arrays import TINY, Array, Band, decibels, power
from syncsweep_cli.dsp.basics.curves import Curve
from syncsweep_cli.dsp.basics.fourier import POINTS_PER_OCTAVE
from syncsweep_cli.dsp.basics.smoothing import running_mean, running_minimum
from syncsweep_cli.dsp.records.result import Channel, Response, Result
from syncsweep_cli.dsp.separation.impedance import impedance_of
from syncsweep_cli.dsp.separation.metrics import THIRD_OCTAVE_POINTS, working_range
from syncsweep_cli.errors import UntrustedError, UsageError

# Rows stop short of f2 by up to one step, so a limit that reaches that far is covered.
POINT_STEP = 2 ** (1 / POINTS_PER_OCTAVE) * 1.0001
# A golden unit is compared only where its own noise takes under a tenth of the tolerance.
NOISE_FRACTION = 0.1
# Two units' phases are compared over this many octaves, and must be within 60 degrees on average.
POLARITY_OCTAVES, MIN_PHASE_AGREEMENT = 2, 0.5
# Peaks are chance events, so a unit's buzz may pass the golden one's by at least this much.
MIN_BUZZ_TOLERANCE_DB = 6.0


@dataclass(frozen=True)
class Limits:
    """Masks are straight between their points, on a logarithmic frequency axis.

    `lower` and `upper` bound H1 in dB: relative to its value at `normalize_hz` if that is
    given, or as absolute levels if `absolute`. `harmonics` and `thd` are ceilings in dB
    relative to the fundamental, and `thd_orders` are the orders that THD must hold. `golden`
    is a unit whose polarity must be matched. `buzz` is a ceiling for the buzz's peak, relative to
    the fundamental. `golden_buzz` is one relative to the sweep, with the multiple it holds for.
    """

    channel: int | None = None
    lower: Curve | None = None
    upper: Curve | None = None
    normalize_hz: float | None = None
    absolute: bool = False
    thd: Curve | None = None
    thd_orders: tuple[int, ...] | None = None
    harmonics: dict[int, Curve] = field(default_factory=dict)
    polarity: int | None = None
    delay_ms: Band | None = None
    golden: tuple[Channel, Response] | None = None
    buzz: Curve | None = None
    golden_buzz: tuple[Curve, float] | None = None
    impedance: ImpedanceLimits | None = None


@dataclass(frozen=True)
class Outcome:
    """One limit on one channel. The worst `margin` is negative outside the limit.

    `orders` are those that a THD was summed over.
    """

    name: str
    channel: int
    passed: bool
    margin: float | None = None
    unit: str = ""
    frequency_hz: float | None = None
    message: str = ""
    orders: tuple[int, ...] = ()

    def __str__(self) -> str:
        summed = f" of orders {', '.join(map(str, self.orders))}" if self.orders else ""
        text = f"{self.name}{summed}, channel {self.channel}"
        if self.margin is None:
            return f"{text}: {self.message or 'as required'}"
        where = f" at {hertz(self.frequency_hz)}" if self.frequency_hz else ""
        return f"{text}: margin {self.margin:+.2f} {self.unit}{where}".rstrip()


@dataclass(frozen=True)
class Inspection:
    """One folder's outcomes. `message` says why it is untrusted or unreadable."""

    folder: str
    status: Literal["pass", "fail", "untrusted", "unreadable"]
    outcomes: tuple[Outcome, ...] = ()
    message: str = ""

    @property
    def worst(self) -> Outcome | None:
        """A failure before a pass; then one with no margin to give; then the least in dB."""

        def rank(outcome: Outcome) -> tuple[bool, bool, float]:
            margin = -np.inf if outcome.margin is None else outcome.margin
            return outcome.passed, outcome.passed and outcome.unit != "dB", margin

        return min(self.outcomes, key=rank, default=None)


def inspect(folder: str, result: Result, limits: list[Limits], strict: bool = False) -> Inspection:
    """Check a result against limits. With `strict`, a take with a warning is not trusted."""
    if problems := untrusted_by(result.findings, strict):
        return Inspection(folder, "untrusted", message=problems[0].message)
    outcomes = tuple(outcome for each in limits for outcome in _outcomes(result, each))
    return Inspection(folder, "pass" if all(each.passed for each in outcomes) else "fail", outcomes)


def golden_limits(golden: Result, tolerance_db: float, band_hz: Band | None) -> list[Limits]:
    """H1 within the tolerance of each of the golden unit's channels, and the same polarity."""
    golden.require_trusted("Measure the golden unit again.")
    limits = []
    for channel, response in zip(golden.channels, golden.responses, strict=True):
        hz, db = response.frequency_hz, response.db()
        points = np.isfinite(db) & (hz >= (channel.valid_from_hz or 0))
        if band_hz:
            if gap := _gap(hz[points], band_hz):
                raise UsageError(f"The golden unit {gap}. Narrow `band_hz`.")
            points &= (hz >= band_hz[0]) & (hz <= band_hz[1])
        else:
            fraction = response.noise[:, 0] / np.sqrt(running_mean(power(response.h[:, 0]), 17))
            clear = np.flatnonzero(points & ~(8.7 * fraction > NOISE_FRACTION * tolerance_db))
            points &= (hz >= hz[clear].min(initial=np.inf)) & (hz <= hz[clear].max(initial=0))
        if points.sum() < 2:
            raise UsageError(
                f"The golden unit's channel {channel.channel} is nowhere clear enough of its noise "
                f"for `tolerance_db` {tolerance_db:g}. Raise it, or choose the frequencies "
                "with `band_hz`."
            )
        lower, upper = (Curve(hz[points], db[points] + side * tolerance_db) for side in (-1, 1))
        buzz = _golden_buzz(response, golden.buzz_above, tolerance_db, band_hz)
        limits.append(
            Limits(channel.channel, lower, upper, golden=(channel, response), golden_buzz=buzz)
        )
    return limits


def _golden_buzz(
    response: Response, above: float | None, tolerance_db: float, band_hz: Band | None
) -> tuple[Curve, float] | None:
    """A ceiling over the golden unit's highest peak within each third of an octave."""
    if not (response.buzz and above):
        return None
    hz, (low_hz, high_hz) = response.frequency_hz, band_hz or (0, np.inf)
    points = np.isfinite(response.buzz.peak_db) & (hz >= low_hz) & (hz <= high_hz)
    highest = -running_minimum(-response.buzz.peak_db, THIRD_OCTAVE_POINTS)
    ceiling = highest[points] + max(tolerance_db, MIN_BUZZ_TOLERANCE_DB)
    return (Curve(hz[points], ceiling), above) if points.sum() > 1 else None


def _outcomes(result: Result, limits: Limits) -> list[Outcome]:
    if limits.channel not in (None, *(each.channel for each in result.channels)):
        return [
            Outcome("channel", limits.channel or 0, False, message="the result has no such channel")
        ]
    channel = result.channels[result.column(limits.channel)]
    response = result.response(limits.channel)
    outcomes = _response_outcomes(channel, response, limits)
    if limits.thd:
        outcomes.append(
            _thd_outcome(channel, response, limits.thd, limits.thd_orders, result.rate_hz)
        )
    relative = decibels(response.relative(response.h))
    for order, mask in limits.harmonics.items():
        measured = (
            relative[:, order - 2] if order - 2 < relative.shape[1] else response.db() * np.nan
        )
        outcomes.append(_against(f"H{order}", channel, response, measured, mask, -1))
    outcomes += _buzz_outcomes(result, channel, response, limits)
    if limits.impedance:
        outcomes += _impedance_outcomes(result, channel, response, limits.impedance)
    if limits.polarity or limits.golden:
        outcomes.append(_polarity_outcome(channel, response, limits))
    if limits.delay_ms:
        if channel.arrival_ms is None or result.timing.reference == "peak":
            message = "the take has no time zero but its own peak; measure with `loopback`"
            outcomes.append(Outcome("delay", channel.channel, False, message=message))
        else:
            margin = min(
                channel.arrival_ms - limits.delay_ms[0], limits.delay_ms[1] - channel.arrival_ms
            )
            outcomes.append(Outcome("delay", channel.channel, margin >= 0, round(margin, 4), "ms"))
    return outcomes


def _impedance_outcomes(
    result: Result, channel: Channel, response: Response, limits: ImpedanceLimits
) -> list[Outcome]:

    if result.separation.jig is None:
        return [
            Outcome(
                "impedance", channel.channel, False, message="the take is no impedance measurement"
            )
        ]
    curve = impedance_of(result)
    masks = (("impedance lower", limits.lower, 1), ("impedance upper", limits.upper, -1))
    outcomes = [
        replace(_against(name, channel, response, curve.ohms, mask, side), unit="ohm")
        for name, mask, side in masks
        if mask
    ]
    try:
        values = fit_driver(curve).values if limits.ranges else {}
    except UntrustedError as error:
        return [
            *outcomes,
            Outcome(", ".join(limits.ranges), channel.channel, False, message=str(error)),
        ]
    for name, (low, high) in limits.ranges.items():
        key, unit = PARAMETERS[name]
        margin = min(values[key] - low, high - values[key])
        outcomes.append(Outcome(name, channel.channel, margin >= 0, round(margin, 4), unit))
    return outcomes


def _buzz_outcomes(
    result: Result, channel: Channel, response: Response, limits: Limits
) -> list[Outcome]:
    if not response.buzz:
        message = "the take has no buzz; measure with `buzz`"
        return [Outcome("buzz", channel.channel, False, message=message)] if limits.buzz else []
    outcomes, peak_db = [], response.buzz.peak_db
    if limits.buzz:
        outcomes.append(
            _against("buzz", channel, response, peak_db - response.db(), limits.buzz, -1)
        )
    if limits.golden_buzz:
        ceiling, above = limits.golden_buzz
        if above == result.buzz_above:
            # A gate does not touch the buzz.
            ungated = replace(channel, valid_from_hz=None)
            outcomes.append(_against("buzz", ungated, response, peak_db, ceiling, -1))
        else:
            message = (
                f"the golden unit has `buzz_above` {above:g}, and this take {result.buzz_above:g}"
            )
            outcomes.append(Outcome("buzz", channel.channel, False, message=message))
    return outcomes


def _thd_outcome(
    channel: Channel, response: Response, mask: Curve, stated: tuple[int, ...] | None, rate_hz: int
) -> Outcome:
    """Stated orders must all be there. By default the third must, wherever it can be recorded."""
    n_orders, needed = response.h.shape[1], stated or tuple(range(2, MIN_THD_ORDER + 1))
    if needed[-1] > n_orders:
        message = f"it needs order {needed[-1]}, and the result ends at {n_orders}"
        return Outcome("THD", channel.channel, False, message=message)
    orders = stated or tuple(range(2, n_orders + 1))
    fractions = response.relative(response.h)
    thd = np.sqrt(np.nansum(power(fractions[:, np.array(orders) - 2]), axis=1))
    # An order that lies above half the rate, or above the H1 that it is taken against, is none.
    top_hz = rate_hz / 2 if response.thd_reference == "fundamental" else response.frequency_hz[-1]
    for order in needed:
        is_beyond = order * response.frequency_hz > top_hz / POINT_STEP
        excused = is_beyond & (stated is None and order > 2)
        thd[np.isnan(fractions[:, order - 2]) & ~excused] = np.nan
    return replace(_against("THD", channel, response, decibels(thd), mask, -1), orders=orders)


def _polarity_outcome(channel: Channel, response: Response, limits: Limits) -> Outcome:
    wanted = limits.golden[0].polarity if limits.golden else limits.polarity
    agreement = (channel.polarity or 0) * (wanted or 0)
    if limits.golden and agreement < 1:
        # Two leading edges may be unclear or differ in shape, while the phases still agree.
        agreement = _phase_agreement((channel, response), limits.golden) or agreement
    message = {1: "", 0: "it cannot be told from this take", -1: "it is reversed"}[agreement]
    return Outcome("polarity", channel.channel, agreement == 1, message=message)


def _phase_agreement(unit: tuple[Channel, Response], golden: tuple[Channel, Response]) -> int:
    """1 or -1 if the phases agree or oppose in the lowest octaves, where timing matters least."""
    hz, wanted = golden[1].frequency_hz, golden[1].h[:, 0]
    points = np.flatnonzero(working_range(golden[1]))[: POLARITY_OCTAVES * POINTS_PER_OCTAVE]
    hz, wanted = hz[points], wanted[points]
    late_s = ((unit[0].arrival_ms or 0) - (golden[0].arrival_ms or 0)) / 1000
    moved = unit[1].h[:, 0] * np.exp(2j * np.pi * unit[1].frequency_hz * late_s)
    product = np.interp(hz, unit[1].frequency_hz, moved, np.nan, np.nan) * wanted.conj()
    cosine = np.nansum(product.real) / (np.nansum(abs(product)) + TINY)
    return int(np.sign(cosine)) if abs(cosine) > MIN_PHASE_AGREEMENT else 0


def _response_outcomes(channel: Channel, response: Response, limits: Limits) -> list[Outcome]:
    db = response.db()
    if limits.normalize_hz:
        x = np.log(response.frequency_hz)
        db = db - np.interp(np.log(limits.normalize_hz), x, db, left=np.nan, right=np.nan)
    elif limits.absolute:
        if channel.level_offset_db is None:
            message = "the take has no absolute level; measure with `sensitivities` or `card`"
            return [Outcome("response", channel.channel, False, message=message)]
        db = db + channel.level_offset_db
    masks = (("response lower", limits.lower, 1), ("response upper", limits.upper, -1))
    return [_against(name, channel, response, db, mask, side) for name, mask, side in masks if mask]


def _against(
    name: str, channel: Channel, response: Response, db: Array, mask: Curve, side: int
) -> Outcome:
    """The worst margin of `db` above (`side` 1) or below (-1) a mask."""
    known = np.isfinite(db) & (response.frequency_hz >= (channel.valid_from_hz or 0))
    hz, db = response.frequency_hz[known], db[known]
    low_hz, high_hz = mask.frequency_hz[[0, -1]].tolist()
    if gap := _gap(hz, (low_hz, high_hz)):
        return Outcome(name, channel.channel, False, message=f"the take {gap}")
    # The mask's own corners count too, so that one between two points is not missed.
    at = np.concatenate([hz[(hz >= low_hz) & (hz <= high_hz)], mask.frequency_hz])
    margins = side * (np.interp(np.log(at), np.log(hz), db) - mask.db_at(at))
    worst = int(margins.argmin())
    margin = round(float(margins[worst]), 4) + 0.0
    return Outcome(name, channel.channel, margin >= 0, margin, "dB", float(at[worst]))


def _gap(hz: Array, band_hz: Band) -> str | None:
    """In words, how points fail to cover a band."""
    if len(hz) and hz[0] <= band_hz[0] * POINT_STEP and hz[-1] * POINT_STEP >= band_hz[1]:
        return None
    has = f"{hertz(hz[0])} to {hertz(hz[-1])}" if len(hz) else "nothing"
    return f"covers {has}, not {hertz(band_hz[0])} to {hertz(band_hz[1])}"
