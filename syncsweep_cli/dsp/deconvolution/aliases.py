"""Aliasing: what a take holds between the harmonics.

A harmonic that a device folds back falls while the others rise, so lining the orders up leaves it
spread out. Each order is blanked for as long as H1 rings, and the rest is read as the aliases.
"""

import math
from dataclasses import replace

import numpy as np

from syncsweep_cli.dsp.basics.arrays import TINY, Array, decibels, power, quantile
from syncsweep_cli.dsp.basics.fourier import POINTS_PER_OCTAVE, log_grid
from syncsweep_cli.dsp.basics.smoothing import running_mean
from syncsweep_cli.dsp.deconvolution.all_inputs import DeconvolvedInputs
from syncsweep_cli.dsp.deconvolution.lining_up import LinedUp, lined_up
from syncsweep_cli.dsp.records.deconvolved import Aliases, Deconvolved, Input
from syncsweep_cli.dsp.records.segment import Segment
from syncsweep_cli.errors import UsageError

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
        readings = [_read(inputs.segment(source.channel, repeat), hz) for repeat in repeats]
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


def _ringing_s(lined: LinedUp, clock_hz: float, reach_s: float) -> tuple[float, float]:
    """For how long before and after its arrival H1 stands above its surroundings."""
    n_step = max(round(STEP_S * clock_hz), 1)
    n_side = max(round(reach_s * clock_hz / n_step), 8)
    around = lined.margin + np.arange(-n_side * n_step, n_side * n_step)
    before = after = 0
    for centre_hz in RINGING_HZ:
        ratio = (lined.hz / centre_hz) ** 2
        band = lined.samples(ratio**3 * np.exp(-3 * ratio)).take(around, mode="wrap")
        level = running_mean(power(band).reshape(-1, n_step).mean(axis=1), 5)
        is_loud = level > OVER_FLOOR * quantile(level[:n_side], 0.25)
        quiet = [np.flatnonzero(~side) for side in (is_loud[:n_side][::-1], is_loud[n_side:])]
        first, last = (int(each[0]) if len(each) else n_side for each in quiet)
        before, after = max(before, first), max(after, last)
    before_s, after_s = (max(n * n_step / clock_hz - OWN_RINGING_S, 0) for n in (before, after))
    return before_s, after_s


def _read(segment: Segment, hz: Array) -> Array:
    """The rms of the aliases at each excitation frequency, or NaN where a decay hides them."""
    sweep, clock_hz = segment.sweep, segment.clock_hz
    n_frames, rms = round(sweep.duration_s * clock_hz), np.full(len(hz), np.nan)
    lined, reach_s = lined_up(segment, n_frames), sweep.advance_s(2) / 3
    before_s, after_s = _ringing_s(lined, clock_hz, reach_s)
    slope = np.cumsum(np.kaiser(1000, KAISER_BETA))
    slope, along_s = (slope - slope[0]) / np.ptp(slope), np.linspace(0, SLOPE_S, len(slope))
    blank_s = before_s + after_s + 2 * SLOPE_S * (1 - float(np.mean(slope**2)))
    if after_s + OWN_RINGING_S > 0.95 * reach_s:
        return rms
    # The orders on each side of each sample. After the first there is none.
    later = np.floor(np.exp(np.minimum(-lined.time_s / sweep.l_s, 30)))
    since_s = lined.time_s + sweep.l_s * np.log(later + 1)
    gap_s = np.where(later > 0, sweep.l_s * np.log1p(1 / np.maximum(later, 1)), 1e9)
    window = np.interp(since_s - after_s, along_s, slope)
    window *= np.interp(gap_s - since_s - before_s, along_s, slope)
    # What is visible in a gap stands for what is blanked there too.
    visible = 1 - blank_s / gap_s
    window *= (visible >= MIN_VISIBLE) / np.sqrt(np.maximum(visible, MIN_VISIBLE))
    samples = lined.samples(1 - np.exp(-((lined.hz / OFFSET_HZ) ** 2) / 2))
    energy = power(lined.restored(samples * window, n_frames))
    low_hz, high_hz = segment.recorded_band_hz
    time_s = sweep.l_s * np.log(hz / sweep.f1_hz)
    half_s = max(sweep.l_s * math.log(2) / POINTS_PER_OCTAVE, blank_s / 2)
    last_s = sweep.duration_s - sweep.fade_out_samples / sweep.rate_hz - EDGE_S
    rows = (hz >= max(low_hz, LOWEST_HZ)) & (hz <= high_hz) & (time_s + half_s < last_s)
    rows &= time_s - half_s > sweep.fade_in_samples / sweep.rate_hz + EDGE_S + after_s
    hidden_from_hz = hz * (1 - MIN_VISIBLE) * sweep.l_s / blank_s
    rows &= _share_above(lined, samples, reach_s, hidden_from_hz) <= MAX_HIDDEN
    for row in np.flatnonzero(rows):
        first, stop = (round((time_s[row] + side * half_s) * clock_hz) for side in (-1, 1))
        rms[row] = math.sqrt(energy[first:stop].mean())
    return rms


def _share_above(lined: LinedUp, samples: Array, reach_s: float, hz: Array) -> Array:
    """The share of H1's power that lies above each frequency. The sweep's falls as 1 / f."""
    linear = power(np.fft.rfft(samples * (abs(lined.time_s) < reach_s))) * lined.hz
    return np.asarray(1 - np.interp(hz, lined.hz, np.cumsum(linear) / (linear.sum() + TINY)))
