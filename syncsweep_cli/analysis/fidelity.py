"""How well a Hammerstein model stands for its device, and what to do if it does not."""

import math
from dataclasses import replace
from itertools import combinations

import numpy as np

from syncsweep_cli.analysis.hammerstein import (
    MAX_POWERS,
    Fidelity,
    Model,
    identify,
    render,
    sine_powers,
)
from syncsweep_cli.bounds import validated
from syncsweep_cli.dsp.deconvolve import analytic_inverse
from syncsweep_cli.dsp.numerics.arrays import TINY, Array, excerpt, power, ramp
from syncsweep_cli.dsp.numerics.curves import running_mean
from syncsweep_cli.dsp.numerics.fourier import POINTS_PER_OCTAVE, bins_hz, fast_size, transform_at
from syncsweep_cli.dsp.records.deconvolved import Deconvolved
from syncsweep_cli.dsp.records.result import Response, Result
from syncsweep_cli.dsp.response.assemble import separate_orders
from syncsweep_cli.dsp.response.metrics import order_is_clear
from syncsweep_cli.dsp.response.orders import corrections
from syncsweep_cli.dsp.separate import SPLICE_FRACTION, gap_s
from syncsweep_cli.errors import UsageError
from syncsweep_cli.findings import finding

# An error under -50 dB is not heard beside the signal, and one within 6 dB of the noise is noise.
GOOD_DB, OVER_NOISE_DB = -50.0, 6.0
# A second take tests the model only if its level differs by this much. The model fails if it
# then misses this fraction (as power) of the harmonics and the compression.
MIN_STEP_DB, MAX_OF_NONLINEAR = 2.0, 0.1
# Distortion follows the input's frequency if it varies by 6 dB rms and, orders compared, fits
# that axis four times as well as the output's.
MIN_SHAPE_DB, BETTER_FIT = 6.0, 0.25
# Against H1 at the same frequency, a filter that follows cancels. Branch filters of their own
# could make two orders vary by this much, but in a real device it is one that comes first.
WIDEST_RANGE_DB = 40.0
# Further under the fundamental than this, a shape may be only leakage.
FAINTEST_DB = -100.0
# The comparison keeps this many dwell times away from each fade.
GUARD_DWELLS = 4
# The filters roll off above this fraction of the band's top, and of the sample rate.
USABLE_BAND, USABLE_RATE, USABLE_HARMONIC_RATE = 0.97, 0.45, 0.48
# Missing orders explain the error if they are within 3 dB of it.
EXPLAINED_DB = 3.0
# Shapes are compared over a sixth of an octave, and up to the fifth order.
SHAPE_POINTS, MAX_SHAPE_ORDER = 9, 5


@validated
def fit_model(
    result: Result,
    deconvolved: Deconvolved,
    channel: int | None = None,
    n_powers: int | None = None,
    other: Result | None = None,
) -> Model:
    """Fit a generalized Hammerstein model to one input, and measure its error.

    Args:
        result: A result whose verdict is not "fail".
        deconvolved: The deconvolved response that it was separated from.
        channel: The input. By default, the first.
        n_powers: The highest power. By default, the result's highest order.
        other: A take of the same device at least 2 dB quieter, to test the model on.

    Returns:
        The model, with its `fidelity` and `findings`.

    Example:
        >>> import syncsweep_cli as ss
        >>> sweep = ss.design_sweep(20, 4000, 2, level_dbfs=-6)
        >>> x = ss.stimulus_frames(sweep)
        >>> whole = ss.deconvolve(ss.Take(x + 0.1 * x**2, 48000), ss.stimulus_of(sweep))
        >>> model = ss.fit_model(ss.separate(whole), whole)
        >>> model.fidelity.error_db < -50
        True
    """
    result.require_response("a model")
    result.require_trusted("Measure again.")
    if result.separation.window is None:
        # The filters are the impulse responses, which have the noise of the full windows.
        full = separate_orders(deconvolved, replace(result.separation, window="full"))
        result = replace(result, responses=full.responses)
    model = identify(result, channel, n_powers)
    column = result.column(channel)
    fidelity, unfolded = _on_own_take(model, result, deconvolved, column)
    warnings, response = (
        _own_take_warnings(unfolded, model.filters.shape[1]),
        result.responses[column],
    )
    if other:
        error_db, linear_db, counts = _on_other_take(model, response, other)
        fidelity = replace(fidelity, other_take_db=error_db, other_take_linear_db=linear_db)
        # Missing orders spoil the other level too, so the kind must then show in the shapes.
        if counts and ("more_orders" not in warnings or _filtered_first(response)):
            extent = "which is much of all that is nonlinear in it"
            if error_db > linear_db:
                extent = f"and so does worse than a linear filter, at {linear_db:.0f} dB"
            warnings["not_hammerstein"] = (
                f"The model misses the take at the other level by {error_db:.0f} dB, {extent}. The "
                "device is not of this kind: the model gives this sweep, but not other levels or "
                "music."
            )
    elif _filtered_first(response):
        warnings["not_hammerstein"] = (
            "The distortion seems to follow the input's frequency: a filter comes before the "
            "nonlinearity, as in a loudspeaker and most pedals. Such a device is not of this kind. "
            "The model gives this sweep, but on music it can do worse than a linear filter. "
            "`other` tests it at another level."
        )
    findings = (finding(code, text, response.channel) for code, text in warnings.items())
    swept_hz = result.sweep.f1_hz, result.sweep.f2_hz
    return replace(model, fidelity=fidelity, findings=tuple(findings), swept_hz=swept_hz)


def _db(fraction: float) -> float:
    return round(10 * math.log10(fraction + TINY), 1)


def _on_own_take(
    model: Model, result: Result, deconvolved: Deconvolved, column: int
) -> tuple[Fidelity, Fidelity]:
    """Sweep the model, and compare it with the take as its deconvolved response holds it.

    The second figures end where the model's orders reach half the rate. Only they judge the
    device's kind, since above that a digital one aliases or filters.
    """
    sweep, rate_hz, source = result.sweep, deconvolved.clock_hz, deconvolved.inputs[column]
    if sweep.kind == "other":
        raise UsageError(
            "This take's stimulus gives no harmonics. Measure with an exponential sweep."
        )
    if sweep.envelope_db:
        raise UsageError("This sweep's level ramps, and a model needs one level. Measure again.")
    assert source.band_hz is not None
    h = deconvolved.samples[:, column].astype(float)
    n_sweep = round(sweep.duration_s * rate_hz)
    size = fast_size(len(h) + n_sweep + 2 * rate_hz)
    hz = bins_hz(size, rate_hz)
    hz[0] = hz[1] / 2
    forward = ramp(hz, sweep.f1_hz / 2, sweep.f1_hz) / analytic_inverse(sweep, hz, rate_hz)
    forward *= np.exp(2j * np.pi * hz * deconvolved.zero_sample / rate_hz)
    for curve in corrections(deconvolved, source, result.separation):
        forward /= curve.at(hz)
    # Only the steady part counts, where every order was measured and the fades have no say.
    low_hz = max(source.band_hz[0], sweep.frequency_at(sweep.fade_in_samples / sweep.rate_hz))
    first_s = sweep.time_of(low_hz) + GUARD_DWELLS * sweep.dwell_s(low_hz)
    high_hz = min(source.band_hz[1], deconvolved.flat_hz, USABLE_RATE * rate_hz)
    last_s = (
        sweep.time_of(high_hz)
        - sweep.fade_out_samples / sweep.rate_hz
        - GUARD_DWELLS * sweep.dwell_s(high_hz)
    )
    first_s, last_s = min(first_s, 0.4 * last_s) + source.arrival_s, last_s + source.arrival_s
    steady = slice(max(round(first_s * rate_hz), 0), round(last_s * rate_hz))

    def swept(response: Array) -> Array:
        return np.fft.irfft(np.fft.rfft(response, size) * forward, size)[steady]

    take = swept(h)
    time_s = np.arange(n_sweep) / rate_hz
    played = (
        sweep.amplitude
        * np.sin(2 * np.pi * sweep.cycles_at(time_s))
        * ramp(time_s, 0, max(first_s / 4, 1e-3))
    )
    answer = render(model, played, keep_tail=True)
    miss = excerpt(answer, steady.start, len(take)) - take
    n_powers = model.filters.shape[1]
    edge_s = (
        source.onset_s - sweep.advance_s(n_powers) - SPLICE_FRACTION * gap_s(sweep, n_powers + 1)
    )
    higher = swept(h[: max(round(deconvolved.zero_sample + edge_s * rate_hz), 1)])
    noise = float(source.noise.power_at(hz[hz > sweep.f1_hz]).mean()) if source.noise else None

    def figures(part: slice) -> Fidelity:
        total = float(power(take[part]).mean()) + TINY
        higher_fraction = max(float(power(higher[part]).mean()) - (noise or 0), 0) / total
        return Fidelity(
            _db(float(power(miss[part]).mean()) / total),
            noise and _db(noise / total),
            max(_db(higher_fraction), -200),
        )

    n_unfolded = round(sweep.time_of(USABLE_RATE * rate_hz / n_powers) * rate_hz) - steady.start
    return figures(slice(None)), figures(slice(max(n_unfolded, len(take) // 4)))


def _on_other_take(model: Model, own: Response, other: Result) -> tuple[float, float, bool]:
    """The error at another level, that of H1 alone as a linear filter, and whether ours counts.

    It does if it is clear of the noise, and a good part of all that is nonlinear in that take.
    """
    other.require_trusted("Measure it again.")
    if other.sweep.level_dbfs > model.level_dbfs - MIN_STEP_DB:
        raise UsageError(
            f"The take to verify with is at {other.sweep.level_dbfs:g} dBFS. It must be at least "
            f"{MIN_STEP_DB:g} dB under the model's {model.level_dbfs:g} dBFS."
        )
    response, n_powers = other.response(own.channel), model.filters.shape[1]
    hz = response.frequency_hz
    weights = sine_powers(n_powers) * other.sweep.amplitude ** np.arange(n_powers)
    points = (hz >= model.complete_from_hz) & (hz <= USABLE_BAND * own.frequency_hz[-1])
    points &= np.isfinite(response.h[:, 0])
    if not points.any():
        raise UsageError("The two takes share no band. Measure both with the same sweep.")
    h = response.h[points, :n_powers]
    misses = np.zeros(h.shape)
    for column in range(h.shape[1]):
        cycles = (column + 1) * hz[points] / model.rate_hz
        predicted = transform_at(model.filters, cycles) @ weights[column]
        predicted *= np.exp(2j * np.pi * cycles * model.zero_sample)
        # Each take may have a time zero of its own, so only magnitudes are compared.
        misses[:, column] = (abs(predicted) - abs(h[:, column])) ** 2 * (
            cycles < USABLE_HARMONIC_RATE
        )
    compression = abs(h[:, 0]) - np.interp(hz[points], own.frequency_hz, abs(own.h[:, 0]))
    nonlinear = np.nansum(power(h[:, 1:])) + np.nansum(compression**2)
    miss, total = float(np.nansum(misses)), float(power(h[:, 0]).sum()) + TINY
    noise = np.nansum(power(response.noise[points, :n_powers]))
    counts = miss > max(MAX_OF_NONLINEAR * nonlinear, 4 * noise) and _db(miss / total) > GOOD_DB
    return _db(miss / total), _db(float(nonlinear) / total), bool(counts)


def _own_take_warnings(fidelity: Fidelity, n_powers: int) -> dict[str, str]:
    """Messages, by the code of their finding."""
    if fidelity.error_db <= max(GOOD_DB, (fidelity.noise_db or -300) + OVER_NOISE_DB):
        return {}
    if fidelity.higher_orders_db > fidelity.error_db - EXPLAINED_DB:
        more = min(2 * n_powers + 1, MAX_POWERS)
        remedy = f"Use `harmonics` {more}" if more > n_powers else "Measure at a lower `level_dbfs`"
        message = (
            f"The device needs more orders: those above {n_powers} hold "
            f"{fidelity.higher_orders_db:.0f} dB of its output. {remedy}, and fit again."
        )
        return {"more_orders": message}
    message = (
        f"The model misses {fidelity.error_db:.0f} dB of the take, and more orders would not help. "
        "The device changes with time, aliases or rattles, or its decay outlasts the windows: it "
        "is not of this kind."
    )
    return {"not_hammerstein": message}


def _filtered_first(response: Response) -> bool:
    """Whether the orders vary widely against H1, or follow f rather than n f."""
    x, linear = np.log(response.frequency_hz), running_mean(response.db(), SHAPE_POINTS)
    alone, against_linear = {}, {}
    for order in range(2, min(response.h.shape[1], MAX_SHAPE_ORDER) + 1):
        clear = order_is_clear(response, order)
        db = running_mean(response.db(order), SHAPE_POINTS)
        alone[order] = np.where(clear & (db > linear + FAINTEST_DB), db, np.nan)
        against_linear[order] = alone[order] - np.interp(
            x + math.log(order), x, linear, right=np.nan
        )
    known = [db[np.isfinite(db)] for db in against_linear.values()]
    if sum(np.ptp(db) > WIDEST_RANGE_DB for db in known if len(db)) >= 2:
        return True
    return _follow_the_input(x, alone) or _follow_the_input(x, against_linear)


def _follow_the_input(x: Array, orders: dict[int, Array]) -> bool:
    """Behind a filter, order n goes as the n-th power of that filter's gain at f."""
    for m, n in combinations(orders, 2):
        one, other = orders[m], orders[n]
        at_same_output = np.interp(x + math.log(m / n), x, other, left=np.nan, right=np.nan)
        points = np.isfinite(one + other + at_same_output)
        if points.sum() >= POINTS_PER_OCTAVE and one[points].std() >= MIN_SHAPE_DB:
            by_input, by_output = (one - other * m / n)[points], (one - at_same_output)[points]
            if by_input.std() < BETTER_FIT * by_output.std():
                return True
    return False
