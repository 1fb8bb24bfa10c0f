"""Sets of results: a batch, a level series, several outputs, or a loudspeaker's angles.

A set is a folder of result folders. Its manifest, set.json, says which of them belong to it, and
is written last. Whatever else lies in the folder is no part of it.
"""

import csv
import os
import re
import shutil
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Literal

from syncsweep_cli.errors import FileError, UsageError
from syncsweep_cli.files import documents
from syncsweep_cli.files.atomic import files_under, link_or_copy, recovered, replacing_together
from syncsweep_cli.files.result import MANIFEST, RESULT
from syncsweep_cli.files.text import read_text
from syncsweep_cli.units import Plane

SetKind = Literal["batch", "levels", "outputs", "angles"]
SUMMARY = "summary.csv"


@dataclass(frozen=True)
class Member:
    """A result's folder within its set, and its coordinate: what tells it from the others."""

    folder: str
    input: str | None = None
    level_dbfs: float | None = None
    output: int | None = None
    plane: Plane | None = None
    angle_deg: float | None = None

    def __post_init__(self) -> None:
        if self.folder in ("", "..") or Path(self.folder).name != self.folder:
            raise ValueError(f"{self.folder!r} is not the name of a folder in the set")

    @property
    def title(self) -> str:
        """Its coordinate in words, as VituixCAD names an angle."""
        if self.angle_deg is not None:
            return f"{self.plane} {self.angle_deg:g}"
        if self.level_dbfs is not None:
            return f"{self.level_dbfs:g} dBFS"
        return f"output {self.output}" if self.output else self.folder


@dataclass(frozen=True)
class Manifest:
    """A set whose run was cut short is not `finished`, and lists only the results that are whole.

    `stopped` says why a level series went no louder, if it ended early on purpose.
    """

    set_of: SetKind
    members: tuple[Member, ...]
    finished: bool = True
    stopped: str | None = None


@dataclass(frozen=True)
class Folder:
    """A folder's results, each with its place in a set if it has one.

    `manifest` is None for a single result.
    """

    path: Path
    results: dict[Path, Member | None]
    manifest: Manifest | None = None


def output_member(output: int) -> Member:
    return Member(f"output_{output}", output=output)


def level_member(level_dbfs: float) -> Member:
    return Member(f"level_{level_dbfs:g}dBFS", level_dbfs=level_dbfs)


def angle_member(plane: Plane, degrees: float) -> Member:
    whole, point, decimals = f"{abs(degrees):g}".partition(".")
    name = f"{plane}_{'-' * (degrees < 0)}{whole:0>3}{point}{decimals}"
    return Member(name, plane=plane, angle_deg=degrees + 0.0)


def front_of(results: Mapping[Path, Member | None]) -> Path | None:
    """Of a set's angles, the one that is nearest to the axis."""
    angles = {
        at: each.angle_deg for at, each in results.items() if each and each.angle_deg is not None
    }
    return min(angles, key=lambda at: abs(angles[at]), default=None)


def by_output(folders: Sequence[Folder]) -> dict[int | None, list[Path]]:
    """The results of each loudspeaker. Only a whole set of outputs tells loudspeakers apart."""
    groups: dict[int | None, list[Path]] = {}
    for folder in folders:
        for path, member in folder.results.items():
            groups.setdefault(member.output if member and folder.manifest else None, []).append(
                path
            )
    if None in groups and len(groups) > 1:
        raise UsageError(
            f"{groups[None][0]} is one curve, and stands beside a set of several outputs. Give "
            "sets alone, or name one output's folder in each."
        )
    return groups


def open_folder(path: Path) -> Folder:
    """Open a result or a set, after finishing any replacement that a dead run left half done."""
    manifest = read_manifest(recovered(path))
    if manifest is None:
        around = read_manifest(path.parent) if os.path.isfile(path / RESULT) else None
        places = (each for each in (around.members if around else ()) if each.folder == path.name)
        return Folder(path, {path: next(places, None)})
    if not manifest.members:
        raise FileError(f"{path} holds a set with no finished result. Run its command again.")
    return Folder(path, {path / each.folder: each for each in manifest.members}, manifest)


def read_manifest(folder: Path) -> Manifest | None:
    """The manifest of a set, and None for anything else."""
    path = folder / MANIFEST
    if os.path.isfile(path) and documents.has_key(path, "set_of"):
        return documents.deserialize(Manifest, documents.read_document(path, "set"), path)
    return None if os.path.isfile(folder / RESULT) else _before_manifests(folder)


def _before_manifests(folder: Path) -> Manifest | None:
    """A set from before there were manifests, by the table that its last run wrote."""
    for name in (SUMMARY, "levels.csv"):
        text = read_text(folder / name).content if os.path.isfile(folder / name) else ""
        rows = list(csv.DictReader(text.splitlines()))
        try:
            if text.startswith("input,folder,verdict,"):
                done = (row for row in rows if row["verdict"] in ("pass", "warn", "fail"))
                return Manifest("batch", tuple(_batch_member(folder, row) for row in done))
            if text.startswith("output,verdict,"):
                return Manifest("outputs", tuple(output_member(int(row["output"])) for row in rows))
            if text.startswith("level_dbfs,channel,"):
                levels = sorted({float(row["level_dbfs"]) for row in rows})
                return Manifest("levels", tuple(map(level_member, levels)))
        except (ValueError, TypeError):
            break
    return _by_names(folder)


def _batch_member(folder: Path, row: dict[str, str]) -> Member:
    """The table puts an apostrophe before a name that a spreadsheet would take for a formula."""
    name = row["folder"]
    return Member(name if (folder / name).is_dir() else name.lstrip("'"), row["input"])


def _by_names(folder: Path) -> Manifest | None:
    """A set that has lost its table. Its run may have been cut short, so it is not `finished`."""
    names = [path.parent.name for path in folder.glob(f"*/{RESULT}")]
    outputs, levels = (
        sorted(float(found[1]) for name in names if (found := re.fullmatch(pattern, name)))
        for pattern in (r"output_(\d+)", r"level_(-?\d+(?:\.\d+)?)dBFS")
    )
    if outputs:
        return Manifest("outputs", tuple(output_member(int(each)) for each in outputs), False)
    return Manifest("levels", tuple(map(level_member, levels)), False) if levels else None


def write_manifest(folder: Path, manifest: Manifest, rows: Sequence[object] = ()) -> None:
    """The `rows` are those of the set's table, as its command printed them."""
    content = documents.document("set", documents.serialize(manifest) | {"rows": rows})
    documents.write_document(folder / MANIFEST, content)


def stored_rows(folder: Path, kind: type[documents.Record]) -> list[documents.Record]:
    """The rows of a set's table. A set from before there were manifests has none."""
    rows = documents.listed_in(folder / MANIFEST, "rows")
    return [documents.deserialize(kind, each, folder / MANIFEST) for each in rows]


def strays(folder: Path) -> list[Path]:
    """Outputs and levels that an earlier run left in a folder, and that are no part of it now."""
    found = {
        path
        for path in folder.glob("*")
        if path.name.startswith(("output_", "level_")) and os.path.exists(path / RESULT)
    }
    return sorted(found - set(open_folder(folder).results)) if found else []


@contextmanager
def replacing_set(
    folder: Path, obsolete: Sequence[Path], staged: Path | None = None
) -> Iterator[Path]:
    """A place to write a set into. It then replaces the one in `folder`, whole or not at all.

    The files in `staged`, such as a raw take, come along, and that folder is removed.
    """
    with replacing_together(folder, MANIFEST, obsolete) as draft:
        for name in files_under(staged) if staged else ():
            assert staged is not None
            link_or_copy(staged / name, draft / name)
        yield draft
    if staged:
        shutil.rmtree(staged, ignore_errors=True)
