"""A live take in its folder: what was played, what came back, and the settings."""

import os
from dataclasses import dataclass, replace
from pathlib import Path

from syncsweep_cli.base.findings import Finding
from syncsweep_cli.dsp.basics.arrays import Array
from syncsweep_cli.dsp.records.alignment import Alignment
from syncsweep_cli.dsp.records.result import Separation
from syncsweep_cli.dsp.records.take import Origin, Take, Xrun
from syncsweep_cli.errors import FileError
from syncsweep_cli.files import records
from syncsweep_cli.files.audio import read_take, write_audio
from syncsweep_cli.files.stimulus import sidecar

RECORDING, SWEEP = "recording.wav", "sweep.wav"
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


def recording_in(source: Path) -> Path:
    """The recording that an input names: itself, or the one in a folder from `measure`."""
    if not os.path.isdir(source):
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


def read_recording(path: Path, notes: TakeNotes | None) -> Take:
    take = read_take(path)
    if notes is None:
        return take
    origin = replace(notes.origin, source=take.origin.source, checksum=take.origin.checksum)
    findings = (*take.findings, *notes.findings)
    return replace(
        take, xruns=notes.xruns, findings=findings, origin=origin, has_one_clock=notes.has_one_clock
    )
