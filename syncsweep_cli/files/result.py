"""The result folder, and the deconvolved response in it."""

import os
import shutil
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

from syncsweep_cli import __version__, bounds
from syncsweep_cli.bounds import validated
from syncsweep_cli.dsp.numerics.arrays import peak_of
from syncsweep_cli.dsp.records.deconvolved import Deconvolved
from syncsweep_cli.dsp.records.result import ImpulseResponse, Result, Separation
from syncsweep_cli.errors import FileError
from syncsweep_cli.files import documents
from syncsweep_cli.files.atomic import free_name, recover, recovered, replacing_together, write_text
from syncsweep_cli.files.audio import read_take, write_audio
from syncsweep_cli.files.recording import (
    EARLIER_TAKE,
    copy_take,
    foreign_take,
    sidecar,
    sweep_record,
    take_files,
)
from syncsweep_cli.files.tables import (
    read_responses,
    responses_text,
    summary_of,
    write_bins,
    write_impedance,
)
from syncsweep_cli.files.text import text_checksum, what_it_is
from syncsweep_cli.findings import verdict_of

DECONVOLVED, BUZZ = "deconvolved.wav", "buzz.wav"

RESULT, RESPONSES, BINS = "result.json", "response.csv", "response_bins.csv"
MANIFEST = "set.json"
IMPEDANCE, ZMA = "impedance.csv", "impedance.zma"
# The buzz is far too quiet to hear as it is, so its file has this peak.
BUZZ_PEAK = 0.25


def write_deconvolved(path: Path, deconvolved: Deconvolved) -> documents.Document:
    """Replace both files together, and return the JSON."""
    with replacing_together(path.parent, sidecar(path).name) as staged:
        return write_deconvolved_files(staged / path.name, deconvolved)


def write_deconvolved_files(path: Path, deconvolved: Deconvolved) -> documents.Document:
    write_audio(path, deconvolved.samples, deconvolved.rate_hz, "float")
    summary = {"verdict": verdict_of(deconvolved.findings), "n_frames": len(deconvolved.samples)}
    content = documents.document(
        "deconvolved", summary | documents.serialize(deconvolved, ("samples", "buzz_sound"))
    )
    documents.write_document(sidecar(path), content)
    return content


@validated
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
    content = documents.read_document(sidecar(path), "deconvolved")
    deconvolved = documents.deserialize(Deconvolved, content, sidecar(path), samples=take.samples)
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


def impulse_file(order: int) -> str:
    return "ir.wav" if order == 1 else f"ir_h{order}.wav"


def result_files(
    folder: Path, separation: Separation | None = None, bins: bool = False, buzz: bool = False
) -> list[Path]:
    """The files that writing a result here replaces: an earlier result's, and any of its own."""
    # Left in place, an earlier result's further files would pass for this one's.
    listed = {key: documents.listed_in(folder / RESULT, key) for key in ("tables", "sounds")}
    n_orders = len(documents.listed_in(folder / RESULT, "impulse_responses"))
    n_orders = max(n_orders, separation.harmonics if separation else 0)
    has_jig = bool(separation and separation.jig) or IMPEDANCE in listed["tables"]
    names = [
        RESULT,
        DECONVOLVED,
        "deconvolved.json",
        *_tables(bins or BINS in listed["tables"], has_jig),
    ]
    names += [BUZZ] if buzz or BUZZ in listed["sounds"] else []
    return [folder / name for name in (*names, *map(impulse_file, range(1, n_orders + 1)))]


def _tables(bins: bool, has_jig: bool) -> list[str]:
    return [RESPONSES, *[BINS] * bins, *[IMPEDANCE, ZMA] * has_jig]


def result_document(
    result: Result, bins: bool = False, table: str | None = None
) -> documents.Document:
    """The content of result.json. `table` is the text of response.csv, if that is at hand."""
    impulses = [
        {"order": ir.order, "file": impulse_file(ir.order), **documents.serialize(ir, ("samples",))}
        for ir in result.impulse_responses
    ]
    body = {
        "version": __version__,
        "verdict": result.verdict,
        "findings": result.findings,
        "simulated": result.origin.simulated,
        **documents.serialize(result, ("responses", "impulse_responses")),
        "sweep": sweep_record(result.sweep),
        "impulse_responses": impulses,
        "tables": _tables(bins, bool(result.separation.jig)),
        "sounds": [BUZZ] if result.buzz_above else [],
        "table_checksum": text_checksum(table or responses_text(result)),
    }
    if result.separation.jig:
        body["impedance"] = summary_of(result)
    return documents.document("result", body)


@validated
def write_result(
    folder: Path | str,
    result: Result,
    deconvolved: Deconvolved | None = None,
    *,
    bins: bool = False,
) -> None:
    """Write a result folder, in place of any result that is there.

    Args:
        folder: The folder, which is made if need be.
        result: The result.
        deconvolved: The response that it was separated from. With it, the folder can be
            separated again, and can give a model.
        bins: Whether to write response_bins.csv too.

    Example:
        >>> import syncsweep_cli as ss
        >>> sweep = ss.design_sweep(duration_s=1)
        >>> result = ss.analyze(ss.stimulus_frames(sweep) / 2, sweep)
        >>> ss.write_result("half", result)
    """
    store_result(Path(folder), result, deconvolved, bins)


def store_result(
    folder: Path,
    result: Result,
    deconvolved: Deconvolved | None,
    bins: bool,
    take_from: Path | None = None,
) -> None:
    """`write_result`. The take in the folder `take_from` moves in together with its result."""
    recover(folder, RESULT)
    obsolete, table = result_files(folder), responses_text(result)
    if os.path.isfile(folder / MANIFEST) and documents.has_key(folder / MANIFEST, "set_of"):
        obsolete.append(folder / MANIFEST)
    foreign = [] if take_from else foreign_take(folder, result)
    with replacing_together(
        folder, RESULT, obsolete + foreign + (take_files(folder) if take_from else [])
    ) as staged:
        if deconvolved:
            write_deconvolved_files(staged / DECONVOLVED, deconvolved)
        if deconvolved and (sound := deconvolved.buzz_sound) is not None:
            write_audio(staged / BUZZ, sound * (BUZZ_PEAK / (peak_of(sound) or 1)), result.rate_hz)
        for ir in result.impulse_responses:
            write_audio(staged / impulse_file(ir.order), ir.samples, result.rate_hz)
        write_text(staged / RESPONSES, table)
        if bins:
            write_bins(staged / BINS, result)
        if result.separation.jig:
            write_impedance(staged / IMPEDANCE, staged / ZMA, result)
        content = result_document(result, bins, table)
        content["sounds"] = [name for name in content["sounds"] if (staged / name).is_file()]
        documents.write_document(staged / RESULT, content)
        if take_from:
            copy_take(take_from, staged)
        elif foreign:
            copy_take(folder, free_name(folder / EARLIER_TAKE))
    if take_from:
        shutil.rmtree(take_from, ignore_errors=True)


def stored_separation(source: Path) -> Separation | None:
    """The settings of a result folder, even if its tables are damaged. None for anything else."""
    path = recovered(source) / RESULT
    if not os.path.isfile(path):
        return None
    return documents.deserialize(
        Separation, documents.read_document(path, "result").get("separation"), path
    )


def _where_to_look(folder: Path) -> str:
    """Several outputs, a level series and a batch keep their results one folder further down."""
    with suppress(OSError):
        if inside := sorted(folder.glob(f"*/{RESULT}")):
            return f"Give one of the results inside it, such as {inside[0].parent}."
    return what_it_is(folder) or "Give a folder from `measure` or `analyze`."


@validated
def read_result(folder: Path | str) -> Result:
    """Read a result folder.

    Args:
        folder: A folder from `write_result`, or from the commands that measure and analyse.

    Returns:
        The result, to the five decimals that its table keeps.

    Example:
        >>> import syncsweep_cli as ss
        >>> _ = ss.measure(ss.design_sweep(duration_s=1), device="sim:wire", folder="wire")
        >>> ss.read_result("wire").verdict
        'pass'
    """
    folder = recovered(Path(folder))
    path = folder / RESULT
    if not os.path.isfile(path):
        raise FileError(f"{folder} holds no {RESULT}. {_where_to_look(folder)}")
    content = documents.read_document(path, "result")
    head = documents.deserialize(Result, content, path, responses=(), impulse_responses=())
    listed = content.get("impulse_responses")
    if not (head.channels and listed and isinstance(listed, list)):
        raise FileError(f"{path} is damaged: it lists no responses. Make it again.")
    impulses = []
    for order, entry in enumerate(listed, 1):
        samples = read_take(folder / impulse_file(order)).samples
        ir = documents.deserialize(ImpulseResponse, entry, path, samples=samples, order=order)
        if not (
            samples.shape[1] == len(ir.windows) == len(head.channels)
            and 0 <= ir.zero_sample < len(samples)
        ):
            raise FileError(
                f"{folder / impulse_file(order)} does not belong to {path}. Make it again."
            )
        impulses.append(ir)
    responses = read_responses(
        folder / RESPONSES, head, len(impulses), content.get("table_checksum")
    )
    return documents.deserialize(
        Result, content, path, responses=responses, impulse_responses=tuple(impulses)
    )
