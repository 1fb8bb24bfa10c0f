"""Several outputs in one take, from their deconvolved responses to their folders."""

from dataclasses import replace
from pathlib import Path

from syncsweep_cli.analysis.loudspeakers import align_loudspeakers
from syncsweep_cli.dsp.each_output import deconvolve_each
from syncsweep_cli.dsp.records.deconvolved import Deconvolved
from syncsweep_cli.dsp.records.result import Result, Separation
from syncsweep_cli.files.audio import read_take
from syncsweep_cli.files.sets import SUMMARY, output_folder, write_summary
from syncsweep_cli.files.stimulus_file import read_stimulus
from syncsweep_cli.files.writing import remove
from syncsweep_cli.workflows.flags import findings_with_flags
from syncsweep_cli.workflows.jobs import Job, conclude, described, shared_stimulus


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


def conclude_outputs(
    responses: dict[int, Deconvolved],
    separation: Separation,
    top: Path,
    bins: bool,
    take_from: Path | None = None,
) -> dict[int, Result]:
    """Separate each output, and write its folder. The summary is there only when all are whole."""
    remove([top / SUMMARY])
    results = {
        output: conclude(
            replace(each, findings=findings_with_flags(each.findings)),
            separation,
            output_folder(top, output),
            bins,
        )
        for output, each in responses.items()
    }
    write_summary(top, align_loudspeakers(results), take_from)
    return results
