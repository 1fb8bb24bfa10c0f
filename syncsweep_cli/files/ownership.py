"""A run owns what it writes, so that a second run cannot write there at the same time."""

import errno
import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from syncsweep_cli.errors import FileError
from syncsweep_cli.files.transaction import half_done, recover
from syncsweep_cli.files.writing import cannot_write

LOCK = ".syncsweep.lock"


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
def owning(target: Path, *, is_folder: bool) -> Iterator[None]:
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
            for marker in half_done(target) if is_folder else ():
                recover(target, marker)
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
                with owning(folder, is_folder=True):
                    pass
    return source
