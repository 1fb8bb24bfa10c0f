"""The stimulus file, and the JSON beside it that describes the sweep."""

import math
from dataclasses import replace
from pathlib import Path

from syncsweep_cli.base.findings import finding
from syncsweep_cli.base.validation import conforming
from syncsweep_cli.dsp.basics.arrays import peak_of
from syncsweep_cli.dsp.records.take import Take
from syncsweep_cli.dsp.sweep.design import Sweep
from syncsweep_cli.dsp.sweep.from_file import discover, discover_turns
from syncsweep_cli.dsp.sweep.stimulus import Routing, Stimulus, own_stimulus, stimulus_frames
from syncsweep_cli.errors import FileError, UsageError
from syncsweep_cli.files import records
from syncsweep_cli.files.audio import STANDARD_INPUT, read_take, write_audio

# A stimulus this far from an exact sweep might be a recording of one.
SUSPECT_MISFIT_DB = -70.0
# A recording is never this much cleaner than what was played.
SWAPPED_MARGIN_DB = 20.0
# A larger file than this is no sweep that was given as the recording.
MAX_SWAPPED_BYTES = 2**25


def sidecar(path: Path) -> Path:
    """The JSON file that belongs to an audio file."""
    return path.with_suffix(".json")


def sweep_record(sweep: Sweep) -> records.Document:
    return {"duration_s": sweep.duration_s, **records.plain(sweep)}


def write_stimulus(
    path: Path, sweep: Sweep, routing: Routing, bits: str | None = None
) -> records.Document:
    """Write the stimulus and its JSON, and return the latter."""
    write_audio(path, stimulus_frames(sweep, routing), sweep.rate_hz, bits)
    content = records.document("sweep", {"sweep": sweep_record(sweep), "routing": routing})
    records.write_document(sidecar(path), content)
    return content


@conforming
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
        if records.has_key(sidecar(path), "f1_hz"):
            message = (
                f"{sidecar(path).name} no longer describes {path.name}, so the sweep was fitted "
                "from the samples. If they are what was played, delete the JSON; if not, give the "
                "file that was."
            )
            findings.append(finding("stale_description", message))
    try:
        if turns := each or described_turns(path):
            stimulus = discover_turns(take.samples, take.rate_hz, turns)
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
        return records.restore(
            Sweep, records.read_document(sidecar(path), "sweep").get("sweep"), path
        )
    except FileError:
        return None


def _described(path: Path, take: Take) -> Stimulus | None:
    """The stimulus according to its JSON, if the samples bear that out."""
    try:
        content = records.read_document(sidecar(path), "sweep")
        sweep = records.restore(Sweep, content.get("sweep"), path)
        routing = records.restore(Routing, content.get("routing"), path)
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


def described_turns(path: Path) -> tuple[int, ...]:
    """The outputs that take turns according to the JSON beside a file, if it can be read."""
    try:
        content = records.read_document(sidecar(path), "sweep") if path.name else {}
        return records.restore(Routing, content.get("routing"), path).each
    except FileError:
        return ()
