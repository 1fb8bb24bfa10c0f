"""A room's figures and several loudspeakers' settings, as tables."""

from collections.abc import Sequence

from syncsweep_cli.analysis.loudspeakers import Loudspeaker
from syncsweep_cli.analysis.room.acoustics import FIGURES, Position
from syncsweep_cli.views.terminal.screen import Line, table

_HEADER = (
    "Hz",
    "EDT s",
    "T20 s",
    "T30 s",
    "C50 dB",
    "C80 dB",
    "D50",
    "Ts ms",
    "Range dB",
    "Bend %",
)
_DECIMALS = (2, 2, 2, 1, 1, 2, 0, 0, 0)


def _cell(value: float | None, decimals: int) -> str:
    return "-" if value is None else f"{round(value, decimals) + 0:.{decimals}f}"


def room_lines(position: Position) -> list[Line]:
    """The table, and under it each note, with its bands."""
    rows = (
        [
            f"{band.band_hz:g}",
            *(
                _cell(getattr(band, name), n)
                for name, n in zip((*FIGURES, "curvature_percent"), _DECIMALS, strict=True)
            ),
        ]
        for band in position.bands
    )
    title = f"{position.source}, channel {position.channel}" if position.channel else "mean of all"
    lines = [Line("Room", title), *table(_HEADER, rows)]
    for note in dict.fromkeys(band.note for band in position.bands if band.note):
        bands = ", ".join(f"{band.band_hz:g}" for band in position.bands if band.note == note)
        lines.append(Line("Note", f"{bands} Hz: {note}"))
    return lines


def loudspeaker_lines(speakers: Sequence[Loudspeaker], is_relative: bool) -> list[Line]:
    """`is_relative` if time zero is a loudspeaker's own arrival."""
    header = (
        "Output",
        "Take",
        "Delay ms",
        "Distance m",
        "Level dB",
        "Polarity",
        "Add ms",
        "Trim dB",
    )
    rows = (
        [
            f"{each.output}{' (sub)' * each.is_subwoofer}",
            each.verdict,
            _cell(each.delay_ms, 2),
            _cell(each.distance_m, 2),
            _cell(each.level_db, 1),
            "-"
            if each.delay_ms is None
            else {1: "normal", -1: "inverted", None: "unclear"}[each.polarity],
            _cell(each.add_delay_ms, 2),
            _cell(each.trim_db, 1),
        ]
        for each in speakers
    )
    lines = [*table(header, rows), Line("", "Set the last two columns to align the loudspeakers.")]
    if is_relative:
        lines.append(
            Line("", "There was no loopback, so delays and distances are relative to one of them.")
        )
    if len({each.polarity for each in speakers} - {None}) > 1:
        lines.append(Line("", "The polarities differ: swap the wires of the odd loudspeaker."))
    if any(each.delay_ms is not None and each.polarity is None for each in speakers):
        lines.append(
            Line(
                "",
                "An unclear polarity cannot be told from this take: try both, and keep the "
                "louder crossover.",
            )
        )
    return lines
