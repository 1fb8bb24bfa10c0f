"""A live take: checked before any sound, and on disk before anything else can fail."""

import os
import tempfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from syncsweep_cli.base import bounds
from syncsweep_cli.base.finding_table import KINDS
from syncsweep_cli.base.findings import Finding
from syncsweep_cli.base.units import Time
from syncsweep_cli.devices.protocol import AudioInterface, Capture, Progress, Wiring
from syncsweep_cli.dsp.basics.arrays import Array
from syncsweep_cli.dsp.deconvolution.framing import plan_framing
from syncsweep_cli.dsp.each_output import deconvolve_each
from syncsweep_cli.dsp.pipeline import deconvolve, separate
from syncsweep_cli.dsp.records.alignment import Alignment
from syncsweep_cli.dsp.records.deconvolved import Deconvolved
from syncsweep_cli.dsp.records.result import Result, Separation
from syncsweep_cli.dsp.records.take import Origin, Take
from syncsweep_cli.dsp.sweep.design import Sweep
from syncsweep_cli.dsp.sweep.stimulus import Routing, Stimulus, stimulus_frames, stimulus_of
from syncsweep_cli.errors import FileError, SyncsweepError
from syncsweep_cli.files.audio import checksum_of
from syncsweep_cli.files.folder import RESULT, result_files
from syncsweep_cli.files.recording import (
    RECORDING,
    SWEEP,
    TAKE_FILES,
    UNFINISHED_TAKE,
    TakeNotes,
    take_files,
    write_recording,
)
from syncsweep_cli.files.sets import files_of_outputs
from syncsweep_cli.files.stimulus_file import sidecar, write_stimulus
from syncsweep_cli.files.transaction import recover
from syncsweep_cli.files.writing import free_name
from syncsweep_cli.workflows.capture import Programme, capture
from syncsweep_cli.workflows.jobs import conclude, now
from syncsweep_cli.workflows.output_set import conclude_outputs


@dataclass(frozen=True)
class Plan:
    """All that is decided before a take. `retries` more are made if it is disturbed."""

    sweep: Sweep
    routing: Routing
    alignment: Alignment
    separation: Separation
    origin: Origin
    retries: int = 0
    bins: bool = False
    wake_s: float = 0.0
    findings: tuple[Finding, ...] = ()

    @property
    def inputs(self) -> tuple[int, ...]:
        return tuple(filter(None, (*(self.alignment.channels or (1,)), self.alignment.loopback)))

    @property
    def wiring(self) -> Wiring:
        return Wiring(self.sweep.rate_hz, max(self.routing.outputs), max(self.inputs))


def _corrupted_take(folder: Path, attempt: int) -> Path:
    return folder / f"recording_dropout{attempt}.wav"


def files_of(plan: Plan, folder: Path) -> list[Path]:
    """All that a take writes or replaces."""
    retried = [_corrupted_take(folder, attempt + 1) for attempt in range(plan.retries)]
    paths = [*(folder / name for name in TAKE_FILES), *retried, *map(sidecar, retried)]
    settings = plan.separation, plan.bins, bool(plan.alignment.buzz_above)
    if plan.routing.each:
        return paths + files_of_outputs(folder, plan.routing.each, *settings)
    return paths + result_files(folder, *settings)


def prepare(interface: AudioInterface, plan: Plan) -> tuple[Plan, int]:
    """Refuse now, in silence, whatever would fail later.

    Returns the plan with the warnings that the interface has for it, and its size in bytes.
    """
    wiring, sweep = plan.wiring, plan.sweep
    n_played = plan.routing.whole(sweep).n_frames
    n_recorded = n_played + 3 * sweep.rate_hz
    bounds.check_size(
        "The take",
        n_recorded,
        max(wiring.n_inputs, wiring.n_outputs),
        "Lower `repeats` or `duration_s`.",
    )
    if isinstance(plan.separation.window, Time):
        bounds.WINDOW.check("`window`", plan.separation.window.seconds(sweep.rate_hz))
    findings = tuple(interface.check(wiring))
    framing = plan_framing(stimulus_of(sweep), sweep.rate_hz)
    # The impulse responses are cut from the deconvolved one, with a margin around each.
    n_result = 2 * (framing.ahead + framing.kept) + plan.separation.harmonics * sweep.rate_hz
    n_samples = n_recorded * wiring.n_inputs * (1 + plan.retries) + n_played * wiring.n_outputs
    n_samples += n_result * len(plan.alignment.channels or (1,)) * max(len(plan.routing.each), 1)
    return replace(plan, findings=findings), 4 * n_samples


class _Keeper:
    """Saves the takes of a measurement in its folder.

    An earlier result there stays until the new one is whole. Until then, the new take lies in a
    folder of its own inside it.
    """

    def __init__(
        self, interface: AudioInterface, plan: Plan, folder: Path, frames: Array, origin: Origin
    ) -> None:
        recover(folder, RESULT)
        is_used = any(map(os.path.lexists, [*take_files(folder), *result_files(folder)]))
        self.place = free_name(folder / UNFINISHED_TAKE) if is_used else folder
        self._plan, self._frames = plan, frames
        self._notes = TakeNotes(
            "", origin, plan.alignment, plan.separation, (), plan.findings, interface.has_one_clock
        )

    def save(self, captured: Capture, path: Path) -> Path:
        plan, origin = (
            self._plan,
            replace(self._notes.origin, checksum=checksum_of(captured.samples)),
        )
        notes = replace(self._notes, ending=captured.ending, origin=origin, xruns=captured.xruns)
        write_recording(path, captured.samples, plan.sweep.rate_hz, notes)
        write_stimulus(path.with_name(SWEEP), plan.sweep, plan.routing, frames=self._frames)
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
    """Take, save, analyse and write one measurement that `prepare` has passed.

    The results are by output. Outputs that play together have one, under the first of them.
    """
    frames = stimulus_frames(plan.sweep, plan.routing).astype(np.float32)
    stimulus = stimulus_of(plan.sweep, plan.routing)
    programme = Programme(
        frames, next(iter(stimulus.turns.values()), stimulus), plan.inputs, plan.wake_s
    )
    origin = replace(
        plan.origin, created=now(), device=interface.name, simulated=interface.simulated
    )
    keeper = _Keeper(interface, plan, folder, frames, origin) if folder else None
    source, place = (
        os.path.abspath(folder / RECORDING) if folder else "",
        keeper.place if keeper else None,
    )
    for attempt in range(1, plan.retries + 2):
        take = capture(interface, programme, plan.wiring, progress, keeper.keep if keeper else None)
        own = replace(origin, source=source, checksum=checksum_of(take.samples))
        with _saying_where(place):
            found = _deconvolved(replace(take, findings=plan.findings, origin=own), stimulus, plan)
        disturbances = [f for each in found.values() for f in each.findings if KINDS[f.code].retry]
        if not disturbances or attempt > plan.retries:
            break
        if keeper and folder:
            keeper.save(Capture(take.samples, take.xruns), _corrupted_take(keeper.place, attempt))
            retrying(
                f"{KINDS[disturbances[0].code].retry} at {disturbances[0].time_s:.2f} s; that "
                f"take is kept as {_corrupted_take(folder, attempt)}. Measuring again."
            )
    if folder is None:
        return {output: separate(each, plan.separation) for output, each in found.items()}
    with _saying_where(place):
        settings = plan.separation, folder, plan.bins, None if place == folder else place
        if plan.routing.each:
            return conclude_outputs(found, *settings)
        return {output: conclude(each, *settings) for output, each in found.items()}


@contextmanager
def _saying_where(place: Path | None) -> Iterator[None]:
    try:
        yield
    except SyncsweepError as error:
        if place is None:
            raise
        raise type(error)(f"{error} The take is safe in {place}.") from error
