"""Which channel of a stream a sound server joins to which channel of a card.

ALSA's plug-ins give a stream's channels fixed positions, and a server joins equal positions. A card
may have them in another order, or have others.
"""

from collections.abc import Sequence

_LONG_NAMES = {
    "FL": "front-left",
    "FR": "front-right",
    "RL": "rear-left",
    "RR": "rear-right",
    "FC": "front-center",
    "LFE": "lfe",
    "SL": "side-left",
    "SR": "side-right",
    "RC": "rear-center",
}
_ALSA_ORDER = tuple(_LONG_NAMES.values())[:8]
# The channel counts for which ALSA has a layout.
_LAYOUTS = (2, 4, 5, 6, 8)


def long_name(position: str) -> str:
    """PulseAudio's name for a position of PipeWire's."""
    return _LONG_NAMES.get(position, position.lower())


def _by_name(positions: Sequence[str]) -> list[int | None]:
    """The stream's channel of each position. A side stands in for a rear that the card lacks."""
    count = len(positions)
    stream = _ALSA_ORDER[: count if count in _LAYOUTS else min(count - count % 2, 8)]
    names = [
        each
        if each in stream or each.replace("side", "rear") in positions
        else each.replace("side", "rear")
        for each in positions
    ]
    return [stream.index(name) if name in stream else None for name in names]


def stream_order(positions: Sequence[str], door: str, always_mixes: bool) -> list[int | None]:
    """For each of a card's channels, the stream's channel that it is joined to, counted from 0.

    It is None for a channel that is joined to none, or to a mix. PipeWire joins the channels in
    their order where no positions are equal, and its own door gives 3 and 7 channels none.
    PulseAudio `always_mixes` in that case.
    """
    count, named = len(positions), _by_name(positions)
    has_no_equal = all(each is None for each in named)
    if door == "pipewire":
        is_in_order = has_no_equal or count in (3, 7)
    else:
        is_in_order = has_no_equal and count in _LAYOUTS and not always_mixes
    if is_in_order or count == 1:
        return list(range(count))
    return [None] * count if always_mixes and None in named else named
