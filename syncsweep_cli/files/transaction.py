"""Replaces a set of files together, so that old and new ones never lie side by side.

The new files are written into a hidden folder. Then all the old ones move out, and only then do
the new ones move in. If that fails it is undone, and if the process dies `recover` finishes it.
"""

import os
import shutil
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

from syncsweep_cli.errors import FileError
from syncsweep_cli.files.writing import cannot_write

# Under the hidden folder: the files being written, the same once whole and no old file is left, and
# the old files.
_DRAFT, _READY, _OLD = "draft", "ready", "old"


def _workshop(folder: Path, marker: str) -> Path:
    return folder / f".{marker[:100]}.replacing"


def _move(source: Path, target: Path) -> None:
    target.parent.mkdir(parents=True, exist_ok=True)
    source.replace(target)


def files_under(folder: Path) -> list[Path]:
    """Every file in a folder and below it, relative to it."""
    return [path.relative_to(folder) for path in folder.rglob("*") if not path.is_dir()]


def _move_all(source: Path, folder: Path, marker: str) -> None:
    """The marker goes last, since it says that the set is whole."""
    for name in sorted(files_under(source), key=lambda each: each == Path(marker)):
        _move(source / name, folder / name)


def recover(folder: Path, marker: str) -> None:
    """Finish or undo a replacement that a dead process left half done."""
    workshop = _workshop(folder, marker)
    try:
        for stage in (_READY, _OLD):
            if os.path.isdir(workshop / stage):
                _move_all(workshop / stage, folder, marker)
                break
        # The old files go first. Left alone, they would be taken for ones to put back.
        shutil.rmtree(workshop / _OLD, ignore_errors=True)
        shutil.rmtree(workshop, ignore_errors=True)
    except OSError as error:
        raise cannot_write(folder, error) from error


def half_done(folder: Path) -> list[str]:
    """The markers of the replacements in a folder that have begun to move files."""
    return [
        path.parent.name[1:].removesuffix(".replacing")
        for path in folder.glob(f".*.replacing/{_OLD}")
    ]


@contextmanager
def replacing_together(folder: Path, marker: str, obsolete: Sequence[Path] = ()) -> Iterator[Path]:
    """A folder to write into. Its files then replace those of their names, and the `obsolete`.

    `marker` names the file that stands for the whole set.
    """
    recover(folder, marker)
    workshop = _workshop(folder, marker)
    draft, old = workshop / _DRAFT, workshop / _OLD
    try:
        try:
            draft.mkdir(parents=True)
            yield draft
            old.mkdir()
            names = {*files_under(draft), *(path.relative_to(folder) for path in obsolete)}
            for name in sorted(names, key=lambda each: each != Path(marker)):
                if os.path.lexists(folder / name):
                    _move(folder / name, old / name)
            draft.replace(workshop / _READY)
        except OSError as error:
            raise cannot_write(Path(error.filename or folder), error) from error
        except FileError as error:
            raise FileError(str(error).replace(str(draft), str(folder))) from error
    finally:
        recover(folder, marker)
