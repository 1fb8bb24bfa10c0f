"""The usual mistakes of an impedance measurement."""

from dataclasses import replace

import numpy as np

from syncsweep_cli.dsp.numerics.arrays import TINY, Array, decibels, power, quantile
from syncsweep_cli.dsp.numerics.curves import Curve, running_mean
from syncsweep_cli.dsp.records.calibration import Impedance, Jig, JigStep, kind_of
from syncsweep_cli.dsp.records.result import Result
from syncsweep_cli.dsp.response.impedance import impedance_of, open_and_short_ratios, ratio_of
from syncsweep_cli.dsp.response.metrics import THIRD_OCTAVE_POINTS
from syncsweep_cli.errors import UntrustedError
from syncsweep_cli.findings import Finding, finding, resolve
from syncsweep_cli.units import hertz

# A part of a voltage cannot pass the whole by more than two inputs' gains differ.
MAX_RATIO = 1.15
# Leads alone stay under this, before and after a short has been calibrated.
SHORT_OHMS, CALIBRATED_SHORT_OHMS = 0.6, 0.1
# An open circuit reads above this multiple of the resistor: plain, calibrated, and with a shunt.
OPEN_MULTIPLE, CALIBRATED_OPEN_MULTIPLE, SHUNT_OPEN_MULTIPLE = 9, 50, 1e4
# Between these multiples of the resistor, a small error of the ratio stays a small one.
SERIES_RANGE, SHUNT_RANGE = (1 / 60, 5), (1, 2000)
# No passive load has a phase beyond 90 degrees. The rest is for an uncalibrated jig.
MAX_DEGREES = 100
# More distortion than this moves a driver's resonance.
MAX_THD_PERCENT = 2.0
# The reference's level is known this well from two steps and from one, and then the noise.
GAIN_DB, GAIN_FROM_ONE_STEP_DB, NOISE_DB = 0.2, 3.0, 2.0
# A calibration step may be this factor away from what an ideal jig would read.
PLAUSIBLE = 3.0
# A gate may move the impedance by as much as a good resistor's tolerance.
MAX_GATE_ERROR = 0.01


def _typical(values: Array, fraction: float = 0.5) -> float:
    known = values[np.isfinite(values)]
    return quantile(known, fraction) if len(known) else np.nan


def check_jig(result: Result, jig: Jig) -> list[Finding]:
    """Report a wrong circuit, and whatever else makes an impedance less exact."""
    hz, ratio = result.response().frequency_hz, ratio_of(result, jig)
    if not np.isfinite(ratio).any():
        return []
    curve = impedance_of(result)
    found = (
        _wrong_circuit(curve, jig, ratio / np.maximum(*map(abs, open_and_short_ratios(jig, hz)))),
        _gain(result, jig, ratio),
        _band(jig, hz),
        _resistor(curve, jig),
        _drive(result, curve, jig),
    )
    return list(filter(None, found))


def check_gated(result: Result, ungated: Result) -> list[Finding]:
    """A gate cuts the resonance's ringing off, and a jig has no reflection for it to remove."""
    gated, whole = (impedance_of(each) for each in (result, ungated))
    errors = np.nan_to_num(abs(gated.ohms - whole.ohms) / (whole.ohms + TINY))
    errors -= 3 * np.nan_to_num(
        (whole.noise_ohms if whole.noise_ohms is not None else 0) / (whole.ohms + TINY)
    )
    if errors.max() <= MAX_GATE_ERROR:
        return []
    message = (
        f"The window moves the impedance by {errors.max():.0%} at "
        f"{hertz(whole.frequency_hz[errors.argmax()])}, because it cuts the load's ringing off. An "
        "impedance needs no gate: set `window` to auto."
    )
    return [finding("gated_impedance", message)]


def _wrong_circuit(curve: Impedance, jig: Jig, fraction: Array) -> Finding | None:
    if (size := _typical(abs(fraction))) > MAX_RATIO:
        message = (
            f"Input {jig.channel} reads {size:.3g} times the reference, of which it can only be a "
            f"part. Swap the two inputs' cables, or give `channels` {jig.reference} `reference` "
            f"{jig.channel}. If the cables are right, match the two gains."
        )
        return finding("swapped_inputs", message, jig.channel)
    multiple = (
        SHUNT_OPEN_MULTIPLE
        if jig.is_shunt
        else CALIBRATED_OPEN_MULTIPLE
        if jig.step("open")
        else OPEN_MULTIPLE
    )
    if _typical(curve.ohms, 0.1) > multiple * jig.resistor_ohm:
        message = (
            f"The load reads as an open circuit: over {multiple * jig.resistor_ohm:g} ohm. Check "
            "its leads. For a load that large, use a larger resistor."
        )
        return finding("open_load", message, jig.channel)
    least = CALIBRATED_SHORT_OHMS if jig.step("short") else SHORT_OHMS
    if _typical(curve.ohms, 0.9) < least:
        message = (
            f"The load reads as a short circuit: under {least:g} ohm. Check its leads, and the "
            f"cable and the gain of input {jig.channel}."
        )
        return finding("shorted_load", message, jig.channel)
    if curve.degrees is not None and (degrees := _typical(abs(curve.degrees), 0.8)) > MAX_DEGREES:
        message = (
            f"The phase reaches {degrees:.0f} degrees, which no passive load has. Match the "
            "inputs' gains and polarities, switch direct monitoring off, and calibrate again."
        )
        return finding("not_passive", message, jig.channel)
    return None


def _resistor(curve: Impedance, jig: Jig) -> Finding | None:
    low, high = SHUNT_RANGE if jig.is_shunt else SERIES_RANGE
    ohms = _typical(curve.ohms)
    if low <= ohms / jig.resistor_ohm <= high:
        return None
    message = (
        f"The load is about {ohms:.3g} ohm, and so far from the resistor's {jig.resistor_ohm:g} "
        "ohm that noise and small errors grow large. Use one of about "
        f"{ohms / (low * high) ** 0.5:.2g} ohm."
    )
    return finding("resistor_mismatch", message, jig.channel)


def _drive(result: Result, curve: Impedance, jig: Jig) -> Finding | None:
    """A large resistor keeps the current clean and a small one the voltage, so both are judged."""
    sensed, hz = result.response(jig.channel), curve.frequency_hz
    assert curve.current is not None
    thd = sensed.thd_percent
    clear = np.nan_to_num(
        running_mean(thd, THIRD_OCTAVE_POINTS)
        > 3 * running_mean(sensed.thd_noise_percent, THIRD_OCTAVE_POINTS)
    )
    thd = np.fmax(thd, 100 * np.sqrt(np.nansum(power(curve.current[:, 1:]), axis=1)))
    percent = np.where(clear, running_mean(thd, THIRD_OCTAVE_POINTS), 0)
    worst = int(percent.argmax())
    if percent[worst] <= MAX_THD_PERCENT:
        return None
    message = (
        f"The load distorts by {percent[worst]:.1f}% at {hertz(hz[worst])}, and above "
        f"{MAX_THD_PERCENT:g}% it is not at its small-signal impedance. Lower `level_dbfs`."
    )
    return finding("large_signal", message, jig.channel)


def _band(jig: Jig, hz: Array) -> Finding | None:
    for low_hz, high_hz in (step.ratio.frequency_hz[[0, -1]] for step in jig.steps):
        if hz[0] < low_hz / 1.1 or hz[-1] > high_hz * 1.1:
            message = (
                f"The calibration covers only {hertz(low_hz)} to {hertz(high_hz)}, and its ends "
                "are used beyond that. Calibrate with this sweep's band."
            )
            return finding("outside_calibration", message)
    return None


def _noise_db(result: Result, jig: Jig) -> float:
    """The sensing input's noise over the reference's, in the treble, where the room has none."""
    sensed, reference = (result.response(n).noise[:, 0] for n in (jig.channel, jig.reference))
    return _typical(decibels(sensed / reference)[len(sensed) // 2 :])


def _gain(result: Result, jig: Jig, ratio: Array) -> Finding | None:
    """The reference shows its own gain. The sensing input's shows only in its noise."""
    if not jig.steps:
        return None
    reference = result.response(jig.reference)
    hz, ordered = (
        reference.frequency_hz,
        sorted(jig.steps, key=lambda each: quantile(each.ratio.db)),
    )
    first, last = ordered[0], ordered[-1]
    sag = 1 / first.reference.at(hz)
    if first is not last:
        # The output's own impedance makes one over the reference a straight line in the ratio.
        share = (ratio - first.ratio.at(hz)) / (last.ratio.at(hz) - first.ratio.at(hz) + TINY)
        sag = sag + share * (1 / last.reference.at(hz) - sag)
    moved_db = _typical(decibels(reference.h[:, 0] * sag))
    remedy = "Calibrate again, and then leave every knob alone."
    if abs(moved_db) > (GAIN_FROM_ONE_STEP_DB if first is last else GAIN_DB):
        message = (
            f"The reference on input {jig.reference} has moved by {moved_db:+.1f} dB since the "
            f"calibration. Unless that is the output's volume alone, the curve is wrong. {remedy}"
        )
        return finding("gain_moved", message, jig.reference)
    known, noise_db = (
        [each.noise_db for each in jig.steps if each.noise_db is not None],
        _noise_db(result, jig),
    )
    if (
        len(known) > 1
        and abs(moved_db := noise_db - np.clip(noise_db, min(known), max(known))) > NOISE_DB
    ):
        message = (
            f"The noise of input {jig.channel} has moved by {moved_db:+.0f} dB since the "
            f"calibration, and so its gain may have. {remedy}"
        )
        return finding("gain_moved", message, jig.channel)
    return None


def with_step(result: Result, jig: Jig, load_ohm: float | None, remedy: str) -> Jig:
    """The jig with one more calibration step. Raises if the take is not of that load."""
    ratio, kind, reference = (
        ratio_of(result, jig),
        kind_of(load_ohm),
        result.response(jig.reference),
    )
    series = 1.0 if load_ohm is None else load_ohm / (load_ohm + jig.resistor_ohm)
    ideal, size = 1 - series if jig.is_shunt else series, _typical(abs(ratio))
    # A load that leaves the sensing input no voltage is here on purpose, and explains its silence.
    wanted = [] if ideal else [finding("shorted_load", "", jig.channel)]
    others = (each for each in resolve([*result.findings, *wanted]) if each not in wanted)
    replace(result, findings=tuple(others)).require_trusted(remedy)
    # Leads make a short no less than a fraction of an ohm.
    most = PLAUSIBLE * ideal or (0.002 if jig.is_shunt else 1.5 / (1.5 + jig.resistor_ohm))
    if not ideal / PLAUSIBLE <= size <= most:
        raise UntrustedError(
            f"Input {jig.channel} reads {size:.3g} of the reference, and this {kind} should give "
            f"about {ideal:.3g}. Check the load, the resistor and the order of the inputs. "
            f"{remedy}"
        )
    known = np.isfinite(ratio)

    def curve(values: Array) -> Curve:
        db, degrees = decibels(values[known] + 1e-12), np.angle(values[known], deg=True)
        return Curve(reference.frequency_hz[known], db.round(5), degrees.round(4))

    noise_db = _noise_db(result, jig)
    step = JigStep(
        load_ohm,
        curve(ratio),
        curve(reference.h[:, 0]),
        round(noise_db, 2) if np.isfinite(noise_db) else None,
    )
    return replace(
        jig, steps=(*(each for each in jig.steps if kind_of(each.load_ohm) != kind), step)
    )
