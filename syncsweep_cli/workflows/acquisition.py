"""A live take: checked before any sound, and on disk before anything else can fail."""

import tempfile
from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path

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
from syncsweep_cli.errors import FileError
from syncsweep_cli.files.folder import result_files
from syncsweep_cli.files.recording import RECORDING, SWEEP, TAKE_FILES, TakeNotes, write_recording
from syncsweep_cli.files.stimulus import sidecar, write_stimulus
from syncsweep_cli.files.writing import claim, remove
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


def prepare(
    interface: AudioInterface, plan: Plan, folder: Path, force: bool, n_takes: int = 1
) -> Plan:
    """Refuse now, in silence, whatever would fail later. The disk must hold `n_takes` such.

    Returns the plan with the warnings that the interface already has for it.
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
    corrupted = [_corrupted_take(folder, attempt + 1) for attempt in range(plan.retries)]
    paths = [*(folder / name for name in TAKE_FILES), *corrupted, *map(sidecar, corrupted)]
    paths += result_files(folder, plan.separation.harmonics, plan.bins)
    claim(paths, force, n_bytes=n_takes * 4 * n_samples)
    return replace(plan, findings=findings)


def measure(
    interface: AudioInterface,
    plan: Plan,
    folder: Path,
    progress: Progress,
    retrying: Callable[[str], None],
) -> Result:
    """Take, save, analyse and write one measurement that `prepare` has passed."""
    frames = stimulus_frames(plan.sweep, plan.routing)
    stimulus = stimulus_of(plan.sweep, plan.routing)
    origin = replace(
        plan.origin, created=now(), device=interface.name, simulated=interface.simulated
    )

    def save(captured: Capture, place: Path, name: str = RECORDING) -> Path:
        notes = TakeNotes(
            captured.ending,
            origin,
            plan.alignment,
            plan.separation,
            captured.xruns,
            plan.findings,
            interface.has_one_clock,
        )
        write_recording(place / name, captured.samples, plan.sweep.rate_hz, notes)
        write_stimulus(place / SWEEP, plan.sweep, plan.routing, frames=frames)
        return place / name

    def keep(captured: Capture) -> Path:
        try:
            # An earlier result, left beside this take, would pass for its analysis.
            remove(result_files(folder, 0))
            return save(captured, folder)
        except FileError as error:
            rescue = save(captured, Path(tempfile.mkdtemp(prefix="syncsweep-")))
            raise FileError(f"{error} The take is safe in {rescue.parent}.") from error

    attempt = 0
    while True:
        programme = Programme(frames, stimulus, plan.inputs, plan.wake_s)
        take = capture(interface, programme, plan.wiring, progress, keep)
        take = replace(
            take, findings=plan.findings, origin=replace(origin, source=str(folder / RECORDING))
        )
        deconvolved = deconvolve(take, stimulus, plan.alignment)
        found = next((each for each in deconvolved.findings if each.code in DISTURBANCES), None)
        attempt += 1
        if found is None or attempt > plan.retries:
            return conclude(deconvolved, plan.separation, folder, plan.bins)
        kept = save(
            Capture(take.samples, take.xruns), folder, _corrupted_take(folder, attempt).name
        )
        retrying(
            f"{DISTURBANCES[found.code]} at {found.time_s:.2f} s; that take is kept as {kept}. "
            "Measuring again."
        )
