"""Sets of results: a batch, a level series, several outputs, or a loudspeaker's angles.

A set is a folder of result folders. Its manifest, set.json, says which of them belong to it, and
is written last. Whatever else lies in the folder is no part of it.
"""

import csv
import json
import os
import re
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import astuple, dataclass, fields, replace
from pathlib import Path
from typing import Any, Literal, get_args

from syncsweep_cli.bounds import converted, type_hints
from syncsweep_cli.errors import FileError, UsageError
from syncsweep_cli.files import documents
from syncsweep_cli.files.atomic import recovered
from syncsweep_cli.files.result import MANIFEST, RESULT, result_files
from syncsweep_cli.files.tables import table_text, write_table
from syncsweep_cli.files.text import read_text
from syncsweep_cli.findings import Verdict
from syncsweep_cli.units import Plane

SetKind = Literal["batch", "levels", "outputs", "angles"]
SUMMARY = "summary.csv"
TABLES = {"batch": SUMMARY, "outputs": SUMMARY, "levels": "levels.csv"}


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
class Missing:
    """A member that has no result: its run has not reached it, or could not read it."""

    member: Member
    state: Literal["pending", "unreadable"] = "pending"
    message: str = ""

    @property
    def reason(self) -> str:
        return self.message or "The run did not finish, and has no result for it. Run it again."


@dataclass(frozen=True)
class Manifest:
    """A set whose run was cut short is not `finished`. Its `members` are the whole results.

    `stopped` says why a level series went no louder, if it ended early on purpose, and left
    `n_unreached` levels out.
    """

    set_of: SetKind
    members: tuple[Member, ...]
    finished: bool = True
    stopped: str | None = None
    missing: tuple[Missing, ...] = ()
    n_unreached: int = 0


@dataclass(frozen=True)
class Row:
    """One input's line in `summary.csv`. The figures are those of its first channel.

    `verdict` is the result's; or "unreadable"; or "pending", if the run was interrupted.
    `thd_percent` is at 1 kHz.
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
    thd_percent: float | None = None

    def __post_init__(self) -> None:
        Member(self.folder)

    @property
    def outcome(self) -> Member | Missing:
        member = Member(self.folder, self.input)
        if self.verdict in get_args(Verdict):
            return member
        return Missing(
            member, "pending" if self.verdict == "pending" else "unreadable", self.message
        )


@dataclass(frozen=True)
class Folder:
    """A folder's results, each with its place in a set if it has one.

    `manifest` is None for a single result.
    """

    path: Path
    results: dict[Path, Member | None]
    manifest: Manifest | None = None

    @property
    def gaps(self) -> dict[Path, Missing]:
        """The members that have no result, by their folders.

        An earlier release did not name those of a series, and so the set itself stands for them.
        """
        if self.manifest is None:
            return {}
        named = {self.path / each.member.folder: each for each in self.manifest.missing}
        if self.manifest.finished or named:
            return named
        return {self.path: Missing(Member("the rest"))}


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


def open_folder(path: Path, *, may_be_empty: bool = False) -> Folder:
    """Open a result or a set, after finishing any replacement that a dead run left half done."""
    manifest = read_manifest(recovered(path))
    if manifest is None:
        around = read_manifest(path.parent) if os.path.isfile(path / RESULT) else None
        places = (each for each in (around.members if around else ()) if each.folder == path.name)
        return Folder(path, {path: next(places, None)})
    if not (manifest.members or may_be_empty):
        raise FileError(f"{path} holds a set with no finished result. Run its command again.")
    return Folder(path, {path / each.folder: each for each in manifest.members}, manifest)


def open_units(path: Path, *, may_be_empty: bool = True) -> Folder:
    """Open a result, a set, or a folder that holds one for each unit.

    A unit's folder may hold its attempts, numbered from 1. The last one counts, even if it has no
    result.
    """
    folder = open_folder(path, may_be_empty=may_be_empty)
    if folder.manifest or os.path.isfile(path / RESULT) or not os.path.isdir(path):
        return folder
    units = []
    for unit in sorted(each for each in path.iterdir() if each.is_dir() and each.name[0] != "."):
        attempts = [each for each in unit.iterdir() if each.is_dir() and each.name.isdecimal()]
        units.append(max(attempts, key=lambda each: int(each.name), default=unit))
    has_results = any(os.path.isfile(each / RESULT) for each in units)
    return Folder(path, dict.fromkeys(units)) if has_results else folder


def read_manifest(folder: Path) -> Manifest | None:
    """The manifest of a set, and None for anything else."""
    path = folder / MANIFEST
    if os.path.isfile(path) and documents.has_key(path, "set_of"):
        manifest = documents.deserialize(Manifest, documents.read_document(path, "set"), path)
    elif os.path.isfile(folder / RESULT) or not (found := _before_manifests(folder)):
        return None
    else:
        manifest = found
    if manifest.set_of != "batch" or manifest.missing:
        return manifest
    # Earlier releases listed a batch's missing takes in its table alone.
    outcomes = (row.outcome for row in batch_rows(folder))
    missing = tuple(each for each in outcomes if isinstance(each, Missing))
    is_finished = manifest.finished and all(each.state != "pending" for each in missing)
    return replace(manifest, finished=is_finished, missing=missing)


def _before_manifests(folder: Path) -> Manifest | None:
    """A set from before there were manifests, by the table that its last run wrote."""
    if batch := _summary_rows(folder):
        done = (row for row in batch if row.verdict in get_args(Verdict))
        return Manifest("batch", tuple(Member(row.folder, row.input) for row in done))
    for name in (SUMMARY, TABLES["levels"]):
        text = _table_in(folder / name, ("output,verdict,", "level_dbfs,channel,"))
        try:
            rows = list(csv.DictReader(text.splitlines()))
            if text.startswith("output,verdict,"):
                return Manifest("outputs", tuple(output_member(int(row["output"])) for row in rows))
            if text.startswith("level_dbfs,channel,"):
                levels = sorted({float(row["level_dbfs"]) for row in rows})
                return Manifest("levels", tuple(map(level_member, levels)))
        except (ValueError, TypeError, csv.Error):
            break
    return _by_names(folder)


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


def write_set(folder: Path, manifest: Manifest, rows: Sequence[Any] = ()) -> None:
    """Write the set's table, whose `rows` are dataclasses, and then the manifest."""
    if rows:
        cells = [astuple(row) for row in rows]
        if manifest.set_of == "outputs":
            cells = [tuple(int(x) if isinstance(x, bool) else x for x in row) for row in cells]
        write_table(
            folder / TABLES[manifest.set_of], [each.name for each in fields(rows[0])], cells
        )
    content = documents.document("set", documents.serialize(manifest) | {"rows": rows})
    documents.write_document(folder / MANIFEST, content)


def stored_rows(folder: Path, kind: type[documents.Record]) -> list[documents.Record]:
    """The rows of a set's table. A set from before there were manifests has none."""
    rows = documents.listed_in(folder / MANIFEST, "rows")
    return [documents.deserialize(kind, each, folder / MANIFEST) for each in rows]


def batch_rows(folder: Path) -> list[Row]:
    """A batch's rows. Earlier releases kept some of them, or all, in the summary alone."""
    # Of two rows for one folder the manifest's wins, since the summary guards its text.
    rows = (*_summary_rows(folder), *stored_rows(folder, Row))
    return list({table_text([[row.folder]]): row for row in rows}.values())


def _table_in(path: Path, starts: tuple[str, ...]) -> str:
    """The text of a set's table. Anyone else's file of that name gives none."""
    with suppress(FileError):
        if os.path.isfile(path) and (text := read_text(path).content).startswith(starts):
            return text
    return ""


def _summary_rows(folder: Path) -> list[Row]:
    """The rows of summary.csv, if that is a batch's."""
    text = _table_in(folder / SUMMARY, ("input,folder,verdict,",))
    kinds, rows = type_hints(Row), []
    with suppress(ValueError, TypeError, KeyError, csv.Error):
        for cells in csv.DictReader(text.splitlines()):
            values: dict[str, Any] = {
                name: cell
                if kinds[name] is str
                else converted(json.loads(cell or "null"), kinds[name])
                for name, cell in cells.items()
                if name in kinds
            }
            # The table puts an apostrophe before a name that a spreadsheet takes for a formula.
            if not (folder / values["folder"]).is_dir():
                values["folder"] = values["folder"].lstrip("'")
            rows.append(Row(**values))
    return rows


def strays(folder: Path) -> list[Path]:
    """Outputs and levels that an earlier run left in a folder, and that are no part of it now."""
    found = {
        path
        for path in folder.glob("*")
        if path.name.startswith(("output_", "level_")) and os.path.exists(path / RESULT)
    }
    manifest = read_manifest(folder) if found else None
    return sorted(found - {folder / each.folder for each in (manifest.members if manifest else ())})


def other_contents(folder: Path, kind: SetKind | None) -> list[Path]:
    """The files that stand for what a folder holds, unless that is a set of this kind.

    A `kind` of None is a single result. Writing that kind there would replace or hide them.
    """
    try:
        manifest = read_manifest(folder)
    except FileError:
        return [folder / MANIFEST]
    found = []
    if manifest and manifest.set_of != kind:
        found = [folder / name for name in (MANIFEST, TABLES.get(manifest.set_of)) if name]
    if kind and os.path.isfile(folder / RESULT):
        found += result_files(folder)
    return [path for path in found if os.path.lexists(path)]
