"""A recording on disk, from its file to its result folder."""

import time
from dataclasses import dataclass, field, replace
from functools import lru_cache
from pathlib import Path

from syncsweep_cli.base.findings import Wording, reworded
from syncsweep_cli.base.units import Time
from syncsweep_cli.dsp.pipeline import deconvolve, separate
from syncsweep_cli.dsp.records.alignment import Alignment
from syncsweep_cli.dsp.records.calibration import Calibration
from syncsweep_cli.dsp.records.deconvolved import Deconvolved
from syncsweep_cli.dsp.records.result import Result, Separation
from syncsweep_cli.dsp.records.take import Take
from syncsweep_cli.dsp.sweep.design import Sweep, design_sweep
from syncsweep_cli.dsp.sweep.stimulus import Routing, Stimulus, stimulus_of
from syncsweep_cli.files.audio import read_take
from syncsweep_cli.files.folder import result_files, store_result
from syncsweep_cli.files.recording import TakeNotes, with_notes
from syncsweep_cli.files.stimulus_file import read_stimulus, sidecar
from syncsweep_cli.workflows.long_recording import rate_if_long, read_around_sweeps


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
    bins: bool = False
    wording: Wording = str

    @property
    def files(self) -> list[Path]:
        """The audio that the job reads, and the JSON beside it."""
        audio = [path for path in (self.recording, self.stimulus) if isinstance(path, Path)]
        return [*audio, *(sidecar(path) for path in audio if path.name)]

    def files_in(self, folder: Path) -> list[Path]:
        """The files that its result replaces."""
        has_buzz = bool(self.alignment.buzz_above)
        return result_files(folder, self.separation, self.bins, has_buzz)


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
        moved = job.calibration.check_volumes(take.origin.server_ends, inputs, (1,))
        others = (each for each in take.findings if each.code != "other_volume")
        take = replace(take, findings=(*others, *moved))
    origin = replace(
        take.origin.followed_by(job.command),
        created=take.origin.created or now(),
        fingerprint=fingerprint,
    )
    return replace(take, origin=origin)


def deconvolve_job(job: Job, fingerprint: str = "") -> Deconvolved:
    """A job with a `fingerprint` is one of a batch."""

    def stimulus_at(rate_hz: int) -> Stimulus:
        if not isinstance(job.stimulus, Path):
            return shared_stimulus(job.stimulus, rate_hz)
        return (
            shared_stimulus(job.stimulus, 0)
            if fingerprint
            else read_stimulus(job.stimulus, job.recording)
        )

    if rate_hz := rate_if_long(job.recording):
        stimulus, alignment = stimulus_at(rate_hz), job.alignment
        inputs = alignment.channels and tuple(
            filter(None, (alignment.loopback, *alignment.channels))
        )
        take = read_around_sweeps(job.recording, stimulus, inputs)
    else:
        take = read_take(job.recording)
        stimulus = stimulus_at(take.rate_hz)
    found = deconvolve(described(job, take, fingerprint), stimulus, job.alignment)
    return replace(found, findings=reworded(found.findings, job.wording))


def conclude(
    deconvolved: Deconvolved,
    separation: Separation,
    folder: Path,
    bins: bool = False,
    wording: Wording = str,
    take_from: Path | None = None,
) -> Result:
    """Separate, and write the result folder. The take's files may come along from elsewhere."""
    deconvolved = replace(deconvolved, findings=reworded(deconvolved.findings, wording))
    result = separate(deconvolved, separation)
    result = replace(result, findings=reworded(result.findings, wording))
    store_result(folder, result, deconvolved, bins, take_from)
    return result
