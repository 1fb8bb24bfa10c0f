"""Files are written whole or not at all, by one run at a time, and replace nothing unasked.

The new files are written into a hidden folder. Then all the old ones move out, and only then do
the new ones move in. If that fails it is undone, and if the process dies `recover` finishes it.
"""

import errno
import itertools
import os
import shutil
import sys
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path

from syncsweep_cli.errors import FileError, UsageError

_REMEDIES = {
    errno.ENOSPC: "Free some space, or choose another disk.",
    errno.EACCES: "Close any program that has it open, or choose a folder that you may write to.",
    errno.EROFS: "Choose a folder that you may write to.",
}

# Under the hidden folder: the files being written, the same once whole and no old file is left, and
# the old files.
_STAGED, _READY, _OLD = "draft", "ready", "old"

LOCK = ".syncsweep.lock"


def cannot_write(path: Path, error: OSError) -> FileError:
    remedy = _REMEDIES.get(error.errno or 0, "Choose another place.")
    return FileError(f"Cannot write {path}: {error.strerror or error}. {remedy}")


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """A temporary name beside `path`, which takes its place if the block succeeds."""
    staged = path.with_name(f".{path.name[:100]}.{os.getpid()}.part")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        yield staged
        staged.replace(path)
    except OSError as error:
        raise cannot_write(path, error) from error
    finally:
        with suppress(OSError):
            staged.unlink()


def write_bytes(path: Path, data: bytes | memoryview, *, durable: bool = False) -> None:
    """With `durable`, return only once the disk has the data."""
    with replacing(path) as staged, staged.open("wb") as file:
        file.write(data)
        if durable:
            file.flush()
            os.fsync(file.fileno())


def write_text(path: Path, text: str, *, durable: bool = False) -> None:
    write_bytes(path, text.encode("utf-8", "replace"), durable=durable)


def require_writable(
    paths: Iterable[Path], force: bool, *, inputs: Iterable[Path] = (), n_bytes: int = 0
) -> None:
    """Make sure, before any work, that these files may be and can be written. Leaves no trace."""
    targets = list(paths)
    sources = [path for path in inputs if os.path.isfile(path)]
    for path in filter(os.path.lexists, targets):
        if not os.path.isfile(path):
            raise UsageError(f"{path} is not a regular file. Choose another name.")
        if any(path.samefile(source) for source in sources):
            raise UsageError(f"{path} is an input of this command. Choose another name.")
        if not force:
            raise UsageError(f"{path} exists. Choose another name, or use `force`.")
    for folder in {path.parent for path in targets}:
        nearest = next(
            each for each in (folder, *folder.absolute().parents) if os.path.lexists(each)
        )
        probe = nearest / f".syncsweep.{os.getpid()}.part"
        try:
            with suppress(FileNotFoundError):
                folder.stat()
            probe.touch()
            probe.unlink()
            free = shutil.disk_usage(nearest).free
        except OSError as error:
            raise cannot_write(folder, error) from error
        if free < n_bytes:
            raise FileError(
                f"{folder} needs {n_bytes / 2**20:.1f} MiB, and its disk has "
                f"{free / 2**20:.1f} MiB free. {_REMEDIES[errno.ENOSPC]}"
            )


def free_name(path: Path) -> Path:
    """The path, or if that is taken the first of path-2, path-3 ... that is not."""
    names = (path if n == 1 else path.with_name(f"{path.name}-{n}") for n in itertools.count(1))
    return next(name for name in names if not os.path.lexists(name))


def link_or_copy(source: Path, target: Path) -> None:
    """A link where the disk has them, so that no step leaves a take in neither place."""
    target.parent.mkdir(parents=True, exist_ok=True)
    try:
        os.link(source, target)
    except OSError:
        shutil.copy2(source, target)


def _staging_folder(folder: Path, commit_file: str) -> Path:
    return folder / f".{commit_file[:100]}.replacing"


def _move(source: Path, target: Path) -> None:
    target.parent.mkdir(parents=True, exist_ok=True)
    source.replace(target)


def files_under(folder: Path) -> list[Path]:
    """Every file in a folder and below it, relative to it."""
    return [path.relative_to(folder) for path in folder.rglob("*") if not path.is_dir()]


def _move_all(source: Path, folder: Path, commit_file: str) -> None:
    """The commit file goes last, since it says that the set is whole."""
    for name in sorted(files_under(source), key=lambda each: each == Path(commit_file)):
        _move(source / name, folder / name)


def recover(folder: Path, commit_file: str) -> None:
    """Finish or undo a replacement that a dead process left half done."""
    staging = _staging_folder(folder, commit_file)
    try:
        for stage in (_READY, _OLD):
            if os.path.isdir(staging / stage):
                _move_all(staging / stage, folder, commit_file)
                break
        # The old files go first. Left alone, they would be taken for ones to put back.
        shutil.rmtree(staging / _OLD, ignore_errors=True)
        shutil.rmtree(staging, ignore_errors=True)
    except OSError as error:
        raise cannot_write(folder, error) from error


def half_done(folder: Path) -> list[str]:
    """The commit files of the replacements in a folder that have begun to move files."""
    return [
        path.parent.name[1:].removesuffix(".replacing")
        for path in folder.glob(f".*.replacing/{_OLD}")
    ]


@contextmanager
def replacing_together(
    folder: Path, commit_file: str, obsolete: Sequence[Path] = ()
) -> Iterator[Path]:
    """A folder to write into. Its files then replace those of their names, and the `obsolete`.

    `commit_file` names the file that stands for the whole set.
    """
    recover(folder, commit_file)
    staging = _staging_folder(folder, commit_file)
    staged, old = staging / _STAGED, staging / _OLD
    try:
        try:
            staged.mkdir(parents=True)
            yield staged
            old.mkdir()
            names = {*files_under(staged), *(path.relative_to(folder) for path in obsolete)}
            for name in sorted(names, key=lambda each: each != Path(commit_file)):
                if os.path.lexists(folder / name):
                    _move(folder / name, old / name)
            staged.replace(staging / _READY)
        except OSError as error:
            raise cannot_write(Path(error.filename or folder), error) from error
        except FileError as error:
            raise FileError(str(error).replace(str(staged), str(folder))) from error
    finally:
        recover(folder, commit_file)


class Busy(FileError):
    """Another run is writing there."""


def _lock(descriptor: int) -> bool:
    """Whether the lock was had. The system lets go of it when a process dies."""
    try:
        if sys.platform == "win32":
            import msvcrt

            msvcrt.locking(descriptor, msvcrt.LK_NBLCK, 1)
        else:
            import fcntl

            fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except OSError as error:
        # A disk that has no locks must still take a result.
        return error.errno not in (errno.EAGAIN, errno.EACCES, errno.EDEADLK)
    return True


@contextmanager
def locked(target: Path, *, is_folder: bool) -> Iterator[None]:
    """Hold a folder or a file for this run. Folders that stay empty are removed again."""
    path = target / LOCK if is_folder else target.with_name(f".{target.name[:100]}{LOCK}")
    made = [each for each in path.parents if not os.path.lexists(each)]
    descriptor = None
    try:
        try:
            path.parent.mkdir(parents=True, exist_ok=True)
            descriptor = os.open(path, os.O_RDWR | os.O_CREAT, 0o666)
            # The run before may have removed this very file between the opening and the lock.
            is_own = (
                _lock(descriptor)
                and path.exists()
                and os.path.samestat(path.stat(), os.fstat(descriptor))
            )
        except OSError as error:
            raise cannot_write(target, error) from error
        if not is_own:
            raise Busy(f"Another run is writing {target}. Wait for it, or choose another name.")
        try:
            for commit_file in half_done(target) if is_folder else ():
                recover(target, commit_file)
            yield
        finally:
            if sys.platform == "win32":
                # Windows cannot remove an open file.
                os.close(descriptor)
                descriptor = None
            with suppress(OSError):
                path.unlink()
    finally:
        if descriptor is not None:
            os.close(descriptor)
        for folder in made:
            with suppress(OSError):
                folder.rmdir()


def recovered(source: Path) -> Path:
    """The same path, once any replacement that a dead run left half done around it is finished.

    It may be a folder, a set's member, or a file in either.
    """
    for folder in (source.parent.parent, source.parent, source):
        # The run that is still at work there finishes the replacement itself.
        with suppress(Busy):
            if half_done(folder):
                with locked(folder, is_folder=True):
                    pass
    return source
