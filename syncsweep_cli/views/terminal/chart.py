"""The fundamental and the harmonics as a small chart in the terminal."""

import math

import numpy as np
from plotille import Canvas
from rich.text import Text

from syncsweep_cli.dsp.basics.arrays import TINY, power
from syncsweep_cli.dsp.basics.smoothing import running_mean
from syncsweep_cli.dsp.records.result import Channel, Response
from syncsweep_cli.dsp.separation.metrics import clear_of_noise
from syncsweep_cli.views.charts.palette import frequency_ticks, order_colour

HEIGHT, GUTTER, WIDEST, MAX_ORDERS = 13, 6, 110, 5
BLANK_BRAILLE = "\u2800"


def chart(response: Response, channel: Channel, width: int, dots: bool) -> list[Text]:
    """The lines of a chart. Without `dots` (coloured braille), order n is drawn with the digit n.

    A harmonic is drawn only where it stands above the noise.
    """
    x, curves = np.log(response.frequency_hz), {}
    for order in range(1, min(response.h.shape[1], MAX_ORDERS) + 1):
        h = response.h[:, order - 1]
        db = 10 * np.log10(running_mean(power(h), 9) + TINY) + (channel.level_offset_db or 0)
        shown = np.isfinite(db) if order == 1 else clear_of_noise(h, response.noise[:, order - 1])
        if shown.sum() > 4:
            curves[order] = np.where(shown, db, np.nan)
    if 1 not in curves:
        return []
    top = 10 * math.ceil(np.nanmax(list(curves.values())) / 10 - 0.2)
    depth = top - min(np.nanmedian(db) for db in curves.values())
    step = 2.5 if depth < 20 and len(curves) == 1 else 5 if depth < 50 else 10
    columns = max(min(width, WIDEST) - GUTTER - 1, 20)
    # Each label stands for the middle of its row.
    high, low = top + step / 2, top - (HEIGHT - 0.5) * step
    cells = [[(" ", "")] * columns for _ in range(HEIGHT)]
    drawn = []
    for order, db in reversed(curves.items()):
        canvas = Canvas(
            columns, HEIGHT, float(x[0]), low, float(x[-1] + (x[-1] - x[0]) / columns / 2), high
        )
        for row in np.flatnonzero((db[:-1] > low) & (db[1:] > low)):
            canvas.line(*map(float, (x[row], db[row], x[row + 1], db[row + 1])))
        for line, text in enumerate(canvas.plot("\n").split("\n")):
            for column, char in enumerate(text):
                if char != BLANK_BRAILLE:
                    cells[line][column] = (char if dots else str(order), order_colour(order))
                    drawn.append(order)
    legend = Text(f"{'':{GUTTER}}Input {response.channel}, {channel.level_unit or 'dB'}: ")
    for order in sorted(set(drawn)):
        legend.append(f" H{order}" if dots else f" {order}=H{order}", order_colour(order))
    lines = [legend]
    for index, line_cells in enumerate(cells):
        label = f"{top - index * step:g}" if index % 2 == 0 else ""
        lines.append(Text.assemble(f"{label:>{GUTTER - 2}} |", *line_cells))
    return [*lines, *_axis(response.frequency_hz[0], response.frequency_hz[-1], columns)]


def _axis(low_hz: float, high_hz: float, columns: int) -> list[Text]:
    rule, labels = ["-"] * columns, " " * GUTTER
    for hz, text in frequency_ticks(low_hz, high_hz * 1.015).items():
        column = min(
            round(math.log(hz / low_hz) / math.log(high_hz / low_hz) * (columns - 1)), columns - 1
        )
        rule[column] = "+"
        start = min(GUTTER + column - len(text) // 2, GUTTER + columns - len(text))
        if start > len(labels.rstrip()):
            labels = labels.rstrip().ljust(start) + text
    return [Text(f"{'+':>{GUTTER}}{''.join(rule)}"), Text("  Hz" + labels[4:])]
