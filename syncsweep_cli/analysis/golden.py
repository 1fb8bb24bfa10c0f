"""Limits from a good unit, and what a comparison with it leaves out."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from syncsweep_cli.analysis.limits import ImpedanceLimits, Limits, Outcome, against, gap_in
from syncsweep_cli.dsp.numerics.arrays import TINY, Array, Band, decibels, power
from syncsweep_cli.dsp.numerics.curves import Curve, running_mean, running_minimum
from syncsweep_cli.dsp.numerics.fourier import POINTS_PER_OCTAVE
from syncsweep_cli.dsp.records.result import Channel, Imported, Response, Result
from syncsweep_cli.dsp.response.metrics import (
    THIRD_OCTAVE_POINTS,
    order_is_clear,
    pass_range,
    working_range,
)
from syncsweep_cli.errors import UsageError
from syncsweep_cli.units import hertz

# A golden unit is compared only where its own noise takes under a tenth of the tolerance.
NOISE_FRACTION = 0.1
# Two units' phases are compared over this many octaves, and must be within 60 degrees on average.
POLARITY_OCTAVES, MIN_PHASE_AGREEMENT = 2, 0.5
# Peaks are chance events, so a unit's buzz may pass the golden one's by at least this much.
MIN_BUZZ_TOLERANCE_DB = 6.0
# Distortion moves with the level, so two sweeps must be this close for it to be compared.
SAME_LEVEL_DB = 0.05


def golden_limits(
    golden: Result, tolerance_db: float, band_hz: Band | None, thd_tolerance_db: float | None = None
) -> list[Limits]:
    """H1 within the tolerance of each of the golden unit's channels, and the same polarity."""
    golden.require_trusted("Measure the golden unit again.")
    limits = []
    for channel, response in zip(golden.channels, golden.responses, strict=True):
        hz, db = response.frequency_hz, response.db()
        points = np.isfinite(db) & (hz >= (channel.valid_from_hz or 0))
        if band_hz:
            if gap := gap_in(hz[points], band_hz):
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
        alone = replace(golden, channels=(channel,), responses=(response,))
        own = Limits(channel.channel, lower, upper, golden=alone, golden_buzz=buzz)
        if thd_tolerance_db is not None:
            points &= pass_range(response) | bool(band_hz)
            own = replace(own, golden_thd=_golden_thd(response, points, thd_tolerance_db))
        limits.append(_from_other_program(own, golden) if isinstance(golden, Imported) else own)
    return limits


def _from_other_program(limits: Limits, golden: Imported) -> Limits:
    """Such a curve holds for the first input, whatever its number. A ZMA file holds for ohms."""
    if golden.impedance is None or limits.lower is None or limits.upper is None:
        return replace(limits, channel=None)
    lower, upper = (
        Curve(each.frequency_hz, 10 ** (each.db / 20)) for each in (limits.lower, limits.upper)
    )
    return Limits(golden=limits.golden, impedance=ImpedanceLimits(lower, upper))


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


def phase_agreement(unit: tuple[Channel, Response], golden: tuple[Channel, Response]) -> int:
    """1 or -1 if the phases agree or oppose in the lowest octaves, where timing matters least."""
    hz, wanted = golden[1].frequency_hz, golden[1].h[:, 0]
    points = np.flatnonzero(working_range(golden[1]))[: POLARITY_OCTAVES * POINTS_PER_OCTAVE]
    hz, wanted = hz[points], wanted[points]
    late_s = ((unit[0].arrival_ms or 0) - (golden[0].arrival_ms or 0)) / 1000
    moved = unit[1].h[:, 0] * np.exp(2j * np.pi * unit[1].frequency_hz * late_s)
    product = np.interp(hz, unit[1].frequency_hz, moved, np.nan, np.nan) * wanted.conj()
    cosine = np.nansum(product.real) / (np.nansum(abs(product)) + TINY)
    return int(np.sign(cosine)) if abs(cosine) > MIN_PHASE_AGREEMENT else 0


def _thirds(fractions: Array) -> Array:
    """The rms sum of the orders' columns, over a third of an octave. NaN where none is known."""
    total = np.where(
        np.isfinite(fractions).any(axis=1), np.nansum(power(fractions), axis=1), np.nan
    )
    return np.sqrt(running_mean(total, THIRD_OCTAVE_POINTS))


def _golden_thd(response: Response, points: Array, tolerance_db: float) -> tuple[Curve, int]:
    """A ceiling over the golden unit's THD, or over its noise where that is the higher."""
    thd, noise = (_thirds(response.relative(each)) for each in (response.h, response.noise))
    points = points & np.isfinite(thd)
    if points.sum() < 2:
        raise UsageError(
            "The golden unit has no harmonics in the band, so `thd_tolerance_db` has nothing to "
            "compare. Give a result from `measure` or `analyze`, or leave it out."
        )
    ceiling = decibels(np.fmax(thd, noise)[points]) + tolerance_db
    return Curve(response.frequency_hz[points], ceiling), response.h.shape[1]


def thd_against_golden(result: Result, channel: Channel, limits: Limits) -> Outcome:
    """An order counts where it stands clear of its noise, which would pass any limit by chance."""
    assert limits.golden and limits.golden_thd
    (ceiling, n_orders), response = limits.golden_thd, result.response(channel.channel)
    levels = result.sweep.level_dbfs, limits.golden.sweep.level_dbfs
    if abs(levels[0] - levels[1]) > SAME_LEVEL_DB:
        raise UsageError(
            f"The take was made at {levels[0]:g} dBFS and the golden unit's at {levels[1]:g} dBFS, "
            "so their THD cannot be compared. Measure both at one level, or leave "
            "`thd_tolerance_db` out."
        )
    if response.h.shape[1] < n_orders:
        message = f"it needs order {n_orders}, and the result ends at {response.h.shape[1]}"
        return Outcome("THD", channel.channel, False, message=message)
    orders = tuple(range(2, n_orders + 1))
    response = replace(response, thd_reference=limits.golden.response().thd_reference)
    clear = np.column_stack([order_is_clear(response, order) for order in orders])
    thd = _thirds(response.relative(response.h)[:, : n_orders - 1] * clear)
    # Where no order is clear, the margin is the noise's, or else none at all.
    noise_db = decibels(_thirds(response.relative(response.noise)[:, : n_orders - 1]))
    least_db = np.fmin(noise_db, ceiling.db_at(response.frequency_hz) - 0.01)
    db = np.where(np.isfinite(thd), np.maximum(decibels(thd), least_db), np.nan)
    return replace(against("THD", channel, response, db, ceiling, -1), orders=orders)


def left_out(result: Result, limits: Sequence[Limits]) -> tuple[str, ...]:
    """In sentences, what a pass against a golden unit does not vouch for."""
    golden = next((each.golden for each in limits if each.golden), None)
    if golden is None:
        return ()
    notes, levels = [], (result.sweep.level_dbfs, golden.sweep.level_dbfs)
    if not isinstance(golden, Imported) and abs(levels[0] - levels[1]) > SAME_LEVEL_DB:
        notes.append(
            f"The take was made at {levels[0]:g} dBFS, and the golden unit's at {levels[1]:g} dBFS."
        )
    if result.is_impedance:
        return tuple(notes)
    if isinstance(golden, Imported):
        notes.append("THD and buzz were not compared, since the golden curve has neither.")
        return (*notes, *["Neither was the polarity."] * (not golden.impulse_responses))
    if not any(each.golden_thd or each.thd for each in limits):
        notes.append("THD was not compared. Add `thd_tolerance_db` for that.")
    if not (result.buzz_above and any(each.golden_buzz or each.buzz for each in limits)):
        notes.append("Rub and buzz were not compared. Measure both units with `buzz` for that.")
    for each in (each for each in limits if each.golden_thd):
        notes += _hidden_by_noise(result, each)
    return tuple(notes)


def _hidden_by_noise(result: Result, limits: Limits) -> list[str]:
    assert limits.golden_thd
    ceiling = limits.golden_thd[0]
    for response in (each for each in result.responses if each.channel == limits.channel):
        hz, noise_db = response.frequency_hz, decibels(_thirds(response.relative(response.noise)))
        inside = (hz >= ceiling.frequency_hz[0]) & (hz <= ceiling.frequency_hz[-1])
        if len(hidden := hz[inside & (noise_db > ceiling.db_at(hz))]) >= THIRD_OCTAVE_POINTS:
            band = f"{hertz(hidden[0])} and {hertz(hidden[-1])}"
            return [f"Between {band} the take's noise is over the limit, and can hide THD."]
    return []
