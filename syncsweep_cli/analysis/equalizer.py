"""Decides what an equalizer is to correct, and says what it will achieve."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from syncsweep_cli import bounds
from syncsweep_cli.analysis.biquads import (
    AUDIBLE_HZ,
    Filter,
    Goal,
    everywhere_hz,
    fit_filters,
    gain_db,
)
from syncsweep_cli.analysis.curves import levels_of
from syncsweep_cli.dsp.numerics.arrays import Array, Band, quantile, runs
from syncsweep_cli.dsp.numerics.curves import Curve, power_smoothed, running_mean, running_minimum
from syncsweep_cli.dsp.numerics.fourier import POINTS_PER_OCTAVE
from syncsweep_cli.dsp.records.result import Result
from syncsweep_cli.dsp.response.metrics import clear_of_noise
from syncsweep_cli.errors import UsageError
from syncsweep_cli.units import hertz
from syncsweep_cli.validation import validated

TOP_OF_RATE = 0.45
CAREFUL_BOOST_DB = 3.0
# At this ratio to the noise, a curve is right to a decibel.
MIN_OVER_NOISE = 10.0
# A loudspeaker plays where half an octave's mean is within this of the median, which is taken
# where that mean is within that of its top.
ROLL_OFF_DB, WORKING_DB = 3.0, 12.0
# A dip that is narrower than this many points, and this deep, is a null.
NULL_POINTS, NULL_DB = 33, 4.0
# A curve's rows may stop this far short of a band's edge.
ROW_STEP = 1.02


@dataclass(frozen=True, eq=False)
class Equalizer:
    """Filters that bring a curve to a target.

    Attributes:
        filters: The filters, by frequency.
        preamp_db: The gain that cancels their highest boost, so that nothing clips.
        rate_hz: The sample rate that they were fitted for.
        band_hz: The band in which they were fitted.
        error_before_db: The rms of the smoothed curve less the target, about its own mean.
        error_after_db: The same, with the filters.
        before: The smoothed curve.
        target: The target, at the level that the corrected curve has.
    """

    filters: tuple[Filter, ...]
    preamp_db: float
    rate_hz: int
    band_hz: Band
    error_before_db: float
    error_after_db: float
    before: Curve
    target: Curve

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
        band_hz: Where to correct. By default, where the loudspeaker plays and the noise allows.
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
    bounds.Bound(1, 30).check("`n_filters`", n_filters)
    bounds.Bound(0, 24, " dB").check("`max_boost_db`", max_boost_db or 0)
    bounds.Bound(-12, 12, " dB").check("`tilt_db`", tilt_db)
    bounds.RATE.check("`rate_hz`", rate_hz)
    bounds.SMOOTHING.check("`smooth_octaves`", smooth_octaves or 1)
    seats = levels_of(results, channel, "an equalizer")
    low_hz = max(each.frequency_hz[0] for each in seats)
    high_hz = min(TOP_OF_RATE * rate_hz, *(each.frequency_hz[-1] for each in seats))
    if high_hz < 1.1 * low_hz:
        raise UsageError("The curves have no band in common. Measure them with one sweep.")

    def level_db(hz: Array) -> Array:
        powers = [10 ** (power_smoothed(each, hz, smooth_octaves) / 10) for each in seats]
        return np.asarray(10 * np.log10(np.mean(powers, axis=0)))

    def wanted_db(hz: Array) -> Array:
        return np.asarray(tilt_db * np.log2(hz / 1000) + (target.db_at(hz) if target else 0))

    whole = _grid(low_hz, high_hz)
    before = Curve(whole, level_db(whole))
    band_hz = band_hz or _playing_band(
        whole, before.db - wanted_db(whole), _usable(results, channel, whole)
    )
    if not low_hz / ROW_STEP <= band_hz[0] < band_hz[1] / 1.1 <= high_hz * ROW_STEP / 1.1:
        raise UsageError(
            f"`band_hz` {hertz(band_hz[0])} to {hertz(band_hz[1])} must be a sixth of an octave or "
            f"more, within the {hertz(low_hz)} to {hertz(high_hz)} that the curves and the rate "
            "cover."
        )
    hz = _grid(*band_hz)
    deviation = level_db(hz) - wanted_db(hz)
    if max_boost_db is None:
        goal = Goal(hz, _without_narrow_dips(deviation), CAREFUL_BOOST_DB, rate_hz, careful=True)
    else:
        goal = Goal(hz, deviation, max_boost_db, rate_hz, careful=False)
    filters = fit_filters(goal, n_filters)
    after = deviation + gain_db(filters, hz, rate_hz)
    boost_db = float(gain_db(filters, everywhere_hz(rate_hz), rate_hz).max(initial=0))
    return Equalizer(
        filters,
        0.0 - math.ceil(10 * boost_db - 1e-6) / 10,
        rate_hz,
        (round(band_hz[0], 2), round(band_hz[1], 2)),
        round(float(deviation.std()), 3),
        round(float(after.std()), 3),
        before,
        Curve(hz, wanted_db(hz) + after.mean()),
    )


def _usable(results: Sequence[Result], channel: int | None, hz: Array) -> Array:
    """Where every seat is audible, and well above its noise."""
    usable: Array = (hz >= AUDIBLE_HZ[0]) & (hz <= AUDIBLE_HZ[1])
    for response in (each.responses[n] for each in results for n in each.columns(channel)):
        is_clear = clear_of_noise(response.h[:, 0], response.noise[:, 0], MIN_OVER_NOISE)
        usable &= np.interp(hz, response.frequency_hz, is_clear) > 0.5
    return usable


def _playing_band(hz: Array, deviation_db: Array, usable: Array) -> Band:
    """From the first to the last frequency before the loudspeaker rolls off."""
    level = 10 * np.log10(running_mean(10 ** (deviation_db / 10), POINTS_PER_OCTAVE // 2 + 1))
    if usable.sum() < POINTS_PER_OCTAVE // 2:
        raise UsageError(
            "The curve is nowhere 20 dB above its noise. Measure it again, or choose `band_hz`."
        )
    usual_db = quantile(level[usable & (level > level[usable].max() - WORKING_DB)])
    playing = hz[usable & (level > usual_db - ROLL_OFF_DB)]
    return float(playing[0]), float(playing[-1])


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
