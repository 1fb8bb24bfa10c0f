"""How well a Hammerstein model stands for its device, and what to do if it does not."""

import math
from dataclasses import replace

import numpy as np

from syncsweep_cli.dsp.arrays import TINY, Array, Band, excerpt, power, ramp
from syncsweep_cli.dsp.deconvolved import Deconvolved
from syncsweep_cli.dsp.findings import Finding
from syncsweep_cli.dsp.hammerstein import MOST_POWERS, Fidelity, Model, identify, sine_powers
from syncsweep_cli.dsp.inverse import analytic_inverse
from syncsweep_cli.dsp.keyfigures import clear_of_noise
from syncsweep_cli.dsp.quantities import hertz
from syncsweep_cli.dsp.rendering import render
from syncsweep_cli.dsp.result import Result
from syncsweep_cli.dsp.separation import corrections
from syncsweep_cli.dsp.smoothing import running_mean
from syncsweep_cli.dsp.spectra import bins_hz, fast_size, transform_at
from syncsweep_cli.dsp.windows import SHARE_SEAM, gap_s
from syncsweep_cli.errors import UsageError

# An error under -50 dB is not heard beside the signal, and one within 6 dB of the noise is noise.
GOOD_DB, OVER_NOISE_DB = -50.0, 6.0
# A second take tests the model only if its level differs by this much; -30 dB is then a 3% miss.
LEAST_STEP_DB, GOOD_ELSEWHERE_DB = 2.0, -30.0
# Distortion follows the input's frequency if it varies by 6 dB rms and, orders compared, fits
# that axis twice as well as the output's.
LEAST_SHAPE_DB, BETTER_FIT = 6.0, 0.5


def fit_model(
    result: Result,
    deconvolved: Deconvolved,
    channel: int | None = None,
    n_powers: int | None = None,
    other: Result | None = None,
) -> Model:
    """The model of one input, with its error on the take and on an `other` at another level."""
    result.require_trusted("Measure again.")
    model = identify(result, channel, n_powers)
    column = result.column(channel)
    fidelity = _on_own_take(model, result, deconvolved, column)
    if other:
        fidelity = replace(fidelity, other_take_db=_on_other_take(model, other, channel))
    return replace(model, fidelity=fidelity, findings=_findings(model, fidelity, result, column))


def _db(share: float) -> float:
    return round(10 * math.log10(share + TINY), 1)


def _on_own_take(model: Model, result: Result, deconvolved: Deconvolved, column: int) -> Fidelity:
    """Sweep the model, and compare it with the take as its deconvolved response holds it."""
    sweep, rate_hz, source = result.sweep, deconvolved.clock_hz, deconvolved.inputs[column]
    if sweep.kind == "other":
        raise UsageError(
            "This take's stimulus gives no harmonics. Measure with an exponential sweep."
        )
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
    first_s = sweep.time_of(low_hz) + 4 * sweep.dwell_s(low_hz)
    high_hz = min(source.band_hz[1], deconvolved.flat_hz, 0.45 * rate_hz)
    last_s = (
        sweep.time_of(high_hz) - sweep.fade_out_samples / sweep.rate_hz - 4 * sweep.dwell_s(high_hz)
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
    edge_s = source.onset_s - sweep.advance_s(n_powers) - SHARE_SEAM * gap_s(sweep, n_powers + 1)
    higher = swept(h[: max(round(deconvolved.zero_sample + edge_s * rate_hz), 1)])
    total, noise = float(power(take).mean()) + TINY, None
    if source.noise:
        noise = float(source.noise.power_at(hz[hz > sweep.f1_hz]).mean())
    higher_share = max(float(power(higher).mean()) - (noise or 0), 0) / total
    return Fidelity(
        _db(float(power(miss).mean()) / total),
        noise and _db(noise / total),
        max(_db(higher_share), -200),
    )


def _on_other_take(model: Model, other: Result, channel: int | None) -> float:
    """The error of the harmonics that the model predicts at another take's level."""
    other.require_trusted("Measure it again.")
    if other.sweep.level_dbfs > model.level_dbfs - LEAST_STEP_DB:
        raise UsageError(
            f"The take to verify with is at {other.sweep.level_dbfs:g} dBFS. It must be at least "
            f"{LEAST_STEP_DB:g} dB under the model's {model.level_dbfs:g} dBFS."
        )
    response, n_powers = other.response(channel), model.filters.shape[1]
    weights = sine_powers(n_powers) * other.sweep.amplitude ** np.arange(n_powers)
    band = model.bands_hz[0] or (0, 0)
    rows = (response.frequency_hz > 1.5 * band[0]) & (response.frequency_hz < band[1])
    misses = np.zeros(int(rows.sum()))
    for order in range(1, min(n_powers, response.h.shape[1]) + 1):
        cycles = order * response.frequency_hz[rows] / model.rate_hz
        spectra = (
            transform_at(model.filters, cycles)
            * np.exp(2j * np.pi * cycles * model.zero_sample)[:, None]
        )
        misses += np.nan_to_num(power(spectra @ weights[order - 1] - response.h[rows, order - 1]))
    return _db(float(misses.sum() / (np.nansum(power(response.h[rows, 0])) + TINY)))


def _findings(model: Model, fidelity: Fidelity, result: Result, column: int) -> tuple[Finding, ...]:
    n_powers, findings = model.filters.shape[1], []

    def warn(code: str, message: str) -> None:
        findings.append(Finding(code, "warning", message, result.channels[column].channel))

    if fidelity.error_db > max(GOOD_DB, (fidelity.noise_db or -300) + OVER_NOISE_DB):
        if fidelity.higher_orders_db > fidelity.error_db - 3:
            more = min(2 * n_powers + 1, MOST_POWERS)
            remedy = (
                f"Analyse the take with --harmonics {more}" if more > n_powers else "Lower --level"
            )
            warn(
                "more_orders",
                f"The device needs more orders: those above {n_powers} hold {fidelity.higher_orders_db:.0f} dB of its output. {remedy}, and fit again.",
            )
        else:
            warn(
                "not_hammerstein",
                f"The model misses {fidelity.error_db:.0f} dB of the take, and more orders would not help. The device changes with time, aliases or rattles, or its decay outlasts the windows: it is not of this kind.",
            )
    if fidelity.other_take_db is not None and fidelity.other_take_db > GOOD_ELSEWHERE_DB:
        warn(
            "not_hammerstein",
            f"The model misses the take at the other level by {fidelity.other_take_db:.0f} dB. The device is not of this kind: use the model only at {model.level_dbfs:g} dBFS, or not at all.",
        )
    elif band := _filtered_first(result, column):
        warn(
            "not_hammerstein",
            f"From {hertz(band[0])} to {hertz(band[1])} the distortion follows the input's frequency, not the output's: a filter comes before the nonlinearity, as in a loudspeaker. The model gives this sweep, but not other levels or music.",
        )
    return tuple(findings)


def _filtered_first(result: Result, column: int) -> Band | None:
    """The band over which two orders have one shape against f rather than against n f."""
    response = result.responses[column]
    x, shapes = np.log(response.frequency_hz), []
    for order in range(2, response.h.shape[1] + 1):
        clear = clear_of_noise(response.h[:, order - 1], response.noise[:, order - 1])
        share = running_mean(power(response.h[:, order - 1]), 9)
        share /= (
            np.interp(
                x + math.log(order), x, running_mean(power(response.h[:, 0]), 9), right=np.nan
            )
            + TINY
        )
        # With the filter after the nonlinearity taken out, order n goes as the n-th power of the drive.
        db = np.where(clear & (share > 1e-10), 10 * np.log10(share + TINY), np.nan) / order
        if np.isfinite(db).sum() > 48:
            shapes.append((order, db))
    if len(shapes) < 2:
        return None
    (m, one), (n, other) = shapes[:2]
    moved = np.interp(x + math.log(m / n), x, other, left=np.nan, right=np.nan)
    rows = np.isfinite(one) & np.isfinite(other) & np.isfinite(moved)
    if rows.sum() < 48 or m * one[rows].std() < LEAST_SHAPE_DB:
        return None
    if (one - other)[rows].std() > BETTER_FIT * (one - moved)[rows].std():
        return None
    return float(response.frequency_hz[rows][0]), float(response.frequency_hz[rows][-1])
