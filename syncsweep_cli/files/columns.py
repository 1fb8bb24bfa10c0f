"""The one reader of text tables: hertz, a magnitude and perhaps a phase.

The numbers decide what is data. Every dialect that reads the rows must give the same table. The
titles and the numbers together tell the columns: where they disagree the table is refused, and a
choice among several curves is named. Time is linear in the file's length.
"""

import re
import unicodedata
import warnings
from itertools import islice
from pathlib import Path
from typing import NamedTuple

import numpy as np

from syncsweep_cli.dsp.numerics.arrays import Array
from syncsweep_cli.errors import FileError, FileWarning
from syncsweep_cli.files.dialects import DIALECTS, KILO, Dialect, Layout, Row, layout_of
from syncsweep_cli.files.text import read_text
from syncsweep_cli.units import with_plain_minus

# Beyond these the first column is no frequency in hertz, or a decimal mark was misread.
MAX_HZ, MIN_TOP_HZ = 1e6, 100.0
# A lower frequency than this stands for DC, which has no place on a logarithmic axis.
MIN_HZ = 1e-3
LONGEST_LINE = 1000
# Titles are sought in this many lines above the rows.
N_TITLE_LINES = 6
# A wrapped phase jumps by most of a turn from one row to the next, which no magnitude does.
WRAP_DEG = 270.0
# The dialects are first tried on this many lines from all over the file.
N_SAMPLED = 200
# A curve that was traced from a picture steps back by up to this factor. A second curve starts
# over.
MAX_STEP_BACK = 1.05

_COMMENT = re.compile(
    r"""
    (?: ^["']?\s* | (?<=[\s,;]) ) (?: [*%] | // | \#(?![A-Z/0]+[!?]|N/A) ) .*  # but not #DIV/0!
    | ^; (?!;*\s*"?[-+.,]?\d(?!.*[^\W\d]{4})) .*  # so does a semicolon, unless a row follows
    | \s;\s*[^\W\d] .*
    """,
    re.VERBOSE,
)
# A row whose frequency is missing or corrupted, and which must not pass for a title.
_LACKS_FREQUENCY = re.compile(
    r"""
    "? (?: | nan | -?inf\w* | n/?a | null | none | \#\S+ | [^\W\d]+\ [\d.,]+
         | [\d.,]+[^\W\d]+[\d.,]* | [^\W\d]+\d*[.,]\d+ ) "?
    [\t,;|\ ] \ * "? (?: -\d{1,2}(?:[.,]\d+)? | \d{1,2}[.,]\d+ ) (?![\d.]) [^A-Za-z]*
    """,
    re.VERBOSE | re.I,
)
_NUMBER_FIRST = re.compile(r"""[\s"',;|]*([-+]?[.,]?\d[\d.,]*(?:[eE][-+]?\d+)?)""")
_DATE_OR_COUNT = re.compile(
    r"""[\s"']*(\d+|\d{1,4}([-./])\d\d?\2\d{2,4}([ T,]+[\d:]+\w*)?)[\s"',;|]*"""
)
_UNIT_NAMES = {
    "dB": "in decibels. A response is for `syncsweep report`, `eq` or `check`",
    "ohm": "an impedance. That is for `syncsweep thiele-small` or `report`",
    "linear": "in another unit. Export it again",
}


class Quantity(NamedTuple):
    """What a table is to hold: magnitudes from `low` to `high`, in one of the `units`.

    With `takes_first`, the first of several columns in decibels is read, and not refused.
    """

    name: str
    plural: str
    units: tuple[str, ...]
    low: float
    high: float
    takes_first: bool = False
    min_rows: int = 3

    @property
    def shape(self) -> str:
        return f"Rows hold hertz, {self.plural} and perhaps degrees."


class Columns(NamedTuple):
    """The rows at rising, positive frequencies, and what their titles say."""

    frequency_hz: Array
    values: Array
    deg: Array | None
    layout: Layout


class _Refusal(Exception):
    """Why a dialect does not fit, and where."""

    def __init__(self, line: int, reason: str) -> None:
        self.line, self.reason = line, reason


def read_columns(path: Path, quantity: Quantity) -> Columns:
    """Read a table. Raises `FileError` with the line that cannot be right."""
    text = with_plain_minus(unicodedata.normalize("NFKC", read_text(path).content))
    numbered = enumerate(re.sub("[\u200b\ufeff]", "", text).split("\n"), 1)
    whole = {n: line[:LONGEST_LINE] for n, line in numbered if line.strip(' \t,;|"*#%-=')}
    bare = ((n, _COMMENT.sub("", line)) for n, line in whole.items())
    lines = {n: line for n, line in bare if line.strip(' \t,;|"')}
    tables: list[tuple[dict[int, Row], Layout]] = []
    refusals = []
    for dialect, rows in _fullest_readings(lines):
        try:
            tables.append(_table(rows, dialect, lines, whole, quantity))
        except _Refusal as refusal:
            refusals.append(refusal)
    if not tables:
        raise FileError(f"{path}, line {refusals[0].line}: {refusals[0].reason}")
    (rows, layout), *others = tables
    for number, other in ((n, each) for each, _ in others for n in rows if rows[n] != each.get(n)):
        raise FileError(
            f"{path}, line {number}: this could be {rows[number]} or {other.get(number)}. Save "
            "the file with points for decimals, no thousands separators, and tabs between columns."
        )
    if layout.rivals:
        first = f'"{layout.title}"' if layout.title else "the first"
        message = f"{path} holds several curves, and {first} is taken. For another, save it alone."
        warnings.warn(message, FileWarning, stacklevel=1)
    return _merged(np.array([row for row in rows.values() if row[0] >= MIN_HZ]), layout)


def _fullest_readings(lines: dict[int, str]) -> list[tuple[Dialect, dict[int, Row]]]:
    """The dialects that read the most rows, each with those rows by their line numbers."""
    sample = list(lines.values())[:: len(lines) // N_SAMPLED + 1]
    counts = {each: sum(bool(each.row(line)) for line in sample) for each in DIALECTS}
    most = max(counts.values())
    found = [
        (dialect, {n: row for n, line in lines.items() if (row := dialect.row(line))})
        for dialect, count in counts.items()
        if count == most and (most or dialect == DIALECTS[0])
    ]
    most = max(len(rows) for _, rows in found)
    return [each for each in found if len(each[1]) == most]


def _table(
    rows: dict[int, Row],
    dialect: Dialect,
    lines: dict[int, str],
    whole: dict[int, str],
    quantity: Quantity,
) -> tuple[dict[int, Row], Layout]:
    """The rows as hertz, magnitude and phase. `whole` has the comments too."""
    lines = _without_empty_ends(lines, rows, dialect)
    rows = {n: row for n, row in rows.items() if n in lines}
    _check_lines(rows, lines, quantity)
    first = min(rows)
    _require_one_width(rows, dialect, quantity)
    above = (
        line for n, line in reversed(whole.items()) if n < first and not dialect.lacks_values(line)
    )
    headings = [dialect.titles(line) for line in islice(above, N_TITLE_LINES)]
    layout = layout_of(headings, np.array(list(rows.values())))
    _check_layout(layout, rows, dialect, quantity, is_titled=bool(layout.title))
    table = {}
    for number, row in rows.items():
        hz, *values = (row[at] for at in layout.columns)
        has_unit = layout.hertz != 1 and (
            KILO.search(lines[number]) or re.search(r"(?i)\d\s*hz", lines[number])
        )
        phase = [each * (layout.degrees or 1) for each in values[1:]]
        table[number] = (hz * (1 if has_unit else layout.hertz), values[0], *phase)
    _check_values(table, quantity)
    return table, layout


def _without_empty_ends(
    lines: dict[int, str], rows: dict[int, Row], dialect: Dialect
) -> dict[int, str]:
    """Programs list frequencies at which they have no value, at either end of a curve."""
    width = sorted(map(len, rows.values()))[len(rows) // 2] if rows else 0
    full = [n for n, row in rows.items() if len(row) >= width] or [0]
    return {
        n: line
        for n, line in lines.items()
        if full[0] <= n <= full[-1] or not dialect.lacks_values(line)
    }


def _is_damaged_row(line: str, near_hz: float, far_hz: float) -> bool:
    """Whether the line next to the first or the last row is one of them, and no title or note."""
    found = _NUMBER_FIRST.match(line)
    if not found or _DATE_OR_COUNT.fullmatch(line):
        return bool(_LACKS_FREQUENCY.fullmatch(line.strip(" ")))
    if not re.search(r"[^\W\d]{4}", re.sub(r"(?i)(?<=\d)\s*ohms\b", "", line)):
        return True
    # It is a number and words. It is a row if that number would carry the frequencies on.
    hz = float(found[1].replace(",", ".")) if re.fullmatch(r"\d+([.,]\d+)?", found[1]) else near_hz
    is_next = (hz - near_hz) * (near_hz - far_hz) > 0 and hz <= 10 * max(near_hz, far_hz)
    return is_next and bool(re.match(r"[\s\"',;|]+[-+]?[.,]?\d", line[found.end() :]))


def _check_lines(rows: dict[int, Row], lines: dict[int, str], quantity: Quantity) -> None:
    """Titles may come before the rows, and notes after them. No line among them is passed over."""
    first, last = min(rows, default=0), max(rows, default=0)
    before = max((n for n in lines if n < first), default=None)
    after = min((n for n in lines if n > last), default=None)
    ends = {before: (first, last), after: (last, first)}
    for number, line in lines.items() if rows else ():
        if number not in rows and (
            first < number < last
            or (number in ends and _is_damaged_row(line, *(rows[n][0] for n in ends[number])))
        ):
            reason = f"{line.strip()[:40]!r} is not a row of numbers."
            raise _Refusal(number, f"{reason} {quantity.shape} Start a comment with *.")
    if len(rows) < quantity.min_rows:
        reason = (
            f"this is no {quantity.name}: it has fewer than {quantity.min_rows} rows of numbers."
        )
        raise _Refusal(first or min(lines, default=1), f"{reason} {quantity.shape}")


_COMMAS = "If commas are decimal marks too, put semicolons or tabs between the columns."


def _require_one_width(rows: dict[int, Row], dialect: Dialect, quantity: Quantity) -> None:
    width = sorted(map(len, rows.values()))[len(rows) // 2]
    for number, row in rows.items():
        if len(row) != width:
            remedy = _COMMAS if dialect.delimiter == "," else quantity.shape
            raise _Refusal(number, f"it has {len(row)} numbers, and most rows {width}. {remedy}")


def _check_layout(
    layout: Layout, rows: dict[int, Row], dialect: Dialect, quantity: Quantity, *, is_titled: bool
) -> None:
    first, table = min(rows), np.array(list(rows.values()))
    if dialect.delimiter == "," and not is_titled and (table == table.round()).all():
        last = table[:, -1]
        if table.shape[1] > 2 and last.min() >= 0 and last.any():
            raise _Refusal(first, f"the last number could be a phase, or decimals. {_COMMAS}")
    if layout.rivals and layout.unit and not quantity.takes_first:
        reason = f"it has two columns of magnitudes, one of them {layout.rivals[0]!r}."
        raise _Refusal(first, f"{reason} Keep the one that you need.")
    magnitudes = table[:, layout.columns[1]]
    is_one_turn = abs(magnitudes).max() <= 180.5 or 0 <= magnitudes.min() <= magnitudes.max() <= 360
    if (
        len(layout.columns) > 2
        and layout.unit != "ohm"
        and quantity.low < 0
        and is_one_turn
        and abs(np.diff(magnitudes)).max() > WRAP_DEG
    ):
        reason = (
            f"column {layout.columns[1] + 1} wraps like a phase, and so holds no {quantity.plural}."
        )
        raise _Refusal(first, f"{reason} Give the columns their right titles, such as Hz, deg, dB.")
    if layout.unit and layout.unit not in quantity.units:
        reason = f"{layout.title!r} is not in {quantity.plural}, but {_UNIT_NAMES[layout.unit]}."
        raise _Refusal(first, reason)


def _check_values(rows: dict[int, Row], quantity: Quantity) -> None:
    rising, furthest = rows[max(rows)][0] > rows[min(rows)][0], rows[min(rows)][0]
    for number, row in rows.items():
        in_range = quantity.low <= row[1] <= quantity.high or row[0] < MIN_HZ
        if not (0 <= row[0] <= MAX_HZ and in_range and abs(row[-1]) < 1e9):
            raise _Refusal(
                number,
                f"{row[1]:g} at {row[0]:g} Hz is no {quantity.name}, which lies from "
                f"{quantity.low:g} to {quantity.high:g} {quantity.plural}. {quantity.shape}",
            )
        behind, ahead = (row[0], furthest) if rising else (furthest, row[0])
        if behind * MAX_STEP_BACK < ahead:
            reason = f"{row[0]:g} Hz follows {furthest:g} Hz."
            raise _Refusal(
                number, f"{reason} A file holds one curve, whose frequencies rise or fall."
            )
        furthest = max(furthest, row[0]) if rising else min(furthest, row[0])
    distinct = sorted({row for row in rows.values() if row[0] >= MIN_HZ})
    if len({row[0] for row in distinct}) < 2 or distinct[-1][0] < MIN_TOP_HZ:
        reason = f"the first column does not reach {MIN_TOP_HZ:g}, so it cannot be hertz."
        raise _Refusal(max(rows), f"{reason} {quantity.shape}")
    # Frequencies round alike only where they lie close together, which is not in the upper half.
    upper = [row[0] for row in distinct[len(distinct) // 4 * 2 :]]
    if len(upper) > 3 and len(set(upper)) < 0.6 * len(upper):
        reason = "most frequencies have two different rows, as if two curves were mixed."
        raise _Refusal(max(rows), f"{reason} Keep one.")


def _merged(table: Array, layout: Layout) -> Columns:
    """Rows of one frequency give the mean of their magnitudes, and the middle one's phase."""
    table = table[np.argsort(table[:, 0], kind="stable")]
    hz, firsts, counts = np.unique(table[:, 0], return_index=True, return_counts=True)
    deg = table[firsts + counts // 2, 2] if table.shape[1] == 3 else None
    return Columns(hz, np.add.reduceat(table[:, 1], firsts) / counts, deg, layout)
