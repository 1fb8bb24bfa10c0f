"""The ways in which people write a table: its rows of numbers, and its titles."""

import csv
import math
import re
from functools import cache
from typing import NamedTuple

import numpy as np

from syncsweep_cli.dsp.numerics.arrays import Array

Row = tuple[float, ...]
KILO = re.compile(r"(?<=\d)\s?k(?:hz)?(?![a-z])", re.I)
_UNIT = re.compile(r"(?<=\d)\s*(?:hz|db|ohms?|\u03a9|deg|\xb0)(?![a-z])", re.I)
_BARE_UNIT = re.compile(r"[(\[/].*|k?hz|db\w*|spl|ohms?|deg\w*|rad\w*", re.I)
_REMARK = re.compile(r"([^\W\d].*)?")
# What programs write for a value that they do not have.
_NO_VALUE = re.compile(r"|--+|[-+]?(nan|inf\w*)|#?n/?a|null|none", re.I)

_FREQUENCY = re.compile(r"freq|fréq|hertz|(?<!\d)(?<!\d )hz\b|^f\b", re.I)
_RADIANS = re.compile(r"(?<![a-z])rad(ians?)?(?![a-z])", re.I)
_DEGREES = re.compile(r"deg|grad|\xb0", re.I)
_PHASE = re.compile(r"pha|fase|angle|(?<![a-z])(arg|phi|theta)(?![a-z])|[\u03c6\u03b8]", re.I)
# Such a title names the direction or the side of a second curve.
_DIRECTION = re.compile(r"\d\s*(\xb0|deg|grad)|^(left|right)\b", re.I)
_DECIBELS = re.compile(r"(?<![a-z])(db|spl|decibel)", re.I)
_OHMS = re.compile(r"ohm|\u03a9|impedan", re.I)
_MAGNITUDE = re.compile(r"level|mag|gain|ampl|pegel|betrag|modul|abs|(?<![a-z])z(?![a-z])", re.I)
_LINEAR = re.compile(r"\blin|\bpa\b|\bm?v\b|%|\bratio|\b[km]\s?(ohm|\u03a9)", re.I)
_REAL_PART = re.compile(r"\breal\b|^re\b|\bre\W*$", re.I)
# Such words state a sensitivity or a spacing, and are no column's unit.
_STATEMENT = re.compile(r"^\W*\d|\d\s*m?v\b|spac|scale|step|interp|sweep", re.I)
_ONLY_UNIT = re.compile(r"\W*(|k?hz|db\w*|spl|ohms?|deg\w*|rad\w*)\W*", re.I)
FREQUENCY, MAGNITUDE, PHASE = range(3)


@cache
def _number(decimal: str) -> tuple[re.Pattern[str], dict[int, str | None]]:
    """A number's pattern, and the translation that makes it one for Python."""
    groups = ". '\u2019" if decimal == "," else ", '\u2019"
    whole = rf"(?:[1-9][0-9]{{0,2}}(?:[{groups}][0-9]{{3}})+|[0-9]+)"
    number = rf"[-+]?(?:{whole}(?:[{decimal}][0-9]*)?|[{decimal}][0-9]+)(?:[eE][-+]?[0-9]{{1,3}})?"
    return re.compile(number), {**dict.fromkeys(map(ord, groups)), ord(decimal): "."}


class Dialect(NamedTuple):
    """A delimiter (None: any blanks) and a decimal mark."""

    delimiter: str | None
    decimal: str

    def _split(self, line: str) -> list[str]:
        """The cells, from the first that is filled."""
        if self.delimiter is None:
            return line.replace('"', " ").split()
        split = next(csv.reader([line], delimiter=self.delimiter, skipinitialspace=True), [])
        cells = [cell.strip(" \t'") for cell in split]
        return cells[next((index for index, cell in enumerate(cells) if cell), len(cells)) :]

    def row(self, line: str) -> Row | None:
        """Two or more numbers, with their units if any. A column of remarks may follow them."""
        cells = self._split(_UNIT.sub("", KILO.sub("e3", line)))
        while self.delimiter and cells and _REMARK.fullmatch(cells[-1]):
            cells.pop()
        number, plain = _number(self.decimal)
        if len(cells) < 2 or not all(map(number.fullmatch, cells)):
            return None
        return tuple(float(cell.translate(plain)) for cell in cells)

    def lacks_values(self, line: str) -> bool:
        """Whether a line has a frequency, and says that a value there is missing."""
        first, *rest = self._split(line) or [""]
        number = _number(self.decimal)[0]
        missing = [cell for cell in rest if not number.fullmatch(cell)]
        return bool(number.fullmatch(first) and missing and all(map(_NO_VALUE.fullmatch, missing)))

    def titles(self, line: str) -> list[str]:
        """A line's cells, where a unit that stands apart joins the title before it."""
        line = line.lstrip("*%#;/ \t\"'").rstrip(" \t,;|")
        if self.delimiter and len(cells := self._split(line)) > 1:
            return cells
        if len(split := re.split(r"\s*[\t,;|]\s*|\s{2,}", line)) > 1:
            return split
        words = line.split()
        if all(map(_BARE_UNIT.fullmatch, words)):
            return words
        joined: list[str] = []
        for word in words:
            is_unit = joined and _BARE_UNIT.fullmatch(word)
            joined.append(f"{joined.pop()} {word}" if is_unit else word)
        return joined


DIALECTS = [Dialect(each, mark) for each in (None, "\t", ";", ",", "|") for mark in ".,"]


class Layout(NamedTuple):
    """The columns of the frequency, the magnitude and any phase, and what they are in.

    `unit` is "dB", "ohm", "linear", or None if the magnitude's `title` does not say. `degrees` is
    what one unit of the phase is, if that is stated. `rivals` are further columns of magnitudes.
    """

    columns: tuple[int, ...]
    hertz: float = 1.0
    degrees: float | None = None
    unit: str | None = None
    title: str = ""
    rivals: tuple[str, ...] = ()


def _role(title: str) -> int | None:
    if _FREQUENCY.search(title):
        return FREQUENCY
    if _PHASE.search(title) and not _DECIBELS.search(title):
        return PHASE
    if _DIRECTION.search(title) or _DECIBELS.search(title):
        return MAGNITUDE
    if _RADIANS.search(title) or _DEGREES.search(title):
        return PHASE
    return MAGNITUDE if _OHMS.search(title) or _MAGNITUDE.search(title) else None


def _degrees(title: str) -> float | None:
    return 180 / math.pi if _RADIANS.search(title) else 1.0 if _DEGREES.search(title) else None


def _hertz(title: str) -> float:
    return 1000.0 if re.search(r"(?<!\d)(?<!\d )khz", title, re.I) else 1.0


def layout_of(headings: list[list[str]], table: Array) -> Layout:
    """The layout of a table, given the cells of the lines above it from the nearest up."""
    width = table.shape[1]
    nearest = _layout_under(headings[0] if headings else [], table)
    # A rule, a mark or a line of units may stand between the titles and the rows.
    whole = [cells for cells in headings if len(cells) == width]
    units = whole[0] if whole and all(map(_ONLY_UNIT.fullmatch, whole[0])) else [""] * width
    joined = (
        [f"{a} {b}".strip() for a, b in zip(each, units, strict=True)]
        for each in whole
        if each is not units
    )
    titled = (each for cells in joined if (each := _layout_under(cells, table)).title)
    layout = nearest if nearest.title and not any(units) else next(titled, nearest)
    is_titled = bool(layout.title)
    if width > 3 and is_frequency(table[:, 2]) and np.allclose(table[:, 2], table[:, 0], rtol=0.5):
        # Curves side by side, each with its own frequencies, may have their names above.
        names = next(
            (own for each in headings if 2 * len(own := [*filter(None, each)]) == width), [""]
        )
        return Layout((0, 1), layout.hertz, None, None, names[0].strip('"'), ("the next curve",))
    if width > 3 and not (is_titled or layout.rivals):
        return layout._replace(rivals=("column 4",))
    return layout


def is_frequency(column: Array) -> bool:
    """Whether a column's numbers can be frequencies: none negative, and rising or falling."""
    steps = np.sign(np.diff(column))
    return bool(column.min() >= 0 and abs(steps.sum()) > 0.8 * abs(steps).sum())


def _layout_under(titles: list[str], table: Array) -> Layout:
    """The layout that one line of titles gives. It has no `title` if that line is only a remark."""
    width = table.shape[1]
    roles, usual, prose = list(map(_role, titles)), tuple(range(min(width, 3))), " ".join(titles)
    if FREQUENCY not in roles:
        return Layout(usual)
    if len(titles) < width or roles[:width].count(FREQUENCY) != 1:
        # A line that does not split into titles can still give the units.
        in_decibels = len(re.findall(r"\bdb\b", prose, re.I)) > 1
        if width > 2 and (in_decibels or len(_DIRECTION.findall(prose)) > 1):
            return Layout((0, 1), _hertz(prose), None, "dB" if in_decibels else None, "", (prose,))
        return Layout(usual, _hertz(prose), _degrees(prose))
    if len(titles) > width and roles[0] != FREQUENCY:
        return Layout(usual, _hertz(prose), _degrees(prose))
    roles = roles[:width]
    frequency = roles.index(FREQUENCY)
    # A line that does not name both columns may be a remark about frequency, so the numbers decide.
    is_remark = MAGNITUDE not in roles or re.search(r"\d", prose)
    if (
        frequency
        and is_remark
        and (is_frequency(table[:, 0]) and table[:, 0].max() >= table[:, frequency].max())
    ):
        return Layout(usual)
    spare = [at for at, role in enumerate(roles) if role is None]
    magnitudes = [at for at, role in enumerate(roles) if role == MAGNITUDE] or spare[:1]
    if not magnitudes and width == 2 and _degrees(titles[1 - frequency]):
        return Layout(usual, unit="linear", title=titles[1 - frequency])
    if not magnitudes:
        return Layout(usual, _hertz(titles[frequency]))
    phases = [at for at, role in enumerate(roles) if role == PHASE]
    # Only the third of three columns is a phase without saying so.
    phases += [at for at in spare if at not in magnitudes and width == 3]
    title = titles[magnitudes[0]]
    return Layout(
        (frequency, magnitudes[0], *phases[:1]),
        _hertz(titles[frequency]),
        _degrees(titles[phases[0]]) if phases else None,
        _unit(title, table[:, magnitudes[0]])
        if len(titles) == width or MAGNITUDE in roles
        else None,
        title,
        tuple(titles[at] for at in magnitudes[1:]),
    )


def _unit(title: str, values: Array) -> str | None:
    """The unit that a title names. A linear magnitude is never negative."""
    if _DECIBELS.search(title):
        return "dB"
    if _REAL_PART.search(title) or (
        _LINEAR.search(title) and values.min() >= 0 and not _STATEMENT.search(title)
    ):
        return "linear"
    return "ohm" if _OHMS.search(title) else None
