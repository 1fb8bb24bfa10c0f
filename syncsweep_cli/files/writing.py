"""Files are written whole or not at all, and never over something that should stay."""

import errno
import itertools
import os
import shutil
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from syncsweep_cli.errors import FileError, UsageError

_REMEDIES = {
    errno.ENOSPC: "Free some space, or choose another disk.",
    errno.EACCES: "Close any program that has it open, or choose a folder that you may write to.",
    errno.EROFS: "Choose a folder that you may write to.",
}


def cannot_write(path: Path, error: OSError) -> FileError:
    remedy = _REMEDIES.get(error.errno or 0, "Choose another place.")
    return FileError(f"Cannot write {path}: {error.strerror or error}. {remedy}")


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """A temporary name beside `path`, which takes its place if the block succeeds."""
    draft = path.with_name(f".{path.name[:100]}.{os.getpid()}.part")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        yield draft
        draft.replace(path)
    except OSError as error:
        raise cannot_write(path, error) from error
    finally:
        with suppress(OSError):
            draft.unlink()


def write_bytes(path: Path, data: bytes | memoryview, *, durable: bool = False) -> None:
    """With `durable`, return only once the disk has the data."""
    with replacing(path) as draft, draft.open("wb") as file:
        file.write(data)
        if durable:
            file.flush()
            os.fsync(file.fileno())


def write_text(path: Path, text: str, *, durable: bool = False) -> None:
    write_bytes(path, text.encode("utf-8", "replace"), durable=durable)


def claim(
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
