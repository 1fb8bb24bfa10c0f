"""Checks of an input's range: clipping, overload under full scale, and advice on gain.

A loudspeaker's distortion passes through the room. Distortion that comes after the room is the
input's: it leaves flat tops, and it is a function of the recorded sample alone.
"""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from syncsweep_cli.dsp.deconvolve import analytic_inverse
from syncsweep_cli.dsp.numerics.arrays import (
    TINY,
    Array,
    decibels,
    excerpt,
    fade_ends,
    peak_of,
    power,
)
from syncsweep_cli.dsp.numerics.fourier import bins_hz, fast_size
from syncsweep_cli.dsp.records.deconvolved import Deconvolved, Input
from syncsweep_cli.dsp.records.take import FULL_SCALE, Segment, Take
from syncsweep_cli.dsp.timing.one_input import ChannelResponse
from syncsweep_cli.dsp.timing.span import GUARD_S
from syncsweep_cli.findings import Finding

# Converters compress before they clip, and a peak between samples can be 1 dB higher.
LOW_HEADROOM_DBFS = -1.0
# A smooth peak spends as long in the top quarter of any small range of heights as in the rest.
# A flat top holds this many times more samples there, and more than chance would put there.
FLAT_OVER_ROUND, MIN_FLAT_SAMPLES = 3, 12
# Fewer will do if they are exactly equal, as a converter's largest code is.
MIN_EQUAL_SAMPLES = 3

# A room is heard from this long after the direct sound until that long, in most half octaves above
# this frequency, with at least this fraction of their energy.
ROOM_S, MIN_ROOM_HZ, MIN_ROOM_FRACTION, MIN_ROOM_BANDS = (0.002, 0.1), 500.0, 3e-3, 0.7
# A converter's filter leaves a flat top rippled by this fraction.
FLAT_TOLERANCE = 0.01
# A coupling capacitor tilts it, but leaves it straight. Of the samples above this fraction of the
# peak, that fraction then bend by under a twentieth of what a sine does over this angle.
TOP, MIN_STRAIGHT, STRAIGHT_BEND, BEND_RAD = 0.85, 0.03, 0.05, 0.1
# Without flat tops, an overload is sought within this factor of the loudest frequency, above that
# frequency, if the third harmonic has this fraction of the fundamental's energy.
SOFT_SPAN, MIN_SOFT_HZ, MIN_THIRD = 2, 100.0, 1e-6
# It is found if the recording's cube explains this much of that harmonic's reverberation.
MIN_COHERENCE = 0.6

# A slow sweep builds resonances higher than a burst does, so there is room above the target.
TARGET_DBFS, HOT_DBFS, COLD_DBFS = -12.0, -6.0, -30.0


def flat_tops(samples: Array, tolerance: float, least: float = 0) -> Array:
    """The frames that pile up within a fraction `tolerance` of an extreme of `least` or more."""
    found = []
    for side in (samples, -samples):
        ceiling = float(side.max(initial=0))
        near = np.flatnonzero(side >= ceiling * (1 - 4 * tolerance))
        top, n_equal = near[side[near] >= ceiling * (1 - tolerance)], (side[near] == ceiling).sum()
        is_flat = len(top) >= MIN_FLAT_SAMPLES + FLAT_OVER_ROUND * (len(near) - len(top))
        if ceiling >= least and (is_flat or 2 * n_equal >= MIN_EQUAL_SAMPLES + len(near)):
            found.append(top)
    return np.sort(np.concatenate(found)) if found else np.zeros(0, int)


def check_clipping(segment: Segment, resolution: float) -> list[Finding]:
    """A peak that only touches full scale, as a normalised one does, has not clipped."""
    during = segment.samples[segment.span]
    peak = peak_of(during)
    if decibels(peak) < LOW_HEADROOM_DBFS:
        return []
    full = flat_tops(during, max(1 - FULL_SCALE, 2 * resolution), min(FULL_SCALE, 1 - resolution))
    if len(full):
        frame = segment.span.start + int(full[0])
        message = (
            f"Input {segment.channel} is clipped at full scale in {len(full)} samples, first at "
            f"{segment.where(frame)}. Lower the input gain or `level_dbfs`, and measure again."
        )
        return [segment.finding("clipping", frame, message)]
    # No converter gives this much, so such floats are volts or the like, and have no full scale.
    if decibels(peak) > -LOW_HEADROOM_DBFS:
        return []
    frame = segment.span.start + int(abs(during).argmax())
    message = (
        f"Input {segment.channel} peaks at {decibels(peak):+.1f} dBFS at {segment.where(frame)}, "
        "where the converter may add distortion of its own. Lower the input gain by 6 dB."
    )
    return [segment.finding("low_headroom", frame, message)]


def check_overload(segment: Segment, response: ChannelResponse) -> list[Finding]:
    """Report flat tops or soft saturation in a take that has come through a room."""
    during = segment.samples[segment.span]
    if segment.sweep.kind == "other" or not len(during) or not _is_acoustic(segment, response):
        return []
    flat = segment.span.start + max(
        flat_tops(during, FLAT_TOLERANCE), _straight_tops(segment), key=len
    )
    loudest = segment.span.start + int(abs(during).argmax())
    if len(flat) and flat[-1] - flat[0] > segment.clock_hz / segment.frequency_at(flat[0]):
        first, last, what = int(flat[0]), int(flat[-1]), "has flat tops at"
    elif _follows_the_recording(segment, response, loudest):
        first, last, what = loudest, round(segment.end), "saturates near"
    else:
        return []
    message = (
        f"Input {segment.channel} {what} {decibels(peak_of(during)):.1f} dBFS, from "
        f"{segment.where(first)}. A room would have smoothed a loudspeaker's distortion, so the "
        "microphone or its preamplifier is overloaded, and the harmonics are theirs. Lower the "
        "preamplifier's gain or `level_dbfs`, or move the microphone away."
    )
    band_hz = (segment.frequency_at(first), segment.frequency_at(last)) if len(flat) else None
    return [segment.finding("input_overload", first, message, band_hz)]


def _straight_tops(segment: Segment) -> Array:
    """The frames of the span at which a peak does not bend, if there are many."""
    during, sweep = segment.samples[segment.span], segment.sweep
    frames = np.flatnonzero((during > TOP * during.max()) | (during < TOP * during.min()))
    time_s = ((segment.span.start + frames - segment.start) / segment.clock_hz).clip(
        0, sweep.duration_s
    )
    step_rad = 2 * np.pi * sweep.f1_hz * np.exp(time_s / sweep.l_s) / segment.clock_hz
    lag = np.ceil(BEND_RAD / step_rad).astype(int)
    bend = (
        sum(during.take(frames + side * lag, mode="clip") for side in (-1, 1)) / during[frames] - 2
    )
    # Noise and distortion make a top bend twice as much as a sine's as often as not at all.
    relative = bend / (2 * np.cos(lag * step_rad) - 2)
    straight, n_by_chance = (
        frames[abs(relative) < STRAIGHT_BEND],
        (abs(relative - 2) < STRAIGHT_BEND).sum(),
    )
    least = MIN_FLAT_SAMPLES + FLAT_OVER_ROUND * n_by_chance + MIN_STRAIGHT * len(frames)
    return straight if len(straight) > least else frames[:0]


def _is_acoustic(segment: Segment, response: ChannelResponse) -> bool:
    """Whether reflections follow the direct sound in most bands. A resonance rings in only one."""
    top_hz = min(response.band_hz[1], 0.4 * segment.clock_hz)
    edges_hz = max(MIN_ROOM_HZ, 2 * response.band_hz[0]) * 2 ** np.arange(0, 6, 0.5)
    edges_hz = edges_hz[edges_hz < top_hz]
    if len(edges_hz) < 4:
        return False
    length = round(ROOM_S[1] * segment.clock_hz)
    zero, size = round(response.peak.position - response.first), fast_size(2 * length)
    part = fade_ends(excerpt(response.samples, zero - length, 2 * length), length // 4, length // 4)
    spectrum, has_room = np.fft.rfft(part, size), []
    for first, stop in pairwise((edges_hz * size / segment.clock_hz).astype(int)):
        energy = power(np.fft.ifft(spectrum[first:stop] * np.blackman(stop - first)))
        # The band's own filter rings for as long ahead of the arrival as after it.
        late_s = (np.arange(len(energy)) * size / len(energy) - length) / segment.clock_hz
        late, ahead = (energy[side * late_s > ROOM_S[0]].sum() for side in (1, -1))
        has_room.append(late > MIN_ROOM_FRACTION * energy.sum() + 4 * ahead)
    return bool(np.mean(has_room) >= MIN_ROOM_BANDS)


def _follows_the_recording(segment: Segment, response: ChannelResponse, loudest: int) -> bool:
    """Whether the third harmonic's reverberation is a function of the recording itself."""
    sweep, clock_hz = segment.sweep, segment.clock_hz
    zero, advance = response.peak.position - response.first, sweep.advance_s(3) * clock_hz
    early, length = (round(each * clock_hz) for each in (ROOM_S[0], min(ROOM_S[1], sweep.l_s / 5)))
    third, linear = (
        excerpt(response.samples, round(at) - early, length) for at in (zero - advance, zero)
    )
    if third @ third < MIN_THIRD * (linear @ linear):
        return False
    loudest_hz = min(max(segment.frequency_at(loudest), MIN_SOFT_HZ), clock_hz / 7 / SOFT_SPAN)
    first = round(segment.start + sweep.time_of(loudest_hz / SOFT_SPAN) * clock_hz)
    part = excerpt(segment.samples, first, round(2 * sweep.advance_s(SOFT_SPAN) * clock_hz))
    part /= peak_of(part) + TINY
    size = fast_size(len(part) + 2 * advance)
    inverse = np.append(0, analytic_inverse(sweep, bins_hz(size, clock_hz)[1:], clock_hz))
    # The direct sound's own harmonic is over after a few of its periods.
    late = np.arange(max(early, round(2 * clock_hz / loudest_hz)), length)

    def reverberation(samples: Array) -> Array:
        faded = fade_ends(samples.copy(), len(part) // 8, len(part) // 8)
        deconvolved = np.fft.irfft(np.fft.rfft(faded, size) * inverse, size)
        return np.asarray(
            deconvolved.take(late + round(segment.start - first - advance), mode="wrap")
        )

    found, cube = reverberation(part), reverberation(part * part * part)
    return bool((found @ cube) ** 2 > MIN_COHERENCE * (found @ found) * (cube @ cube))


@dataclass(frozen=True)
class Headroom:
    """One input's peak, its rms noise (0 is a full-scale sine), and the gain change to make."""

    channel: int
    usable: bool
    peak_dbfs: float | None
    noise_dbfs: float | None
    change_db: int
    advice: str


def _arrival(deconvolved: Deconvolved, source: Input) -> int:
    """The frame at which the sweep reaches an input."""
    late = (deconvolved.timing.latency_samples or 0) + source.arrival_s * deconvolved.rate_hz
    return deconvolved.sweep.start_sample + round(late)


def headroom_of(take: Take, deconvolved: Deconvolved) -> list[Headroom]:
    guard = round(GUARD_S * take.rate_hz)
    rows = []
    for source in deconvolved.inputs:
        # A stream opens with exact zeros, for as long as its latency.
        silence = np.trim_zeros(
            take.input(source.channel)[: max(_arrival(deconvolved, source) - guard, 0)], "f"
        )
        rms = float(silence[len(silence) // 2 :].std()) if len(silence) > 4 else 0.0
        noise_dbfs = round(float(decibels(rms * 2**0.5)), 1) if rms else None
        own = {f.code: f.message for f in deconvolved.findings if f.channel == source.channel}
        absent = own.get("silence") or own.get("no_sweep")
        peak_dbfs, change_db = source.peak_dbfs, 0
        if "clipping" in own:
            change_db = -20
            advice = "It clips. Lower the input gain or `level_dbfs` by 20 dB, and try again."
        elif absent or peak_dbfs is None:
            advice = absent or "It is silent."
        elif COLD_DBFS <= peak_dbfs <= HOT_DBFS:
            advice = "Good: leave the gain as it is."
        else:
            change_db = round(TARGET_DBFS - peak_dbfs)
            advice = (
                f"{'Raise' if change_db > 0 else 'Lower'} the input gain by about "
                f"{abs(change_db)} dB."
            )
        usable = not absent and "clipping" not in own
        rows.append(Headroom(source.channel, usable, peak_dbfs, noise_dbfs, change_db, advice))
    return rows
