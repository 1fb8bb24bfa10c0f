"""From the ratio of a jig's two voltages to its load's impedance.

Gains, the inputs' own impedances and the leads all leave the ratio r a bilinear function of the
impedance, so Z = K (r - r_short) / (r_open - r). Each calibration step fixes one of the three.
"""

from dataclasses import dataclass

import numpy as np

from syncsweep_cli.bounds import validated
from syncsweep_cli.dsp.numerics.arrays import TINY, Array, power, runs
from syncsweep_cli.dsp.numerics.curves import running_mean
from syncsweep_cli.dsp.records.calibration import Impedance, Jig
from syncsweep_cli.dsp.records.result import Result
from syncsweep_cli.errors import UsageError

# A vented box's upper peak lies under this. A higher one is a crossover's.
MAX_VENTED_HZ = 250.0
# A resonance stands this much above the lowest point on each side of it.
MIN_PROMINENCE = 1.1


@dataclass(frozen=True)
class Extreme:
    """A resonance or a minimum."""

    frequency_hz: float
    ohms: float


def voltages(result: Result, jig: Jig) -> tuple[Array, Array]:
    """Every order on the sensing input and on the reference. An input with no sweep has 0 volts."""
    sensed, reference = (result.response(each).h for each in (jig.channel, jig.reference))
    return sensed if np.isfinite(sensed).any() else 0 * reference, reference


def ratio_of(result: Result, jig: Jig) -> Array:
    sensed, reference = voltages(result, jig)
    return _over(sensed[:, 0], reference[:, 0])


def open_and_short_ratios(jig: Jig, hz: Array) -> tuple[Array, Array]:
    """The ratios of an open circuit and of a short: as calibrated, or else the ideal ones."""
    opened, shorted = jig.step("open"), jig.step("short")
    ideal = np.full(len(hz), complex(not jig.is_shunt))
    return opened.ratio.at(hz) if opened else ideal, shorted.ratio.at(hz) if shorted else 1 - ideal


def _over(top: Array, bottom: Array) -> Array:
    """A complex quotient that takes zero and NaN in silence."""
    return np.asarray(top * bottom.conj() * (1 / (power(bottom) + TINY)))


@validated
def impedance_of(result: Result) -> Impedance:
    """Work out the impedance of a jig's load.

    Args:
        result: A result whose `separation` has a `jig`, and which holds both of its inputs.

    Returns:
        The impedance at the result's frequencies, with the current's harmonics.

    Example:
        >>> import syncsweep_cli as ss
        >>> jig = ss.Separation(jig=ss.Jig(resistor_ohm=100))
        >>> result = ss.measure(ss.design_sweep(10, 20000, 2), device="sim", separation=jig)
        >>> round(float(ss.impedance_of(result).ohms[250]))
        6
    """
    jig = result.separation.jig
    if jig is None:
        raise UsageError(
            "The result is a response, and no impedance. `syncsweep report` takes it, and "
            "`syncsweep impedance` measures an impedance."
        )
    hz, ratio = result.response().frequency_hz, ratio_of(result, jig)
    (opened, shorted), scale = (
        open_and_short_ratios(jig, hz),
        np.full(len(hz), complex(jig.resistor_ohm)),
    )
    if (load := jig.step("load")) and load.load_ohm:
        known = load.ratio.at(hz)
        scale = load.load_ohm * _over(opened - known, known - shorted)
    z = scale * _over(ratio - shorted, opened - ratio)
    sensed, reference = voltages(result, jig)
    sensed_noise, reference_noise = (
        result.response(n).noise[:, 0] for n in (jig.channel, jig.reference)
    )
    ratio_noise = np.hypot(sensed_noise, abs(ratio) * reference_noise) / (
        abs(reference[:, 0]) + TINY
    )
    slope = abs(scale * (opened - shorted)) / (power(opened - ratio) + TINY)
    # The current is what the sensing input lacks of its reading with an open circuit.
    orders = range(1, sensed.shape[1] + 1)
    current = (
        np.column_stack([open_and_short_ratios(jig, n * hz)[0] for n in orders]) * reference
        - sensed
    )
    current *= (-1 if jig.is_shunt else 1) / (abs(current[:, :1]) + TINY)
    return Impedance(hz, abs(z), np.angle(z, deg=True), slope * ratio_noise, current)


def resonances(curve: Impedance, prominence: float = MIN_PROMINENCE) -> list[Extreme]:
    """The peaks of the magnitude, from the lowest frequency up. Noise makes none."""
    known = np.isfinite(curve.ohms) & (curve.ohms > 0)
    x, y = np.log(curve.frequency_hz[known]), np.log(curve.ohms[known])
    noise = (
        np.zeros(len(y))
        if curve.noise_ohms is None
        else np.nan_to_num(curve.noise_ohms[known] / curve.ohms[known])
    )
    noise, found = running_mean(noise, 9) if len(y) else noise, []
    for point in np.flatnonzero((y[1:-1] > y[:-2]) & (y[1:-1] >= y[2:])) + 1:
        first, stop = next(run for run in runs(y <= y[point]) if run[0] <= point < run[1])
        height = y[point] - max(y[first : point + 1].min(), y[point:stop].min())
        if height > np.log(prominence) + 6 * noise[point]:
            bend, slope, top = np.polyfit(
                x[point - 1 : point + 2] - x[point], y[point - 1 : point + 2], 2
            )
            offset = -slope / (2 * bend)
            found.append(_extreme(np.exp(x[point] + offset), np.exp(top + slope * offset / 2)))
    return found


def minimum(curve: Impedance) -> Extreme | None:
    """The lowest magnitude above the first resonance, or of all if there is none."""
    from_hz = next((each.frequency_hz for each in resonances(curve)), 0)
    ohms = np.where(np.isfinite(curve.ohms) & (curve.frequency_hz > from_hz), curve.ohms, np.inf)
    point = int(ohms.argmin())
    return _extreme(curve.frequency_hz[point], ohms[point]) if np.isfinite(ohms[point]) else None


def _extreme(frequency_hz: float, ohms: float) -> Extreme:
    return Extreme(float(f"{frequency_hz:.5g}"), float(f"{ohms:.5g}"))


def box_tuning(curve: Impedance) -> Extreme | None:
    """The dip between a vented box's two peaks in the bass, which lies at its tuning."""
    peaks = [each.frequency_hz for each in resonances(curve)[:2]]
    if len(peaks) < 2 or peaks[1] > MAX_VENTED_HZ:
        return None
    between = (curve.frequency_hz > peaks[0]) & (curve.frequency_hz < peaks[1])
    point = int(np.nanargmin(np.where(between, curve.ohms, np.inf)))
    return _extreme(curve.frequency_hz[point], curve.ohms[point])
