"""A live take, which is on disk before anything else can fail."""

import os
import tempfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path

import numpy as np

from syncsweep_cli.base.finding_table import KINDS
from syncsweep_cli.base.findings import Finding
from syncsweep_cli.devices.protocol import AudioInterface, Capture, Progress
from syncsweep_cli.dsp.each_output import deconvolve_each
from syncsweep_cli.dsp.pipeline import deconvolve, separate
from syncsweep_cli.dsp.records.deconvolved import Deconvolved
from syncsweep_cli.dsp.records.result import Result
from syncsweep_cli.dsp.records.take import Origin, Take
from syncsweep_cli.dsp.sweep.stimulus import Stimulus, stimulus_frames, stimulus_of
from syncsweep_cli.errors import FileError, SyncsweepError
from syncsweep_cli.files.audio import checksum_of
from syncsweep_cli.files.folder import result_files
from syncsweep_cli.files.recording import (
    RECORDING,
    SWEEP,
    TAKE_FILES,
    UNFINISHED_TAKE,
    TakeNotes,
    take_files,
    write_recording,
)
from syncsweep_cli.files.sets import read_manifest
from syncsweep_cli.files.stimulus_file import sidecar, write_stimulus
from syncsweep_cli.files.writing import free_name
from syncsweep_cli.workflows.capture import Programme, capture
from syncsweep_cli.workflows.jobs import conclude, now
from syncsweep_cli.workflows.output_set import conclude_outputs, files_of_outputs
from syncsweep_cli.workflows.planning import Plan


def _corrupted_take(folder: Path, attempt: int) -> Path:
    return folder / f"recording_dropout{attempt}.wav"


def files_of(plan: Plan, folder: Path) -> list[Path]:
    """All that a take writes or replaces."""
    retried = [_corrupted_take(folder, attempt + 1) for attempt in range(plan.request.retries)]
    paths = [*(folder / name for name in TAKE_FILES), *retried, *map(sidecar, retried)]
    settings = plan.separation, plan.request.bins, bool(plan.alignment.buzz_above)
    if plan.routing.each:
        return paths + files_of_outputs(folder, plan.routing.each, *settings)
    return paths + result_files(folder, *settings)


def place_for_take(folder: Path) -> Path:
    """The folder itself; or one inside it, so that an earlier result stays until ours is whole."""
    held = [*take_files(folder), *result_files(folder)]
    is_used = any(map(os.path.lexists, held)) or read_manifest(folder)
    return free_name(folder / UNFINISHED_TAKE) if is_used else folder


def record(
    interface: AudioInterface,
    plan: Plan,
    progress: Progress,
    keep: Callable[[Capture], Path] | None = None,
) -> Take:
    """Play the plan's stimulus once. `keep` saves whatever came in, before any error."""
    stimulus = stimulus_of(plan.sweep, plan.routing)
    frames = stimulus_frames(plan.sweep, plan.routing).astype(np.float32)
    first = next(iter(stimulus.turns.values()), stimulus)
    programme = Programme(frames, first, plan.inputs, plan.request.wake_s)
    return capture(interface, programme, plan.wiring, progress, keep)


class _Keeper:
    """Saves the takes of a measurement."""

    def __init__(self, interface: AudioInterface, plan: Plan, folder: Path, origin: Origin) -> None:
        self.place = place_for_take(folder)
        self._plan = plan
        self._notes = TakeNotes(
            "", origin, plan.alignment, plan.separation, (), (), interface.has_one_clock
        )

    def save(self, captured: Capture, path: Path) -> Path:
        plan = self._plan
        origin = replace(
            self._notes.origin,
            checksum=checksum_of(captured.samples),
            server_ends=captured.server_ends,
        )
        notes = replace(
            self._notes,
            ending=captured.ending,
            origin=origin,
            xruns=captured.xruns,
            findings=(*captured.findings, *plan.volume_findings(captured.server_ends)),
        )
        write_recording(path, captured.samples, captured.rate_hz or plan.sweep.rate_hz, notes)
        write_stimulus(path.with_name(SWEEP), plan.sweep, plan.routing)
        return path

    def keep(self, captured: Capture) -> Path:
        try:
            return self.save(captured, self.place / RECORDING)
        except FileError as error:
            rescue = self.save(captured, Path(tempfile.mkdtemp(prefix="syncsweep-"), RECORDING))
            raise FileError(f"{error} The take is safe in {rescue.parent}.") from error


def _deconvolved(take: Take, stimulus: Stimulus, plan: Plan) -> dict[int, Deconvolved]:
    if plan.routing.each:
        return deconvolve_each(take, stimulus, plan.alignment)
    return {plan.routing.play[0]: deconvolve(take, stimulus, plan.alignment)}


def measure(
    interface: AudioInterface,
    plan: Plan,
    folder: Path | None,
    progress: Progress,
    retrying: Callable[[str], None],
) -> dict[int, Result]:
    """Take, save, analyse and write one measurement.

    The results are by output. Outputs that play together have one, under the first of them.
    """
    stimulus = stimulus_of(plan.sweep, plan.routing)
    origin = replace(
        plan.request.origin,
        created=now(),
        device=interface.name,
        simulated=interface.simulated,
        is_software=interface.is_software,
    )
    keeper = _Keeper(interface, plan, folder, origin) if folder else None
    source, place = (
        origin.source or os.path.abspath(folder / RECORDING) if folder else "",
        keeper.place if keeper else None,
    )
    for attempt in range(1, plan.request.retries + 2):
        take = record(interface, plan, progress, keeper.keep if keeper else None)
        ends = take.origin.server_ends
        own = replace(origin, source=source, checksum=checksum_of(take.samples), server_ends=ends)
        findings = (*take.findings, *plan.volume_findings(ends))
        with _saying_where(place):
            found = _deconvolved(replace(take, findings=findings, origin=own), stimulus, plan)
        disturbances = [f for each in found.values() for f in each.findings if KINDS[f.code].retry]
        if not disturbances or attempt > plan.request.retries:
            break
        if keeper and folder:
            keeper.save(
                Capture(take.samples, take.xruns, "complete", take.findings, ends, take.rate_hz),
                _corrupted_take(keeper.place, attempt),
            )
            retrying(
                f"{_in_words(disturbances[0])}; that "
                f"take is kept as {_corrupted_take(folder, attempt)}. Measuring again."
            )
    if folder is None:
        return {output: separate(each, plan.separation) for output, each in found.items()}
    with _saying_where(place):
        take_from = None if place == folder else place
        settings = plan.separation, folder, plan.request.bins, plan.request.wording, take_from
        if plan.routing.each:
            return conclude_outputs(found, *settings)
        return {output: conclude(each, *settings) for output, each in found.items()}


def _in_words(disturbance: Finding) -> str:
    when = "" if disturbance.time_s is None else f" at {disturbance.time_s:.2f} s"
    return KINDS[disturbance.code].retry + when


@contextmanager
def _saying_where(place: Path | None) -> Iterator[None]:
    try:
        yield
    except SyncsweepError as error:
        if place is None:
            raise
        raise type(error)(f"{error} The take is safe in {place}.") from error
