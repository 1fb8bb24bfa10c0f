"""A microphone or preamplifier that is overloaded under full scale.

A loudspeaker's distortion passes through the room. Distortion that comes after the room is the
input's: it leaves flat tops, and it is a function of the recorded sample alone.
"""

from itertools import pairwise

import numpy as np

from syncsweep_cli.base.findings import Finding
from syncsweep_cli.dsp.basics.arrays import (
    TINY,
    Array,
    decibels,
    excerpt,
    fade_ends,
    peak_of,
    power,
)
from syncsweep_cli.dsp.basics.fourier import bins_hz, fast_size
from syncsweep_cli.dsp.checks.recording.clipping import FLAT_OVER_ROUND, MIN_FLAT_SAMPLES, flat_tops
from syncsweep_cli.dsp.deconvolution.single_input import ChannelResponse
from syncsweep_cli.dsp.records.segment import Segment
from syncsweep_cli.dsp.sweep.inverse import analytic_inverse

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
