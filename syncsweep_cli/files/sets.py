"""The folder of several outputs: a result folder for each, and their summary.

A level series numbers its result folders in the same way, so `result_folders` finds those too.
"""

import os
import re
import shutil
from collections.abc import Iterable, Sequence
from dataclasses import astuple, fields
from pathlib import Path

from syncsweep_cli.analysis.loudspeakers import Loudspeaker
from syncsweep_cli.dsp.records.result import Separation
from syncsweep_cli.files.folder import RESULT, result_files
from syncsweep_cli.files.recording import copy_take, take_files
from syncsweep_cli.files.tables import write_table
from syncsweep_cli.files.transaction import replacing_together

SUMMARY = "summary.csv"
NUMBERED_FOLDER = re.compile(r"(?:output|level)_(-?\d+(?:\.\d+)?)(?:dBFS)?")


def output_folder(top: Path, output: int) -> Path:
    return top / f"output_{output}"


def result_folders(folder: Path) -> list[Path]:
    """The folder itself, or the results in one of several outputs or of a level series."""
    if os.path.isfile(folder / RESULT):
        return [folder]
    inside = (
        path.parent for name in ("output_*", "level_*") for path in folder.glob(f"{name}/{RESULT}")
    )
    numbered = [
        (float(found[1]), each)
        for each in inside
        if (found := NUMBERED_FOLDER.fullmatch(each.name))
    ]
    return [each for _, each in sorted(numbered)] or [folder]


def files_of_outputs(
    top: Path, outputs: Iterable[int], separation: Separation, bins: bool, buzz: bool
) -> list[Path]:
    """All that writing these outputs replaces. A single result that lies in `top` goes too."""
    each = (result_files(output_folder(top, n), separation, bins, buzz) for n in outputs)
    return [top / SUMMARY, *result_files(top), *(path for paths in each for path in paths)]


def write_summary(top: Path, speakers: Sequence[Loudspeaker], take_from: Path | None) -> None:
    """Write the summary, last. The take in the folder `take_from` moves in together with it."""
    obsolete = result_files(top) + (take_files(top) if take_from else [])
    with replacing_together(top, SUMMARY, obsolete) as draft:
        rows = (
            [int(cell) if isinstance(cell, bool) else cell for cell in astuple(each)]
            for each in speakers
        )
        write_table(draft / SUMMARY, [each.name for each in fields(Loudspeaker)], rows)
        if take_from:
            copy_take(take_from, draft)
    if take_from:
        shutil.rmtree(take_from, ignore_errors=True)
