"""The first look at a take: which inputs hold the sweep, and which occurrence to analyse."""

from typing import NamedTuple

from syncsweep_cli.base import bounds
from syncsweep_cli.dsp.basics.arrays import Array
from syncsweep_cli.dsp.deconvolution.framing import GUARD_S
from syncsweep_cli.dsp.deconvolution.locate import Detection, Search
from syncsweep_cli.dsp.deconvolution.long_search import find_sweeps_in_blocks
from syncsweep_cli.dsp.deconvolution.lowest_order import at_fundamental
from syncsweep_cli.dsp.records.alignment import Alignment
from syncsweep_cli.dsp.records.take import Take
from syncsweep_cli.dsp.sweep.stimulus import Stimulus
from syncsweep_cli.errors import UsageError

# No path through the air or a wireless link is this much longer than another.
MAX_APART_S = 10.0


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
