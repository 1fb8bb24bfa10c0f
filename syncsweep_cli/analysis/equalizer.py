"""Decides what an equalizer is to correct, for a curve or a system, and what it achieves."""

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from syncsweep_cli import bounds
from syncsweep_cli.analysis.alignment import Joint, Setting, System, decide, system_of
from syncsweep_cli.analysis.biquads import (
    Filter,
    Goal,
    complex_gain,
    everywhere_hz,
    fit_filters,
    gain_db,
)
from syncsweep_cli.analysis.curves import above_noise, hearing, levels_of, only, playing_band
from syncsweep_cli.bounds import validated
from syncsweep_cli.dsp.numerics.arrays import TINY, Array, Band, decibels, power, runs
from syncsweep_cli.dsp.numerics.curves import Curve, power_smoothed, running_minimum
from syncsweep_cli.dsp.numerics.fourier import POINTS_PER_OCTAVE
from syncsweep_cli.dsp.records.result import Result
from syncsweep_cli.errors import UsageError
from syncsweep_cli.units import hertz

TOP_OF_RATE = 0.45
CAREFUL_BOOST_DB = 3.0
# A dip that is narrower than this many points, and this deep, is a null.
NULL_POINTS, NULL_DB = 33, 4.0
# A curve's rows may stop this far short of a band's edge.
ROW_STEP = 1.02


@dataclass(frozen=True, eq=False)
class Equalizer:
    """Filters that bring a curve to a target.

    Attributes:
        filters: The filters, by frequency.
        preamp_db: The gain that cancels their highest boost, so that nothing clips. In a system it
            holds the trim too.
        rate_hz: The sample rate that they were fitted for.
        band_hz: The band in which they were fitted.
        error_before_db: The rms of the smoothed curve less the target, about its own mean.
        error_after_db: The same, with the filters.
        before: The smoothed curve.
        target: The target, at the level that the corrected curve has.
        delay_ms: In a system, the delay that aligns this output. None if the take cannot tell.
        invert: In a system, whether to invert this output. None if the take cannot tell.
    """

    filters: tuple[Filter, ...]
    preamp_db: float
    rate_hz: int
    band_hz: Band
    error_before_db: float
    error_after_db: float
    before: Curve
    target: Curve
    delay_ms: float | None = 0.0
    invert: bool | None = False

    def gain_db(self, frequency_hz: Array) -> Array:
        """The gain of all the filters, without the preamp."""
        return gain_db(self.filters, np.asarray(frequency_hz, float), self.rate_hz)


def _grid(low_hz: float, high_hz: float) -> Array:
    return np.geomspace(low_hz, high_hz, round(POINTS_PER_OCTAVE * math.log2(high_hz / low_hz)) + 1)


@validated
def equalize(
    results: Sequence[Result],
    *,
    n_filters: int = 10,
    band_hz: Band | None = None,
    max_boost_db: float | None = None,
    smooth_octaves: float | None = 1 / 6,
    target: Curve | None = None,
    tilt_db: float = 0.0,
    rate_hz: int = 48000,
    channel: int | None = None,
) -> Equalizer:
    """Fit peaking and shelving filters that bring a curve to a target.

    Args:
        results: One curve, or several seats, whose power mean is corrected.
        n_filters: The most filters to use.
        band_hz: Where to correct. By default, where the device plays above its noise.
        max_boost_db: The most that the filters may boost together. By default that is 3 dB, boosts
            are broad, and narrow dips are left alone.
        smooth_octaves: The smoothing of the curve, or None.
        target: The curve to aim at. By default it is flat. Its level is fitted.
        tilt_db: A slope that is added to the target, in decibels per octave.
        rate_hz: The sample rate at which the filters will run.
        channel: The one input to use. By default, every input is a seat.

    Returns:
        The equalizer, with the error before and after.

    Example:
        >>> import syncsweep_cli as ss
        >>> room = ss.measure(ss.design_sweep(duration_s=1), device="sim:room")
        >>> eq = ss.equalize([room], n_filters=3)
        >>> len(eq.filters), eq.error_after_db < eq.error_before_db
        (3, True)
    """
    aim = _Aim(n_filters, max_boost_db, smooth_octaves, target, tilt_db, rate_hz)
    seats = levels_of(results, channel, "an equalizer")
    before = aim.level(seats)
    responses = [each.responses[n] for each in results for n in each.columns(channel)]
    band_hz = band_hz or playing_band(
        before.frequency_hz, before.db, above_noise(responses, before.frequency_hz)
    )
    if band_hz is None:
        raise UsageError(
            "The curve is nowhere 20 dB above its noise. Measure it again, or choose `band_hz`."
        )
    _require_within(band_hz, before)
    return aim.fitted(seats, band_hz, before)


def _require_within(band_hz: Band, curve: Curve) -> None:
    low_hz, high_hz = curve.frequency_hz[[0, -1]]
    if not low_hz / ROW_STEP <= band_hz[0] < band_hz[1] / 1.1 <= high_hz * ROW_STEP / 1.1:
        raise UsageError(
            f"`band_hz` {hertz(band_hz[0])} to {hertz(band_hz[1])} must be a sixth of an octave or "
            f"more, within the {hertz(low_hz)} to {hertz(high_hz)} that the curves and the rate "
            "cover."
        )


@dataclass(frozen=True)
class _Aim:
    """The settings of a fit, as `equalize` describes them."""

    n_filters: int
    max_boost_db: float | None
    smooth_octaves: float | None
    target: Curve | None
    tilt_db: float
    rate_hz: int

    def __post_init__(self) -> None:
        bounds.Bound(1, 30).check("`n_filters`", self.n_filters)
        bounds.Bound(0, 24, " dB").check("`max_boost_db`", self.max_boost_db or 0)
        bounds.Bound(-12, 12, " dB").check("`tilt_db`", self.tilt_db)
        bounds.RATE.check("`rate_hz`", self.rate_hz)
        bounds.SMOOTHING.check("`smooth_octaves`", self.smooth_octaves or 1)

    def wanted_db(self, hz: Array) -> Array:
        return np.asarray(
            self.tilt_db * np.log2(hz / 1000) + (self.target.db_at(hz) if self.target else 0)
        )

    def level(self, seats: Sequence[Curve], band_hz: Band | None = None) -> Curve:
        """The seats' smoothed power mean, over a band or over all that they have in common."""
        low_hz = max(each.frequency_hz[0] for each in seats)
        high_hz = min(TOP_OF_RATE * self.rate_hz, *(each.frequency_hz[-1] for each in seats))
        if high_hz < 1.1 * low_hz:
            raise UsageError("The curves have no band in common. Measure them with one sweep.")
        hz = _grid(*(band_hz or (low_hz, high_hz)))
        powers = [10 ** (power_smoothed(each, hz, self.smooth_octaves) / 10) for each in seats]
        return Curve(hz, 10 * np.log10(np.mean(powers, axis=0)))

    def fitted(
        self, seats: Sequence[Curve], band_hz: Band, before: Curve, *, is_left_alone: bool = False
    ) -> Equalizer:
        level = self.level(seats, band_hz)
        hz, deviation = level.frequency_hz, level.db - self.wanted_db(level.frequency_hz)
        if self.max_boost_db is None:
            goal = Goal(
                hz, _without_narrow_dips(deviation), CAREFUL_BOOST_DB, self.rate_hz, careful=True
            )
        else:
            goal = Goal(hz, deviation, self.max_boost_db, self.rate_hz, careful=False)
        filters = () if is_left_alone else fit_filters(goal, self.n_filters)
        after = deviation + gain_db(filters, hz, self.rate_hz)
        return Equalizer(
            filters,
            0.0 - math.ceil(10 * max(_highest_db(filters, self.rate_hz), 0) - 1e-6) / 10,
            self.rate_hz,
            (round(band_hz[0], 2), round(band_hz[1], 2)),
            round(float(deviation.std()), 3),
            round(float(after.std()), 3),
            before,
            Curve(hz, self.wanted_db(hz) + after.mean()),
        )


def _highest_db(filters: Sequence[Filter], rate_hz: int) -> float:
    return float(gain_db(filters, everywhere_hz(rate_hz), rate_hz).max())


def _without_narrow_dips(deviation_db: Array) -> Array:
    """A narrow dip in a room is a cancellation, which no boost fills.

    It is filled up to its rims, but no higher than is usual in the two octaves around it.
    """
    rims = running_minimum(-running_minimum(-deviation_db, NULL_POINTS), NULL_POINTS)
    padded = np.pad(deviation_db, POINTS_PER_OCTAVE, "reflect")
    around = np.lib.stride_tricks.sliding_window_view(padded, 2 * POINTS_PER_OCTAVE + 1)
    depth = np.maximum(np.minimum(rims, np.median(around, axis=1)) - deviation_db, 0)
    filled = deviation_db.copy()
    for first, stop in runs(depth > 0):
        filled[first:stop] += depth[first:stop] * (depth[first:stop].max() > NULL_DB)
    return filled


@dataclass(frozen=True, eq=False)
class Crossover:
    """The predicted sum where some outputs hand over to others, as a power mean of the seats.

    Attributes:
        lower: The outputs under it, which play together.
        upper: The outputs above it. Each is summed with the lower ones.
        frequency_hz: Where they meet.
        loss_before_db: How far their sum, over an octave there, lay under a sum in phase.
        loss_after_db: The same once they are tuned.
        before: The sum as it was measured.
        after: The sum once they are tuned, moved so that the upper outputs keep their level.
    """

    lower: tuple[int, ...]
    upper: tuple[int, ...]
    frequency_hz: float
    loss_before_db: float
    loss_after_db: float
    before: Curve
    after: Curve

    @property
    def title(self) -> str:
        """Its outputs and its frequency, in words."""
        lower, upper = (
            joint.join(map(str, each)) for joint, each in ((" + ", self.lower), (", ", self.upper))
        )
        return f"{lower} with {upper} at {hertz(self.frequency_hz)}"


@dataclass(frozen=True, eq=False)
class Tuning:
    """The filters, trim, delay and polarity of every output of a system.

    Attributes:
        outputs: Each output's equalizer, by its number.
        crossovers: The crossovers that were found, from the top down.
        notes: Why a delay or a polarity is withheld. Such an output follows those above it.
        applied: What a file gives each channel up to the highest: `outputs`, with nothing withheld,
            and with the usual preamp and delay for a channel that was not measured.
    """

    outputs: dict[int, Equalizer]
    crossovers: tuple[Crossover, ...]
    notes: tuple[str, ...]
    applied: dict[int, Equalizer]


@validated
def tune_system(
    seats: Sequence[Mapping[int, Result]],
    *,
    align: bool = False,
    n_filters: int = 10,
    band_hz: Band | None = None,
    max_boost_db: float | None = None,
    smooth_octaves: float | None = 1 / 6,
    target: Curve | None = None,
    tilt_db: float = 0.0,
    rate_hz: int = 48000,
    channel: int | None = None,
    progress: Callable[[], None] | None = None,
) -> Tuning:
    """Bring every output of a system to one target at one level, and align them.

    Args:
        seats: For each seat, every output's result, as `analyze_each` gives them. The first is the
            main seat.
        align: Whether to set delays and polarities too.
        n_filters: The most filters for each output.
        band_hz: Where to correct. Each output keeps to its own part of that.
        max_boost_db: As for `equalize`.
        smooth_octaves: As for `equalize`.
        target: The curve that the system is to follow. By default it is flat.
        tilt_db: As for `equalize`.
        rate_hz: The sample rate at which the filters and delays will run.
        channel: The one input to use. By default, those that hear each output.
        progress: It is called once for each output that is done.

    Returns:
        The settings, with no gain above 0 dB, and the predicted sum at each crossover.

    Example:
        >>> import syncsweep_cli as ss
        >>> sweep, routing = ss.design_sweep(duration_s=1), ss.Routing(each=(1, 2))
        >>> take = ss.Take(ss.stimulus_frames(sweep, routing) @ [[0.5], [0.25]], 48000)
        >>> tuning = ss.tune_system([ss.analyze_each(take, ss.stimulus_of(sweep, routing))])
        >>> [round(each.preamp_db) for each in tuning.outputs.values()]
        [-6, 0]
    """
    aim = _Aim(n_filters, max_boost_db, smooth_octaves, target, tilt_db, rate_hz)
    system = _system_to_tune(seats, channel)
    hz, wanted_db = system.hz, aim.wanted_db(system.hz)
    # A filter must not fight a crossover's slope, so each is fitted to the aligned sum.
    settings, fitted = decide(system, wanted_db), {}
    for n in system.outputs:
        fitted[n] = _fit_output(system, n, settings, aim, band_hz)
        if progress:
            progress()
    filtered = system._replace(
        outputs={
            n: each._replace(h=each.h * complex_gain(fitted[n].filters, hz, rate_hz))
            for n, each in system.outputs.items()
        }
    )
    settings = decide(filtered, wanted_db)
    top_db = max(
        each.trim_db + _highest_db(fitted[n].filters, rate_hz) for n, each in settings.items()
    )
    for n, each in settings.items():
        settings[n] = each._replace(
            trim_db=math.floor(100 * (each.trim_db - top_db) + 1e-6) / 100,
            delay_s=round(each.delay_s * rate_hz) / rate_hz if align else 0.0,
            sign=each.sign if align else 1,
        )
    applied = {
        n: replace(
            fitted[n],
            preamp_db=each.trim_db,
            delay_ms=round(1000 * each.delay_s, 4),
            invert=each.sign < 0,
        )
        for n, each in settings.items()
    }
    doubts = {n: each.doubt for n, each in settings.items() if align and each.doubt}
    usual = max(applied.values(), key=lambda each: each.band_hz[1] / each.band_hz[0])
    return Tuning(
        {
            n: replace(each, delay_ms=None, invert=None) if n in doubts else each
            for n, each in applied.items()
        },
        tuple(_crossover(system, filtered, joint, settings, aim) for joint in system.joints),
        tuple(f"Output {n} is not aligned. {doubt}" for n, doubt in doubts.items()),
        {
            n: applied.get(n, replace(usual, filters=(), invert=False))
            for n in range(1, max(applied) + 1)
        },
    )


def _system_to_tune(seats: Sequence[Mapping[int, Result]], channel: int | None) -> System:
    if len({tuple(sorted(seat)) for seat in seats}) != 1 or not seats[0]:
        raise UsageError("Every seat needs the same outputs. Measure them all with one `each`.")
    results = [each for seat in seats for each in seat.values()]
    levels_of(
        [only(each, each.column(channel) if channel else hearing(each)[0]) for each in results],
        None,
        "an equalizer",
    )
    system = system_of(seats, channel)
    for n in seats[0].keys() - system.outputs:
        raise UsageError(
            f"Output {n} is nowhere 20 dB above its noise. Measure it again, and louder."
        )
    return system


def _curves(system: System, h: Array, outputs: Iterable[int]) -> list[Curve]:
    """The level of each row of `h`, where the outputs were measured."""
    known = np.all([system.outputs[n].h.all(axis=0) for n in outputs], axis=0)
    return [
        Curve(system.hz[known], decibels(each[known])) for each in h.reshape(-1, len(system.hz))
    ]


def _fit_output(
    system: System, output: int, settings: Mapping[int, Setting], aim: _Aim, asked_hz: Band | None
) -> Equalizer:
    """One output's filters, for its sum with those that it meets, in the band where it leads."""
    own, partners = system.outputs[output], {output}
    above = next((each for each in system.joints if output in each.lower), None)
    for joint in (each for each in system.joints if output in (*each.lower, *each.upper)):
        partners |= set(joint.lower)
    total = system.played(partners, settings)
    if above:
        total = np.array([total + system.played([n], settings) for n in above.upper])
    # The fit is shown on the output's own curve, so the sum is brought to that level.
    total /= 10 ** (settings[output].trim_db / 20)
    before = aim.level(_curves(system, own.h, [output]))
    low_hz, high_hz = system.own_band(output)
    band_hz = whole_hz = low_hz, min(high_hz, float(before.frequency_hz[-1]))
    if asked_hz:
        _require_within(asked_hz, before)
        # Only a crossover narrows a band that was asked for.
        is_upper = any(output in each.upper for each in system.joints)
        band_hz = (
            max(asked_hz[0], low_hz * is_upper),
            min(asked_hz[1], high_hz if above else math.inf),
        )
    is_outside = band_hz[1] < 1.1 * band_hz[0]
    seats = _curves(system, total, [*partners, *(above.upper if above else ())])
    return aim.fitted(seats, whole_hz if is_outside else band_hz, before, is_left_alone=is_outside)


def _crossover(
    measured: System, filtered: System, joint: Joint, settings: Mapping[int, Setting], aim: _Aim
) -> Crossover:
    def summed(system: System, own: Mapping[int, Setting]) -> tuple[float, Curve]:
        lower = system.played(joint.lower, own)
        upper = np.array([system.played([n], own) for n in joint.upper])
        in_phase = abs(upper) + sum(abs(system.played([n], own)) for n in joint.lower)
        near = system.within((joint.hz / 2**0.5, joint.hz * 2**0.5))
        loss = power(in_phase)[..., near].sum() / (power(upper + lower)[..., near].sum() + TINY)
        total = (upper + lower) / 10 ** (own[joint.upper[0]].trim_db / 20)
        return round(10 * math.log10(loss), 2), aim.level(
            _curves(system, total, (*joint.lower, *joint.upper))
        )

    (before_db, before), (after_db, after) = (
        summed(measured, dict.fromkeys(settings, Setting())),
        summed(filtered, settings),
    )
    return Crossover(
        joint.lower, joint.upper, float(f"{joint.hz:.3g}"), before_db, after_db, before, after
    )
