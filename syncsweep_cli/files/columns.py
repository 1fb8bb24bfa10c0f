"""Tables of hertz, a value and perhaps a phase, as vendors ship them and spreadsheets save them.

The file is read in every dialect, a pair of delimiter and decimal mark. Those that give a
plausible table must agree. Every line is a row, or is plainly a title or a comment, or is refused.
"""

import csv
import math
import re
import unicodedata
from dataclasses import dataclass
from itertools import pairwise
from pathlib import Path

import numpy as np

from syncsweep_cli.base.quoting import with_plain_minus
from syncsweep_cli.dsp.basics.arrays import Array
from syncsweep_cli.errors import FileError
from syncsweep_cli.files.decoding import read_text

# Beyond these the first column is no frequency in hertz, or a decimal mark was misread.
MAX_HZ, MIN_TOP_HZ = 1e6, 100.0
MIN_ROWS, LONGEST_LINE = 3, 300

_COMMENT = re.compile(
    r"""
    (?: ^["']?\s* | (?<=[\s,;]) ) (?: [*%] | // | \#(?![A-Z/0]+[!?]|N/A) ) .*  # but not #DIV/0!
    | ^; (?!;*\s*"?[-+.,]?\d(?!.*[^\W\d]{4})) .*  # so does a semicolon, unless a row follows
    | \s;\s*[^\W\d] .*
    """,
    re.VERBOSE,
)
_NUMBER_FIRST = re.compile(r"""[\s"',;|]*([-+]?[.,]?\d[\d.,]*(?:[eE][-+]?\d+)?)""")
# A row whose frequency is missing or corrupted, and which must not pass for a title.
_LACKS_FREQUENCY = re.compile(
    r"""
    "? (?: | nan | -?inf\w* | n/?a | null | none | \#\S+ | [^\W\d]+\ [\d.,]+
         | [\d.,]+[^\W\d]+[\d.,]* | [^\W\d]+\d*[.,]\d+ ) "?
    [\t,;|\ ] \ * "? (?: -\d{1,2}(?:[.,]\d+)? | \d{1,2}[.,]\d+ ) (?![\d.]) [^A-Za-z]*
    """,
    re.VERBOSE | re.I,
)
_KILO = re.compile(r"(?<=\d)\s?k(?:hz)?(?![a-z])", re.I)
_RADIANS = re.compile(r"(?<![a-z])rad(ians?)?(?![a-z])", re.I)
_ANGLE = re.compile(r"\d\s*(\N{DEGREE SIGN}|deg|grad)", re.I)
_FREQUENCY_TITLE = r"freq|fréq|hertz|(?<![\d])(?<!\d )hz\b|^f\b"
_PHASE_TITLE = r"pha|fase|deg|grad|angle|arg|(?<![a-z])rad|\N{DEGREE SIGN}"
_BARE_UNIT = r"[(\[/].*|k?hz|db\w*|spl|ohms?|deg\w*|rad\w*"

Row = tuple[float, ...]


@dataclass(frozen=True)
class Quantity:
    """What the second column holds, with values from `low` to `high`.

    `units` and `titles` are patterns that mark it, and `others` is one for units it must not have.
    """

    name: str
    plural: str
    units: str
    titles: str
    others: str
    low: float
    high: float

    @property
    def shape(self) -> str:
        return f"Rows hold hertz, {self.plural} and perhaps degrees."


@dataclass(frozen=True)
class Columns:
    """The rows at rising, positive frequencies. `has_phase_unit` if the file states one."""

    frequency_hz: Array
    values: Array
    deg: Array | None
    has_phase_unit: bool


@dataclass(frozen=True)
class _Dialect:
    """A delimiter (None: any blanks) and a decimal mark."""

    delimiter: str | None
    decimal: str

    def cells(self, line: str) -> list[str]:
        """The cells from the first that is filled to the last."""
        if self.delimiter is None:
            return line.replace('"', " ").split()
        split = next(csv.reader([line], delimiter=self.delimiter, skipinitialspace=True), [])
        cells = [cell.strip(" \t'") for cell in split]
        filled = [index for index, cell in enumerate(cells) if cell]
        return cells[filled[0] : filled[-1] + 1] if filled else []

    def row(self, line: str, quantity: Quantity) -> Row | None:
        """Two or more numbers, with their units if any. A column of remarks may follow them."""
        units = rf"(?<=\d)\s*(?:hz|{quantity.units}|deg|\N{{DEGREE SIGN}})(?![a-z])"
        cells = self.cells(re.sub(units, "", _KILO.sub("e3", line), flags=re.I))
        while self.delimiter and cells and re.fullmatch(r"([^\W\d]{2}.*)?", cells[-1]):
            cells.pop()
        point, group = ("[,]", "[. '\u2019]") if self.decimal == "," else ("[.]", "[, '\u2019]")
        whole = rf"(?:[1-9][0-9]{{0,2}}(?:{group}[0-9]{{3}})+|[0-9]+)"
        number = rf"[-+]?(?:{whole}(?:{point}[0-9]*)?|{point}[0-9]+)(?:[eE][-+]?[0-9]{{1,3}})?"
        if len(cells) < 2 or not all(re.fullmatch(number, cell) for cell in cells):
            return None
        return tuple(float(re.sub(group, "", cell).replace(",", ".")) for cell in cells)

    def titles(self, line: str) -> list[str]:
        """A line's cells, where a unit or an angle that stands apart joins the title before it."""
        line = line.lstrip("*%#;/ \t\"'")
        cells = self.cells(line)
        if len(cells) > 1 and self.delimiter:
            return cells
        if len(split := re.split(r"\s*[\t,;|]\s*|\s{2,}", line.strip())) > 1:
            return split
        words = line.split()
        if all(re.fullmatch(_BARE_UNIT, word, re.I) for word in words):
            return words
        joined: list[str] = []
        for word in words:
            is_unit = joined and re.fullmatch(_BARE_UNIT, word, re.I)
            joined.append(f"{joined.pop()} {word}" if is_unit else word)
        return joined


_DIALECTS = [_Dialect(each, mark) for each in (None, "\t", ";", ",", "|") for mark in ".,"]


class _Refusal(Exception):
    """Why a dialect does not fit, and where."""

    def __init__(self, line: int, reason: str) -> None:
        self.line, self.reason = line, reason


def read_columns(path: Path, quantity: Quantity) -> Columns:
    """Read a table. Raises `FileError` with the line that cannot be right."""
    text = with_plain_minus(unicodedata.normalize("NFKC", read_text(path).content))
    whole = dict(enumerate(re.sub("[\u200b\ufeff]", "", text).split("\n"), 1))
    whole = {
        number: line[:LONGEST_LINE] for number, line in whole.items() if line.strip(' \t,;|"*#%-=')
    }
    lines = {number: _COMMENT.sub("", line).rstrip() for number, line in whole.items()}
    lines = {number: line for number, line in lines.items() if line.strip(' \t,;|"')}
    tables, refusals, states_unit = {}, [], False
    for dialect in _DIALECTS:
        rows = {
            number: row for number, line in lines.items() if (row := dialect.row(line, quantity))
        }
        try:
            _check_lines(rows, lines, quantity)
            _check_widths(rows, dialect, quantity)
            above = [line for number, line in whole.items() if number < min(rows)][-2:]
            rows, states_unit = _by_titles(
                rows, lines, [dialect.titles(each) for each in above], quantity
            )
            _check_values(rows, quantity)
            tables[tuple(rows.values())] = rows
        except _Refusal as refusal:
            refusals.append((len(rows), refusal))
    # A dialect that reads only a part of the rows must not win over one that refuses them all.
    most = max([*map(len, tables), *(count for count, _ in refusals)])
    complete = [rows for rows in tables.values() if len(rows) == most]
    if not complete:
        best = next(each for count, each in refusals if count == most)
        raise FileError(f"{path}, line {best.line}: {best.reason}")
    rows, *others = complete
    for number in (n for other in others for n in rows if rows[n] != other.get(n)):
        raise FileError(
            f"{path}, line {number}: this could be {rows[number]} or {others[0].get(number)}. Save "
            "the file with points for decimals, no thousands separators, and tabs between columns."
        )
    table = np.array(sorted({row for row in rows.values() if row[0] > 0}))
    return Columns(
        table[:, 0], table[:, 1], table[:, 2] if table.shape[1] == 3 else None, states_unit
    )


def _is_title(line: str, rows: dict[int, Row], is_before: bool) -> bool:
    """Whether a line outside the rows is plainly words, and no damaged first or last row."""
    words = re.sub(r"(?i)(?<=\d)\s*(k?hz|db|deg|ohms?)\b|\b(nan|inf)\b", "", line)
    if not re.search(r"\d", line):
        return True
    if not re.search(
        r"[^\W\d]{3}|\bhz\b|[^\x00-\x7f]{2}", words, re.I
    ) or _LACKS_FREQUENCY.fullmatch(line):
        return False
    if not (found := _NUMBER_FIRST.match(line)):
        return True
    # It starts with a number. It is a row if that would carry the frequencies on.
    ends = [rows[number][0] for number in (min(rows), max(rows))]
    near, far = ends if is_before else ends[::-1]
    try:
        hz = float(found[1].replace(",", "."))
    except ValueError:
        return False
    return bool(re.search(r"[^\W\d]{4}", words)) and not (
        (hz - near) * (near - far) > 0 and hz <= 10 * max(ends)
    )


def _check_lines(rows: dict[int, Row], lines: dict[int, str], quantity: Quantity) -> None:
    """Titles may come before the rows, and notes after them."""
    first, last = min(rows, default=0), max(rows, default=0)
    for number, line in lines.items() if rows else ():
        if number not in rows and (
            first < number < last or not _is_title(line, rows, number < first)
        ):
            raise _Refusal(
                number,
                f"{line.strip()[:40]!r} is not a row of numbers. {quantity.shape} Start a comment "
                "with *.",
            )
    if len(rows) < MIN_ROWS:
        reason = f"this is no {quantity.name}: it has fewer than {MIN_ROWS} rows of numbers."
        raise _Refusal(first or min(lines, default=1), f"{reason} {quantity.shape}")


def _check_widths(rows: dict[int, Row], dialect: _Dialect, quantity: Quantity) -> None:
    widths = sorted(map(len, rows.values()))
    width = min(widths[len(widths) // 2], 3)
    remedy = "If commas are decimal marks too, put semicolons or tabs between the columns."
    for number, row in rows.items():
        if len(row) != width:
            raise _Refusal(
                number, f"it has {len(row)} numbers, not {width}. {quantity.shape} {remedy}"
            )
    table = np.array(list(rows.values()))
    digits = width == 3 and (table == table.round()).all() and table[:, 2].min() >= 0
    if dialect.delimiter == "," and digits and table[:, 2].any():
        raise _Refusal(min(rows), f"the third number could be a phase, or decimals. {remedy}")


def _role(title: str, quantity: Quantity) -> int | None:
    """Which of the three columns a title names."""
    if re.search(_FREQUENCY_TITLE, title, re.I):
        return 0
    if re.search("pha", title, re.I):
        return 2
    if _ANGLE.search(title) or re.search(f"{quantity.titles}|{quantity.units}", title, re.I):
        return 1
    return 2 if re.search(_PHASE_TITLE, title, re.I) else None


def _by_titles(
    rows: dict[int, Row], lines: dict[int, str], above: list[list[str]], quantity: Quantity
) -> tuple[dict[int, Row], bool]:
    """The columns in their usual order and units, and whether the phase's unit is stated."""
    first, width = min(rows), len(next(iter(rows.values())))
    # Names and units may each have a line of their own.
    fitting = [
        cells
        for cells in above
        if len(cells) == width and any(_role(each, quantity) == 0 for each in cells)
    ]
    if fitting and len(above[-1]) == width and above[-1] not in fitting:
        fitting.append(above[-1])
    titles = [" ".join(cells) for cells in zip(*fitting, strict=True)]
    roles = [_role(title, quantity) for title in titles]
    if titles and (roles.count(1) > 1 or (width == 3 and 2 not in roles)):
        raise _Refusal(
            first,
            f"the columns are titled {titles}, and none is plainly a phase. Keep the frequency and "
            f"one column of {quantity.plural}.",
        )
    order = list(range(width))
    if titles:
        spare = [role for role in range(width) if role not in roles]
        roles = [spare.pop(0) if role is None and spare else role for role in roles]
        if sorted(map(str, roles)) != list(map(str, order)):
            raise _Refusal(first, f"the columns are titled {titles}. {quantity.shape}")
        order = [roles.index(role) for role in range(width)]
        if re.search(quantity.others, titles[order[1]], re.I):
            raise _Refusal(
                first, f"{titles[order[1]]!r} is not in {quantity.plural}. Export it in those."
            )
    # Where no line splits into titles, the units still count if the nearest names a frequency.
    prose = (
        " ".join(above[-1])
        if above and re.search(_FREQUENCY_TITLE, " ".join(above[-1]), re.I)
        else ""
    )
    frequency, phase = (titles[order[0]], titles[order[-1]]) if titles else (prose, prose)
    in_khz = re.search(r"(?<![\d])(?<!\d )khz", frequency, re.I)
    if (
        width == 3
        and not titles
        and (len(_ANGLE.findall(prose)) > 1 or len(re.findall(quantity.units, prose, re.I)) > 1)
    ):
        raise _Refusal(
            first, f"it has two columns of {quantity.plural}. Keep the one that you need."
        )
    converted = {}
    for number, row in rows.items():
        has_unit = _KILO.search(lines[number]) or re.search(r"\d\s*hz", lines[number], re.I)
        scales = (
            1000 if in_khz and not has_unit else 1,
            1,
            180 / math.pi if _RADIANS.search(phase) else 1,
        )
        converted[number] = tuple(row[at] * scales[role] for role, at in enumerate(order))
    return converted, bool(
        _RADIANS.search(phase) or re.search(r"deg|grad|\N{DEGREE SIGN}", phase, re.I)
    )


def _check_values(rows: dict[int, Row], quantity: Quantity) -> None:
    for number, row in rows.items():
        if not (
            0 <= row[0] <= MAX_HZ and quantity.low <= row[1] <= quantity.high and abs(row[-1]) < 1e9
        ):
            raise _Refusal(
                number,
                f"{row[1]:g} at {row[0]:g} Hz is no {quantity.name}, which lies from "
                f"{quantity.low:g} to {quantity.high:g} {quantity.plural}. {quantity.shape}",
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
        raise _Refusal(max(rows), f"{reason} {quantity.shape}")
