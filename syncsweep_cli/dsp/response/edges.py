"""The method's own error, which comes from the two ends of the sweep.

Each order starts and stops with the sweep, and so has a click at each end. A click holds every
frequency, and deconvolution spreads it over the windows of all orders. Where a window's slope cuts
through it, it leaks to further frequencies still. Both fall off by the same law, which gives the
error that is added to each floor.
"""

from dataclasses import astuple
from typing import NamedTuple

import numpy as np

from syncsweep_cli.dsp.deconvolve import analytic_gain
from syncsweep_cli.dsp.numerics.arrays import TINY, Array, Band, decibels, power
from syncsweep_cli.dsp.numerics.curves import Curve, running_minimum
from syncsweep_cli.dsp.numerics.fourier import POINTS_PER_OCTAVE
from syncsweep_cli.dsp.records.deconvolved import Deconvolved
from syncsweep_cli.dsp.response.orders import Order, steady_band_hz
from syncsweep_cli.dsp.separate import frequency_response
from syncsweep_cli.dsp.stimulus.layout import Sweep

# A smooth slope leaks less than Hann's from this many cycles of the slope's length away from the
# start of an order's band. From that many on, neither leaks more than single precision rounds.
SMOOTH_FROM, SMOOTH_TO = 3.0, 30.0
# That slope is the integral of a Kaiser window whose main lobe ends at those first cycles.
_STEPS = np.linspace(0, 1, 4097)
_SLOPE = np.cumsum(np.i0(2 * np.pi * SMOOTH_FROM * np.sqrt(_STEPS * (1 - _STEPS))) - 1)
# An order's size at an end of the sweep is the largest over this many rows.
EDGE_POINTS = POINTS_PER_OCTAVE // 4
# Over so many rows, noise alone seldom reaches this many times its floor.
OVER_NOISE = 2.5


def without_edge_ringing(order: Order, sweep: Sweep, hz: Array, h: Array) -> tuple[Array, Array]:
    """An order's response, read again with smoother slopes where the start of its band leaks.

    Nearer still to that start neither slope is right, and their difference is the error to expect.
    """
    windowed, window = order.windowed, order.windowed.window
    slope_s = min(window.flat_from_s - window.start_s, window.end_s - window.flat_to_s)
    cycles = (hz - order.number * sweep.f1_hz) * slope_s
    smooth, rows = h.copy(), cycles < SMOOTH_TO
    if sweep.kind != "other" and rows.any():
        weights = np.interp(
            window.weights(windowed.time_s, "bartlett"), _STEPS, _SLOPE / _SLOPE[-1]
        )
        smooth[rows] = frequency_response(windowed, weights, hz[rows])
    error = -running_minimum(-abs(smooth - h), EDGE_POINTS + 1)
    return np.where(cycles > SMOOTH_FROM, smooth, h), np.where(cycles > SMOOTH_FROM, 0, error)


def edge_error(
    deconvolved: Deconvolved, orders: list[Order | None], hz: Array, h: Array, noise: Array
) -> Array:
    """The error to expect in each entry of `h` from the ends of the sweep."""
    sweep, variance = deconvolved.sweep, np.zeros(h.shape)
    known = np.isfinite(h[:, 0] + noise[:, 0])
    if sweep.kind == "other" or not known.any():
        return variance
    gain = Curve(hz[known], decibels(h[known, 0]))
    # Noise makes no click, so an order counts only as far as it stands above that.
    clear = np.maximum(abs(h) - OVER_NOISE * noise, 0)
    for end in (_start(sweep, clear), _stop(sweep, hz, clear)):
        for order in filter(None, orders):
            variance[:, order.number - 1] += _in_window(end, sweep, order, order.number * hz, gain)
    # The orders' sizes were read at the first steady row. Under that, a device that passes less
    # also passes less of its distortion.
    steady_hz = np.array(steady_band_hz(sweep)[0])
    variance[:, 0] *= np.where(
        hz < steady_hz, np.minimum(gain.power_at(hz) / gain.power_at(steady_hz), 1), 1
    )
    # Within the fade-out H1 is divided by a weaker drive, and so is the linear part's click. That
    # of the fade-in is distortion alone, which fades faster than the drive does.
    weaker = (
        deconvolved.linear_gain.power_at(hz) / analytic_gain(sweep, hz, deconvolved.clock_hz) ** 2
    )
    variance[:, 0] *= np.where(hz > np.sqrt(sweep.f1_hz * sweep.f2_hz), weaker, 1)
    return np.sqrt(variance)


class _End(NamedTuple):
    """One end of the sweep: the frequencies of its fade, and the size of each order's click.

    `sizes` starts with the DC that even orders make. In place of H1 it has the part that odd orders
    add to H1, since the linear part is known, and has been taken out.
    """

    band_hz: Band
    fade_s: float
    sizes: Array
    linear: float = 0.0


def _sizes(h: Array, also: Array | bool = False) -> Array:
    """DC and each order, from the first rows that were measured, and `also` from some others."""
    measured = np.isfinite(h)
    rows = measured & ((np.cumsum(measured, axis=0) <= EDGE_POINTS) | also)
    sizes = np.array([0, *np.max(h, axis=0, where=rows, initial=0)])
    sizes[0] = sizes[2::2].sum()
    sizes[1] = sizes[3::2] @ np.arange(3, len(sizes), 2)
    return sizes


def _start(sweep: Sweep, h: Array) -> _End:
    fade_s = sweep.fade_in_samples / sweep.rate_hz
    return _End((sweep.f1_hz, sweep.frequency_at(fade_s)), fade_s, _sizes(h))


def _stop(sweep: Sweep, hz: Array, h: Array) -> _End:
    """The linear part's click reaches beyond f2, where H1 is not known and cannot take it out.

    A device may cut its harmonics off beyond f2 and still pass their clicks, so each order counts
    with its size from where it leaves the band.
    """
    fade_s, last = sweep.fade_out_samples / sweep.rate_hz, h[np.isfinite(h[:, 0]), 0][-1]
    band_hz = sweep.frequency_at(sweep.duration_s - fade_s), sweep.f2_hz
    is_beyond = np.outer(hz, 1 + np.arange(h.shape[1])) >= sweep.f2_hz
    return _End(band_hz, fade_s, _sizes(h[::-1], is_beyond[::-1]), abs(last))


def _spread(away_hz: Array, slope_s: Array, hz: Array, l_s: float) -> Array:
    """The spectrum of a sweep that is switched by a raised cosine, `away_hz` from where it is then.

    It is relative to the sweep's own spectrum at `hz`. A switch's spectrum falls as 1 / f, and
    beyond the slope's own bandwidth as 1 / f^3.
    """
    away_hz = np.maximum(away_hz, TINY**0.25)
    switched = np.sqrt(hz / l_s) / (2 * np.pi * away_hz)
    return np.asarray(np.minimum(switched / np.maximum(2 * away_hz * slope_s, 1) ** 2, 1))


def _click(end: _End, sweep: Sweep, hz: Array, gain: Curve) -> Array:
    """The power of all the orders' clicks at the output frequencies `hz`."""
    numbers = np.arange(len(end.sizes))[:, None]
    low_hz, high_hz = numbers * end.band_hz[0], numbers * end.band_hz[1]
    away_hz = np.maximum(low_hz - hz, hz - high_hz)
    # An order's fade is the n-th power of the sweep's, and so is steeper.
    spread = _spread(away_hz, end.fade_s / np.sqrt(np.maximum(numbers, 1)), hz, sweep.l_s)
    # The device may pass a click better than it passes that order's own frequency.
    passed = np.maximum(
        gain.power_at(hz) / gain.power_at(np.maximum(numbers, 2) * end.band_hz[0]), 1
    )
    linear = end.linear * spread[1] * (hz > sweep.f2_hz)
    return np.asarray((power(end.sizes[:, None] * spread) * passed).sum(axis=0) + power(linear))


def _in_window(end: _End, sweep: Sweep, order: Order, hz: Array, gain: Curve) -> Array:
    """The power that one end's clicks put into an order's response at output frequencies `hz`."""
    window, arrival_s = order.windowed.window, order.windowed.arrival_s
    corners_s = np.array(astuple(window)) - arrival_s
    # At the output frequency f, a click lies where the sweep would have had to pass f.
    delays_s = [sweep.l_s * np.log(order.number * each / hz) for each in end.band_hz]
    weight = np.maximum(*(np.interp(each, corners_s, [0, 1, 1, 0]) for each in delays_s))
    corners_hz = order.number * end.band_hz[0] * np.exp(-np.clip(corners_s / sweep.l_s, -20, 20))
    slopes_s = np.repeat(np.diff(corners_s)[::2], 2)[:, None]
    leaked = _spread(abs(hz - corners_hz[:, None]), slopes_s, corners_hz[:, None], sweep.l_s) / 2
    direct = _click(end, sweep, hz, gain) * weight**2
    return np.asarray(direct + _click(end, sweep, corners_hz, gain) @ leaked**2)
