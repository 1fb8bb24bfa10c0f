"""What a sound server says of the sink or the source of a take."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Literal

Direction = Literal["input", "output"]
# A volume that has moved by less than this changes no level that is printed.
SAME_VOLUME_DB = 0.05


@dataclass(frozen=True)
class ServerEnd:
    """A sink or a source of PipeWire or PulseAudio.

    Attributes:
        direction: "output" for a sink, and "input" for a source.
        node: The server's own name for it.
        description: The name that the sound settings show.
        rate_hz: The sample rate at which the server runs it.
        positions: What the card calls each channel, such as "front-left" or "aux0".
        volume_percent: Each channel's volume, as the sound settings show it.
        muted: Whether it is muted.
    """

    direction: Direction
    node: str
    description: str
    rate_hz: int
    positions: tuple[str, ...]
    volume_percent: tuple[float, ...] = ()
    muted: bool = False

    @property
    def is_monitor(self) -> bool:
        """Whether it is no input of a card, but a copy of what a sink is given."""
        return self.node.endswith(".monitor")

    @property
    def card(self) -> str:
        """The hardware, which a server writes as alsa_output.CARD.PROFILE."""
        parts = self.node.removesuffix(".monitor").split(".")
        return ".".join(parts[1:-1]) or parts[0]

    def volume_db(self, channel: int) -> float:
        """The gain of a channel, counted from 1. It goes with the cube of the percentage."""
        known = self.volume_percent[channel - 1 : channel] or (100.0,)
        return 60 * math.log10(max(known[0], 0.01) / 100)

    def volume_text(self) -> str:
        percent = "/".join(f"{each:.0f}%" for each in self.volume_percent)
        if len(set(self.volume_percent)) == 1:
            percent = f"{self.volume_percent[0]:.0f}% ({self.volume_db(1):+.1f} dB)"
        return f"the {self.direction}'s volume is {percent}"


def volume_changes(
    then: Iterable[ServerEnd], now: Iterable[ServerEnd], channels: dict[Direction, Iterable[int]]
) -> list[str]:
    """In words, each end on which one of the `channels` has another volume than it had."""
    changes, earlier = [], {each.direction: each for each in then}
    for end in now:
        if old := earlier.get(end.direction):
            moved = (end.volume_db(n) - old.volume_db(n) for n in channels.get(end.direction, ()))
            if abs(db := max(moved, key=abs, default=0)) > SAME_VOLUME_DB:
                change = f"{abs(db):.1f} dB {'higher' if db > 0 else 'lower'}"
                changes.append(f"{end.volume_text()}, which is {change} than it was")
    return changes


def in_words(positions: Sequence[str]) -> str:
    """The numbered positions of a surround card. Those of any other card say nothing."""
    if len(positions) <= 2 or all(each.startswith("aux") for each in positions):
        return ""
    words = ("LFE" if each == "lfe" else each.replace("-", " ") for each in positions)
    return ", ".join(f"{number} {each}" for number, each in enumerate(words, 1))
