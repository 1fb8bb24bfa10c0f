"""One input's way from samples to a deconvolved response."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from syncsweep_cli.base import bounds
from syncsweep_cli.dsp.basics.arrays import Array, Band, excerpt, fade_ends, peak_of, phasor
from syncsweep_cli.dsp.basics.curves import Curve
from syncsweep_cli.dsp.basics.fourier import fast_size
from syncsweep_cli.dsp.basics.noise import noise_density
from syncsweep_cli.dsp.basics.peaks import Peak, find_peak
from syncsweep_cli.dsp.deconvolution.locate import Detection
from syncsweep_cli.dsp.sweep.design import Sweep
from syncsweep_cli.dsp.sweep.inverse import Inverse, design_inverse, regularise_below_band
from syncsweep_cli.dsp.sweep.stimulus import Stimulus
from syncsweep_cli.dsp.sweep.windows import FRACTION_BEFORE, SPLICE_FRACTION

# Cut this long before the detection, which is only good to some tens of milliseconds.
MARGIN_S = 0.3
# The linear response keeps at least this much decay; up to the second is stored for `window`.
MIN_TAIL_S, MAX_TAIL_S = 1.0, 10.0
# Silence further from the sweep than this may be somebody setting up.
SILENCE_S = 2.0


@dataclass(frozen=True)
class Framing:
    """The stretch of a recording that is transformed for one repeat, in its own frames.

    It runs from `margin` before the sweep to `decay` after it. Of the response, `ahead`
    frames before the detection and `kept` after it are retained.
    """

    clock_hz: float
    margin: int
    n_sweep: int
    decay: int
    ahead: int
    kept: int
    size: int


@dataclass(frozen=True, eq=False)
class ChannelResponse:
    """A deconvolved input. Sample k stands for a sweep that starts at frame `first` + k."""

    samples: Array
    first: int
    peak: Peak
    noise: Curve | None


def tail_s(sweep: Sweep) -> float:
    """How much decay the linear response's automatic window keeps."""
    given_s = sweep.tail_samples / sweep.rate_hz
    return max(given_s if sweep.kind == "synchronized" else min(given_s, MAX_TAIL_S), MIN_TAIL_S)


def plan_framing(stimulus: Stimulus, clock_hz: float, room_s: float) -> Framing:
    """The geometry for a recording that goes on for `room_s` after the sweep."""
    sweep = stimulus.sweep
    margin_s, given_s = max(MARGIN_S, 5 / sweep.f2_hz), sweep.tail_samples / sweep.rate_hz
    decay_s = max(tail_s(sweep), min(math.floor(room_s), MAX_TAIL_S))
    if stimulus.markers:
        first, second = stimulus.markers.starts
        free = sweep.start_sample - first - len(stimulus.markers.samples)
        margin_s = min(margin_s, free / sweep.rate_hz / 2)
        last_end = sweep.start_sample + (sweep.repeats - 1) * sweep.period_samples + sweep.n_samples
        decay_s = min(decay_s, (second - last_end) / sweep.rate_hz)
    if sweep.repeats > 1:
        margin_s, decay_s = min(margin_s, given_s / 2), min(decay_s, given_s)
    kept_s = max(decay_s, tail_s(sweep)) + MARGIN_S
    top_order = (
        1 if sweep.kind == "other" else min(int(bounds.ORDER.high), clock_hz / 2 / sweep.f1_hz)
    )
    ahead_s = sweep.advance_s(int(top_order) + 1) + MARGIN_S
    # Each frequency needs the recording's length to itself, and room for a window's rise. The
    # harmonics, at negative time, must not come round to meet the tail.
    total_s = max(margin_s + sweep.duration_s + decay_s + sweep.l_s / 2, ahead_s + kept_s)
    if sweep.kind == "other":
        total_s += kept_s
    bounds.check_size("The deconvolution", round(total_s * clock_hz), 1, "Lower `duration_s`.")
    frames = (round(s * clock_hz) for s in (margin_s, sweep.duration_s, decay_s, ahead_s, kept_s))
    margin, n_sweep, decay, ahead, kept = frames
    return Framing(clock_hz, margin, n_sweep, decay, ahead, kept, fast_size(total_s * clock_hz + 2))


def silences(
    samples: Array, stimulus: Stimulus, start: int, framing: Framing
) -> tuple[Array, Array]:
    """What was recorded before anything was played, and late in the last repeat's tail."""
    sweep, clock_hz = stimulus.sweep, framing.clock_hz
    scale = clock_hz / sweep.rate_hz
    first_sound = stimulus.markers.starts[0] if stimulus.markers else sweep.start_sample
    # The guard covers the detection's error and a converter's pre-ringing.
    guard = round(clock_hz * max(0.04, 3 / sweep.f2_hz))
    stop = max(start - round(max(sweep.start_sample - first_sound, 0) * scale) - guard, 0)
    end = start + round((sweep.repeats - 1) * sweep.period_samples * scale) + framing.n_sweep
    last = min(end + framing.decay - guard, len(samples))
    late = max(end + max((last - end) // 2, guard), last - round(SILENCE_S * clock_hz), 0)
    before = samples[max(stop - round(SILENCE_S * clock_hz), 0) : stop]
    return before.astype(float), samples[late : max(last, late)].astype(float)


def spectrum_of(samples: Array, starts: Sequence[float], framing: Framing, offset: float) -> Array:
    """The mean spectrum of the repeats at `starts`, less a DC `offset`, each moved to frame 0."""
    total: Array | None = None
    fade = round(0.02 * framing.clock_hz)
    for start in starts:
        first = math.floor(start) - framing.margin
        low = max(first, 0)
        high = max(min(math.floor(start) + framing.n_sweep + framing.decay, len(samples)), low)
        padded = np.zeros(framing.size)
        part = padded[low - first : high - first]
        np.subtract(samples[low:high], offset, out=part, dtype=float)
        # Only silence is faded, so that hum does not end in a click; never the sweep itself.
        spare = (math.floor(start) - low, high - math.floor(start) - framing.n_sweep)
        fade_ends(part, *(fade if fade < min(room / 2, len(part)) else 0 for room in spare))
        spectrum = np.fft.rfft(padded)
        if fraction := start - math.floor(start):
            spectrum *= phasor(np.arange(len(spectrum)) * (fraction / framing.size))
        total = spectrum if total is None else np.add(total, spectrum, out=total)
    assert total is not None
    if len(starts) > 1:
        total /= len(starts)
    return total


def dc_offset(samples: Array, quiet: tuple[Array, Array]) -> float:
    """The offset in the silence: during the sweep, even-order distortion adds one of its own."""
    # Failing silence, the sweep's upper half averages out better than its bass does.
    parts = (*(part for part in quiet if len(part) > 64), samples[len(samples) // 2 :])
    return float(parts[0].mean())


def deconvolve_input(
    samples: Array,
    stimulus: Stimulus,
    detection: Detection,
    lags: Sequence[float],
    framing: Framing,
    resolution: float,
) -> ChannelResponse:
    """Average the repeats that start `lags` frames after the detection, and deconvolve them.

    This is h(t) = F^-1[F[y(t)] X~(f)], equation (50) of Novak et al. (2015), done with both of
    `Inverse`'s filters and spliced between the second order and the first.
    """
    sweep = stimulus.sweep
    inverse = design_inverse(stimulus, framing.clock_hz, framing.size)
    quiet = silences(samples, stimulus, detection.frame, framing)
    # A float32 sample is rounded to 24 bits of its own size.
    step = resolution or peak_of(samples) * 2.0**-24
    noise = noise_density(*quiet, framing.clock_hz, sweep.f1_hz / 4, step)
    if noise and len(lags) > 1:
        noise = Curve(noise.frequency_hz, np.round(noise.db - 10 * math.log10(len(lags)), 2))
    starts = [detection.frame + lag for lag in lags]
    spectrum = spectrum_of(samples, starts, framing, dc_offset(samples, quiet))

    divided = spectrum * inverse.linear
    regularise_below_band(divided, sweep, inverse, detection.level, noise)
    response = _unwrapped(np.fft.irfft(divided, framing.size), framing)
    del divided
    peak = peak_near(response, framing.ahead, sweep, inverse, detection.top_hz)
    if inverse.harmonic is not None:
        spectrum *= inverse.harmonic
        splice = max(round(peak.onset - SPLICE_FRACTION * sweep.advance_s(2) * framing.clock_hz), 0)
        response[:splice] = _unwrapped(np.fft.irfft(spectrum, framing.size), framing)[:splice]
    first = detection.frame - framing.ahead
    peak = Peak(first + peak.position, first + peak.onset, peak.polarity)
    return ChannelResponse(response.astype(np.float32), first, peak, noise)


def _unwrapped(circular: Array, framing: Framing) -> Array:
    """The retained part of a circular response, with negative times put first."""
    return np.roll(circular, framing.ahead - framing.margin)[: framing.ahead + framing.kept]


def peak_near(response: Array, index: int, sweep: Sweep, inverse: Inverse, top_hz: float) -> Peak:
    """The linear peak around `index`, within the band that was heard."""
    band_hz: Band = (inverse.band_hz[0], min(top_hz, inverse.flat_hz))
    reach_s = min(max(0.15, 12 / band_hz[1]), MARGIN_S + 12 / band_hz[1])
    before = round(min(reach_s, 1.5 * FRACTION_BEFORE * sweep.advance_s(2)) * inverse.rate_hz)
    around = excerpt(response, index - before, before + round(reach_s * inverse.rate_hz))
    peak = find_peak(around, inverse.rate_hz, band_hz)
    return Peak(peak.position + index - before, peak.onset + index - before, peak.polarity)
