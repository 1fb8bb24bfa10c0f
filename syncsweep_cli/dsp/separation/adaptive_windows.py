"""Shortens a harmonic's window, at each frequency, to where its response meets the noise.

An order's noise power is proportional to its window's length. Of a ladder of windows, each
frequency takes the shortest that agrees with every longer one within the noise: Lepski's rule.
Whatever a short window lets in from other frequencies, such as hum, is a disagreement too.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from syncsweep_cli.dsp.basics.arrays import TINY, Array, power
from syncsweep_cli.dsp.basics.fourier import POINTS_PER_OCTAVE, transform_at
from syncsweep_cli.dsp.basics.smoothing import running_mean, running_minimum
from syncsweep_cli.dsp.separation.frequency_response import WindowedIR
from syncsweep_cli.dsp.sweep.windows import FALL, window_around

STEP = math.sqrt(2)
# A window holds at least this many periods after the onset, and this fraction of that before it.
MIN_PERIODS, BEFORE_OVER_AFTER = 4, 0.5
# Agreement is judged over two thirds of an octave.
JUDGED_POINTS = 33
# Noise alone stays under 1 + a / sqrt(n) + b / n times its mean, over n independent points.
CHANCE_ROOT, CHANCE_LINEAR = 5.0, 1.0
# One point that differs by this many times the noise's power is a narrow resonance.
NARROW = 15.0
# The choice is spread over this many points, so that it leaves no step in a curve.
BLENDED_POINTS = 13


@dataclass(frozen=True, eq=False)
class Ladder:
    """Windows from the longest down, and each frequency's place among them, with a fraction.

    `h` has a row for each rung, with its unsmoothed response wherever it may be needed.
    """

    rungs: list[WindowedIR]
    energies: Array
    h: Array
    place: Array

    @property
    def shares(self) -> Array:
        """The weight of each rung at each frequency. Two neighbours blend into one window."""
        return np.asarray(np.maximum(1 - abs(np.arange(len(self.rungs))[:, None] - self.place), 0))


def _rung(full: WindowedIR, onset_s: float, index: int) -> WindowedIR:
    after_s = (full.window.end_s - onset_s) / STEP**index
    before_s = min(onset_s - full.window.start_s, BEFORE_OVER_AFTER * after_s)
    window = window_around(onset_s, before_s, after_s, FALL)
    first, stop = (
        max(math.ceil((edge_s - full.first_s) * full.clock_hz), 0)
        for edge_s in (window.start_s, window.end_s)
    )
    first_s = full.first_s + first / full.clock_hz
    return replace(full, samples=full.samples[first:stop], first_s=first_s, window=window)


def climb_down(
    full: WindowedIR, onset_s: float, hz: Array, h: Array, floor: Array, taper: str
) -> Ladder:
    """Choose the windows, given the response `h` and its noise `floor` under the full one."""
    rungs, weights, found = [full], [full.window.weights(full.time_s, taper)], [h]
    energies = [float(weights[0] @ weights[0])]
    density, place = power(floor) / (energies[0] + TINY), np.zeros(len(hz))
    judged_hz = hz * math.log(2) * JUDGED_POINTS / POINTS_PER_OCTAVE
    agrees = np.ones(len(hz), bool)
    while True:
        rung = _rung(full, onset_s, len(rungs))
        agrees &= (rung.window.end_s - onset_s) * hz >= MIN_PERIODS
        if not agrees.any():
            break
        own = rung.window.weights(rung.time_s, taper)
        needed = running_mean(agrees.astype(float), JUDGED_POINTS) > 0
        short = np.full(len(hz), np.nan, complex)
        short[needed] = transform_at((rung.samples * own)[:, None], hz[needed] / full.clock_hz)[
            :, 0
        ]
        short *= np.exp(-2j * np.pi * hz * rung.first_s)
        energy = float(own @ own)
        for longer, longer_weights, longer_h, longer_energy in zip(
            rungs, weights, found, energies, strict=True
        ):
            first = round((rung.first_s - longer.first_s) * full.clock_hz)
            apart = longer_energy + energy - 2 * own @ longer_weights[first : first + len(own)]
            ratio = power(short - longer_h) / (density * apart + TINY)
            count = np.clip(judged_hz * (longer_energy - energy) / full.clock_hz, 1, JUDGED_POINTS)
            chance = 1 + CHANCE_ROOT / np.sqrt(count) + CHANCE_LINEAR / count
            agrees &= (running_mean(ratio, JUDGED_POINTS) < chance) & (ratio < NARROW)
        place += agrees
        rungs.append(rung)
        weights.append(own)
        found.append(short)
        energies.append(energy)
    # A mean of minima is nowhere shorter than the point's own choice.
    place = running_mean(running_minimum(place, BLENDED_POINTS), BLENDED_POINTS)
    return Ladder(rungs, np.array(energies), np.nan_to_num(found), place)
