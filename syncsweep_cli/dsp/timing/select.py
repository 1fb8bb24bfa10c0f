"""The first look at a take: which inputs hold the sweep, and which occurrence to analyse.

Its second harmonic is the same sweep, L ln 2 ahead. But it begins an octave higher, and runs on
past the sweep's end.
"""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from syncsweep_cli import bounds
from syncsweep_cli.dsp.numerics.arrays import Array, excerpt, phasor, power, quantile
from syncsweep_cli.dsp.records.deconvolved import Alignment
from syncsweep_cli.dsp.records.take import Take
from syncsweep_cli.dsp.stimulus.layout import Stimulus, Sweep
from syncsweep_cli.dsp.timing.locate import RIVAL_SCORE, Detection, Search, find_sweeps
from syncsweep_cli.dsp.timing.span import GUARD_S
from syncsweep_cli.errors import UsageError

# A block has a stimulus's length, and at least this long, on each side of the stretch that it
# answers for. That stretch is this many times as long.
MIN_OVERLAP_S, MAX_STRETCH = 4.0, 4

# A stretch is this fraction of L long, and is searched this far around the sweep's frequency.
STRETCH, SLACK = 0.1, 0.02
# Past the end the sweep keeps this much of its power, and stands this far above all else.
RUNS_ON, OVER_REST = 0.1, 100.0

# No path through the air or a wireless link is this much longer than another.
MAX_APART_S = 10.0


def overlap_frames(stimulus: Stimulus, rate_hz: int) -> int:
    return round(max(stimulus.sweep.n_frames / stimulus.sweep.rate_hz, MIN_OVERLAP_S) * rate_hz)


def _blocks(parts: Iterable[Array], overlap: int) -> Iterator[tuple[int, Array, bool]]:
    """Overlapping blocks of the parts: each one's first frame, its samples, and if it is last."""
    size, hop, first, n_waiting = (MAX_STRETCH + 2) * overlap, MAX_STRETCH * overlap, 0, 0
    waiting: list[Array] = []
    for part in parts:
        waiting.append(part)
        n_waiting += len(part)
        while n_waiting > size:
            joined = waiting[0] if len(waiting) == 1 else np.concatenate(waiting)
            yield first, joined[:size], False
            waiting, n_waiting, first = [joined[hop:]], n_waiting - hop, first + hop
    yield first, waiting[0] if len(waiting) == 1 else np.concatenate(waiting), True


def find_sweeps_in_blocks(parts: Iterable[Array], stimulus: Stimulus, rate_hz: int) -> Search:
    """`find_sweeps`, for one input that comes in parts of any length."""
    overlap, other_s = overlap_frames(stimulus, rate_hz), None
    # Two blocks may place one sweep a little apart, so their stretches overlap by this much.
    slack = round(stimulus.sweep.duration_s * rate_hz / 2)
    found: list[Detection] = []
    for first, block, is_last in _blocks(parts, overlap):
        search = find_sweeps(block, stimulus, rate_hz) if block.any() else Search()
        other_s = other_s or search.other_duration_s
        for each in search.detections:
            is_own = (not first or each.frame > overlap - slack) and (
                is_last or each.frame < len(block) - overlap
            )
            if is_own and not (found and first + each.frame - found[-1].frame < slack):
                found.append(each._replace(frame=first + each.frame))
    sure = [each for each in found if not each.is_tentative]
    found = sure or ([] if other_s else sorted(found, key=lambda each: each.level)[-1:])
    least = RIVAL_SCORE * max((each.score for each in found), default=0)
    detections = tuple(each for each in found if each.score >= least)
    return Search(detections, None if detections else other_s)


def _tone(
    samples: Array, sweep: Sweep, start: int, rate_hz: int, at_s: float
) -> tuple[float, float]:
    """The power that follows the sweep's law around a time, and the usual power beside it."""
    size = max(round(STRETCH * sweep.l_s * rate_hz), 16)
    first = round(at_s * rate_hz) - size // 2
    time_s = (first + np.arange(size)) / rate_hz
    hz = sweep.f1_hz * np.exp(at_s / sweep.l_s)
    carrier = phasor(-sweep.f1_hz * sweep.l_s * np.exp(time_s / sweep.l_s))
    spectrum = power(np.fft.fft(excerpt(samples, start + first, size) * np.hanning(size) * carrier))
    offsets_hz = abs(np.fft.fftfreq(size, 1 / rate_hz))
    beside = offsets_hz <= 5 * SLACK * hz + 20 * rate_hz / size
    return float(spectrum[offsets_hz <= SLACK * hz].max()), quantile(spectrum[beside], 0.75)


def at_fundamental(samples: Array, sweep: Sweep, rate_hz: int, found: Detection) -> Detection:
    """The detection, moved to the fundamental's place if it is the second harmonic's."""
    if sweep.kind == "other":
        return found
    step_s = STRETCH * sweep.l_s
    after, beside = _tone(samples, sweep, found.frame, rate_hz, sweep.duration_s + step_s)
    before, _ = _tone(samples, sweep, found.frame, rate_hz, sweep.duration_s - step_s)
    if after <= max(RUNS_ON * before, OVER_REST * beside):
        return found
    octave = round(sweep.advance_s(2) * rate_hz)
    first, second = (
        excerpt(samples, found.frame + at, octave // 2).std() for at in (0, 2 * octave)
    )
    if first**2 > RUNS_ON * second**2:
        return found
    return found._replace(frame=found.frame + octave, order=2)


class Selection(NamedTuple):
    """The occurrence of the sweep that is analysed.

    `channels` are the inputs that get a response. `searches` also has the loopback, which comes
    first, and holds None for an input of zeros. `occurrences` are those on the first input that
    has any, and `chosen` is an index into them. `detections` has each input that holds that one.
    """

    channels: tuple[int, ...]
    searches: dict[int, Search | None]
    occurrences: tuple[Detection, ...]
    chosen: int
    detections: dict[int, Detection]


def select_sweep(
    take: Take, stimulus: Stimulus, alignment: Alignment, drift_ppm: float = 0
) -> Selection:
    """Choose the occurrence that is picked, or the one nearest a given latency, or the first.

    One that the recording has cut is passed over if there is a whole one.
    """
    # A crystal's drift moves nothing by as much as the search can tell.
    is_large = abs(drift_ppm) > bounds.DRIFT.high
    rate_hz = round(take.rate_hz * (1 + 1e-6 * drift_ppm)) if is_large else take.rate_hz
    channels, sweep, pick = _channels(take, stimulus, alignment), stimulus.sweep, alignment.pick
    searches = {
        channel: _search(take.input(channel), stimulus, rate_hz)
        for channel in dict.fromkeys(filter(None, (alignment.loopback, *channels)))
    }
    found = {
        channel: search.detections
        for channel, search in searches.items()
        if search and search.detections
    }
    # What only one band holds never leads, where another input is sure of the sweep.
    found = dict(sorted(found.items(), key=lambda each: each[1][0].is_tentative))
    if not found:
        return Selection(channels, searches, (), 0, {})
    occurrences = next(iter(found.values()))
    if pick is not None and pick > len(occurrences):
        raise UsageError(
            f"`pick` {pick} is too high: the recording holds {len(occurrences)} sweep(s)."
        )
    expected = None
    if (given := alignment.latency_samples(take.rate_hz)) is not None:
        expected = given + sweep.start_sample * take.rate_hz / sweep.rate_hz
    slack, last = GUARD_S * take.rate_hz, len(take.samples) - sweep.duration_s * take.rate_hz
    whole = tuple(each for each in occurrences if -slack < each.frame < last + slack)
    candidates = whole if whole and expected is None else occurrences
    chosen = occurrences[pick - 1] if pick else _nearest(candidates, expected or 0)
    centre = chosen.frame if expected is None else expected
    nearest = {n: _nearest(found[n], chosen.frame) for n in searches if n in found}
    detections = {
        channel: detection
        for channel, detection in nearest.items()
        if abs(detection.frame - centre) <= MAX_APART_S * take.rate_hz
    }
    return Selection(channels, searches, occurrences, occurrences.index(chosen), detections)


def _search(samples: Array, stimulus: Stimulus, rate_hz: int) -> Search | None:
    if not samples.any():
        return None
    first, stop = stimulus.within or (0, len(samples))
    if not samples[first:stop].any():
        return Search()
    search = find_sweeps_in_blocks([samples[first:stop]], stimulus, rate_hz)
    moved = (each._replace(frame=first + each.frame) for each in search.detections)
    placed = (at_fundamental(samples, stimulus.sweep, rate_hz, each) for each in moved)
    return search._replace(detections=tuple(placed))


def _channels(take: Take, stimulus: Stimulus, alignment: Alignment) -> tuple[int, ...]:
    """The inputs to analyse. Raises if the take cannot hold the sweep on any."""
    everything = range(1, take.samples.shape[1] + 1)
    channels = alignment.channels or tuple(n for n in everything if n != alignment.loopback)
    if not channels:
        raise UsageError(
            "The recording's only channel is given as the loopback. Leave `loopback` out."
        )
    if stimulus.sweep.f1_hz * 1.1 >= take.rate_hz / 2:
        raise UsageError(
            f"A recording at {take.rate_hz} Hz cannot hold a sweep that starts at "
            f"{stimulus.sweep.f1_hz:g} Hz. Record at a higher rate."
        )
    return channels


def _nearest(detections: tuple[Detection, ...], frame: float) -> Detection:
    return min(detections, key=lambda detection: abs(detection.frame - frame))
