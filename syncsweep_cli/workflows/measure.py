"""A live take, from a command or from Python. It is on disk before anything else can fail."""

import os
import tempfile
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Literal

import numpy as np

from syncsweep_cli.bounds import validated
from syncsweep_cli.devices.portaudio import HostSettings
from syncsweep_cli.devices.software import Function, function_device
from syncsweep_cli.devices.stream import AudioInterface, Capture, Progress
from syncsweep_cli.dsp.pipeline import deconvolve, separate
from syncsweep_cli.dsp.records.calibration import Calibration
from syncsweep_cli.dsp.records.deconvolved import Alignment, Deconvolved
from syncsweep_cli.dsp.records.result import Result, Separation
from syncsweep_cli.dsp.records.take import Origin, Take
from syncsweep_cli.dsp.sequential import deconvolve_each
from syncsweep_cli.dsp.stimulus.layout import Routing, Stimulus, Sweep, stimulus_frames, stimulus_of
from syncsweep_cli.errors import FileError, SyncsweepError
from syncsweep_cli.files.atomic import locked, require_writable
from syncsweep_cli.files.audio import checksum_of
from syncsweep_cli.files.recording import (
    RECORDING,
    SWEEP,
    TAKE_FILES,
    TakeNotes,
    sidecar,
    write_recording,
    write_stimulus,
)
from syncsweep_cli.findings import KINDS, Finding
from syncsweep_cli.units import Loopback
from syncsweep_cli.workflows.analyze import Contents, now, separate_and_write
from syncsweep_cli.workflows.capture import Playback, capture
from syncsweep_cli.workflows.plan import InterfaceChoice, Plan, Request, open_interface, plan_take
from syncsweep_cli.workflows.sets import files_of_outputs, place_for_take, write_outputs


def _corrupted_take(folder: Path, attempt: int) -> Path:
    return folder / f"recording_dropout{attempt}.wav"


def files_of(plan: Plan, folder: Path) -> list[Path]:
    """All that a take writes or replaces."""
    retried = [_corrupted_take(folder, attempt + 1) for attempt in range(plan.request.retries)]
    paths = [*(folder / name for name in TAKE_FILES), *retried, *map(sidecar, retried)]
    if plan.routing.each:
        return paths + files_of_outputs(
            folder, plan.routing.each, plan.separation, plan.request.contents
        )
    return paths + plan.request.contents.files(folder, plan.separation)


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
    playback = Playback(frames, first, plan.inputs, plan.request.wake_s)
    return capture(interface, playback, plan.config, progress, keep)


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


def run_plan(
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
        if plan.routing.each:
            return write_outputs(found, plan.separation, folder, plan.request.contents, place)
        ((output, whole),) = found.items()
        take_from = None if place == folder else place
        return {
            output: separate_and_write(
                whole, plan.separation, folder, plan.request.contents, take_from
            )
        }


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


@validated
def measure(
    sweep: Sweep,
    *,
    device: str | int | Function | None = None,
    input_device: str | int | None = None,
    output_device: str | int | None = None,
    play: tuple[int, ...] = (1,),
    channels: tuple[int, ...] | None = None,
    loopback: int | tuple[int, int] | Literal["none"] | None = None,
    markers: bool | None = None,
    cross_check: bool | None = None,
    alignment: Alignment | None = None,
    separation: Separation | None = None,
    calibration: Calibration | None = None,
    host: HostSettings | None = None,
    retries: int = 0,
    wake_s: float = 0.0,
    folder: Path | str | None = None,
    force: bool = False,
) -> Result:
    """Play a sweep through a sound card, record the answer and analyse it.

    Args:
        sweep: A sweep from `design_sweep`.
        device: The audio interface: a number or a part of a name from `list_devices`, or "sim" or
            "sim:MODEL". By default it is the system's. A function from (frames, rate_hz) to frames
            is measured itself, with no card; its frames have the shape (frames, channels).
        input_device: The device that records, if it is another.
        output_device: The device that plays, if it is another.
        play: The outputs that get the sweep, counted from 1.
        channels: The inputs to analyse; by default the first.
        loopback: The output and the input that a cable joins, or one number for both. By default
            only the simulator has one, and "none" takes that away.
        markers: Whether to play timing chirps. By default they are played if the sweep has them,
            or if the player and the recorder are two devices.
        cross_check: Whether to play a short, fast sweep first, as a second reading. By default a
            sweep of 2 s and more gets one.
        alignment: Further settings of the deconvolution, such as `buzz_above`.
        separation: The `settings` of `separate`.
        calibration: A stored loopback, sensitivities or a jig, where the settings have none.
        host: How PortAudio opens the stream.
        retries: How often to measure again after a dropout, another sound or readings that differ.
        wake_s: How long to play a quiet signal first, for an output that sleeps.
        folder: A result folder to write, with the take. Without one, nothing is written.
        force: Whether to replace a result that is in that folder.

    Returns:
        The result. A bad take does not raise: look at its `verdict` and `findings`. Ctrl-C
        raises `KeyboardInterrupt`, once what was recorded is saved in `folder`.

    Example:
        >>> import syncsweep_cli as ss
        >>> ss.measure(ss.design_sweep(duration_s=1), device="sim:wire", loopback=2).verdict
        'pass'
    """
    alignment, separation = alignment or Alignment(), separation or Separation()
    if calibration:
        separation = replace(separation, jig=separation.jig or calibration.jig)
    interface: AudioInterface
    if callable(device):
        interface = function_device(device)
    else:
        ends = (device if each is None else each for each in (input_device, output_device))
        source, sink = (None if each is None else str(each) for each in ends)
        choice = InterfaceChoice(source, sink, host or HostSettings())
        interface = open_interface(choice, calibration=calibration)
    request = Request(
        sweep,
        Routing(play),
        _loopback(loopback or alignment.loopback),
        markers,
        cross_check,
        replace(alignment, channels=channels or alignment.channels),
        separation,
        calibration,
        retries=retries,
        wake_s=wake_s,
        contents=Contents(buzz=bool(alignment.buzz_above)),
    )
    plan = plan_take(request, interface)
    place = None if folder is None else Path(os.path.expanduser(folder))
    with ExitStack() as held:
        if place:
            held.enter_context(locked(place, is_folder=True))
            require_writable(files_of(plan, place), force, n_bytes=plan.n_bytes)
        (result,) = run_plan(interface, plan, place, lambda *_: None, lambda _: None).values()
    return result


def _loopback(given: int | tuple[int, int] | str | None) -> Loopback | Literal["auto"] | None:
    if isinstance(given, int):
        return Loopback(given, given)
    return Loopback(*given) if isinstance(given, tuple) else None if given else "auto"
