"""The settings of the deconvolution."""

from dataclasses import dataclass, replace
from typing import Literal

from syncsweep_cli.base import bounds
from syncsweep_cli.base.units import Time
from syncsweep_cli.base.validation import conform
from syncsweep_cli.dsp.records.calibration import Card
from syncsweep_cli.dsp.records.jig import Jig
from syncsweep_cli.errors import UsageError


@dataclass(frozen=True)
class Alignment:
    """Which inputs to analyse, what fixes their time zero, and what else to measure.

    Time zero is the first of these that the take has: `latency`, `loopback`, `card`, markers on
    an output of their own, and the first input's arrival.

    Attributes:
        channels: The inputs to analyse, counted from 1. By default, all but the loopback.
        loopback: The input that a cable joins to an output.
        latency: How far the recording lags the stimulus file, if that is known: a `Time`, or a
            number of seconds.
        card: A stored loopback, which gives the audio interface's latency and response.
        drift_ppm: How much faster the recorder's clock is than the player's, if that is known.
            With "auto", a take without markers or repeats gets the speed at which its response
            is sharpest.
        divide_card: Whether to divide the audio interface's response out. By default a stored
            one is divided out, and the live loopback's is not.
        pick: Which sweep to use, counted from 1, if the recording holds several.
        buzz_above: With it, rub and buzz is measured too: all that lies above this multiple of the
            excitation frequency. 10 is usual.
        aliasing: Whether to measure the harmonics that a digital device folds back too.
    """

    channels: tuple[int, ...] | None = None
    loopback: int | None = None
    latency: float | Time | None = None
    card: Card | None = None
    drift_ppm: float | Literal["auto"] | None = None
    divide_card: bool | None = None
    pick: int | None = None
    buzz_above: float | None = None
    aliasing: bool = False

    def __post_init__(self) -> None:
        conform(self)
        if isinstance(self.latency, float):
            object.__setattr__(self, "latency", Time(self.latency))
        for channel in (
            *(self.channels or ()),
            *([] if self.loopback is None else [self.loopback]),
        ):
            bounds.CHANNEL.check("Channel", channel)
        if self.drift_ppm != "auto":
            bounds.DRIFT.check("`drift_ppm`", self.drift_ppm or 0)
        if isinstance(self.latency, Time) and not self.latency.in_samples:
            bounds.LATENCY.check("`latency`", self.latency.value)
        if self.buzz_above is not None:
            bounds.BUZZ_ABOVE.check("`buzz_above`", self.buzz_above)
        if self.pick is not None and self.pick < 1:
            raise UsageError(f"`pick` {self.pick} is too low. Sweeps count from 1.")

    def require_card(self) -> None:
        """Refuse to divide out a response that the take does not have."""
        if self.divide_card and not (self.loopback or self.card):
            raise UsageError("`divide_card` needs a card's response: add `loopback` or `card`.")

    def through(self, jig: Jig) -> "Alignment":
        """The same for a jig's two inputs. Its reference is the loopback too."""
        return replace(self, channels=(jig.channel, jig.reference), loopback=jig.reference)

    def latency_samples(self, rate_hz: float) -> float | None:
        """The given latency at a sample rate."""
        return self.latency.samples(rate_hz) if isinstance(self.latency, Time) else None
