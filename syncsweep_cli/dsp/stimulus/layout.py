"""What is played: a sweep's real samples, its markers, and the outputs that carry them."""

import math
from dataclasses import dataclass, field, replace

import numpy as np

from syncsweep_cli import bounds
from syncsweep_cli.dsp.generate import Sweep
from syncsweep_cli.dsp.numerics.arrays import Array
from syncsweep_cli.errors import UsageError
from syncsweep_cli.findings import Finding
from syncsweep_cli.validation import conform, conforming


@dataclass(frozen=True)
class Routing:
    """Which outputs play what. Outputs count from 1.

    Attributes:
        play: The outputs that get the sweep.
        loopback_output: An output that gets a copy of everything, for the loopback cable.
        marker_output: An output that gets the markers in place of `play`. They then give time zero.
        each: Outputs that play the sweep in turn, in place of `play`. See `analyze_each`.
    """

    play: tuple[int, ...] = (1,)
    loopback_output: int | None = None
    marker_output: int | None = None
    each: tuple[int, ...] = ()

    def __post_init__(self) -> None:
        conform(self)
        if not self.play:
            raise UsageError("`play` names no output. Name at least one.")
        for output in self.outputs:
            bounds.CHANNEL.check("Output", output)
        if len({*self.each, self.loopback_output}) <= len(self.each):
            raise UsageError(
                "`each` names an output twice, or the one of the `loopback`. Give each "
                "loudspeaker an output of its own."
            )

    @property
    def outputs(self) -> tuple[int, ...]:
        return (
            *(self.each or self.play),
            *filter(None, (self.loopback_output, self.marker_output)),
        )

    def starts(self, sweep: Sweep) -> list[int]:
        """Where the main sweep begins: once for each output that takes a turn, or else once."""
        turn = sweep.repeats * sweep.period_samples + sweep.check_room
        return [sweep.start_sample + index * turn for index in range(len(self.each) or 1)]

    def n_frames(self, sweep: Sweep) -> int:
        """The length of the stimulus, with every output's turn."""
        return sweep.n_frames + self.starts(sweep)[-1] - sweep.start_sample


@dataclass(frozen=True, eq=False)
class Markers:
    """One chirp, played twice. If it has an output of its own it also gives time zero."""

    samples: Array
    starts: tuple[int, int]
    is_reference: bool


@dataclass(frozen=True, eq=False)
class Stimulus:
    """What was played. Make one with `stimulus_of` or `read_stimulus`.

    Attributes:
        sweep: The sweep's description.
        samples: One repeat of the sweep as it was really played, of shape (frames,).
        markers: The timing chirps, if there are any.
        findings: Problems with the file that it was read from.
        is_followed: Whether another sound follows the sweep's tail, on any channel of the file.
        free_before_s: How long before the stimulus the file's last other sound ended.
        turns: If several outputs take turns, what each played, with its place in the whole.
        within: The first frame and the end of the part of a recording to search, if not all.
        cross_check: The short sweep that comes first, with its place, if there is one.
    """

    sweep: Sweep
    samples: Array
    markers: Markers | None = None
    findings: tuple[Finding, ...] = ()
    is_followed: bool = False
    free_before_s: float = math.inf
    turns: dict[int, "Stimulus"] = field(default_factory=dict)
    within: tuple[int, int] | None = None
    cross_check: Sweep | None = None

    @property
    def extent(self) -> tuple[int, int]:
        """The first sample that sounds, and the end of the last sound."""
        sweep = self.sweep
        first = sweep.start_sample
        end = first + sweep.repeats * sweep.period_samples - sweep.tail_samples
        if self.markers:
            first, end = self.markers.starts[0], self.markers.starts[1] + len(self.markers.samples)
        return self.cross_check.start_sample if self.cross_check else first, end


def own_markers(sweep: Sweep, routing: Routing) -> Markers | None:
    """The markers of a sweep from `design_sweep`."""
    if not sweep.markers:
        return None
    starts = (sweep.start_sample - sweep.marker_room, routing.n_frames(sweep) - sweep.marker_room)
    return Markers(sweep.marker(), starts, routing.marker_output is not None)


def _cross_check(sweep: Sweep, start: int) -> Sweep | None:
    """The short sweep before the main one at `start`. The first comes before the marker too."""
    at = sweep.lead_samples if start == sweep.start_sample else start - sweep.check_room
    return sweep.short_sweep(at) if sweep.cross_check else None


def own_stimulus(sweep: Sweep, samples: Array, routing: Routing) -> Stimulus:
    """The stimulus of a sweep from `design_sweep`, given one repeat's `samples`."""
    turns: dict[int, Stimulus] = {}
    pause_s = sweep.tail_samples / sweep.rate_hz
    for output, start in zip(routing.each, routing.starts(sweep), strict=False):
        turns[output] = Stimulus(
            replace(sweep, start_sample=start, markers=False),
            samples,
            is_followed=True,
            free_before_s=pause_s if turns or sweep.markers else math.inf,
            cross_check=_cross_check(sweep, start),
        )
    check = _cross_check(sweep, sweep.start_sample)
    return Stimulus(sweep, samples, own_markers(sweep, routing), turns=turns, cross_check=check)


@conforming
def stimulus_of(sweep: Sweep, routing: Routing | None = None) -> Stimulus:
    """Make the stimulus as a 32-bit float file or stream carries it, for `deconvolve`.

    Args:
        sweep: A sweep from `design_sweep`.
        routing: The outputs that played it. This matters for turns, and for markers' own output.

    Returns:
        The stimulus.

    Example:
        >>> import syncsweep_cli as ss
        >>> sweep = ss.design_sweep(duration_s=1)
        >>> len(ss.stimulus_of(sweep).samples) == sweep.n_samples
        True
    """
    return own_stimulus(sweep, sweep.samples().astype(np.float32), routing or Routing())


@conforming
def stimulus_frames(sweep: Sweep, routing: Routing | None = None) -> Array:
    """Make the samples to play: the silences, the cross-check, every repeat, and the markers.

    Args:
        sweep: A sweep from `design_sweep`.
        routing: Which outputs get what. By default, output 1 gets everything.

    Returns:
        float64 of shape (frames, outputs), with zeros on the outputs that are not used.

    Example:
        >>> import syncsweep_cli as ss
        >>> sweep = ss.design_sweep(duration_s=1)
        >>> ss.stimulus_frames(sweep, ss.Routing(play=(1, 2))).shape[1]
        2
    """
    routing = routing or Routing()
    n_frames, n_outputs = routing.n_frames(sweep), max(routing.outputs)
    bounds.check_size("The stimulus", n_frames, n_outputs, "Lower `repeats` or `duration_s`.")
    frames = np.zeros((n_frames, n_outputs))

    def place(samples: Array, start: int, outputs: tuple[int | None, ...]) -> None:
        for output in filter(None, outputs):
            frames[start : start + len(samples), output - 1] = samples

    samples = sweep.samples()
    for turn, start in enumerate(routing.starts(sweep)):
        outputs = (*(routing.each[turn : turn + 1] or routing.play), routing.loopback_output)
        if short := _cross_check(sweep, start):
            place(short.samples(), short.start_sample, outputs)
        for repeat in range(sweep.repeats):
            place(samples, start + repeat * sweep.period_samples, outputs)
    if markers := own_markers(sweep, routing):
        # All that take turns play the markers, since any one of them may be dead or a subwoofer.
        speakers = (
            (routing.marker_output,) if routing.marker_output else routing.each or routing.play
        )
        for start in markers.starts:
            place(markers.samples, start, (*speakers, routing.loopback_output))
    return frames
