"""The delay, polarity and trim of each output, so that a system's outputs add up.

Outputs that share their band, such as left and right, are aligned by their arrivals at the main
seat. A low-pass's arrival says little about its phase at a crossover. So from the top of the
spectrum down, each output under a crossover gets the delay and polarity that make its sum with
those above the loudest.
"""

import math
import statistics
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from syncsweep_cli.analysis.curves import (
    above_noise,
    hearing,
    playing_band,
    response_at,
    why_no_time_zero,
)
from syncsweep_cli.bounds import validated
from syncsweep_cli.dsp.numerics.arrays import TINY, Array, Band, power
from syncsweep_cli.dsp.numerics.curves import running_mean
from syncsweep_cli.dsp.records.result import Channel, Result
from syncsweep_cli.dsp.response.metrics import THIRD_OCTAVE_POINTS
from syncsweep_cli.dsp.separate import shift
from syncsweep_cli.findings import Verdict
from syncsweep_cli.units import hertz

SOUND_M_PER_MS = 0.343
# Levels are set in this band, as receivers do. An output that does not cover it has its own.
LEVEL_BAND_HZ, SUBWOOFER_TOP_HZ = (500, 2000), 400
# Outputs that end under this frequency play one signal together, and serve every loudspeaker.
MONO_BASS_HZ = 200
# Two outputs meet at a crossover if the one's top lies within this factor of the other's bottom.
# Two that end within that factor of each other are of one kind.
MEETING, SAME_KIND = 4.0, 2.5
# Both sides of a crossover matter where their product is within 10 dB of its top. Their agreement
# is judged down to 30 dB.
MATTERS, WIDE = 0.1, 1e-3
# The delay is sought this many periods beyond both the present one and that of the arrivals.
SEARCH_PERIODS, STEPS_PER_PERIOD = 1.5, 180
# Sums within 0.2 dB of each other, which no one hears, are equally loud.
EQUALLY_LOUD = 10 ** (-0.2 / 10)
# Unrelated phases seldom agree by more than this, over the root of the number of points.
CHANCE = 2.0


@dataclass(frozen=True)
class Loudspeaker:
    """One output, as its own input hears it. None stands for a figure that the take cannot give.

    Attributes:
        output: The output, counted from 1.
        verdict: Its take's verdict.
        delay_ms: Its arrival after the common time zero.
        distance_m: The path that this stands for, with any electronic delay in it. An output behind
            a low-pass has none.
        level_db: Its mean level from 500 Hz to 2 kHz, or in its passband if that is another.
        polarity: The measured polarity, 1 or -1.
        add_delay_ms: The delay that aligns it with the others.
        trim_db: The gain that makes it as loud as the quietest that is no subwoofer.
        is_subwoofer: Whether its passband ends under 400 Hz.
        invert: Whether it should be inverted.
        note: Why advice is withheld.
    """

    output: int
    verdict: Verdict
    delay_ms: float | None = None
    distance_m: float | None = None
    level_db: float | None = None
    polarity: int | None = None
    add_delay_ms: float | None = None
    trim_db: float | None = None
    is_subwoofer: bool = False
    invert: bool | None = None
    note: str = ""


class Heard(NamedTuple):
    """One output: its figures at the main seat, its band, and H1 of shape (seats, points)."""

    channel: Channel
    band_hz: Band
    h: Array
    usable: Array


class Joint(NamedTuple):
    """A crossover. The `lower` outputs play together, and each of the `upper` adds to them."""

    lower: tuple[int, ...]
    upper: tuple[int, ...]
    hz: float


class Setting(NamedTuple):
    """What one output gets. With a `doubt`, its delay and polarity only follow the others'."""

    delay_s: float = 0.0
    sign: int = 1
    trim_db: float = 0.0
    level_db: float = 0.0
    doubt: str = ""

    def gain(self, hz: Array) -> Array:
        return np.asarray(self.sign * 10 ** (self.trim_db / 20) * shift(hz, self.delay_s))


class System(NamedTuple):
    """The outputs on one grid, and their crossovers from the top down.

    `doubt` says why their delays cannot be compared, if they cannot.
    """

    hz: Array
    outputs: dict[int, Heard]
    joints: list[Joint]
    doubt: str

    def within(self, band_hz: Band) -> Array:
        return (self.hz >= band_hz[0] / 1.001) & (self.hz <= band_hz[1] * 1.001)

    def own_band(self, output: int) -> Band:
        """Where an output leads: its band, with each crossover's frequency in place of that end."""
        low_hz, high_hz = self.outputs[output].band_hz
        low_hz = next((each.hz for each in self.joints if output in each.upper), low_hz)
        high_hz = next((each.hz for each in self.joints if output in each.lower), high_hz)
        return (low_hz, high_hz) if 1.2 * low_hz < high_hz else self.outputs[output].band_hz

    def played(self, outputs: Iterable[int], settings: Mapping[int, Setting]) -> Array:
        """The sum of some outputs at each seat."""
        return np.asarray(sum(self.outputs[n].h * settings[n].gain(self.hz) for n in outputs))


def system_of(seats: Sequence[Mapping[int, Result]], channel: int | None = None) -> System:
    """The outputs that play above their noise. Each input that hears them is a seat too."""
    hz = next(iter(seats[0].values())).response().frequency_hz
    columns = [
        {n: [each.column(channel)] if channel else hearing(each) for n, each in seat.items()}
        for seat in seats
    ]
    for own in columns:
        # Headphones have no input in common, and each side then has its own.
        shared = sorted(set.intersection(*map(set, own.values())))
        own.update({n: shared or each[:1] for n, each in own.items()})
    outputs = {}
    for n, main in seats[0].items():
        places = [(seat[n], at) for seat, own in zip(seats, columns, strict=True) for at in own[n]]
        h = np.array([response_at(result, at, hz) for result, at in places])
        from_hz = max(result.channels[at].valid_from_hz or 0 for result, at in places)
        usable = above_noise([result.responses[at] for result, at in places], hz)
        usable &= np.isfinite(h).all(axis=0) & (hz >= from_hz)
        if band_hz := playing_band(hz, 10 * np.log10(power(h).mean(axis=0) + TINY), usable):
            outputs[n] = Heard(main.channels[places[0][1]], band_hz, np.nan_to_num(h), usable)
    doubts = (why_no_time_zero(list(seat.values())) for seat in seats)
    return System(hz, outputs, _joints(outputs), next(filter(None, doubts), ""))


def _joints(outputs: Mapping[int, Heard]) -> list[Joint]:
    def meets(lower: int, upper: int) -> bool:
        top_hz, (bottom_hz, end_hz) = outputs[lower].band_hz[1], outputs[upper].band_hz
        # A subwoofer may lie wholly within the band of a large loudspeaker.
        overlaps = bottom_hz * MEETING < top_hz and top_hz > MONO_BASS_HZ
        return end_hz > SAME_KIND * top_hz and bottom_hz < MEETING * top_hz and not overlaps

    groups: dict[tuple[int, ...], list[int]] = {}
    for n in sorted(outputs, key=lambda each: -outputs[each].band_hz[1]):
        met = [each for each in sorted(outputs) if meets(n, each)]
        if nearest := tuple(each for each in met if not any(meets(other, each) for other in met)):
            groups.setdefault(nearest, []).append(n)
    joints = []
    for upper, lower in groups.items():
        top_hz = statistics.geometric_mean(outputs[n].band_hz[1] for n in lower)
        bottom_hz = statistics.geometric_mean(outputs[n].band_hz[0] for n in upper)
        hz = math.sqrt(top_hz * bottom_hz)
        # As many woofers as tweeters are the ways of as many loudspeakers, in the outputs' order.
        if len(lower) == len(upper) and top_hz > MONO_BASS_HZ:
            joints += [Joint((a,), (b,), hz) for a, b in zip(sorted(lower), upper, strict=True)]
        else:
            joints.append(Joint(tuple(sorted(lower)), upper, hz))
    return joints


def decide(system: System, target_db: Array | float = 0.0) -> dict[int, Setting]:
    """Each output's delay, polarity and trim. The trims bring every level to the target's."""
    lowers = {n for each in system.joints for n in each.lower}

    def level_db(output: int, h: Array) -> float:
        points = _level_points(system, output)
        return 10 * math.log10((power(h) / 10 ** (target_db / 10))[:, points].mean() + TINY)

    settings = _by_arrival(system, [n for n in system.outputs if n not in lowers])
    for n, each in system.outputs.items():
        own_db = level_db(n, each.h)
        settings[n] = settings.get(n, Setting())._replace(trim_db=-own_db, level_db=own_db)
    for joint in system.joints:
        first, *further = joint.lower
        for index, n in enumerate(further, 1):
            others = system.played(joint.lower[:index], settings)
            centre_hz = math.sqrt(math.prod(system.own_band(n)))
            settings |= _added_to(system, (n,), others[None], first, centre_hz, settings)
        together_db = level_db(first, system.played(joint.lower, settings))
        settings |= {
            n: settings[n]._replace(trim_db=settings[n].trim_db - together_db) for n in joint.lower
        }
        above = np.array([system.played([n], settings) for n in joint.upper])
        settings |= _added_to(system, joint.lower, above, joint.upper[0], joint.hz, settings)
    is_top = [n for n, each in system.outputs.items() if each.band_hz[1] >= SUBWOOFER_TOP_HZ]
    most_db = max((settings[n].trim_db for n in is_top or settings), default=0)
    least_s = min((each.delay_s for each in settings.values()), default=0)
    # Inverting them all changes nothing, so as few are inverted as can be.
    flip = -1 if sum(each.sign for each in settings.values()) < 0 else 1
    return {
        n: settings[n]._replace(
            delay_s=settings[n].delay_s - least_s,
            sign=flip * settings[n].sign,
            trim_db=settings[n].trim_db - most_db,
        )
        for n in system.outputs
    }


def _level_points(system: System, output: int) -> Array:
    """Where an output's level is read: clear of its crossovers, and from 500 Hz to 2 kHz if it can
    be.
    """
    low_hz, high_hz = system.own_band(output)
    clear = min(2.0, (high_hz / low_hz) ** 0.25)
    low_hz *= clear if any(output in each.upper for each in system.joints) else 1
    is_lower = any(output in each.lower for each in system.joints)
    high_hz /= clear if is_lower else 1
    covers = low_hz <= LEVEL_BAND_HZ[0] and high_hz >= (
        LEVEL_BAND_HZ[1] if is_lower else SUBWOOFER_TOP_HZ
    )
    is_swept = system.hz[-1] >= LEVEL_BAND_HZ[1]
    return system.within(LEVEL_BAND_HZ if covers and is_swept else (low_hz, high_hz))


def _by_arrival(system: System, outputs: list[int]) -> dict[int, Setting]:
    """Outputs with nothing above them arrive together, and with the polarity that most have."""
    channels = {n: system.outputs[n].channel for n in outputs}
    usual = -1 if sum(each.polarity or 0 for each in channels.values()) < 0 else 1
    top_hz, settings = max((system.outputs[n].band_hz[1] for n in outputs), default=0), {}
    for n, each in channels.items():
        doubt = system.doubt
        if system.outputs[n].band_hz[1] < min(SUBWOOFER_TOP_HZ, top_hz / SAME_KIND):
            doubt = (
                doubt
                or "It meets no other output at a crossover, and a low-pass has no sharp arrival."
            )
        delay_s = 0.0 if doubt else -(each.arrival_ms or 0) / 1000
        settings[n] = Setting(delay_s, usual * (each.polarity or usual), doubt=doubt)
    sure = [each.delay_s for each in settings.values() if not each.doubt]
    return {
        n: each._replace(delay_s=statistics.fmean(sure or [0])) if each.doubt else each
        for n, each in settings.items()
    }


def _added_to(
    system: System,
    moved: Sequence[int],
    others: Array,
    leader: int,
    at_hz: float,
    settings: Mapping[int, Setting],
) -> dict[int, Setting]:
    """The settings of the `moved` outputs that make their sum with each of the `others` loudest.

    `others` has the shape (outputs, seats, points), and `leader` is the first of them.
    """
    own, first = system.played(moved, settings), settings[moved[0]]
    product = (abs(own) * abs(others)).mean(axis=(0, 1))
    product = (
        running_mean(product, THIRD_OCTAVE_POINTS)
        * system.outputs[moved[0]].usable
        * system.outputs[leader].usable
    )
    near, wide = (product > share * product.max() for share in (MATTERS, WIDE))
    cross = (own * others.conj()).mean(axis=(0, 1))
    # The search starts from the delay that leaves the two as they were measured.
    kept_s = settings[leader].delay_s - first.delay_s
    early_s = (
        (system.outputs[leader].channel.arrival_ms or 0)
        - (system.outputs[moved[0]].channel.arrival_ms or 0)
    ) / 1000
    reach_s = SEARCH_PERIODS / at_hz
    delays_s = kept_s + np.arange(
        min(early_s, 0) - reach_s, max(early_s, 0) + reach_s, 1 / (STEPS_PER_PERIOD * at_hz)
    )
    turns = np.exp(-2j * np.pi * np.outer(delays_s, system.hz[wide]))
    added = (turns[:, near[wide]] @ cross[near]).real
    agreement = np.sign(added) * (turns @ (cross[wide] / product[wide])).real
    total = (power(own) + power(others)).mean(axis=(0, 1))[near].sum() + 2 * abs(added)
    is_top = (
        (total >= np.roll(total, 1))
        & (total >= np.roll(total, -1))
        & (total >= EQUALLY_LOUD * total.max())
    )
    best = int(np.where(is_top, agreement, -np.inf).argmax())
    delay_s, sign, doubt = float(delays_s[best]), -1 if added[best] < 0 else 1, system.doubt
    chance = CHANCE / math.sqrt(max(near.sum() * others[..., 0].size, 1))
    if not doubt and abs(added[best]) <= chance * product[near].sum():
        doubt = (
            f"No delay makes it add to output {leader} at {hertz(at_hz)}: noise or the room hides "
            "their phases. Measure louder, or closer."
        )
    if doubt:
        delay_s, sign = kept_s, settings[leader].sign * first.sign
    return {
        n: settings[n]._replace(
            delay_s=settings[n].delay_s + delay_s,
            sign=sign * settings[n].sign,
            doubt=settings[n].doubt or doubt,
        )
        for n in moved
    }


@validated
def align_loudspeakers(results: Mapping[int, Result]) -> tuple[Loudspeaker, ...]:
    """Work out the delay, the polarity and the trim that each loudspeaker needs.

    Args:
        results: Each output's result, on one time zero, as `analyze_each` gives them.

    Returns:
        One entry for each output.

    Example:
        >>> import syncsweep_cli as ss
        >>> sweep = ss.design_sweep(duration_s=1)
        >>> routing = ss.Routing(each=(1, 2))
        >>> take = ss.Take(ss.stimulus_frames(sweep, routing) @ [[0.5], [0.25]], 48000)
        >>> results = ss.analyze_each(take, ss.stimulus_of(sweep, routing))
        >>> [round(each.trim_db) for each in ss.align_loudspeakers(results)]
        [-6, 0]
    """
    trusted = {n: each for n, each in results.items() if each.verdict != "fail"}
    system = system_of([trusted]) if trusted else System(np.zeros(0), {}, [], "")
    settings, speakers = decide(system), []
    for n, result in results.items():
        if n not in settings:
            note = "It is nowhere 20 dB above its noise." * (n in trusted)
            speakers.append(Loudspeaker(n, result.verdict, note=note))
            continue
        own, (channel, band_hz, *_) = settings[n], system.outputs[n]
        is_subwoofer, arrival_ms = band_hz[1] < SUBWOOFER_TOP_HZ, channel.arrival_ms or 0.0
        is_lower = any(n in each.lower for each in system.joints)
        # Only the sum at a crossover can stand in for a polarity that the arrival does not show.
        is_unclear = channel.polarity is None and not any(
            n in (*each.lower, *each.upper) for each in system.joints
        )
        speakers.append(
            Loudspeaker(
                n,
                result.verdict,
                round(arrival_ms, 4),
                None if is_lower or is_subwoofer else round(SOUND_M_PER_MS * arrival_ms, 3),
                round(own.level_db, 2),
                channel.polarity,
                None if own.doubt else round(1000 * own.delay_s, 4),
                round(own.trim_db, 2) + 0.0,
                is_subwoofer,
                None if own.doubt or is_unclear else own.sign < 0,
                own.doubt or "Its polarity cannot be told from this take." * is_unclear,
            )
        )
    return tuple(speakers)
