"""Pass or fail: a result against its limits."""

from dataclasses import replace

import numpy as np

from syncsweep_cli.analysis.golden import (
    left_out,
    phase_agreement,
    require_alike,
    thd_against_golden,
)
from syncsweep_cli.analysis.limits import (
    PARAMETERS,
    POINT_STEP,
    ImpedanceLimits,
    Inspection,
    Limits,
    Outcome,
    against,
    within_range,
)
from syncsweep_cli.analysis.thiele_small import fit_driver
from syncsweep_cli.bounds import MIN_THD_ORDER
from syncsweep_cli.dsp.numerics.arrays import decibels, power
from syncsweep_cli.dsp.numerics.curves import Curve
from syncsweep_cli.dsp.records.result import Channel, Response, Result
from syncsweep_cli.dsp.response.impedance import impedance_of
from syncsweep_cli.dsp.response.orders import start_that_reaches, steady_band_hz
from syncsweep_cli.errors import UntrustedError
from syncsweep_cli.findings import untrusted_by


def inspect(folder: str, result: Result, limits: list[Limits], strict: bool = False) -> Inspection:
    """Check a result against limits. With `strict`, a take with a warning is not trusted."""
    tags = result.origin.tags
    if problems := untrusted_by(result.findings, strict):
        return Inspection(folder, "untrusted", message=problems[0].message, tags=tags)
    for each in (each for each in limits if each.golden and each.need_same_sweep):
        require_alike({"the good units": each.golden or result, folder: result})
    outcomes = tuple(outcome for each in limits for outcome in _outcomes(result, each))
    is_good = all(each.passed for each in outcomes)
    return Inspection(
        folder, "pass" if is_good else "fail", outcomes, "", left_out(result, limits), tags
    )


def _outcomes(result: Result, limits: Limits) -> list[Outcome]:
    if limits.channel not in (None, *(each.channel for each in result.channels)):
        return [
            Outcome("channel", limits.channel or 0, False, message="the result has no such channel")
        ]
    channel = result.channels[result.column(limits.channel)]
    response = result.response(limits.channel)
    outcomes = _response_outcomes(channel, response, limits)
    if limits.thd:
        thd = _thd_outcome(channel, response, limits.thd, limits.thd_orders, result.rate_hz)
        outcomes.append(_with_remedy(thd, result, limits.thd))
    if limits.golden_thd:
        outcomes.append(thd_against_golden(result, channel, limits.golden_thd))
    relative = decibels(response.relative(response.h))
    for order, mask in limits.harmonics.items():
        measured = (
            relative[:, order - 2] if order - 2 < relative.shape[1] else response.db() * np.nan
        )
        outcome = against(f"H{order}", channel, response, measured, mask, -1)
        outcomes.append(_with_remedy(outcome, result, mask))
    outcomes += _buzz_outcomes(result, channel, response, limits)
    if limits.aliasing and response.alias_db is None:
        message = "the take has no aliasing curve; measure with `aliasing`"
        outcomes.append(Outcome("aliasing", channel.channel, False, message=message))
    elif limits.aliasing and response.alias_db is not None:
        db = response.alias_db - response.db()
        outcomes.append(against("aliasing", channel, response, db, limits.aliasing, -1))
    if limits.thdn and response.thdn_percent is None:
        message = "the take has no THD+N; measure with `thdn`"
        outcomes.append(Outcome("THD+N", channel.channel, False, message=message))
    elif limits.thdn and response.thdn_percent is not None:
        # A gate does not touch THD+N.
        ungated, db = replace(channel, valid_from_hz=None), decibels(response.thdn_percent / 100)
        outcomes.append(against("THD+N", ungated, response, db, limits.thdn, -1))
    if limits.impedance:
        outcomes += _impedance_outcomes(result, channel, response, limits.impedance)
    if limits.polarity or (limits.golden and limits.golden.impulse_responses):
        outcomes.append(_polarity_outcome(channel, response, limits))
    if limits.delay_ms:
        if channel.arrival_ms is None or result.timing.reference == "peak":
            message = "the take has no time zero but its own peak; measure with `loopback`"
            outcomes.append(Outcome("delay", channel.channel, False, message=message))
        else:
            outcomes.append(
                within_range("delay", channel.channel, channel.arrival_ms, limits.delay_ms, "ms")
            )
    return outcomes


def _with_remedy(outcome: Outcome, result: Result, mask: Curve) -> Outcome:
    """Name the sweep that would do, if a limit on distortion starts within this one's fade."""
    low_hz = float(mask.frequency_hz[0])
    if (
        outcome.margin is not None
        or result.sweep.kind == "other"
        or low_hz >= steady_band_hz(result.sweep)[0]
    ):
        return outcome
    return replace(
        outcome,
        message=f"{outcome.message}; measure with {start_that_reaches(result.sweep, low_hz)}",
    )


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
        replace(against(name, channel, response, curve.ohms, mask, side), unit="ohm")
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
    for name, ends in limits.ranges.items():
        key, unit = PARAMETERS[name]
        outcomes.append(within_range(name, channel.channel, values[key], ends, unit))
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
            against("buzz", channel, response, peak_db - response.db(), limits.buzz, -1)
        )
    if limits.golden_buzz:
        ceiling, above = limits.golden_buzz
        if above == result.buzz_above:
            # A gate does not touch the buzz.
            ungated = replace(channel, valid_from_hz=None)
            outcomes.append(against("buzz", ungated, response, peak_db, ceiling, -1))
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
    return replace(against("THD", channel, response, decibels(thd), mask, -1), orders=orders)


def _polarity_outcome(channel: Channel, response: Response, limits: Limits) -> Outcome:
    wanted = limits.golden.channels[0].polarity if limits.golden else limits.polarity
    agreement = (channel.polarity or 0) * (wanted or 0)
    if limits.golden and agreement < 1:
        # Two leading edges may be unclear or differ in shape, while the phases still agree.
        golden = limits.golden.channels[0], limits.golden.response()
        agreement = phase_agreement((channel, response), golden) or agreement
    wrong = "it is normal, and must be inverted" if limits.polarity == -1 else "it is reversed"
    message = {1: "", 0: "it cannot be told from this take", -1: wrong}[agreement]
    return Outcome("polarity", channel.channel, agreement == 1, message=message)


def _response_outcomes(channel: Channel, response: Response, limits: Limits) -> list[Outcome]:
    db = response.db()
    if limits.normalize_hz:
        x = np.log(response.frequency_hz)
        db = db - np.interp(np.log(limits.normalize_hz), x, db, left=np.nan, right=np.nan)
    elif limits.is_absolute_for(channel):
        if channel.level_offset_db is None:
            message = "the take has no absolute level; measure with `sensitivities` or `card`"
            return [Outcome("response", channel.channel, False, message=message)]
        db = db + channel.level_offset_db
    masks = (("response lower", limits.lower, 1), ("response upper", limits.upper, -1))
    return [against(name, channel, response, db, mask, side) for name, mask, side in masks if mask]
