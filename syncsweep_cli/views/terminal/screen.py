"""Lines of text for a terminal or a pipe. A pipe gets no escape codes, and costs no import."""

import os
from collections.abc import Iterable, Sequence
from functools import cached_property
from typing import TYPE_CHECKING, NamedTuple, TextIO

from syncsweep_cli.base.quoting import printable

if TYPE_CHECKING:
    from rich.console import Console

STATUS_STYLES = {"pass": "bold green", "warn": "bold yellow"}
LABEL_WIDTH = 9


class Line(NamedTuple):
    """Text behind a label, which alone is styled. Long text wraps under itself.

    A table's row also has its `cells`, for a view that can lay a table out.
    """

    label: str
    text: str
    style: str = "bold"
    is_error: bool = False
    cells: tuple[str, ...] = ()


def status_line(status: str, text: str) -> Line:
    return Line(status.upper(), text, STATUS_STYLES.get(status, "bold red"))


def problem_line(severity: str, text: str) -> Line:
    """A "warning" or an "error"."""
    is_error = severity == "error"
    return Line(f"{severity.title()}:", text, "bold red" if is_error else "bold yellow", is_error)


def table(header: Sequence[str], rows: Iterable[Sequence[str]]) -> list[Line]:
    """Columns lined up with spaces."""
    cells = [header, *rows]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    return [
        Line("", "  ".join(map(str.ljust, row, widths)).rstrip(), cells=tuple(row)) for row in cells
    ]


class Screen:
    def __init__(self, stream: TextIO) -> None:
        self.stream = stream
        self.is_terminal = stream.isatty()

    @cached_property
    def console(self) -> "Console":
        from rich.console import Console

        return Console(file=self.stream, highlight=False, markup=False, emoji=False)

    @property
    def has_colour(self) -> bool:
        return not os.environ.get("NO_COLOR") and self.console.color_system is not None

    def can_show(self, text: str) -> bool:
        """Whether the terminal's code page and font are likely to have these characters."""
        encoding = self.stream.encoding or "ascii"
        return (
            not self.console.legacy_windows
            and text.encode(encoding, "replace").decode(encoding) == text
        )

    def show(self, lines: Iterable[Line]) -> None:
        for line in lines:
            label = f"{printable(line.label):<{LABEL_WIDTH - 1}} " if line.label else ""
            text = printable(line.text)
            if self.is_terminal:
                self._show_wrapped(label, text, line.style)
            else:
                print(label + text, file=self.stream)
        self.stream.flush()

    def _show_wrapped(self, label: str, text: str, style: str) -> None:
        from rich.text import Text

        plain = bool(os.environ.get("NO_COLOR"))
        for row in Text(text).wrap(self.console, max(self.console.width - len(label), 20)):
            row.rstrip()
            self.console.print(Text.assemble((label, "" if plain else style), row), soft_wrap=True)
            label = " " * len(label)
