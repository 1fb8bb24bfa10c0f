"""A recording on disk, from its file to its result folder."""

import os
import time
from dataclasses import dataclass, field, replace
from functools import lru_cache
from pathlib import Path

from syncsweep_cli.dsp.pipeline import deconvolve, separate
from syncsweep_cli.dsp.records.calibration import Calibration
from syncsweep_cli.dsp.records.deconvolved import Alignment, Deconvolved
from syncsweep_cli.dsp.records.result import Result, Separation
from syncsweep_cli.dsp.records.take import Take
from syncsweep_cli.dsp.stimulus.layout import Routing, Stimulus, Sweep, design_sweep, stimulus_of
from syncsweep_cli.dsp.timing.select import MAX_STRETCH, find_sweeps_in_blocks, overlap_frames
from syncsweep_cli.dsp.timing.span import MAX_TAIL_S, SILENCE_S
from syncsweep_cli.files.audio import open_audio, read_parts, read_take
from syncsweep_cli.files.recording import (
    TakeNotes,
    described_routing,
    read_stimulus,
    sidecar,
    with_notes,
)
from syncsweep_cli.files.result import result_files, store_result
from syncsweep_cli.files.sets import other_contents
from syncsweep_cli.findings import Wording, reworded
from syncsweep_cli.units import Time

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
    if n_frames <= (MAX_STRETCH + 2) * overlap:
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


@dataclass(frozen=True)
class Contents:
    """What a result folder holds besides the usual files, and how its messages are worded."""

    bins: bool = False
    buzz: bool = False
    wording: Wording = str

    def files(self, folder: Path, separation: Separation) -> list[Path]:
        """The files that writing such a result replaces or hides."""
        return result_files(folder, separation, self.bins, self.buzz) + other_contents(folder, None)


@dataclass(frozen=True)
class SweepRequest:
    """A sweep as its options give it, before a device or a recording has settled the rate."""

    f1_hz: float
    f2_hz: float
    level_dbfs: float
    rate_hz: int | None = None
    routing: Routing = field(default_factory=Routing)
    duration: Time = field(default=Time(5))
    lead: Time = field(default=Time(0.5))
    tail: Time = field(default=Time(1))
    fade_in: Time | None = None
    fade_out: Time | None = None
    exact_duration: bool = False
    repeats: int = 1
    markers: bool = False
    cross_check: bool = False

    def design(self, default_rate_hz: int) -> Sweep:
        rate_hz = self.rate_hz or default_rate_hz
        return design_sweep(
            self.f1_hz,
            self.f2_hz,
            self.duration.seconds(rate_hz),
            rate_hz=rate_hz,
            level_dbfs=self.level_dbfs,
            fade_in_s=self.fade_in.seconds(rate_hz) if self.fade_in else None,
            fade_out_s=self.fade_out.seconds(rate_hz) if self.fade_out else None,
            lead_s=self.lead.seconds(rate_hz),
            tail_s=self.tail.seconds(rate_hz),
            exact_duration=self.exact_duration,
            repeats=self.repeats,
            markers=self.markers or self.routing.marker_output is not None,
            cross_check=self.cross_check,
        )


@dataclass(frozen=True)
class Job:
    """One recording on disk, and how to analyse it. `notes` are `measure`'s, if it made it."""

    recording: Path
    stimulus: Path | SweepRequest
    alignment: Alignment
    separation: Separation
    notes: TakeNotes | None = None
    calibration: Calibration | None = None
    command: str = ""
    contents: Contents = field(default_factory=Contents)

    @property
    def files(self) -> list[Path]:
        """The audio that the job reads, and the JSON beside it."""
        audio = [path for path in (self.recording, self.stimulus) if isinstance(path, Path)]
        return [*audio, *(sidecar(path) for path in audio if path.name)]

    @property
    def routing(self) -> Routing:
        source = self.stimulus
        return described_routing(source) if isinstance(source, Path) else source.routing

    def files_in(self, folder: Path) -> list[Path]:
        """The files that its result replaces."""
        return self.contents.files(folder, self.separation)


def now() -> str:
    """The local time, in ISO 8601."""
    return time.strftime("%Y-%m-%dT%H:%M:%S%z")


def shared_stimulus(source: Path | SweepRequest, rate_hz: int) -> Stimulus:
    """One object for all takes of a batch, so that they share its inverse filter too."""
    state = source.stat() if isinstance(source, Path) and source.is_file() else None
    return _cached_stimulus(source, rate_hz, state and (state.st_ino, state.st_mtime_ns))


@lru_cache(maxsize=1)
def _cached_stimulus(source: Path | SweepRequest, rate_hz: int, version: object) -> Stimulus:
    """`version` keeps another file of the same name from being taken for this one."""
    if isinstance(source, Path):
        return read_stimulus(source)
    return stimulus_of(source.design(rate_hz), source.routing)


def described(job: Job, take: Take, fingerprint: str = "") -> Take:
    """The job's take, with all that is known of where it came from."""
    take = with_notes(take, job.notes)
    if job.calibration:
        job.calibration.require_match(take.origin.device, take.rate_hz)
        inputs = job.alignment.channels or range(1, take.samples.shape[1] + 1)
        moved = job.calibration.check_volumes(take.origin.server_ends, inputs, job.routing.outputs)
        others = (each for each in take.findings if each.code != "other_volume")
        take = replace(take, findings=(*others, *moved))
    origin = replace(
        take.origin.followed_by(job.command),
        created=take.origin.created or now(),
        fingerprint=fingerprint,
    )
    return replace(take, origin=origin)


def take_of(job: Job, *, is_shared: bool) -> tuple[Take, Stimulus]:
    """The job's recording and what was played. The jobs of a batch share their stimulus."""

    def stimulus_at(rate_hz: int) -> Stimulus:
        if not isinstance(job.stimulus, Path):
            return shared_stimulus(job.stimulus, rate_hz)
        if is_shared:
            return shared_stimulus(job.stimulus, 0)
        return read_stimulus(job.stimulus, job.recording)

    if rate_hz := rate_if_long(job.recording):
        stimulus, alignment = stimulus_at(rate_hz), job.alignment
        inputs = alignment.channels and tuple(
            filter(None, (alignment.loopback, *alignment.channels))
        )
        return read_around_sweeps(job.recording, stimulus, inputs), stimulus
    take = read_take(job.recording)
    return take, stimulus_at(take.rate_hz)


def deconvolve_job(job: Job, fingerprint: str = "") -> Deconvolved:
    """A job with a `fingerprint` is one of a batch."""
    take, stimulus = take_of(job, is_shared=bool(fingerprint))
    found = deconvolve(described(job, take, fingerprint), stimulus, job.alignment)
    return replace(found, findings=reworded(found.findings, job.contents.wording))


def separate_and_write(
    deconvolved: Deconvolved,
    separation: Separation,
    folder: Path,
    contents: Contents,
    take_from: Path | None = None,
) -> Result:
    """Make a result and write its folder. The take's files may come along from elsewhere."""
    deconvolved = replace(deconvolved, findings=reworded(deconvolved.findings, contents.wording))
    result = separate(deconvolved, separation)
    result = replace(result, findings=reworded(result.findings, contents.wording))
    store_result(folder, result, deconvolved, contents.bins, take_from)
    return result


def deconvolve_outputs(job: Job, each: tuple[int, ...]) -> dict[int, Deconvolved]:
    """The responses of the outputs `each`, from a recording on disk."""
    from syncsweep_cli.dsp.sequential import deconvolve_each

    take = described(job, read_take(job.recording))
    if isinstance(job.stimulus, Path):
        stimulus = read_stimulus(job.stimulus, job.recording, each)
    else:
        stimulus = shared_stimulus(
            replace(job.stimulus, routing=replace(job.stimulus.routing, each=each)), take.rate_hz
        )
    found = deconvolve_each(take, stimulus, job.alignment)
    return {output: found[output] for output in each}
