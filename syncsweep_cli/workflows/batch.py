"""Many takes, on several processes."""

import ctypes
import hashlib
import os
import re
import signal
import sys
import threading
from collections.abc import Callable, Generator, Iterator, Sequence
from contextlib import ExitStack, closing, contextmanager
from dataclasses import dataclass, fields, replace
from pathlib import Path

from syncsweep_cli.dsp.records.result import Result
from syncsweep_cli.dsp.response.metrics import SPOT_HZ
from syncsweep_cli.errors import SyncsweepError, UsageError
from syncsweep_cli.files import documents
from syncsweep_cli.files.atomic import recovered, require_writable
from syncsweep_cli.files.result import BINS, MANIFEST, RESULT, read_result
from syncsweep_cli.files.sets import (
    SUMMARY,
    Manifest,
    Row,
    batch_rows,
    read_manifest,
)
from syncsweep_cli.workflows.analyze import (
    Job,
    deconvolve_job,
    separate_and_write,
    shared_stimulus,
    take_of,
)
from syncsweep_cli.workflows.sets import SetRun, other_setting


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
    """Check a job's folder. With `resume`, a whole result of the same job there is kept."""
    row, fingerprint = Row(str(source), folder.name), _fingerprint(job)
    recovered(folder)
    if resume and (stored := _stored_fingerprint(folder)) is not None:
        try:
            difference = None if stored == fingerprint else _difference(job, folder)
            if difference is None:
                return Task(_filled(row, read_result(folder)), folder)
        except SyncsweepError:
            # If this very job wrote it, it has been damaged since.
            force = force or stored == fingerprint
        else:
            if not force:
                raise UsageError(
                    f"{folder} exists, and was made {difference}. To resume, use the same. To "
                    "analyse it again, add `force`."
                )
    require_writable(job.files_in(folder), force, inputs=[*inputs, *job.files])
    return Task(row, folder, job, fingerprint)


def _difference(job: Job, folder: Path) -> str | None:
    """How a stored result differs from the job's, in words. This reads the whole recording."""
    (take, stimulus), stored = take_of(job, is_shared=True), read_result(folder)
    if stored.origin.checksum != take.origin.checksum:
        return "from another recording"
    if job.contents.bins and not os.path.isfile(folder / BINS):
        return "without `bins`"
    # A result does not store which sweep was picked, but its command says so.
    picked = re.findall(r"-pick (\d+)", stored.origin.command)
    if job.alignment.pick != (int(picked[-1]) if picked else None):
        return "with another `pick`"
    name = other_setting(folder, stimulus.sweep, job.alignment, job.separation)
    return name and f"with another `{name}`"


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
    """While this stays the same, so do the job's files and settings, and none need be read."""
    files = [
        path
        for path in (job.recording, job.stimulus)
        if isinstance(path, Path) and os.path.isfile(path)
    ]
    states = [(path.name, path.stat().st_size, path.stat().st_mtime_ns) for path in files]
    omitted = (
        ("recording", "command", "stimulus") if job.stimulus in files else ("recording", "command")
    )
    settings = documents.serialize(job, (*omitted, "contents")), job.contents.bins
    return hashlib.sha256(ascii((states, settings)).encode()).hexdigest()[:24]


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
    figures["thd_percent"] = next(
        (each.percent for each in channel.thd if each.frequency_hz == SPOT_HZ), None
    )
    return replace(row, passband_low_hz=low_hz, passband_high_hz=high_hz, **figures)


def _run(task: Task) -> Row:
    assert task.job is not None
    try:
        deconvolved = deconvolve_job(task.job, task.fingerprint)
        return _filled(
            task.row,
            separate_and_write(deconvolved, task.job.separation, task.folder, task.job.contents),
        )
    except SyncsweepError as error:
        message = str(error)
    except Exception as error:  # One take's surprise must not cost the rest of a night's batch.
        message = f"The analysis failed ({type(error).__name__}: {error})."
    return replace(task.row, verdict="unreadable", message=task.job.contents.wording(message))


def _become_worker() -> None:
    """Leave signals to the batch, and end with it. A worker that lived on would keep its lock."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    signal.signal(signal.SIGTERM, signal.SIG_DFL)
    from multiprocessing import parent_process

    if batch := parent_process():

        def end_with_batch() -> None:
            batch.join()
            os.kill(os.getpid(), signal.SIGTERM)

        threading.Thread(target=end_with_batch, daemon=True).start()


@contextmanager
def _without_interrupts() -> Iterator[None]:
    """A worker that starts inside is deaf to Ctrl-C, also while it is still importing."""
    with ExitStack() as stack:
        if sys.platform == "win32":
            ctypes.windll.kernel32.SetConsoleCtrlHandler(None, True)
            stack.callback(ctypes.windll.kernel32.SetConsoleCtrlHandler, None, False)
        else:
            before = signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGINT])
            stack.callback(signal.pthread_sigmask, signal.SIG_SETMASK, before)
        yield


def _run_all(tasks: Sequence[Task], n_jobs: int) -> Generator[tuple[int, Row], None, None]:
    """Each task's index and row, as they finish."""
    yield from ((index, task.row) for index, task in enumerate(tasks) if task.job is None)
    waiting = {index: task for index, task in enumerate(tasks) if task.job}
    if min(n_jobs, len(waiting)) < 2:
        yield from ((index, _run(task)) for index, task in waiting.items())
        return
    # These take 20 ms to import, for which a single take need not wait.
    from concurrent.futures import as_completed
    from concurrent.futures.process import BrokenProcessPool, ProcessPoolExecutor

    pool = ProcessPoolExecutor(min(n_jobs, len(waiting), 60), initializer=_become_worker)
    try:
        with _without_interrupts():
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


def run_batch(
    top: Path, tasks: Sequence[Task], n_jobs: int, advance: Callable[[], None], *, resume: bool
) -> list[Row]:
    """Run the tasks, and return their rows. With `resume`, the batch's other takes stay in it."""
    rows, manifest = [task.row for task in tasks], read_manifest(top) if resume else None
    earlier = rows_of(top, manifest) if manifest and manifest.set_of == "batch" else []
    run, names = SetRun(top, "batch", ()), {row.folder for row in rows}
    for row in [*(each for each in earlier if each.folder not in names), *rows]:
        run.record(row.outcome, [row])
    # From here on, no reader takes an earlier run's results for this one's.
    run.save()
    try:
        with closing(_run_all(tasks, n_jobs)) as done:
            for index, row in done:
                rows[index] = row
                run.record(row.outcome, [row])
                advance()
    finally:
        run.finish()
    return rows


def rows_of(top: Path, manifest: Manifest) -> list[Row]:
    """A row for each take of a batch. Where its table is lost, the results give theirs."""
    rows = {row.folder: row for row in batch_rows(top)}
    for each in (each for each in manifest.members if each.folder not in rows):
        rows[each.folder] = _filled(
            Row(each.input or "", each.folder), read_result(top / each.folder)
        )
    return list(rows.values())
