"""Searches a long recording block by block, so that memory follows the stimulus's length."""

from collections.abc import Iterable, Iterator

import numpy as np

from syncsweep_cli.dsp.basics.arrays import Array
from syncsweep_cli.dsp.deconvolution.locate import RIVAL_SCORE, Detection, Search, find_sweeps
from syncsweep_cli.dsp.sweep.stimulus import Stimulus

# A block has a stimulus's length, and at least this long, on each side of the stretch that it
# answers for. That stretch is this many times as long.
MIN_OVERLAP_S, STRETCH = 4.0, 4


def overlap_frames(stimulus: Stimulus, rate_hz: int) -> int:
    return round(max(stimulus.sweep.n_frames / stimulus.sweep.rate_hz, MIN_OVERLAP_S) * rate_hz)


def _blocks(parts: Iterable[Array], overlap: int) -> Iterator[tuple[int, Array, bool]]:
    """Overlapping blocks of the parts: each one's first frame, its samples, and if it is last."""
    size, hop, first, n_waiting = (STRETCH + 2) * overlap, STRETCH * overlap, 0, 0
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
