"""Progress bars, and live input meters. Off a terminal they show nothing."""

import math
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import TYPE_CHECKING

from syncsweep_cli.views.terminal.screen import Screen

if TYPE_CHECKING:
    from rich.progress import Progress

METER_RANGE_DB, HOT_DBFS, MAX_METERS = 60.0, -1.0, 16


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
