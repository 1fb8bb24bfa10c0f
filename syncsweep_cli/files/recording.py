"""What was played and what came back: the stimulus file, the recording, and their descriptions."""

import math
import os
from dataclasses import dataclass, replace
from pathlib import Path

from syncsweep_cli.bounds import validated
from syncsweep_cli.dsp.numerics.arrays import Array, peak_of
from syncsweep_cli.dsp.records.deconvolved import Alignment
from syncsweep_cli.dsp.records.result import Result, Separation
from syncsweep_cli.dsp.records.take import Origin, Take, Xrun
from syncsweep_cli.dsp.stimulus.from_file import discover, discover_sequence
from syncsweep_cli.dsp.stimulus.layout import (
    Routing,
    Stimulus,
    Sweep,
    own_stimulus,
    stimulus_frames,
)
from syncsweep_cli.errors import FileError, UsageError
from syncsweep_cli.files import documents
from syncsweep_cli.files.atomic import link_or_copy, recovered
from syncsweep_cli.files.audio import STANDARD_INPUT, read_take, write_audio
from syncsweep_cli.findings import Finding, finding

# A stimulus this far from an exact sweep might be a recording of one.
SUSPECT_MISFIT_DB = -70.0
# A recording is never this much cleaner than what was played.
SWAPPED_MARGIN_DB = 20.0
# A larger file than this is no sweep that was given as the recording.
MAX_SWAPPED_BYTES = 2**25

RECORDING, SWEEP = "recording.wav", "sweep.wav"
# Inside a result folder: a new take whose result is not whole yet, and a take whose result has
# been replaced by another recording's.
UNFINISHED_TAKE, EARLIER_TAKE = "unfinished_take", "earlier_take"
TAKE_FILES = (RECORDING, "recording.json", SWEEP, "sweep.json")


def sidecar(path: Path) -> Path:
    """The JSON file that belongs to an audio file."""
    return path.with_suffix(".json")


def sweep_record(sweep: Sweep) -> documents.Document:
    return {"duration_s": sweep.duration_s, **documents.serialize(sweep)}


def write_stimulus(
    path: Path, sweep: Sweep, routing: Routing, bits: str | None = None
) -> documents.Document:
    """Write the stimulus and its JSON, and return the latter."""
    write_audio(path, stimulus_frames(sweep, routing), sweep.rate_hz, bits)
    content = documents.document("sweep", {"sweep": sweep_record(sweep), "routing": routing})
    documents.write_document(sidecar(path), content)
    return content


@validated
def read_stimulus(
    path: Path | str, recording: Path | None = None, each: tuple[int, ...] = ()
) -> Stimulus:
    """Read the file that was played.

    Args:
        path: The audio file. The JSON beside it describes the sweep, if it still matches the
            samples. Otherwise the sweep is found in the file and fitted.
        recording: The recording's file. With it, two files given the wrong way round are refused.
        each: The channels that take turns, in another program's file.

    Returns:
        The stimulus.

    Example:
        >>> import syncsweep_cli as ss
        >>> _ = ss.measure(ss.design_sweep(duration_s=1), device="sim:wire", folder="wire")
        >>> ss.read_stimulus("wire/sweep.wav").sweep.f2_hz
        20000.0
    """
    path = Path(path)
    take = read_take(path)
    findings = list(take.findings)
    if path != STANDARD_INPUT and sidecar(path).is_file():
        if described := _described(path, take):
            if set(each) - set(described.turns):
                raise UsageError(
                    f"In {path}, the outputs that take turns are {list(described.turns)}. Leave "
                    "`each` out."
                )
            return described
        if documents.has_key(sidecar(path), "f1_hz"):
            message = (
                f"{sidecar(path).name} no longer describes {path.name}, so the sweep was fitted "
                "from the samples. If they are what was played, delete the JSON; if not, give the "
                "file that was."
            )
            findings.append(finding("stale_description", message))
    try:
        if turns := each or described_routing(path).each:
            stimulus = discover_sequence(take.samples, take.rate_hz, turns)
            return replace(stimulus, findings=tuple(findings))
        found = discover(take.samples, take.rate_hz)
    except UsageError as error:
        raise FileError(f"{path} is no stimulus. {error}") from error
    is_comparable = (
        recording and recording.is_file() and recording.stat().st_size < MAX_SWAPPED_BYTES
    )
    if recording and is_comparable and found.misfit_db > SUSPECT_MISFIT_DB:
        try:
            other = read_take(recording)
            other_db = discover(other.samples, other.rate_hz).misfit_db
        except (UsageError, FileError):
            other_db = math.inf
        if other_db < found.misfit_db - SWAPPED_MARGIN_DB:
            raise UsageError(
                f"{recording} is a clean sweep and {path} is not: they seem to be swapped. Give "
                "the recording first, and the file that was played as `stimulus`."
            )
    return replace(found.stimulus, findings=(*findings, *found.stimulus.findings))


def described_sweep(path: Path) -> Sweep | None:
    """The sweep that the JSON beside a file describes, if it can be read."""
    try:
        return documents.deserialize(
            Sweep, documents.read_document(sidecar(path), "sweep").get("sweep"), path
        )
    except FileError:
        return None


def _described(path: Path, take: Take) -> Stimulus | None:
    """The stimulus according to its JSON, if the samples bear that out."""
    try:
        content = documents.read_document(sidecar(path), "sweep")
        sweep = documents.deserialize(Sweep, content.get("sweep"), path)
        routing = documents.deserialize(Routing, content.get("routing"), path)
    except FileError:
        return None
    shape = (routing.n_frames(sweep), max(routing.outputs))
    if take.rate_hz != sweep.rate_hz or take.samples.shape != shape or take.findings:
        return None
    played = [
        take.input(output)[start + repeat * sweep.period_samples :][: sweep.n_samples]
        for output, start in zip(routing.each or routing.play, routing.starts(sweep), strict=False)
        for repeat in range(sweep.repeats)
    ]
    # Every 13th sample shows any edit that matters, in a tenth of the time.
    wanted, tolerance = sweep.samples(step=13), 2 * take.resolution + 1e-6 * sweep.amplitude
    if any(peak_of(each[::13] - wanted) > tolerance for each in played):
        return None
    return own_stimulus(sweep, played[0].copy(), routing)


def described_routing(path: Path) -> Routing:
    """The outputs that played a file, according to the JSON beside it. Without that, the first."""
    try:
        content = documents.read_document(sidecar(path), "sweep") if path.name else {}
        return documents.deserialize(Routing, content.get("routing"), path)
    except FileError:
        return Routing()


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
    content = documents.document("recording", documents.serialize(notes))
    documents.write_document(sidecar(path), content, durable=True)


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
    if not documents.has_key(sidecar(recording), "ending"):
        # Another program's JSON is whole. One of ours that was cut short is not, and is refused.
        documents.read_json(sidecar(recording))
        return None
    content = documents.read_document(sidecar(recording), "recording")
    return documents.deserialize(TakeNotes, content, sidecar(recording))


def with_notes(take: Take, notes: TakeNotes | None) -> Take:
    """A take that was read from its file, with what `measure` knew about it."""
    if notes is None:
        return take
    origin = replace(notes.origin, source=take.origin.source, checksum=take.origin.checksum)
    findings = (*take.findings, *notes.findings)
    return replace(
        take, xruns=notes.xruns, findings=findings, origin=origin, has_one_clock=notes.has_one_clock
    )
