"""Filters that track the sweep: rub and buzz above its harmonics, and aliases between them.

A plain window there is a filter that tracks the sweep. The opposite all-pass restores the timing.

A harmonic that a device folds back falls while the others rise, so lining the orders up leaves it
spread out. Each order is blanked for as long as H1 rings, and the rest is read as the aliases.
"""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from syncsweep_cli.dsp.numerics.arrays import (
    TINY,
    Array,
    decibels,
    excerpt,
    fade_ends,
    phasor,
    power,
    quantile,
    ramp,
)
from syncsweep_cli.dsp.numerics.curves import running_mean
from syncsweep_cli.dsp.numerics.fourier import POINTS_PER_OCTAVE, bins_hz, fast_size, log_grid
from syncsweep_cli.dsp.records.deconvolved import Aliases, BuzzLevels, Deconvolved, Input
from syncsweep_cli.dsp.records.take import Segment
from syncsweep_cli.dsp.timing.all_inputs import DeconvolvedInputs
from syncsweep_cli.errors import UsageError

MARGIN_S = 0.1

# The high-pass rises between these distances above the highest order that it rejects.
STOP_ORDERS, PASS_ORDERS = 0.25, 0.75
# Rows end where the high-pass has reached this fraction of half the sample rate.
TOP_FRACTION = 0.85
# The sweep's start and end click, and are kept this many periods away.
EDGE_PERIODS = 3
# A peak between samples reads up to 0.2 dB low at 7 kHz and 48 kHz, after this oversampling.
OVERSAMPLING = 2

# Under this frequency the orders lie too close together, and a bass resonance rings too long.
LOWEST_HZ = 800.0
# Even orders bring an offset, which a filter with this corner takes out.
OFFSET_HZ = 60.0
# H1's ringing is followed in bands around these frequencies, in steps of this time, until it is
# within this factor of what lies around it.
RINGING_HZ, STEP_S, OVER_FLOOR = (1000.0, 4000.0), 0.0005, 10.0
# Those bands ring for this long themselves.
OWN_RINGING_S = 0.002
# A blank's slopes are a Kaiser window's integral. At this length they spread the bass by 500 Hz.
SLOPE_S, KAISER_BETA = 0.008, 12.0
# A blank must leave this share of the gap to the next order.
MIN_VISIBLE = 0.25
# A row is read if the blanks hide no more than this share of H1's power.
MAX_HIDDEN = 1 / 3
# The sweep's end clicks, and is kept this far away.
EDGE_S = 0.02


class Dechirped(NamedTuple):
    """The `spectrum` of a sweep's answer, in which order n lies at the time -L ln(n)."""

    spectrum: Array
    hz: Array
    time_s: Array
    delay: Array
    margin: int

    def samples(self, gain: Array | float = 1.0) -> Array:
        """The samples at `time_s`, after a filter."""
        return np.fft.irfft(self.spectrum * gain, len(self.time_s))

    def restored(self, samples: Array, n_frames: int, oversampling: int = 1) -> Array:
        """Such samples on the recording's own time axis, from the sweep's arrival."""
        fine = np.fft.irfft(np.fft.rfft(samples) * self.delay, oversampling * len(samples))
        return np.asarray(
            oversampling * fine[oversampling * self.margin :][: oversampling * n_frames]
        )


def dechirp(segment: Segment, n_frames: int) -> Dechirped:
    sweep, clock_hz = segment.sweep, segment.clock_hz
    margin, start = round(MARGIN_S * clock_hz), round(segment.start)
    part = excerpt(segment.samples, start - margin, n_frames + 2 * margin).astype(float)
    n_ahead = round(sweep.time_of(clock_hz / 2) * clock_hz) + margin
    size = fast_size(len(part) + n_ahead + margin)
    hz = bins_hz(size, clock_hz)
    # This phase has the group delay L ln(f / f1), and none under f1.
    ratio = np.maximum(hz / sweep.f1_hz, 1)
    delay = phasor(-sweep.l_s * sweep.f1_hz * (ratio * np.log(ratio) - ratio + 1))
    spectrum = np.fft.rfft(fade_ends(part - part.mean(), margin // 2, margin // 2), size)
    time_s = np.roll(np.arange(size) - n_ahead - margin, -n_ahead) / clock_hz
    return Dechirped(spectrum * delay.conj(), hz, time_s, delay, margin)


def with_buzz(inputs: DeconvolvedInputs, deconvolved: Deconvolved, above: float) -> Deconvolved:
    """Add each input's buzz. Of several repeats the median counts, which a stray sound cannot move.

    The repeats are not averaged, since a loose particle strikes at other moments in each.
    """
    sweep = deconvolved.sweep
    if sweep.kind == "other":
        raise UsageError(
            "`buzz_above` needs an exponential sweep, and this stimulus is none. Leave it out, "
            "or play one from `syncsweep generate`."
        )
    n_repeats, n_frames = len(inputs.clock.lags), round(sweep.duration_s * deconvolved.clock_hz)
    sources, sound = [], np.zeros((n_frames, len(deconvolved.inputs)), np.float32)
    for column, source in enumerate(deconvolved.inputs):
        hz, readings = _rows(deconvolved, source, above), []
        for repeat in range(n_repeats if len(hz) else 0):
            isolated = sound_above(inputs.segment(source.channel, repeat), n_frames, above)
            readings.append(_read_buzz(isolated, deconvolved, hz))
            sound[:, column] = isolated[::OVERSAMPLING]
        if readings:
            peak, rms, centre_hz = np.median(readings, axis=0)
            noise = _noise(deconvolved, source, (above + 0.5) * hz) * math.sqrt(n_repeats)
            drive_db = sweep.level_dbfs + (sweep.drive_db(hz) if sweep.envelope_db else 0)
            in_db = (
                np.round(decibels(each + TINY) - drive_db, 3)
                for each in (peak, 2**0.5 * rms, 2**0.5 * noise)
            )
            peak_db, rms_db, noise_db = in_db
            source = replace(
                source, buzz=BuzzLevels(hz, peak_db, rms_db, noise_db, centre_hz.round(1))
            )
            sound[:, column] *= _within(deconvolved, hz, n_frames)
        sources.append(source)
    return replace(deconvolved, inputs=tuple(sources), buzz_above=above, buzz_sound=sound)


def _rows(deconvolved: Deconvolved, source: Input, above: float) -> Array:
    """The excitation frequencies at which the drive is steady and the buzz can be recorded."""
    sweep = deconvolved.sweep
    hz = log_grid(sweep.f1_hz, sweep.f2_hz)
    low_hz, high_hz = source.band_hz or (math.inf, 0)
    time_s, edge_s = sweep.l_s * np.log(hz / sweep.f1_hz), EDGE_PERIODS / hz
    edge_s = np.maximum(edge_s, np.sqrt(sweep.l_s / hz))
    usable = (
        (hz >= low_hz)
        & (hz <= high_hz)
        & ((above + 1) * hz < TOP_FRACTION * deconvolved.clock_hz / 2)
    )
    usable &= time_s > sweep.fade_in_samples / sweep.rate_hz + edge_s
    usable &= time_s < sweep.duration_s - sweep.fade_out_samples / sweep.rate_hz - edge_s
    return np.asarray(hz[usable])


def _within(deconvolved: Deconvolved, hz: Array, n_frames: int) -> Array:
    """A fade that leaves the part of the sweep that the rows cover."""
    first_s, last_s = (deconvolved.sweep.time_of(float(each)) for each in hz[[0, -1]])
    time_s = np.arange(n_frames) / deconvolved.clock_hz
    return np.asarray(ramp(time_s, first_s - 0.01, first_s) * ramp(time_s, last_s + 0.01, last_s))


def sound_above(segment: Segment, n_frames: int, above: float) -> Array:
    """What lies above an order, oversampled, from the sweep's arrival to its end."""
    dechirped = dechirp(segment, n_frames)
    edges_s = (-segment.sweep.l_s * math.log(above + each) for each in (STOP_ORDERS, PASS_ORDERS))
    return dechirped.restored(
        dechirped.samples() * ramp(dechirped.time_s, *edges_s), n_frames, OVERSAMPLING
    )


def _read_buzz(isolated: Array, deconvolved: Deconvolved, hz: Array) -> Array:
    """The peak, the rms and the rms frequency at each row, over whole periods that cover it."""
    sweep, rate_hz = deconvolved.sweep, OVERSAMPLING * deconvolved.clock_hz
    middles = sweep.l_s * np.log(hz / sweep.f1_hz) * rate_hz
    row_s = sweep.l_s * math.log(2) / POINTS_PER_OCTAVE
    halves = np.ceil(row_s * hz) / hz * rate_hz / 2
    readings = np.empty((3, len(hz)))
    for row, (middle, half) in enumerate(zip(middles, halves, strict=True)):
        part = isolated[max(round(middle - half), 0) : round(middle + half) + 1]
        energy, steps = float(part @ part) + TINY, np.diff(part)
        sine = min(math.sqrt(float(steps @ steps) / energy) / 2, 1)
        centre_hz = max(rate_hz / math.pi * math.asin(sine), hz[row])
        readings[:, row] = abs(part).max(), math.sqrt(energy / len(part)), centre_hz
    return readings


def _noise(deconvolved: Deconvolved, source: Input, from_hz: Array) -> Array:
    """The rms of the steady noise above each frequency."""
    if source.noise is None:
        return np.full(len(from_hz), np.nan)
    hz = np.linspace(0, deconvolved.clock_hz / 2, 2**14 + 1)[1:]
    above = np.cumsum(source.noise.power_at(hz)[::-1])[::-1] / len(hz)
    return np.asarray(np.sqrt(np.interp(from_hz, hz, above)))


def with_aliases(inputs: DeconvolvedInputs, deconvolved: Deconvolved) -> Deconvolved:
    """Add each input's aliases. Of several repeats the median counts."""
    if deconvolved.sweep.kind == "other":
        raise UsageError(
            "`aliasing` needs an exponential sweep, and this stimulus is none. Leave it out, or "
            "play one from `syncsweep generate`."
        )
    sources = []
    for source in deconvolved.inputs:
        hz = log_grid(deconvolved.sweep.f1_hz, deconvolved.sweep.f2_hz)
        repeats = range(len(inputs.clock.lags) if source.band_hz else 0)
        readings = [_read_aliases(inputs.segment(source.channel, repeat), hz) for repeat in repeats]
        if readings and np.isfinite(rms := np.median(readings, axis=0)).any():
            source = replace(source, aliases=_in_decibels(deconvolved, source, hz, rms))
        sources.append(source)
    return replace(deconvolved, inputs=tuple(sources), has_aliasing=True)


def _in_decibels(deconvolved: Deconvolved, source: Input, hz: Array, rms: Array) -> Aliases:
    sweep, known = deconvolved.sweep, np.isfinite(rms)
    drive_db = sweep.level_dbfs + (sweep.drive_db(hz[known]) if sweep.envelope_db else 0)
    everywhere = np.linspace(OFFSET_HZ, deconvolved.clock_hz / 2, 4096)
    noise = source.noise.power_at(everywhere).mean() if source.noise else 0
    noise_rms = np.full(known.sum(), math.sqrt(noise * deconvolved.timing.repeats_used))
    in_db = (
        np.round(decibels(2**0.5 * each + TINY) - drive_db, 3) for each in (rms[known], noise_rms)
    )
    return Aliases(hz[known], *in_db)


def _ringing_s(dechirped: Dechirped, clock_hz: float, reach_s: float) -> tuple[float, float]:
    """For how long before and after its arrival H1 stands above its surroundings."""
    n_step = max(round(STEP_S * clock_hz), 1)
    n_side = max(round(reach_s * clock_hz / n_step), 8)
    around = dechirped.margin + np.arange(-n_side * n_step, n_side * n_step)
    before = after = 0
    for centre_hz in RINGING_HZ:
        ratio = (dechirped.hz / centre_hz) ** 2
        band = dechirped.samples(ratio**3 * np.exp(-3 * ratio)).take(around, mode="wrap")
        level = running_mean(power(band).reshape(-1, n_step).mean(axis=1), 5)
        is_loud = level > OVER_FLOOR * quantile(level[:n_side], 0.25)
        quiet = [np.flatnonzero(~side) for side in (is_loud[:n_side][::-1], is_loud[n_side:])]
        first, last = (int(each[0]) if len(each) else n_side for each in quiet)
        before, after = max(before, first), max(after, last)
    before_s, after_s = (max(n * n_step / clock_hz - OWN_RINGING_S, 0) for n in (before, after))
    return before_s, after_s


def _read_aliases(segment: Segment, hz: Array) -> Array:
    """The rms of the aliases at each excitation frequency, or NaN where a decay hides them."""
    sweep, clock_hz = segment.sweep, segment.clock_hz
    n_frames, rms = round(sweep.duration_s * clock_hz), np.full(len(hz), np.nan)
    dechirped, reach_s = dechirp(segment, n_frames), sweep.advance_s(2) / 3
    before_s, after_s = _ringing_s(dechirped, clock_hz, reach_s)
    slope = np.cumsum(np.kaiser(1000, KAISER_BETA))
    slope, along_s = (slope - slope[0]) / np.ptp(slope), np.linspace(0, SLOPE_S, len(slope))
    blank_s = before_s + after_s + 2 * SLOPE_S * (1 - float(np.mean(slope**2)))
    if after_s + OWN_RINGING_S > 0.95 * reach_s:
        return rms
    # The orders on each side of each sample. After the first there is none.
    later = np.floor(np.exp(np.minimum(-dechirped.time_s / sweep.l_s, 30)))
    since_s = dechirped.time_s + sweep.l_s * np.log(later + 1)
    gap_s = np.where(later > 0, sweep.l_s * np.log1p(1 / np.maximum(later, 1)), 1e9)
    window = np.interp(since_s - after_s, along_s, slope)
    window *= np.interp(gap_s - since_s - before_s, along_s, slope)
    # What is visible in a gap stands for what is blanked there too.
    visible = 1 - blank_s / gap_s
    window *= (visible >= MIN_VISIBLE) / np.sqrt(np.maximum(visible, MIN_VISIBLE))
    samples = dechirped.samples(1 - np.exp(-((dechirped.hz / OFFSET_HZ) ** 2) / 2))
    energy = power(dechirped.restored(samples * window, n_frames))
    low_hz, high_hz = segment.recorded_band_hz
    time_s = sweep.l_s * np.log(hz / sweep.f1_hz)
    half_s = max(sweep.l_s * math.log(2) / POINTS_PER_OCTAVE, blank_s / 2)
    last_s = sweep.duration_s - sweep.fade_out_samples / sweep.rate_hz - EDGE_S
    rows = (hz >= max(low_hz, LOWEST_HZ)) & (hz <= high_hz) & (time_s + half_s < last_s)
    rows &= time_s - half_s > sweep.fade_in_samples / sweep.rate_hz + EDGE_S + after_s
    hidden_from_hz = hz * (1 - MIN_VISIBLE) * sweep.l_s / blank_s
    rows &= _share_above(dechirped, samples, reach_s, hidden_from_hz) <= MAX_HIDDEN
    for row in np.flatnonzero(rows):
        first, stop = (round((time_s[row] + side * half_s) * clock_hz) for side in (-1, 1))
        rms[row] = math.sqrt(energy[first:stop].mean())
    return rms


def _share_above(dechirped: Dechirped, samples: Array, reach_s: float, hz: Array) -> Array:
    """The share of H1's power that lies above each frequency. The sweep's falls as 1 / f."""
    linear = power(np.fft.rfft(samples * (abs(dechirped.time_s) < reach_s))) * dechirped.hz
    return np.asarray(1 - np.interp(hz, dechirped.hz, np.cumsum(linear) / (linear.sum() + TINY)))
