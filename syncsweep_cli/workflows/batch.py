"""Many takes, on several processes."""

import csv
import hashlib
import multiprocessing
import os
import signal
import threading
from collections.abc import Generator, Sequence
from concurrent.futures import ProcessPoolExecutor, as_completed
from concurrent.futures.process import BrokenProcessPool
from dataclasses import astuple, dataclass, fields, replace
from pathlib import Path
from typing import get_args

from syncsweep_cli import __version__
from syncsweep_cli.dsp.records.result import Result
from syncsweep_cli.errors import SyncsweepError
from syncsweep_cli.files import documents
from syncsweep_cli.files.atomic import recovered, require_writable, write_text
from syncsweep_cli.files.result import MANIFEST, RESULT, read_result
from syncsweep_cli.files.sets import SUMMARY, Folder, Manifest, Member, stored_rows, write_manifest
from syncsweep_cli.files.tables import table_text
from syncsweep_cli.files.text import read_text
from syncsweep_cli.findings import Verdict
from syncsweep_cli.workflows.analyze import Job, conclude, deconvolve_job, shared_stimulus


@dataclass(frozen=True)
class Row:
    """One input's line in `summary.csv`. The figures are those of its first channel.

    `verdict` is the result's; or "unreadable"; or "pending", if the run was interrupted.
    """

    input: str
    folder: str
    verdict: str = "pending"
    findings: str = ""
    latency_samples: float | None = None
    drift_ppm: float | None = None
    channel: int | None = None
    arrival_ms: float | None = None
    polarity: int | None = None
    peak_dbfs: float | None = None
    snr_db: float | None = None
    passband_db: float | None = None
    passband_low_hz: float | None = None
    passband_high_hz: float | None = None
    note: str = ""
    tags: str = ""
    message: str = ""


_HEADER = [each.name for each in fields(Row)]


@dataclass(frozen=True)
class Task:
    """A row to fill in. Without a job it is final already."""

    row: Row
    folder: Path
    job: Job | None = None
    fingerprint: str = ""


def folder_names(inputs: Sequence[Path]) -> list[str]:
    """Each input's stem; then `stem-2`, `stem-3`, ... where a disk could not tell them apart."""
    stems = [
        Path(os.path.abspath(path)).name if os.path.isdir(path) else path.stem for path in inputs
    ]
    stems = [stem if stem.strip(". -") else "take" for stem in stems]
    wanted, taken, names = {stem.casefold() for stem in stems}, {SUMMARY, MANIFEST}, []
    for stem in stems:
        name, count = stem, 1
        while name.casefold() in taken or (count > 1 and name.casefold() in wanted):
            count += 1
            name = f"{stem}-{count}"
        taken.add(name.casefold())
        names.append(name)
    return names


def plan_task(
    source: Path, folder: Path, job: Job, *, force: bool, resume: bool, inputs: Sequence[Path]
) -> Task:
    """Claim a job's folder. With `resume`, a whole result of the same job there is kept."""
    row, fingerprint = Row(str(source), folder.name), _fingerprint(job)
    recovered(folder)
    if resume and _stored_fingerprint(folder) == fingerprint:
        try:
            return Task(_filled(row, read_result(folder)), folder)
        except SyncsweepError:
            # This very job wrote it, and it has been damaged since.
            force = True
    require_writable(
        job.files_in(folder),
        force,
        inputs=[*inputs, *job.files],
    )
    return Task(row, folder, job, fingerprint)


def _stored_fingerprint(folder: Path) -> object:
    try:
        return documents.read_document(folder / RESULT, "result")["origin"]["fingerprint"]
    except (SyncsweepError, KeyError, TypeError):
        return None


def check_stimulus(tasks: Sequence[Task]) -> None:
    """Read a sweep file that all tasks share, so that a bad one is one error and not many."""
    sources = {task.job.stimulus for task in tasks if task.job}
    if len(sources) == 1 and isinstance(source := sources.pop(), Path):
        shared_stimulus(source, 0)


def _fingerprint(job: Job) -> str:
    """Changes with the files that a job reads and with its settings."""
    files = [
        path
        for path in (job.recording, job.stimulus)
        if isinstance(path, Path) and os.path.isfile(path)
    ]
    states = [(path.name, path.stat().st_size, path.stat().st_mtime_ns) for path in files]
    omitted = (
        ("recording", "command", "stimulus") if job.stimulus in files else ("recording", "command")
    )
    settings = documents.serialize(job, (*omitted, "wording"))
    return hashlib.sha256(ascii((__version__, states, settings)).encode()).hexdigest()[:24]


def _filled(row: Row, result: Result) -> Row:
    worst = sorted(result.findings, key=lambda finding: finding.severity != "error")
    row = replace(
        row,
        verdict=result.verdict,
        findings=" ".join(dict.fromkeys(finding.code for finding in worst)),
        note=result.origin.note,
        tags=" ".join(f"{key}={value}" for key, value in result.origin.tags.items()),
        message=worst[0].message if worst else "",
    )
    if result.verdict == "fail":
        return row
    channel = result.channels[0]
    low_hz, high_hz = channel.passband_hz or (None, None)
    shared = {each.name for each in fields(Row)}
    figures = documents.serialize(result.timing) | documents.serialize(channel)
    figures = {name: value for name, value in figures.items() if name in shared}
    return replace(row, passband_low_hz=low_hz, passband_high_hz=high_hz, **figures)


def _run(task: Task) -> Row:
    assert task.job is not None
    try:
        deconvolved = deconvolve_job(task.job, task.fingerprint)
        return _filled(
            task.row,
            conclude(
                deconvolved, task.job.separation, task.folder, task.job.bins, task.job.wording
            ),
        )
    except SyncsweepError as error:
        message = str(error)
    except Exception as error:  # One take's surprise must not cost the rest of a night's batch.
        message = f"The analysis failed ({type(error).__name__}: {error})."
    return replace(task.row, verdict="unreadable", message=task.job.wording(message))


def _become_worker() -> None:
    """Leave signals to the batch, and end with it. A worker that lived on would keep its lock."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    signal.signal(signal.SIGTERM, signal.SIG_DFL)
    if batch := multiprocessing.parent_process():

        def end_with_batch() -> None:
            batch.join()
            os.kill(os.getpid(), signal.SIGTERM)

        threading.Thread(target=end_with_batch, daemon=True).start()


def run_tasks(tasks: Sequence[Task], n_jobs: int) -> Generator[tuple[int, Row], None, None]:
    """Each task's index and row, as they finish."""
    yield from ((index, task.row) for index, task in enumerate(tasks) if task.job is None)
    waiting = {index: task for index, task in enumerate(tasks) if task.job}
    if min(n_jobs, len(waiting)) < 2:
        yield from ((index, _run(task)) for index, task in waiting.items())
        return
    pool = ProcessPoolExecutor(min(n_jobs, len(waiting), 60), initializer=_become_worker)
    try:
        futures = {pool.submit(_run, task): index for index, task in waiting.items()}
        for future in as_completed(futures):
            try:
                yield futures[future], future.result()
            except BrokenProcessPool:
                message = (
                    "A worker was killed, perhaps for lack of memory. Use `resume` with "
                    "fewer `jobs`."
                )
                yield (
                    futures[future],
                    replace(waiting[futures[future]].row, verdict="unreadable", message=message),
                )
    finally:
        pool.shutdown(cancel_futures=True)


def earlier_summary(folder: Path) -> list[str] | None:
    """The lines under the header of a batch's own summary, or None if the file is not one."""
    path = folder / SUMMARY
    lines = read_text(path).content.splitlines(keepends=True) if os.path.isfile(path) else []
    return lines[1:] if lines[:1] == [table_text([_HEADER])] else None


def write_batch(
    folder: Path, rows: Sequence[Row], earlier: Sequence[str] = (), known: Sequence[Member] = ()
) -> None:
    """Write the summary, and then the manifest of the results that are whole.

    A batch that is resumed keeps its `earlier` lines and its `known` members, unless one of the
    rows is for the same folder.
    """
    lines = table_text(map(astuple, rows)).splitlines(keepends=True)
    folders = {cells[1] for cells in csv.reader(lines)}
    kept = [line for line in earlier if not folders & set(next(csv.reader([line]))[1:2])]
    write_text(folder / SUMMARY, "".join([table_text([_HEADER]), *kept, *lines]))
    members = [each for each in known if all(each.folder != row.folder for row in rows)]
    members += [Member(row.folder, row.input) for row in rows if row.verdict in get_args(Verdict)]
    is_finished = all(row.verdict != "pending" for row in rows)
    write_manifest(folder, Manifest("batch", tuple(members), is_finished), rows)


def rows_of(batch: Folder) -> list[Row]:
    """The rows that a batch's last run printed; or for an older one, those of its results."""
    members = ((path, each.input) for path, each in batch.results.items() if each)
    return stored_rows(batch.path, Row) or [
        _filled(Row(source or "", path.name), read_result(path)) for path, source in members
    ]
