"""Reads a recording that is much longer than its stimulus, without holding all of it."""

import os
from pathlib import Path

from syncsweep_cli.dsp.deconvolution.framing import MAX_TAIL_S, SILENCE_S
from syncsweep_cli.dsp.deconvolution.long_search import (
    STRETCH,
    find_sweeps_in_blocks,
    overlap_frames,
)
from syncsweep_cli.dsp.records.take import Take
from syncsweep_cli.dsp.sweep.stimulus import Stimulus
from syncsweep_cli.files.audio import open_audio, read_parts, read_take

# A file of fewer bytes than this is read whole, with no look at its header.
MIN_BYTES = 2**24


def rate_if_long(path: Path) -> int | None:
    """The rate of a large file that can be read twice, and None for any other."""
    if not (os.path.isfile(path) and path.stat().st_size > MIN_BYTES):
        return None
    with open_audio(path) as reader:
        return reader.rate_hz if reader.n_frames else None


def read_around_sweeps(path: Path, stimulus: Stimulus, channels: tuple[int, ...] | None) -> Take:
    """Search the file in blocks, and keep only what lies around each sweep.

    The first of `channels` that holds any decides. By default they are all of the file's.
    """
    with open_audio(path) as reader:
        rate_hz, n_frames, everything = (
            reader.rate_hz,
            reader.n_frames or 0,
            range(1, reader.n_channels + 1),
        )
    overlap = overlap_frames(stimulus, rate_hz)
    if n_frames <= (STRETCH + 2) * overlap:
        return read_take(path)
    reach = overlap + round((MAX_TAIL_S + SILENCE_S) * rate_hz)
    for channel in (each for each in channels or everything if each in everything):
        with open_audio(path) as reader:
            parts = (block[:, channel - 1].copy() for block in reader.blocks())
            found = find_sweeps_in_blocks(parts, stimulus, rate_hz).detections
        if found:
            return read_parts(path, [(each.frame - reach, each.frame + reach) for each in found])
    # Some of it is kept, so that a recording with no sweep is not taken for a silent one.
    return read_parts(path, [(n_frames // 2, n_frames // 2 + reach)])
