"""A live take in its folder: what was played, what came back, and the settings."""

import os
from dataclasses import dataclass, replace
from pathlib import Path

from syncsweep_cli.base.findings import Finding
from syncsweep_cli.dsp.basics.arrays import Array
from syncsweep_cli.dsp.records.alignment import Alignment
from syncsweep_cli.dsp.records.result import Result, Separation
from syncsweep_cli.dsp.records.take import Origin, Take, Xrun
from syncsweep_cli.errors import FileError
from syncsweep_cli.files import records
from syncsweep_cli.files.audio import write_audio
from syncsweep_cli.files.ownership import recovered
from syncsweep_cli.files.stimulus_file import described_sweep, sidecar
from syncsweep_cli.files.writing import link_or_copy

RECORDING, SWEEP = "recording.wav", "sweep.wav"
# Inside a result folder: a new take whose result is not whole yet, and a take whose result has
# been replaced by another recording's.
UNFINISHED_TAKE, EARLIER_TAKE = "unfinished_take", "earlier_take"
TAKE_FILES = (RECORDING, "recording.json", SWEEP, "sweep.json")


@dataclass(frozen=True)
class TakeNotes:
    """What `recording.json` holds. `ending` is "complete", "interrupted" or "stalled"."""

    ending: str
    origin: Origin
    alignment: Alignment
    separation: Separation
    xruns: tuple[Xrun, ...] = ()
    findings: tuple[Finding, ...] = ()
    has_one_clock: bool = False


def write_recording(path: Path, samples: Array, rate_hz: int, notes: TakeNotes) -> None:
    write_audio(path, samples, rate_hz, durable=True)
    content = records.document("recording", records.plain(notes))
    records.write_document(sidecar(path), content, durable=True)


def take_files(folder: Path) -> list[Path]:
    """The files of the take in a folder, with the takes that it replaced."""
    retried = sorted(folder.glob("recording_dropout*.wav"))
    paths = [*(folder / name for name in TAKE_FILES), *retried, *map(sidecar, retried)]
    return [path for path in paths if os.path.isfile(path)]


def copy_take(source: Path, target: Path) -> None:
    for path in take_files(source):
        link_or_copy(path, target / path.name)


def foreign_take(folder: Path, result: Result) -> list[Path]:
    """The files of a take from `measure` in this folder that is not the result's own."""
    try:
        notes = read_notes(folder / RECORDING)
    except FileError:
        return []
    if notes is None or os.path.abspath(folder / RECORDING) == result.origin.source:
        return []
    own, other = result.origin, notes.origin
    is_same = (
        own.checksum == other.checksum
        if own.checksum and other.checksum
        else (own.created, own.device) == (other.created, other.device)
    )
    if is_same:
        return []
    # The sweep stays if it is the result's too: it may even be the file that was given.
    shares_sweep = described_sweep(folder / SWEEP) == result.sweep
    return [
        path for path in take_files(folder) if not (shares_sweep and path.stem == Path(SWEEP).stem)
    ]


def recording_in(source: Path) -> Path:
    """The recording that an input names: itself, or the one in a folder from `measure`."""
    if not os.path.isdir(recovered(source)):
        return source
    if not (source / RECORDING).is_file():
        raise FileError(
            f"{source} holds no {RECORDING}. Give a recording or a folder from `measure`; "
            "`separate` cuts any result folder again."
        )
    return source / RECORDING


def read_notes(recording: Path) -> TakeNotes | None:
    """The settings that `measure` left beside one of its recordings."""
    if not recording.name.startswith("recording") or not os.path.isfile(sidecar(recording)):
        return None
    if not recording.with_name(SWEEP).is_file():
        return None
    if not records.has_key(sidecar(recording), "ending"):
        # Another program's JSON is whole. One of ours that was cut short is not, and is refused.
        records.read_json(sidecar(recording))
        return None
    content = records.read_document(sidecar(recording), "recording")
    return records.restore(TakeNotes, content, sidecar(recording))


def with_notes(take: Take, notes: TakeNotes | None) -> Take:
    """A take that was read from its file, with what `measure` knew about it."""
    if notes is None:
        return take
    origin = replace(notes.origin, source=take.origin.source, checksum=take.origin.checksum)
    findings = (*take.findings, *notes.findings)
    return replace(
        take, xruns=notes.xruns, findings=findings, origin=origin, has_one_clock=notes.has_one_clock
    )
