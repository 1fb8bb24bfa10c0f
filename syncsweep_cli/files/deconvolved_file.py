"""The whole deconvolved response as a WAV file, and the JSON that says how to read it."""

from dataclasses import replace
from pathlib import Path

from syncsweep_cli.base import bounds
from syncsweep_cli.base.findings import verdict_of
from syncsweep_cli.base.validation import conforming
from syncsweep_cli.dsp.records.deconvolved import Deconvolved
from syncsweep_cli.errors import FileError
from syncsweep_cli.files import records
from syncsweep_cli.files.audio import read_take, write_audio
from syncsweep_cli.files.ownership import recovered
from syncsweep_cli.files.stimulus_file import sidecar
from syncsweep_cli.files.transaction import replacing_together

DECONVOLVED, BUZZ = "deconvolved.wav", "buzz.wav"


def write_deconvolved(path: Path, deconvolved: Deconvolved) -> records.Document:
    """Replace both files together, and return the JSON."""
    with replacing_together(path.parent, sidecar(path).name) as draft:
        return write_deconvolved_files(draft / path.name, deconvolved)


def write_deconvolved_files(path: Path, deconvolved: Deconvolved) -> records.Document:
    write_audio(path, deconvolved.samples, deconvolved.rate_hz, "float")
    summary = {"verdict": verdict_of(deconvolved.findings), "n_frames": len(deconvolved.samples)}
    content = records.document(
        "deconvolved", summary | records.plain(deconvolved, ("samples", "buzz_sound"))
    )
    records.write_document(sidecar(path), content)
    return content


@conforming
def read_deconvolved(source: Path | str) -> Deconvolved:
    """Read a stored deconvolved response.

    Args:
        source: A WAV file from `syncsweep deconvolve`, with its JSON beside it, or a result folder.

    Returns:
        The response, ready for `separate`.

    Example:
        >>> import syncsweep_cli as ss
        >>> _ = ss.measure(ss.design_sweep(duration_s=1), device="sim:wire", folder="wire")
        >>> ss.read_deconvolved("wire").timing.reference
        'loopback'
    """
    source = recovered(Path(source))
    path = source / DECONVOLVED if source.is_dir() else source
    take = read_take(path)
    if not sidecar(path).is_file():
        raise FileError(
            f"{sidecar(path)} is missing, and {path.name} cannot be read without it. `deconvolve` "
            "writes both; for a recording, use `analyze`."
        )
    content = records.read_document(sidecar(path), "deconvolved")
    deconvolved = records.restore(Deconvolved, content, sidecar(path), samples=take.samples)
    described = (content.get("n_frames"), len(deconvolved.inputs), deconvolved.rate_hz)
    plausible = (
        abs(deconvolved.clock_hz / take.rate_hz - 1) < 0.1
        and 0 <= deconvolved.zero_sample <= len(take.samples)
        and 0 < deconvolved.tail_s <= deconvolved.kept_s + 1e-3 <= 2 * bounds.SILENCE.high
    )
    if (*take.samples.shape, take.rate_hz) != described or not plausible:
        raise FileError(f"{sidecar(path)} does not describe {path.name}. Run `deconvolve` again.")
    if deconvolved.buzz_above and path.name == DECONVOLVED and path.with_name(BUZZ).is_file():
        return replace(deconvolved, buzz_sound=read_take(path.with_name(BUZZ)).samples)
    return deconvolved
