"""The few numbers that sum a response up."""

import numpy as np

from syncsweep_cli.dsp.noise.floor import false_alarm_threshold
from syncsweep_cli.dsp.numerics.arrays import TINY, Array, Band, power, quantile
from syncsweep_cli.dsp.numerics.curves import running_mean
from syncsweep_cli.dsp.records.result import Response, Thd

THIRD_OCTAVE_POINTS = 17
# A datasheet states its single figures at this frequency.
SPOT_HZ = 1000.0
# Noise alone stays within 6 dB of its floor in 98 points of 100.
NOISE_MARGIN = 2.0
# The device's working range, for the SNR and the reference level: down to 10 dB under its top.
WORKING_RANGE = 0.1
# A dip narrower than an octave is the room's or a resonance's, and does not end the passband.
MAX_DIP_POINTS = 48
# The peaks of noise alone stay under this many decibels above the buzz's floor.
BUZZ_CREST_DB = 13.0


def clear_of_noise(values: Array, noise: Array, margin: Array | float = NOISE_MARGIN) -> Array:
    """Which points, over a third of an octave, stand above their noise. Unknown noise is none."""
    signal, floor = (running_mean(power(part), THIRD_OCTAVE_POINTS) for part in (values, noise))
    clear: Array = np.isfinite(signal) & ~(signal < margin**2 * floor)
    return clear


def order_is_clear(response: Response, order: int) -> Array:
    """`clear_of_noise` for one order.

    Under a short window, a third of an octave holds few independent readings, and their mean strays
    further by chance.
    """
    margin: Array | float = NOISE_MARGIN
    if order > 1 and response.window_ms is not None:
        width_hz = order * response.frequency_hz * (2 ** (1 / 6) - 2 ** (-1 / 6))
        count = np.fmax(width_hz * response.window_ms[:, order - 1] / 1000, 1)
        margin = np.maximum(np.sqrt(false_alarm_threshold(count)), NOISE_MARGIN)
    return clear_of_noise(response.h[:, order - 1], response.noise[:, order - 1], margin)


def working_range(response: Response) -> Array:
    """The points where the device under test, and not noise, gives nearly its full output."""
    level = running_mean(power(response.h[:, 0]), THIRD_OCTAVE_POINTS)
    clear = clear_of_noise(response.h[:, 0], response.noise[:, 0])
    points = clear if clear.any() else np.isfinite(level)
    return np.where(points, level >= WORKING_RANGE * level[points].max(initial=0), False)


def pass_range(response: Response) -> Array:
    """From the first to the last point that is within 10 dB of the working range's median."""
    level = running_mean(power(response.h[:, 0]), THIRD_OCTAVE_POINTS)
    working = working_range(response)
    loud = level >= WORKING_RANGE * (quantile(level[working]) if working.any() else np.inf)
    loud &= clear_of_noise(response.h[:, 0], response.noise[:, 0])
    return np.logical_or.accumulate(loud) & np.logical_or.accumulate(loud[::-1])[::-1]


def snr_db(response: Response) -> float | None:
    """The median of H1 over its noise floor, across the working range."""
    level = running_mean(power(response.h[:, 0]), THIRD_OCTAVE_POINTS)
    ratios = (level / (power(response.noise[:, 0]) + TINY))[working_range(response)]
    ratios = ratios[np.isfinite(ratios)]
    return round(10 * float(np.log10(quantile(ratios) + TINY)), 2) if len(ratios) else None


def passband(response: Response, from_hz: float) -> tuple[Band, float] | None:
    """Where H1 is within 3 dB of its median over the working range, and that median in dB."""
    working = working_range(response) & (response.frequency_hz >= from_hz)
    if not working.any():
        return None
    level = 10 * np.log10(running_mean(power(response.h[:, 0]), 9) + TINY)
    reference = quantile(level[working])
    points = np.flatnonzero(working & (level >= reference - 3))
    points = max(np.split(points, np.flatnonzero(np.diff(points) > MAX_DIP_POINTS) + 1), key=len)
    low_hz, high_hz = response.frequency_hz[points[[0, -1]]]
    return (float(low_hz), float(high_hz)), round(reference, 2)


def worst_buzz(response: Response) -> tuple[float, float] | None:
    """The frequency of the loudest buzz that is no noise, and its peak in dB re the fundamental."""
    buzz = response.buzz
    if buzz is None:
        return None
    clear = np.isfinite(buzz.peak_db) & ~(buzz.peak_db < buzz.noise_db + BUZZ_CREST_DB)
    if not clear.any():
        return None
    point = int(np.where(clear, buzz.peak_db, -np.inf).argmax())
    return float(response.frequency_hz[point]), float(buzz.peak_db[point] - response.db()[point])


def thd_spots(response: Response, from_hz: float) -> tuple[Thd, ...]:
    """THD at up to three round frequencies, each the rms over a twelfth of an octave."""
    hz, percent = response.frequency_hz, response.thd_percent
    measured = np.isfinite(percent) & clear_of_noise(response.h[:, 0], response.noise[:, 0])
    level = np.sqrt(running_mean(percent**2, 5))
    floor = np.sqrt(running_mean(response.thd_noise_percent**2, 5))
    clear = clear_of_noise(percent, response.thd_noise_percent)
    spots: list[Thd] = []
    for spot_hz in (100, 1000, 5000, 50, 200, 20, 10, 500, 2000, 10000, 20000):
        point = int(abs(np.log(hz / spot_hz)).argmin())
        if len(spots) < 3 and measured[point] and max(hz[0], from_hz) <= spot_hz <= hz[-1]:
            limited = bool(level[point] < NOISE_MARGIN * floor[point] or not clear[point])
            spots.append(Thd(float(spot_hz), float(f"{level[point]:.4g}"), limited))
    return tuple(sorted(spots, key=lambda spot: spot.frequency_hz))


def rms_near(response: Response, values: Array | None, at_hz: float = SPOT_HZ) -> float | None:
    """The rms of a response's values over a twelfth of an octave, if its middle row has one."""
    hz = response.frequency_hz
    row = int(abs(np.log(hz / at_hz)).argmin())
    if values is None or not (hz[0] <= at_hz <= hz[-1] and np.isfinite(values[row])):
        return None
    return float(np.sqrt(running_mean(power(values), 5)[row]))
