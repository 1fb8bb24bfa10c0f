"""Microphone calibration files, as vendors ship them and as spreadsheets save them."""

import csv
import re
import unicodedata
from dataclasses import dataclass
from itertools import pairwise
from pathlib import Path

import numpy as np

from syncsweep_cli.dsp.curves import Curve
from syncsweep_cli.errors import FileError
from syncsweep_cli.files.text import read_text

# Beyond these it is no microphone: a loudspeaker's dB SPL, or a misread decimal mark.
MOST_DB, MOST_HZ, LEAST_TOP_HZ = 60.0, 1e6, 100.0
LEAST_ROWS = 3
SHAPE = "Rows hold hertz, decibels and perhaps degrees."

# A comment follows a star, a percent sign or a hash; or a semicolon, if words come next.
_COMMENT = re.compile(
    r"""(?:^["']?\s*|(?<=[\s,;]))(?:[*%#]|//)(?![A-Z/0]+[!?]?(?:$|[\s,;"])).*|^;(?!;*\s*"?[-+.,]?\d).*|\s;\s*[^\W\d].*"""
)
_UNIT = re.compile(r"\s*(?:hz|db|deg|\N{DEGREE SIGN})(?![a-z])", re.I)
_STARTS_AS_DATA = re.compile(
    r"""[\s"',;|]*[-+]?[.,]?\d[\d.,]*(?:[eE][-+]?\d+)?["']?(?:[\s,;|]|$)"""
)


@dataclass(frozen=True)
class _Dialect:
    """A delimiter (None: any blanks) and a decimal mark."""

    delimiter: str | None
    decimal: str

    def row(self, line: str) -> tuple[float, ...] | None:
        if self.delimiter is None:
            cells = line.replace('"', " ").split()
        else:
            cells = next(csv.reader([line], delimiter=self.delimiter, skipinitialspace=True))
        cells = [cell.strip(" \t'") for cell in cells]
        filled = [index for index, cell in enumerate(cells) if cell]
        values = (
            [self._number(cell) for cell in cells[filled[0] : filled[-1] + 1]] if filled else []
        )
        return (
            tuple(v for v in values if v is not None)
            if len(values) > 1 and None not in values
            else None
        )

    def _number(self, cell: str) -> float | None:
        point, group = (
            re.escape(self.decimal),
            "[. '\u2019]" if self.decimal == "," else "[, '\u2019]",
        )
        whole = rf"(?:[1-9][0-9]{{0,2}}(?:{group}[0-9]{{3}})+|[0-9]+)"
        if not re.fullmatch(
            rf"[-+]?(?:{whole}(?:{point}[0-9]*)?|{point}[0-9]+)(?:[eE][-+]?[0-9]{{1,2}})?", cell
        ):
            return None
        return float(re.sub(group, "", cell).replace(",", "."))


_DIALECTS = [_Dialect(each, mark) for each in (None, "\t", ";", ",", "|") for mark in ".,"]


class _Refusal(Exception):
    """Why a dialect does not fit, the line where it fails, and how many rows it read first."""

    def __init__(self, line: int, reason: str, n_rows: int) -> None:
        self.line, self.reason, self.n_rows = line, reason, n_rows


def read_microphone(path: Path | str) -> Curve:
    """The microphone's own response. Raises `FileError` with the line that cannot be right."""
    path = Path(path)
    text = unicodedata.normalize("NFKC", read_text(path).content)
    text = (
        re.sub("[\u2212\u2013\u2010\u2011]", "-", text).replace("\u200b", "").replace("\ufeff", "")
    )
    lines = [
        (number, _COMMENT.sub("", line).rstrip()) for number, line in enumerate(text.split("\n"), 1)
    ]
    lines = [(number, line[:1000]) for number, line in lines if line.strip(' \t,;|"')]
    readings, refusals = {}, []
    for dialect in _DIALECTS:
        try:
            rows = _rows(lines, dialect)
            readings[tuple(row for _, row in rows)] = rows
        except _Refusal as refusal:
            refusals.append(refusal)
    if not readings:
        best = max(refusals, key=lambda refusal: refusal.n_rows)
        raise FileError(f"{path}, line {best.line}: {best.reason}")
    longest = max(map(len, readings))
    rows, *others = (each for each in readings.values() if len(each) == longest)
    if others:
        line, one, other = next(
            (n, a, b) for (n, a), (_, b) in zip(rows, others[0], strict=True) if a != b
        )
        raise FileError(
            f"{path}, line {line}: this could be {one} or {other}. Save the file with points for "
            "decimals, no thousands separators, and tabs between the columns."
        )
    table = np.array(sorted({row for _, row in rows if row[0] > 0}))
    return Curve(table[:, 0], table[:, 1], table[:, 2] if table.shape[1] == 3 else None)


def _rows(lines: list[tuple[int, str]], dialect: _Dialect) -> list[tuple[int, tuple[float, ...]]]:
    """The data rows, with their line numbers. Titles may come before them, and notes after."""
    parsed = [
        dialect.row(_UNIT.sub("", line)) if _STARTS_AS_DATA.match(_UNIT.sub("", line)) else None
        for _, line in lines
    ]
    data = [index for index, row in enumerate(parsed) if row]
    if len(data) < LEAST_ROWS:
        number = lines[data[0] if data else 0][0] if lines else 1
        raise _Refusal(
            number,
            f"this is no calibration: it has fewer than {LEAST_ROWS} rows of numbers. {SHAPE}",
            len(data),
        )
    for index, (number, line) in enumerate(lines):
        # A damaged first or last row is not to be taken for a title or a note.
        adjacent = index in (data[0] - 1, data[-1] + 1) and _STARTS_AS_DATA.match(line)
        damaged = (
            adjacent
            and (index > data[0] or not re.search(r"[^\W\d]{4}", line))
            and (index > data[0] or re.search(r"\d[\s,;|]+\S", line))
        )
        if parsed[index] is None and (data[0] < index < data[-1] or damaged):
            raise _Refusal(
                number, f"{line.strip()[:40]!r} is not a row of numbers. {SHAPE}", len(data)
            )
    titles = lines[data[0] - 1][1] if data[0] else ""
    scale = 1000 if re.match(r"[^\d]*\bkhz\b", titles, re.I) else 1
    rows = [
        (lines[index][0], (row[0] * scale, *row[1:])) for index in data if (row := parsed[index])
    ]
    _check(rows, dialect, titles)
    return rows


def _check(rows: list[tuple[int, tuple[float, ...]]], dialect: _Dialect, titles: str) -> None:
    def refuse(number: int, reason: str) -> _Refusal:
        return _Refusal(number, reason, len(rows) + 1)

    width = len(rows[0][1])
    for number, row in rows:
        if len(row) > 3 or len(row) != width:
            raise refuse(
                number,
                f"it has {len(row)} columns{f', and the first row {width}' * (len(row) != width)}. {SHAPE} If commas are decimal marks too, put semicolons between the columns.",
            )
        if not 0 <= row[0] <= MOST_HZ or abs(row[1]) > MOST_DB:
            raise refuse(
                number,
                f"{row[1]:g} dB at {row[0]:g} Hz is no microphone's response, which stays within {MOST_DB:g} dB of zero. {SHAPE}",
            )
    whole = all(value.is_integer() for _, row in rows for value in row)
    if (
        dialect.delimiter == ","
        and width == 3
        and whole
        and min(row[2] for _, row in rows) >= 0
        and any(row[2] for _, row in rows)
    ):
        raise refuse(
            rows[0][0],
            "the second comma could start a phase or be a decimal mark. Put semicolons or tabs between the columns.",
        )
    if width == 3 and len(re.findall(r"\bdb\b", titles, re.I)) > 1:
        raise refuse(
            rows[0][0], "it has two columns of decibels. Keep the one for the angle that you use."
        )
    rising = rows[-1][1][0] > rows[0][1][0]
    for (_, before), (number, row) in pairwise(rows):
        if row != before and (row[0] == before[0] or (row[0] > before[0]) != rising):
            raise refuse(
                number,
                f"{row[0]:g} Hz follows {before[0]:g} Hz. Frequencies must rise or fall throughout, with one row each.",
            )
    frequencies = {row[0] for _, row in rows if row[0] > 0}
    if len(frequencies) < 2 or max(frequencies) < LEAST_TOP_HZ:
        raise refuse(
            rows[-1][0],
            f"the first column stays below {LEAST_TOP_HZ:g}, so it cannot be hertz. {SHAPE}",
        )
