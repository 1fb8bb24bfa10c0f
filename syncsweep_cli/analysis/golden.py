"""Limits from one good unit or from many, and what a comparison with them leaves out."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from syncsweep_cli import bounds
from syncsweep_cli.analysis.limits import (
    GoldenThd,
    ImpedanceLimits,
    Limits,
    Outcome,
    against,
    gap_in,
)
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
# Two units have a standard deviation, but in one case of ten it is an eighth of the true one.
MIN_GOOD_UNITS = 3
# The scatter of many units holds their noise. They are compared wherever that is under this.
MAX_NOISE_DB = 1.0


@dataclass(frozen=True)
class Tolerances:
    """How far a unit may be from the good ones: `sigma` standard deviations, or at least `db`.

    THD is compared only with `thd_db`. By default the band is where they are clear of their noise.
    """

    db: float | None = None
    thd_db: float | None = None
    sigma: float | None = None
    band_hz: Band | None = None

    def __post_init__(self) -> None:
        if self.db is None and self.sigma is None:
            raise UsageError(
                "`golden` needs a tolerance. Add one, such as `tolerance_db` 1.5, or `sigma` 4 "
                "for many units."
            )
        for name, value, unit in (
            ("tolerance_db", self.db, " dB"),
            ("thd_tolerance_db", self.thd_db, " dB"),
            ("sigma", self.sigma, ""),
        ):
            if value is not None:
                bounds.Bound(0.001, 100, unit).check(f"`{name}`", value)

    def around(self, curves_db: Sequence[Array], least_db: float | None) -> tuple[Array, Array]:
        """The curves' mean, and how far to each side of it a unit may lie."""
        scatter = self.sigma * np.std(curves_db, axis=0, ddof=1) if self.sigma else 0
        return np.mean(curves_db, axis=0), np.maximum(
            scatter, np.full(len(curves_db[0]), least_db or 0)
        )


def require_alike(units: Mapping[str, Result]) -> None:
    """Refuse units whose curves differ by how they were measured."""

    def settings(result: Result) -> dict[str, object]:
        sweep, separation = result.sweep, result.separation
        numbers = {
            name: f"{getattr(sweep, name):.4g}"
            for name in ("f1_hz", "f2_hz", "duration_s", "level_dbfs")
        }
        return {
            **numbers,
            "channels": ",".join(str(each.channel) for each in result.channels),
            **{
                name: getattr(separation, name)
                for name in ("harmonics", "window", "smooth_octaves")
            },
        }

    (first_name, first), *others = ((name, settings(each)) for name, each in units.items())
    for name, other in others:
        for key in (key for key in first if other[key] != first[key]):
            raise UsageError(
                f"The units were not measured alike: `{key}` is {first[key]} for {first_name} and "
                f"{other[key]} for {name}. Measure them all with one sweep and one set of settings."
            )


def golden_limits(good: Mapping[str, Result], tolerances: Tolerances) -> list[Limits]:
    """H1 around the mean of the good units on each of their channels, and the same polarity."""
    if tolerances.sigma and len(good) < MIN_GOOD_UNITS:
        raise UsageError(
            f"`sigma` needs at least {MIN_GOOD_UNITS} good units for a standard deviation, and "
            f"`golden` has {len(good)}. Give a batch of 20 or more, or use `tolerance_db` alone."
        )
    for each in good.values():
        each.require_trusted("Measure the golden unit again.")
    require_alike(good)
    units = list(good.values())
    return [_limits_on(units, column, tolerances) for column in units[0].columns()]


def _limits_on(units: Sequence[Result], column: int, tolerances: Tolerances) -> Limits:
    golden, responses = units[0], [each.responses[column] for each in units]
    channel, response, hz = golden.channels[column], responses[0], responses[0].frequency_hz
    mean_db, width_db = tolerances.around([each.db() for each in responses], tolerances.db)
    points = _compared_rows(channel, response, np.isfinite(mean_db), tolerances)
    lower, upper = (Curve(hz[points], (mean_db + side * width_db)[points]) for side in (-1, 1))
    limits = Limits(
        channel.channel,
        lower,
        upper,
        golden=replace(golden, channels=(channel,), responses=(response,)),
        golden_buzz=_golden_buzz(responses, {each.buzz_above for each in units}, tolerances),
        need_same_sweep=bool(tolerances.sigma),
    )
    if tolerances.thd_db is not None:
        points &= pass_range(response) | bool(tolerances.band_hz)
        ceiling = _thd_ceiling(responses, points, tolerances)
        thd = GoldenThd(
            ceiling, response.h.shape[1], golden.sweep.level_dbfs, response.thd_reference
        )
        limits = replace(limits, golden_thd=thd)
    return _from_other_program(limits, golden) if isinstance(golden, Imported) else limits


def _compared_rows(
    channel: Channel, response: Response, known: Array, tolerances: Tolerances
) -> Array:
    hz = response.frequency_hz
    points = known & (hz >= (channel.valid_from_hz or 0))
    if band_hz := tolerances.band_hz:
        if gap := gap_in(hz[points], band_hz):
            raise UsageError(f"The golden unit {gap}. Narrow `band_hz`.")
        points &= (hz >= band_hz[0]) & (hz <= band_hz[1])
    else:
        most_db = MAX_NOISE_DB if tolerances.sigma else NOISE_FRACTION * (tolerances.db or 0)
        fraction = response.noise[:, 0] / np.sqrt(running_mean(power(response.h[:, 0]), 17))
        clear = np.flatnonzero(points & ~(8.7 * fraction > most_db))
        points &= (hz >= hz[clear].min(initial=np.inf)) & (hz <= hz[clear].max(initial=0))
    if points.sum() < 2:
        raise UsageError(
            f"The golden unit's channel {channel.channel} is nowhere clear enough of its noise. "
            "Raise `tolerance_db`, or choose the frequencies with `band_hz`."
        )
    return np.asarray(points)


def _from_other_program(limits: Limits, golden: Imported) -> Limits:
    """Such a curve holds for the first input, whatever its number. A ZMA file holds for ohms."""
    if golden.impedance is None or limits.lower is None or limits.upper is None:
        return replace(limits, channel=None)
    lower, upper = (
        Curve(each.frequency_hz, 10 ** (each.db / 20)) for each in (limits.lower, limits.upper)
    )
    return Limits(golden=limits.golden, impedance=ImpedanceLimits(lower, upper))


def _golden_buzz(
    responses: Sequence[Response], aboves: set[float | None], tolerances: Tolerances
) -> tuple[Curve, float] | None:
    """A ceiling over the good units' highest peaks within each third of an octave."""
    above, peaks = aboves.pop(), [each.buzz.peak_db for each in responses if each.buzz]
    if aboves or not above or len(peaks) < len(responses):
        return None
    hz, (low_hz, high_hz) = responses[0].frequency_hz, tolerances.band_hz or (0, np.inf)
    points = np.isfinite(peaks).all(axis=0) & (hz >= low_hz) & (hz <= high_hz)
    highest = [-running_minimum(-each, THIRD_OCTAVE_POINTS)[points] for each in peaks]
    mean_db, width_db = tolerances.around(highest, max(tolerances.db or 0, MIN_BUZZ_TOLERANCE_DB))
    return (Curve(hz[points], mean_db + width_db), above) if points.sum() > 1 else None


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


def _thd_ceiling(responses: Sequence[Response], points: Array, tolerances: Tolerances) -> Curve:
    """A ceiling over the good units' THD, or over their noise where that is the higher."""
    thd = np.array([_thirds(each.relative(each.h)) for each in responses])
    noise = np.array([_thirds(each.relative(each.noise)) for each in responses])
    points = points & np.isfinite(thd).all(axis=0)
    if points.sum() < 2:
        raise UsageError(
            "The golden unit has no harmonics in the band, so `thd_tolerance_db` has nothing to "
            "compare. Give a result from `measure` or `analyze`, or leave it out."
        )
    mean_db, width_db = tolerances.around(
        decibels(np.fmax(thd, noise)[:, points]), tolerances.thd_db
    )
    return Curve(responses[0].frequency_hz[points], mean_db + width_db)


def thd_against_golden(result: Result, channel: Channel, golden: GoldenThd) -> Outcome:
    """An order counts where it stands clear of its noise, which would pass any limit by chance."""
    ceiling, n_orders, response = golden.ceiling, golden.n_orders, result.response(channel.channel)
    levels = result.sweep.level_dbfs, golden.level_dbfs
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
    response = replace(response, thd_reference=golden.reference)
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
    ceiling = limits.golden_thd.ceiling
    for response in (each for each in result.responses if each.channel == limits.channel):
        hz, noise_db = response.frequency_hz, decibels(_thirds(response.relative(response.noise)))
        inside = (hz >= ceiling.frequency_hz[0]) & (hz <= ceiling.frequency_hz[-1])
        if len(hidden := hz[inside & (noise_db > ceiling.db_at(hz))]) >= THIRD_OCTAVE_POINTS:
            band = f"{hertz(hidden[0])} and {hertz(hidden[-1])}"
            return [f"Between {band} the take's noise is over the limit, and can hide THD."]
    return []
