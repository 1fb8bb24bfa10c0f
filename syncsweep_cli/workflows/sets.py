"""Several outputs in one take, from their deconvolved responses to their folders."""

from collections.abc import Iterable
from dataclasses import astuple, fields, replace
from itertools import chain
from pathlib import Path

from syncsweep_cli.analysis.alignment import Loudspeaker, align_loudspeakers
from syncsweep_cli.dsp.records.deconvolved import Deconvolved
from syncsweep_cli.dsp.records.result import Result, Separation
from syncsweep_cli.dsp.sequential import deconvolve_each
from syncsweep_cli.files.audio import read_take
from syncsweep_cli.files.recording import read_stimulus, take_files
from syncsweep_cli.files.result import MANIFEST, result_files
from syncsweep_cli.files.sets import SUMMARY, Manifest, output_member, replacing_set, write_manifest
from syncsweep_cli.files.tables import write_table
from syncsweep_cli.findings import Wording
from syncsweep_cli.workflows.analyze import Job, conclude, described, shared_stimulus


def deconvolve_outputs(job: Job, each: tuple[int, ...]) -> dict[int, Deconvolved]:
    """The responses of the outputs `each`, from a recording on disk."""
    take = described(job, read_take(job.recording))
    if isinstance(job.stimulus, Path):
        stimulus = read_stimulus(job.stimulus, job.recording, each)
    else:
        stimulus = shared_stimulus(
            replace(job.stimulus, routing=replace(job.stimulus.routing, each=each)), take.rate_hz
        )
    found = deconvolve_each(take, stimulus, job.alignment)
    return {output: found[output] for output in each}


def files_of_outputs(
    top: Path, outputs: Iterable[int], separation: Separation, bins: bool, buzz: bool
) -> list[Path]:
    """All that writing these outputs replaces. A single result that lies in `top` goes too."""
    each = (result_files(top / output_member(n).folder, separation, bins, buzz) for n in outputs)
    return [top / SUMMARY, top / MANIFEST, *result_files(top), *chain.from_iterable(each)]


def conclude_outputs(
    responses: dict[int, Deconvolved],
    separation: Separation,
    top: Path,
    bins: bool,
    wording: Wording = str,
    take_from: Path | None = None,
) -> dict[int, Result]:
    """Separate each output, and write the set. The take in `take_from` moves in with it."""
    members = {output: output_member(output) for output in responses}
    obsolete = files_of_outputs(top, responses, separation, bins, False)
    with replacing_set(top, obsolete + (take_files(top) if take_from else []), take_from) as draft:
        results = {
            output: conclude(each, separation, draft / members[output].folder, bins, wording)
            for output, each in responses.items()
        }
        speakers = align_loudspeakers(results)
        rows = (
            [int(cell) if isinstance(cell, bool) else cell for cell in astuple(each)]
            for each in speakers
        )
        write_table(draft / SUMMARY, [each.name for each in fields(Loudspeaker)], rows)
        write_manifest(draft, Manifest("outputs", tuple(members.values())), speakers)
    return results
