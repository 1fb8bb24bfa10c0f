"""Makes a stimulus of a file that came without a description."""

import math
from dataclasses import replace
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from syncsweep_cli.dsp.numerics.arrays import (
    TINY,
    Array,
    Band,
    decibels,
    excerpt,
    peak_of,
    power,
    runs,
)
from syncsweep_cli.dsp.numerics.fourier import band_means, fast_size, log_grid
from syncsweep_cli.dsp.stimulus.fit import Fit, fit_sweep
from syncsweep_cli.dsp.stimulus.layout import Markers, Stimulus, Sweep
from syncsweep_cli.errors import UsageError
from syncsweep_cli.findings import finding

# Sounds are louder than -40 dB of the peak, and are set apart by pauses of at least this long.
SOUND, PAUSE_S = 0.01, 0.05
MIN_SOUND_S = 0.02
# The sweep is sought among this many sounds, down to this fraction of the longest one's length.
# Sounds within 2% of one length are copies or channels of one another.
MAX_CANDIDATES, MIN_OF_LONGEST, SAME_LENGTH = 4, 0.03, 0.98
# Two copies in a row correlate by a half at their period, and a single sweep hardly at all.
MIN_PERIOD_S, MIN_PERIODICITY = 0.2, 0.45
# Two sounds are the same if they differ by less than -30 dB; dither is far below that.
SAME_SOUND = 1e-3
# Another stimulus's band is where it is within 30 dB of its best, as white or as pink noise.
BAND_RANGE = 1e-3


class Discovery(NamedTuple):
    """The stimulus, and how far it is from an exact sweep: 0 dB if it is none."""

    stimulus: Stimulus
    misfit_db: float


def discover(frames: Array, rate_hz: int) -> Discovery:
    """Find the sweep in `frames`, shape (frames, channels), with its repeats and markers."""
    # One threshold serves all channels, so that a dead one's dither is no sound.
    sounds = [_sounds(samples, rate_hz, SOUND * peak_of(frames)) for samples in frames.T]
    candidates = _candidates(sounds)
    if not candidates or candidates[0][2] - candidates[0][1] < MIN_SOUND_S * rate_hz:
        raise UsageError("It holds no sound of 20 ms or more. Give the sweep that was played.")
    fits = []
    for column, start, stop in candidates[:MAX_CANDIDATES]:
        fit, stop = _fit_first_copy(frames[:, column], start, stop, rate_hz)
        fits.append(fit)
        if fit.sweep:
            break
    if fit.sweep is None:
        column = candidates[0][0]
        first, last = sounds[column][0][0], sounds[column][-1][1]
        return Discovery(_other(frames[:, column], first, last, rate_hz, fits[0]), 0.0)
    samples, own = frames[:, column], sounds[column]
    start = stop - fit.sweep.n_samples
    one = excerpt(samples, start, stop - start)
    period, repeats = _repeats(samples, own, start, one)
    # A sweep that begins before its file does keeps its place, with zeros in front.
    if start < 0:
        f1_hz = fit.sweep.frequency_at(-start / rate_hz)
        fit = fit._replace(sweep=replace(fit.sweep, f1_hz=f1_hz, n_samples=stop))
        start, one = 0, one[-start:]
    assert fit.sweep is not None
    end = stop + (repeats - 1) * period
    # Every channel may reach the microphone, so a sound on any of them ends a silence.
    later = [first for each in sounds for first, _ in each if first > end]
    tail = period - len(one) if repeats > 1 else min([len(samples), *later]) - end
    markers = None
    for index in sorted(range(len(sounds)), key=lambda index: index != column):
        markers = markers or _markers(
            frames[:, index], sounds[index], (start, end), index != column
        )
    sweep = replace(fit.sweep, start_sample=start, tail_samples=tail, repeats=repeats)
    first = markers.starts[0] if markers else start
    pauses = [first - last for each in sounds for _, last in each if last <= first]
    free_before_s = min(pauses, default=math.inf) / rate_hz
    sweep = replace(sweep, markers=bool(markers))
    return Discovery(Stimulus(sweep, one, markers, (), bool(later), free_before_s), fit.misfit_db)


def discover_sequence(frames: Array, rate_hz: int, outputs: tuple[int, ...]) -> Stimulus:
    """Find a sweep on each of the channels `outputs`, which play one after another."""
    if max(outputs) > frames.shape[1]:
        raise UsageError(
            f"It has {frames.shape[1]} channel(s), and `each` names {max(outputs)}. Name fewer."
        )
    found = {
        output: discover(frames[:, output - 1 : output], rate_hz).stimulus for output in outputs
    }
    spans = {
        output: (
            each.sweep.start_sample,
            each.sweep.start_sample
            + each.sweep.repeats * each.sweep.period_samples
            - each.sweep.tail_samples,
        )
        for output, each in found.items()
    }
    order = sorted(outputs, key=spans.__getitem__)
    pauses = [spans[later][0] - spans[earlier][1] for earlier, later in pairwise(order)]
    if min(pauses, default=0) < 0:
        raise UsageError(
            "Its channels sound at the same time, and do not take turns. Leave `each` out."
        )
    turns = {}
    for output, before, after in zip(
        order, [math.inf, *pauses], [*pauses, len(frames)], strict=True
    ):
        own = found[output]
        tail = (
            own.sweep.tail_samples if own.sweep.repeats > 1 else min(own.sweep.tail_samples, after)
        )
        turns[output] = replace(
            own,
            sweep=replace(own.sweep, tail_samples=tail, markers=False),
            markers=None,
            is_followed=True,
            free_before_s=min(before / rate_hz, own.free_before_s),
        )
    # Markers may lie on any channel, and only those around all the turns can time them.
    whole = spans[order[0]][0], spans[order[-1]][1]
    least = SOUND * peak_of(frames)
    around = (_markers(each, _sounds(each, rate_hz, least), whole, False) for each in frames.T)
    return replace(turns[order[0]], markers=next(filter(None, around), None), turns=turns)


def _candidates(sounds: list[list[tuple[int, int]]]) -> list[tuple[int, int, int]]:
    """(column, start, stop) of the sounds that may be the sweep: the longest first.

    Of sounds that are about equally long, only the earliest is given.
    """
    left = sorted(
        (start, column, stop) for column, each in enumerate(sounds) for start, stop in each
    )
    longest = max((stop - start for start, _, stop in left), default=0)
    found = []
    while (
        length := max((stop - start for start, _, stop in left), default=0)
    ) > MIN_OF_LONGEST * longest:
        start, column, stop = next(
            each for each in left if each[2] - each[0] > SAME_LENGTH * length
        )
        found.append((column, start, stop))
        left = [each for each in left if each[2] - each[0] <= SAME_LENGTH * length]
    return found


def _fit_first_copy(samples: Array, start: int, stop: int, rate_hz: int) -> tuple[Fit, int]:
    """Fit a sound, or its first period if it repeats with no pause. Also gives where that ends."""
    sound = samples[start:stop].astype(float)
    # One sweep that fills more than half of the sound leaves no room for a copy.
    if (fit := fit_sweep(sound, rate_hz)).share > 0.5:
        return fit, stop
    size = fast_size(2 * len(sound))
    correlation = np.fft.irfft(power(np.fft.rfft(sound, size)), size)[: len(sound)]
    least = round(MIN_PERIOD_S * rate_hz)
    if len(sound) > 2 * least:
        period = least + int(correlation[least:].argmax())
        if correlation[period] > MIN_PERIODICITY * correlation[0]:
            # The fades that sink into the file's noise make the sound a little shorter.
            stop = stop - (round(len(sound) / period) - 1) * period
            fit = fit_sweep(samples[start:stop].astype(float), rate_hz)
    return fit, stop


def _sounds(samples: Array, rate_hz: int, least: float) -> list[tuple[int, int]]:
    """(start, stop) of each sound, out to where its fades sink into the file's own noise."""
    height = abs(samples)
    loud = runs(height > least)
    if not len(loud):
        return []
    pause = round(PAUSE_S * rate_hz)
    # The quietest block's peak is the file's noise: dither, or nothing.
    block = max(pause // 5, 1)
    blocks = height[: len(height) // block * block].reshape(-1, block).max(axis=1, initial=0)
    floor = 2.5 * float(blocks.min(initial=np.inf))
    audible = runs(height > (floor if floor < least / 2 else 0))
    breaks = np.flatnonzero(audible[1:, 0] - audible[:-1, 1] > block)
    firsts, lasts = audible[np.append(0, breaks + 1), 0], audible[np.append(breaks, -1), 1]
    # True silence parts two sounds even if it is short, since a sweep has none.
    is_apart = np.diff(np.searchsorted(firsts, loud[:, 0], "right")) > 0
    breaks = np.flatnonzero(is_apart | (loud[1:, 0] - loud[:-1, 1] > pause))
    starts, stops = loud[np.append(0, breaks + 1), 0], loud[np.append(breaks, -1), 1]
    sounds: list[tuple[int, int]] = []
    for start, stop in zip(starts.tolist(), stops.tolist(), strict=True):
        first = int(firsts[np.searchsorted(firsts, start, "right") - 1])
        last = int(lasts[np.searchsorted(lasts, stop)])
        if sounds and first < sounds[-1][1]:
            first = sounds.pop()[0]
        sounds.append((first, last))
    return sounds


def _copy_at(samples: Array, model: Array, near: int, slack: int) -> int | None:
    """Where, within `slack` of `near`, the samples hold `model` again."""
    if near - slack + len(model) // 2 > len(samples):
        return None
    around = excerpt(samples, near - slack, len(model) + 2 * slack)
    size = fast_size(len(around))
    correlation = np.fft.irfft(np.fft.rfft(around, size) * np.fft.rfft(model, size).conj(), size)
    lag = int(correlation[: 2 * slack + 1].argmax())
    miss = around[lag : lag + len(model)] - model
    return near - slack + lag if miss @ miss < SAME_SOUND * (model @ model) else None


def _repeats(
    samples: Array, sounds: list[tuple[int, int]], start: int, one: Array
) -> tuple[int, int]:
    """The period and the count of the evenly spaced copies of a sweep."""
    later = [stop for first, stop in sounds if first >= start + len(one)]
    slack = len(one) // 20
    second = _copy_at(samples, one, start + len(one) + slack, slack)
    if second is None and later:
        second = _copy_at(samples, one, later[0] - len(one), slack)
    # A short sound just after the sweep makes the search find the sweep itself.
    if second is None or second < start + len(one):
        return len(one), 1
    period, count = second - start, 2
    while _copy_at(samples, one, start + count * period, 0) is not None:
        count += 1
    return period, count


def _markers(
    samples: Array, sounds: list[tuple[int, int]], sweeps: tuple[int, int], elsewhere: bool
) -> Markers | None:
    """The last sound before the sweeps, if it comes again after them."""
    before = [sound for sound in sounds if sound[1] <= sweeps[0]]
    if before:
        first, stop = before[-1]
        model = samples[first:stop].astype(float)
        for start, _ in (sound for sound in sounds if sound[0] >= sweeps[1]):
            if (second := _copy_at(samples, model, start, len(model) // 4)) is not None:
                return Markers(model, (first, second), elsewhere)
    return None


def _other(samples: Array, start: int, stop: int, rate_hz: int, fit: Fit) -> Stimulus:
    one = samples[start:stop].astype(float)
    f1_hz, f2_hz = _band_of(one, rate_hz)
    sweep = Sweep(
        f1_hz=f1_hz,
        f2_hz=f2_hz,
        l_s=max(len(one) / rate_hz / math.log(f2_hz / f1_hz), 0.5),
        rate_hz=rate_hz,
        level_dbfs=round(float(decibels(peak_of(one))), 7),
        n_samples=len(one),
        start_sample=start,
        tail_samples=len(samples) - stop,
        kind="other",
    )
    message = (
        f"The stimulus is not an exponential sweep: {fit.reason}. Only such a sweep moves each "
        "harmonic to a time of its own, so this is the linear response alone, with any "
        "distortion left in it. `syncsweep generate` makes one."
    )
    return Stimulus(sweep, one, findings=(finding("not_exponential", message),))


def _band_of(samples: Array, rate_hz: int) -> Band:
    size = fast_size(len(samples))
    grid = log_grid(max(10.0, 10 * rate_hz / len(samples)), max(rate_hz / 2, 600))
    white = band_means(power(np.fft.rfft(samples, size)), rate_hz / size, grid / 1.02, grid * 1.02)
    strength = np.maximum(
        white / (white.max() + TINY), white * grid / ((white * grid).max() + TINY)
    )
    inside = grid[(strength > BAND_RANGE) & (grid < rate_hz / 2)]
    if len(inside) < 24:
        raise UsageError("It covers less than half an octave. Give a sweep, or broadband noise.")
    return float(f"{inside[0]:.3g}"), min(float(f"{inside[-1]:.3g}"), rate_hz / 2)
