"""Microphone calibration files, as vendors ship them and as spreadsheets save them.

The file is read in every dialect, a pair of delimiter and decimal mark. Those that give a
plausible calibration must agree.
"""

import csv
import re
import unicodedata
from dataclasses import dataclass
from itertools import pairwise
from pathlib import Path

import numpy as np

from syncsweep_cli.dsp.basics.curves import Curve
from syncsweep_cli.errors import FileError
from syncsweep_cli.files.text import read_text

# Beyond these it is no microphone: a loudspeaker's dB SPL, or a misread decimal mark.
MAX_DB, MAX_HZ, MIN_TOP_HZ = 60.0, 1e6, 100.0
MIN_ROWS, LONGEST_LINE = 3, 300
SHAPE = "Rows hold hertz, decibels and perhaps degrees."

_COMMENT = re.compile(
    r"""
    (?: ^["']?\s* | (?<=[\s,;]) ) (?: [*%] | // | \#(?![A-Z/0]+[!?]|N/A) ) .*  # but not #DIV/0!
    | ^; (?!;*\s*"?[-+.,]?\d) .*    # a semicolon starts one too, unless a number follows
    | \s;\s*[^\W\d] .*
    """,
    re.VERBOSE,
)
_UNIT = re.compile(r"(?<=\d)\s*(?:hz|db|deg|\N{DEGREE SIGN})(?![a-z])", re.I)
_STARTS_AS_ROW = re.compile(r"""[\s"',;|]*[-+]?[.,]?\d[\d.,]*(?:[eE][-+]?\d+)?["']?[\s,;|]+\S""")
# A row whose frequency is missing or corrupted, and which must not pass for a title.
_LACKS_FREQUENCY = re.compile(
    r"""
    "? (?: | nan | -?inf\w* | n/?a | \#\S+ | [^\W\d]+\ [\d.,]+ | [\d.,]+[^\W\d]+ ) "?
    [\t,;|] \ * "? (?: -\d{1,2}(?:[.,]\d+)? | \d{1,2}[.,]\d+ ) (?![\d.]) [^A-Za-z]*
    """,
    re.VERBOSE | re.I,
)
_COLUMN_TITLES = (r"freq|fréq|hz\b", r"\bdb|level|mag|gain|spl|ampl|pegel", r"phase|deg|grad")

Row = tuple[float, ...]


@dataclass(frozen=True)
class _Dialect:
    """A delimiter (None: any blanks) and a decimal mark."""

    delimiter: str | None
    decimal: str

    def cells(self, line: str) -> list[str]:
        """The cells from the first that is filled to the last."""
        if self.delimiter is None:
            return line.replace('"', " ").split()
        split = next(csv.reader([line], delimiter=self.delimiter, skipinitialspace=True))
        cells = [cell.strip(" \t'") for cell in split]
        filled = [index for index, cell in enumerate(cells) if cell]
        return cells[filled[0] : filled[-1] + 1] if filled else []

    def row(self, line: str) -> Row | None:
        """Two or more numbers. A column of remarks may follow them."""
        cells = self.cells(_UNIT.sub("", line))
        while self.delimiter and cells and (cells[-1][:1].isalpha() or not cells[-1]):
            cells.pop()
        point, group = ("[,]", "[. '\u2019]") if self.decimal == "," else ("[.]", "[, '\u2019]")
        whole = rf"(?:[1-9][0-9]{{0,2}}(?:{group}[0-9]{{3}})+|[0-9]+)"
        number = rf"[-+]?(?:{whole}(?:{point}[0-9]*)?|{point}[0-9]+)(?:[eE][-+]?[0-9]{{1,3}})?"
        if len(cells) < 2 or not all(re.fullmatch(number, cell) for cell in cells):
            return None
        return tuple(float(re.sub(group, "", cell).replace(",", ".")) for cell in cells)


_DIALECTS = [_Dialect(each, mark) for each in (None, "\t", ";", ",", "|") for mark in ".,"]


class _Refusal(Exception):
    """Why a dialect does not fit, and where."""

    def __init__(self, line: int, reason: str) -> None:
        self.line, self.reason = line, reason


def read_microphone(path: Path | str) -> Curve:
    """Read a microphone's calibration file.

    Args:
        path: A text file with rows of hertz, decibels and perhaps degrees.

    Returns:
        The microphone's own response. A line that cannot be read raises, with its number.
    """
    lines = _lines(Path(path))
    tables, refusals = {}, []
    for dialect in _DIALECTS:
        rows = {number: row for number, line in lines.items() if (row := dialect.row(line))}
        try:
            rows = _checked(rows, lines, dialect)
            tables[tuple(rows.values())] = rows
        except _Refusal as refusal:
            refusals.append((len(rows), refusal))
    # A dialect that reads only a part of the rows must not win over one that refuses them all.
    most = max([*map(len, tables), *(count for count, _ in refusals)])
    whole = [rows for rows in tables.values() if len(rows) == most]
    if not whole:
        best = next(each for count, each in refusals if count == most)
        raise FileError(f"{path}, line {best.line}: {best.reason}")
    rows, *others = whole
    for number in (n for other in others for n in rows if rows[n] != other.get(n)):
        raise FileError(
            f"{path}, line {number}: this could be {rows[number]} or {others[0].get(number)}. Save "
            "the file with points for decimals, no thousands separators, and tabs between columns."
        )
    table = np.array(sorted({row for row in rows.values() if row[0] > 0}))
    return Curve(table[:, 0], table[:, 1], table[:, 2] if table.shape[1] == 3 else None)


def _lines(path: Path) -> dict[int, str]:
    """The lines that hold more than comments and delimiters, by number."""
    text = unicodedata.normalize("NFKC", read_text(path).content)
    text = re.sub("[\u200b\ufeff]", "", re.sub("[\u2212\u2013\u2010\u2011]", "-", text))
    lines = (_COMMENT.sub("", line[:LONGEST_LINE]).rstrip() for line in text.split("\n"))
    return {number: line for number, line in enumerate(lines, 1) if line.strip(' \t,;|"')}


def _checked(rows: dict[int, Row], lines: dict[int, str], dialect: _Dialect) -> dict[int, Row]:
    """The rows as (Hz, dB, degrees). Titles may come before them, and notes after."""
    first, last = min(rows, default=0), max(rows, default=0)
    above = max((number for number in lines if number < first), default=0)
    titles = lines.get(above, "")
    for number, line in lines.items() if rows else ():
        # A title may start with a number too, but then it has words.
        wordy = number < first and re.search(r"[^\W\d]{4}", line)
        damaged = _LACKS_FREQUENCY.fullmatch(line) or (_STARTS_AS_ROW.match(line) and not wordy)
        if number not in rows and (first < number < last or (number >= above and damaged)):
            raise _Refusal(number, f"{line.strip()[:40]!r} is not a row of numbers. {SHAPE}")
    if len(rows) < MIN_ROWS:
        reason = f"this is no calibration: it has fewer than {MIN_ROWS} rows of numbers."
        raise _Refusal(first or min(lines, default=1), f"{reason} {SHAPE}")
    _check_columns(rows, dialect, titles)
    rows = _by_titles(rows, dialect.cells(titles))
    _check_values(rows)
    return rows


def _check_columns(rows: dict[int, Row], dialect: _Dialect, titles: str) -> None:
    first, widths = min(rows), sorted(map(len, rows.values()))
    width = min(widths[len(widths) // 2], 3)
    remedy = "If commas are decimal marks too, put semicolons or tabs between the columns."
    for number, row in rows.items():
        if len(row) != width:
            raise _Refusal(number, f"it has {len(row)} numbers, not {width}. {SHAPE} {remedy}")
    table = np.array(list(rows.values()))
    digits = width == 3 and (table == table.round()).all() and table[:, 2].min() >= 0
    if dialect.delimiter == "," and digits and table[:, 2].any():
        raise _Refusal(first, f"the third number could be a phase, or decimals. {remedy}")
    if width == 3 and len(re.findall(r"\bdb\b", titles, re.I)) > 1:
        raise _Refusal(first, "it has two columns of decibels. Keep the one for your angle.")


def _by_titles(rows: dict[int, Row], titles: list[str]) -> dict[int, Row]:
    """The columns in their usual order and unit, where their titles give another."""
    width = len(next(iter(rows.values())))
    found = [
        [column for column, title in enumerate(titles[:width]) if re.search(pattern, title, re.I)]
        for pattern in _COLUMN_TITLES[:width]
    ]
    order = [columns[0] for columns in found if len(columns) == 1]
    if len(set(order)) < width:
        order = list(range(width))
    in_khz = re.match(r"\D*\bkhz\b", " ".join(titles[order[0] :]), re.I)
    scales = (1000 if in_khz else 1, 1, 1)
    return {n: tuple(row[at] * scales[k] for k, at in enumerate(order)) for n, row in rows.items()}


def _check_values(rows: dict[int, Row]) -> None:
    for number, row in rows.items():
        if not (0 <= row[0] <= MAX_HZ and abs(row[1]) <= MAX_DB and abs(row[-1]) < 1e9):
            raise _Refusal(
                number,
                f"{row[1]:g} dB at {row[0]:g} Hz is no microphone's response, which stays within "
                f"{MAX_DB:g} dB of zero. {SHAPE}",
            )
    rising = rows[max(rows)][0] > rows[min(rows)][0]
    for (_, before), (number, row) in pairwise(rows.items()):
        if row != before and (row[0] == before[0] or (row[0] > before[0]) != rising):
            raise _Refusal(
                number,
                f"{row[0]:g} Hz follows {before[0]:g} Hz. Frequencies must rise or fall "
                "throughout, with one row each.",
            )
    frequencies = {row[0] for row in rows.values() if row[0] > 0}
    if len(frequencies) < 2 or max(frequencies) < MIN_TOP_HZ:
        reason = f"the first column does not reach {MIN_TOP_HZ:g}, so it cannot be hertz."
        raise _Refusal(max(rows), f"{reason} {SHAPE}")
