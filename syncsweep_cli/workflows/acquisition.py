"""A live take: checked before any sound, and on disk before anything else can fail."""

import os
import tempfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from syncsweep_cli.base import bounds
from syncsweep_cli.base.findings import Finding
from syncsweep_cli.base.units import Time
from syncsweep_cli.devices.protocol import AudioInterface, Capture, Progress, Wiring
from syncsweep_cli.dsp.deconvolution.framing import plan_framing
from syncsweep_cli.dsp.pipeline import deconvolve
from syncsweep_cli.dsp.records.alignment import Alignment
from syncsweep_cli.dsp.records.result import Result, Separation
from syncsweep_cli.dsp.records.take import Origin
from syncsweep_cli.dsp.sweep.design import Sweep
from syncsweep_cli.dsp.sweep.stimulus import Routing, stimulus_frames, stimulus_of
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
from syncsweep_cli.files.stimulus import sidecar, write_stimulus
from syncsweep_cli.files.transaction import recover
from syncsweep_cli.files.writing import free_name
from syncsweep_cli.workflows.capture import Programme, capture
from syncsweep_cli.workflows.jobs import conclude, now

# The findings that another take may be free of, in words.
DISTURBANCES = {
    "dropout": "A dropout",
    "glitch": "A click or knock",
    "interference": "Another sound",
}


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
    return paths + result_files(folder, plan.separation, plan.bins, bool(plan.alignment.buzz_above))


def prepare(interface: AudioInterface, plan: Plan) -> tuple[Plan, int]:
    """Refuse now, in silence, whatever would fail later.

    Returns the plan with the warnings that the interface has for it, and its size in bytes.
    """
    wiring, sweep = plan.wiring, plan.sweep
    n_recorded = sweep.n_frames + 3 * sweep.rate_hz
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
    n_samples = (
        n_recorded * wiring.n_inputs * (1 + plan.retries) + sweep.n_frames * wiring.n_outputs
    )
    n_samples += n_result * len(plan.alignment.channels or (1,))
    return replace(plan, findings=findings), 4 * n_samples


def measure(
    interface: AudioInterface,
    plan: Plan,
    folder: Path,
    progress: Progress,
    retrying: Callable[[str], None],
) -> Result:
    """Take, save, analyse and write one measurement that `prepare` has passed.

    An earlier result in the folder stays until the new one is whole. Until then, the new take lies
    in a folder of its own inside it.
    """
    frames = stimulus_frames(plan.sweep, plan.routing).astype(np.float32)
    stimulus = stimulus_of(plan.sweep, plan.routing)
    programme = Programme(frames, stimulus, plan.inputs, plan.wake_s)
    origin = replace(
        plan.origin, created=now(), device=interface.name, simulated=interface.simulated
    )
    recover(folder, RESULT)
    is_used = any(map(os.path.lexists, [*take_files(folder), *result_files(folder)]))
    place = free_name(folder / UNFINISHED_TAKE) if is_used else folder

    def save(captured: Capture, path: Path) -> Path:
        own = replace(origin, checksum=checksum_of(captured.samples))
        notes = TakeNotes(
            captured.ending,
            own,
            plan.alignment,
            plan.separation,
            captured.xruns,
            plan.findings,
            interface.has_one_clock,
        )
        write_recording(path, captured.samples, plan.sweep.rate_hz, notes)
        write_stimulus(path.with_name(SWEEP), plan.sweep, plan.routing, frames=frames)
        return path

    def keep(captured: Capture) -> Path:
        try:
            return save(captured, place / RECORDING)
        except FileError as error:
            rescue = save(captured, Path(tempfile.mkdtemp(prefix="syncsweep-"), RECORDING))
            raise FileError(f"{error} The take is safe in {rescue.parent}.") from error

    for attempt in range(1, plan.retries + 2):
        take = capture(interface, programme, plan.wiring, progress, keep)
        own = replace(
            origin, source=os.path.abspath(folder / RECORDING), checksum=checksum_of(take.samples)
        )
        with _saying_where(place):
            deconvolved = deconvolve(
                replace(take, findings=plan.findings, origin=own), stimulus, plan.alignment
            )
        found = next((each for each in deconvolved.findings if each.code in DISTURBANCES), None)
        if found is None or attempt > plan.retries:
            break
        save(Capture(take.samples, take.xruns), _corrupted_take(place, attempt))
        retrying(
            f"{DISTURBANCES[found.code]} at {found.time_s:.2f} s; that take is kept as "
            f"{_corrupted_take(folder, attempt)}. Measuring again."
        )
    with _saying_where(place):
        return conclude(deconvolved, plan.separation, folder, plan.bins, place if is_used else None)


@contextmanager
def _saying_where(place: Path) -> Iterator[None]:
    try:
        yield
    except SyncsweepError as error:
        raise type(error)(f"{error} The take is safe in {place}.") from error
