"""Lines of text and progress bars, for a terminal or a pipe. A pipe gets no escape codes."""

import math
import os
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from functools import cached_property
from typing import TYPE_CHECKING, NamedTuple, TextIO

from syncsweep_cli.units import is_terminal, printable

if TYPE_CHECKING:
    from rich.console import Console

STATUS_STYLES = {"pass": "bold green", "warn": "bold yellow"}
LABEL_WIDTH = 9


if TYPE_CHECKING:
    from rich.progress import Progress

METER_RANGE_DB, HOT_DBFS, MAX_METERS = 60.0, -1.0, 16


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
        self.is_terminal = is_terminal(stream)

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


def _bars(screen: Screen) -> "Progress":
    from rich.progress import BarColumn, Progress, TextColumn

    columns = TextColumn("{task.description}"), BarColumn(), TextColumn("{task.fields[text]}")
    # Drawing happens in the caller's thread, which leaves the audio callback undisturbed.
    return Progress(
        *columns,
        console=screen.console,
        transient=True,
        auto_refresh=False,
        redirect_stdout=False,
        redirect_stderr=False,
    )


@contextmanager
def meters(screen: Screen | None, title: str) -> Iterator[Callable[[float, Sequence[float]], None]]:
    """A bar for the take, and a meter with a peak hold for each input."""
    if screen is None or not screen.is_terminal:
        yield lambda fraction, peaks: None
        return
    with _bars(screen) as bars:
        tasks, held = [bars.add_task(title, total=1, text="")], dict[int, float]()

        def update(fraction: float, peaks: Sequence[float]) -> None:
            bars.update(tasks[0], completed=fraction, text=f"{fraction:4.0%}")
            for number, peak in enumerate(peaks[:MAX_METERS], 1):
                if number == len(tasks):
                    tasks.append(bars.add_task(f"Input {number}", total=METER_RANGE_DB, text=""))
                db = 20 * math.log10(max(peak, 1e-7)) if math.isfinite(peak) else 0.0
                held[number] = max(held.get(number, db), db)
                text = f"{db:4.0f} dBFS, peak {held[number]:.0f}"
                if held[number] > HOT_DBFS:
                    text += " TOO HOT"
                bars.update(tasks[number], completed=max(METER_RANGE_DB + db, 0), text=text)
            bars.refresh()

        yield update


@contextmanager
def counter(screen: Screen | None, title: str, total: int) -> Iterator[Callable[[], None]]:
    """A bar that advances by one with each call."""
    if screen is None or not screen.is_terminal:
        yield lambda: None
        return
    with _bars(screen) as bars:
        task = bars.add_task(title, total=total, text=f"0 of {total}")

        def advance() -> None:
            done = round(bars.tasks[task].completed) + 1
            bars.update(task, completed=done, text=f"{done} of {total}", refresh=True)

        yield advance
