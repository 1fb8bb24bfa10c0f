"""The one way to write a set: a batch, a series of levels or angles, or several outputs."""

import math
import os
import shutil
from collections.abc import Iterable, Sequence
from dataclasses import fields
from itertools import chain
from pathlib import Path

from syncsweep_cli.dsp.records.deconvolved import Alignment, Deconvolved
from syncsweep_cli.dsp.records.result import Result, Separation
from syncsweep_cli.dsp.stimulus.layout import Sweep
from syncsweep_cli.files.atomic import files_under, free_name, link_or_copy, replacing_together
from syncsweep_cli.files.documents import serialize
from syncsweep_cli.files.recording import UNFINISHED_TAKE, take_files
from syncsweep_cli.files.result import MANIFEST, read_deconvolved, read_result, result_files
from syncsweep_cli.files.sets import (
    TABLES,
    Manifest,
    Member,
    Missing,
    SetKind,
    other_contents,
    output_member,
    read_manifest,
    write_set,
)
from syncsweep_cli.workflows.analyze import Contents, separate_and_write

# The settings of a sweep that change a result, each with the field that shows it.
_SWEEP_SETTINGS = {
    **{name: name for name in ("rate_hz", "f1_hz", "f2_hz", "level_dbfs", "repeats")},
    "duration_s": "l_s",
}


class SetRun:
    """One run that writes a set. The manifest always says which members are whole, and which not.

    The run adds the `asked` members to those of an `earlier` manifest, if one is given. With a
    `place` other than `top`, the set is made there, and replaces the one in `top` once it is whole.
    """

    def __init__(
        self,
        top: Path,
        kind: SetKind,
        asked: Iterable[Member],
        earlier: Manifest | None = None,
        place: Path | None = None,
    ) -> None:
        self.top, self.place, self._kind = top, place or top, kind
        self._members: dict[str, Member | Missing] = {}
        self._rows: dict[str, Sequence[object]] = {}
        self._stopped = (earlier.stopped, earlier.n_unreached) if earlier else (None, 0)
        self._replaced = other_contents(top, kind)
        for member in earlier.members if earlier else ():
            self.record(member)
        for missing in earlier.missing if earlier else ():
            self.record(missing)
        for member in asked:
            self._members.pop(member.folder, None)
            self.record(Missing(member))

    @property
    def whole(self) -> list[Member]:
        return [each for each in self._members.values() if isinstance(each, Member)]

    @property
    def pending(self) -> list[Member]:
        """The members that are still to be made."""
        missing = (each for each in self._members.values() if isinstance(each, Missing))
        return [each.member for each in missing if each.state == "pending"]

    def folder_of(self, member: Member) -> Path:
        return self.place / member.folder

    def record(self, outcome: Member | Missing, rows: Sequence[object] = ()) -> None:
        """Note a member as whole or as missing, with its rows of the set's table."""
        name = outcome.folder if isinstance(outcome, Member) else outcome.member.folder
        self._members[name], self._rows[name] = outcome, rows

    def stop(self, reason: str) -> None:
        """End the set here on purpose, so that the pending members are no part of it."""
        self._stopped = reason, len(self.pending)
        for member in self.pending:
            del self._members[member.folder]

    def save(self) -> None:
        """Write the table and the manifest, in place of any other kind of set or result."""
        if self.place == self.top and self._replaced:
            with replacing_together(self.top, MANIFEST, self._replaced):
                self._replaced = []
        members, names = self.whole, list(self._members)
        if self._kind in ("angles", "levels"):
            members.sort(key=lambda each: (each.plane, each.angle_deg, each.level_dbfs))
            names = [each.folder for each in members]
        missing = tuple(each for each in self._members.values() if isinstance(each, Missing))
        reason, n_unreached = self._stopped
        manifest = Manifest(
            self._kind, tuple(members), not self.pending, reason, missing, n_unreached
        )
        write_set(self.place, manifest, [row for name in names for row in self._rows[name]])

    def finish(self, obsolete: Sequence[Path] = ()) -> None:
        """Save the set. One made aside replaces the `obsolete` files, whole or not at all."""
        self.save()
        if self.place != self.top:
            with replacing_together(self.top, MANIFEST, [*obsolete, *self._replaced]) as staged:
                for name in files_under(self.place):
                    link_or_copy(self.place / name, staged / name)
            shutil.rmtree(self.place, ignore_errors=True)


def place_for_take(folder: Path) -> Path:
    """The folder itself; or one inside it, so that an earlier result stays until ours is whole."""
    held = [*take_files(folder), *result_files(folder)]
    is_used = any(map(os.path.lexists, held)) or read_manifest(folder)
    return free_name(folder / UNFINISHED_TAKE) if is_used else folder


def files_of_set(top: Path, kind: SetKind) -> list[Path]:
    """What a new set replaces, besides its members: a set or a result that is there already."""
    own = [top / name for name in (MANIFEST, TABLES.get(kind)) if name]
    return own + other_contents(top, kind)


def files_of_outputs(
    top: Path, outputs: Iterable[int], separation: Separation, contents: Contents
) -> list[Path]:
    """All that writing these outputs replaces. A single result that lies in `top` goes too."""
    each = (contents.files(top / output_member(n).folder, separation) for n in outputs)
    return [*files_of_set(top, "outputs"), *result_files(top), *chain.from_iterable(each)]


def write_outputs(
    responses: dict[int, Deconvolved],
    separation: Separation,
    top: Path,
    contents: Contents,
    take_in: Path | None = None,
) -> dict[int, Result]:
    """Separate each output, and write the set. A live take in `take_in` moves in with it."""
    from syncsweep_cli.analysis.alignment import align_loudspeakers

    members = {output: output_member(output) for output in responses}
    run = SetRun(top, "outputs", members.values(), place=take_in or place_for_take(top))
    results = {
        output: separate_and_write(each, separation, run.folder_of(members[output]), contents)
        for output, each in responses.items()
    }
    for speaker in align_loudspeakers(results):
        run.record(members[speaker.output], [speaker])
    obsolete = files_of_outputs(top, responses, separation, contents)
    run.finish(obsolete + (take_files(top) if take_in else []))
    return results


def other_setting(
    folder: Path, sweep: Sweep, alignment: Alignment, separation: Separation
) -> str | None:
    """The first setting that would give another result than the one in a folder, if any does."""
    stored = read_result(folder)
    timing, given = stored.timing, alignment.latency_samples(stored.rate_hz)
    sources = {
        "given": given is not None,
        "loopback": alignment.loopback,
        "calibration": alignment.card,
    }
    reference = next((name for name, is_set in sources.items() if is_set), None)
    drift_ppm = alignment.drift_ppm if isinstance(alignment.drift_ppm, float) else None
    divides = alignment.divide_card or bool(alignment.card and alignment.divide_card is None)
    channels, whole = tuple(each.channel for each in stored.channels), read_deconvolved(folder)
    pairs: dict[str, tuple[object, object]] = {
        name: (getattr(stored.sweep, field), getattr(sweep, field))
        for name, field in _SWEEP_SETTINGS.items()
    }
    pairs |= {
        each.name: (getattr(stored.separation, each.name), getattr(separation, each.name))
        for each in fields(Separation)
    }
    pairs |= {
        "channels": (channels, alignment.channels or channels),
        "buzz_above": (stored.buzz_above, alignment.buzz_above),
        "aliasing": (whole.has_aliasing, alignment.aliasing),
        "thdn": (whole.has_thdn, alignment.thdn),
    }
    # A take that failed may have had no time zero at all.
    if stored.verdict != "fail":
        pairs |= {
            "latency": (timing.latency_samples if timing.reference == "given" else None, given),
            "loopback": (timing.reference == "loopback", reference == "loopback"),
            "card": (timing.reference == "calibration", reference == "calibration"),
            "divide_card": (whole.card is not None, divides),
            "drift_ppm": (timing.drift_ppm if timing.drift_source == "given" else None, drift_ppm),
        }
    return next((name for name, pair in pairs.items() if not _is_same(*pair)), None)


def _is_same(stored: object, asked: object) -> bool:
    if isinstance(stored, float) and isinstance(asked, float):
        return math.isclose(stored, asked, rel_tol=1e-6, abs_tol=1e-4)
    return bool(serialize(stored) == serialize(asked))
