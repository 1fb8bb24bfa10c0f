"""The ways in which people write a row of numbers: a delimiter, a decimal mark, and units."""

import csv
import re
from functools import cache
from typing import NamedTuple

Row = tuple[float, ...]
KILO = re.compile(r"(?<=\d)\s?k(?:hz)?(?![a-z])", re.I)
_UNIT = re.compile(r"(?<=\d)\s*(?:hz|db|ohms?|\u03a9|deg|\xb0)(?![a-z])", re.I)
_BARE_UNIT = re.compile(r"[(\[/].*|k?hz|db\w*|spl|ohms?|deg\w*|rad\w*", re.I)
_REMARK = re.compile(r"([^\W\d].*)?")
# What programs write for a value that they do not have.
_NO_VALUE = re.compile(r"|--+|[-+]?(nan|inf\w*)|#?n/?a|null|none", re.I)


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
