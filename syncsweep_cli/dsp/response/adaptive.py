"""Shortens a harmonic's window, at each frequency, to where its response meets the noise.

An order's noise power is proportional to its window's length. Of a series of windows, each
frequency takes the shortest that agrees with every longer one within the noise: Lepski's rule.
Whatever a short window lets in from other frequencies, such as hum, is a disagreement too.
"""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from syncsweep_cli.dsp.numerics.arrays import TINY, Array, power
from syncsweep_cli.dsp.numerics.curves import running_mean, running_minimum
from syncsweep_cli.dsp.numerics.fourier import POINTS_PER_OCTAVE
from syncsweep_cli.dsp.separate import FALL, Taper, WindowedIR, frequency_response, window_around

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
# This many candidates share one transform, which costs little more than that of the longest.
TOGETHER = 4


class WindowSelection(NamedTuple):
    """Windows from the longest down, and each frequency's place among them, with a fraction.

    `h` has a row for each candidate, with its unsmoothed response wherever it may be needed.
    `with_tail` is the factor by which the tail that is cut off raises the error's power.
    """

    candidates: list[WindowedIR]
    energies: Array
    h: Array
    place: Array
    with_tail: Array

    @property
    def shares(self) -> Array:
        """The weight of each candidate at each frequency. Two neighbours blend into one window."""
        return np.asarray(
            np.maximum(1 - abs(np.arange(len(self.candidates))[:, None] - self.place), 0)
        )


def _candidate(full: WindowedIR, onset_s: float, index: int) -> WindowedIR:
    after_s = (full.window.end_s - onset_s) / STEP**index
    before_s = min(onset_s - full.window.start_s, BEFORE_OVER_AFTER * after_s)
    window = window_around(onset_s, before_s, after_s, FALL)
    first, stop = (
        max(math.ceil((edge_s - full.first_s) * full.clock_hz), 0)
        for edge_s in (window.start_s, window.end_s)
    )
    first_s = full.first_s + first / full.clock_hz
    return replace(full, samples=full.samples[first:stop], first_s=first_s, window=window)


def _judged_mean(ratios: Array) -> Array:
    """Each row's running mean. A point far above chance is capped, to keep the sums precise."""
    reach, n_points = JUDGED_POINTS // 2, ratios.shape[1]
    sums = np.zeros((len(ratios), n_points + JUDGED_POINTS))
    np.minimum(ratios, 1e6, out=sums[:, reach + 1 : -reach])
    np.cumsum(sums, axis=1, out=sums)
    points = np.arange(n_points)
    counts = np.minimum(points, reach) + np.minimum(points[::-1], reach) + 1
    return np.asarray((sums[:, JUDGED_POINTS:] - sums[:, :-JUDGED_POINTS]) / counts)


def select_windows(
    full: WindowedIR, onset_s: float, hz: Array, h: Array, floor: Array, taper: Taper
) -> WindowSelection:
    """Choose the windows, given the response `h` and its noise `floor` under the full one."""
    length_s = full.window.end_s - onset_s
    n_candidates = 1 + max(int(math.log(length_s * hz[-1] / MIN_PERIODS, STEP)), 0)
    candidates = [full, *(_candidate(full, onset_s, index) for index in range(1, n_candidates))]
    time_s = full.time_s.astype(np.float32)
    weights = np.array([candidate.window.weights(time_s, taper) for candidate in candidates])
    energies = np.array([each @ each for each in weights], float)
    found = np.tile(h, (n_candidates, 1))
    density, place = power(floor) / (energies[0] + TINY), np.zeros(len(hz))
    judged = hz * math.log(2) * JUDGED_POINTS / POINTS_PER_OCTAVE / full.clock_hz
    agrees = np.ones(len(hz), bool)
    for index in range(1, n_candidates):
        agrees &= length_s / STEP**index * hz >= MIN_PERIODS
        if not agrees.any():
            break
        # Only the points that still descend, and those that they are judged with, are needed.
        near = slice(max(int(agrees.argmax()) - JUDGED_POINTS // 2, 0), None)
        first = round((candidates[index].first_s - full.first_s) * full.clock_hz)
        under = weights[:, first : first + len(candidates[index].samples)]
        if index % TOGETHER == 1:
            rows = slice(index, index + TOGETHER)
            found[rows, near] = frequency_response(candidates[index], under[rows], hz[near])
        apart = energies[:index] + energies[index] - 2 * (under[:index] @ under[index])
        ratios = power(found[:index, near] - found[index, near])
        ratios /= apart[:, None] * density[near] + TINY
        count = (energies[:index, None] - energies[index]) * judged[near]
        count = np.minimum(np.maximum(count, 1), JUDGED_POINTS)
        chance = 1 + CHANCE_ROOT / np.sqrt(count) + CHANCE_LINEAR / count
        agrees[near] &= ((_judged_mean(ratios) < chance) & (ratios < NARROW)).all(axis=0)
        place += agrees
    # Where a decay ended the descent, what lies past the window is about one more step's noise.
    could_go_on = length_s * hz / STEP ** (place + 1) >= MIN_PERIODS
    cut = running_mean((could_go_on & (place > 0)).astype(float), JUDGED_POINTS)
    # A mean of minima is nowhere shorter than the point's own choice.
    place = running_mean(running_minimum(place, BLENDED_POINTS), BLENDED_POINTS)
    return WindowSelection(candidates, energies, found, place, STEP**cut)
