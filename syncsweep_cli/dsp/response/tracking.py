"""Filters that track the sweep: THD+N, rub and buzz, and aliases.

An all-pass with the opposite of the sweep's group delay lines each order up at one time. A plain
window there is then a filter that tracks the sweep, and the opposite all-pass restores the timing.
The three measurements differ in their window:

- THD+N blanks the fundamental, as an analyser's notch does.
- Rub and buzz blanks every order up to a given one.
- Aliasing blanks every order, each for as long as H1 rings. A harmonic that a device folds back
  falls while the others rise, so it stays spread out between them.
"""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from syncsweep_cli.dsp.noise.floor import IdleSpectrum, idle_spectrum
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
from syncsweep_cli.dsp.records.deconvolved import (
    Aliases,
    Alignment,
    BuzzLevels,
    Deconvolved,
    Input,
    ThdnLevels,
)
from syncsweep_cli.dsp.records.take import Segment
from syncsweep_cli.dsp.stimulus.layout import Sweep
from syncsweep_cli.dsp.timing.all_inputs import DeconvolvedInputs
from syncsweep_cli.dsp.timing.span import silences
from syncsweep_cli.errors import UsageError

MARGIN_S = 0.1
# The all-pass follows the sweep down to this fraction of f1. A kink there would ring for seconds.
CORNER_FRACTION = 0.25
# A blank's slope is a Kaiser window's integral, which spreads next to nothing past its main lobe.
_SUMS = np.cumsum(np.kaiser(1000, 12.0))
SLOPE = (_SUMS - _SUMS[0]) / np.ptp(_SUMS)

# The high-pass rises between these distances above the highest order that it rejects.
STOP_ORDERS, PASS_ORDERS = 0.25, 0.75
# Rows end where the high-pass has reached this fraction of half the sample rate.
TOP_FRACTION = 0.85
# The sweep's start and end click, and are kept this many periods away.
EDGE_PERIODS = 3
# A peak between samples reads up to 0.2 dB low at 7 kHz and 48 kHz, after this oversampling.
OVERSAMPLING = 2

# THD+N counts this band, whose edges are this wide.
AUDIO_BAND_HZ, AUDIO_EDGE_HZ = (20.0, 20000.0), 15.0
# The notch is shut, and then open, at these distances from the fundamental. A decay is sought
# from there to the third.
SHUT_OCTAVES, OPEN_OCTAVES, DECAY_OCTAVES = 0.15, 0.65, 0.9
# A reading lasts this long to each side, which is whole periods of the power of either mains hum.
HUM_S = 0.025
# A decay just outside the notch, or the sweep's own leak past it, spoils a reading with this share
# of its power. A leak under this power is the rounding of the arithmetic.
MAX_SPOILING, ROUNDING = 0.05, 1e-13

# Under this frequency the orders lie too close together, and a bass resonance rings too long.
LOWEST_HZ = 800.0
# Even orders bring an offset, which a filter with this corner takes out.
OFFSET_HZ = 60.0
# H1's ringing is followed in bands around these frequencies, in steps of this time, until it is
# within this factor of what lies around it.
RINGING_HZ, STEP_S, OVER_FLOOR = (1000.0, 4000.0), 0.0005, 10.0
# Those bands ring for this long themselves.
OWN_RINGING_S = 0.002
# At this length a blank's slopes spread the bass by 500 Hz.
SLOPE_S = 0.008
# A blank must leave this share of the gap to the next order.
MIN_VISIBLE = 0.25
# A row is read if the blanks hide no more than this share of H1's power.
MAX_HIDDEN = 1 / 3
# The sweep's end clicks, and is kept this far away.
EDGE_S = 0.02


class Dechirped(NamedTuple):
    """The `spectrum` of a `segment`, in which order n lies at the time -L ln(n)."""

    segment: Segment
    spectrum: Array
    hz: Array
    time_s: Array
    delay: Array
    margin: int

    @property
    def octaves(self) -> Array:
        """How far above the sweep's own frequency each sample lies."""
        return -self.time_s / (self.segment.sweep.l_s * math.log(2))

    def samples(self, gain: Array | float = 1.0) -> Array:
        """The samples at `time_s`, after a filter."""
        return np.fft.irfft(self.spectrum * gain, len(self.time_s))

    def restored(self, samples: Array, gain: Array | float = 1.0, oversampling: int = 1) -> Array:
        """Such samples on the recording's own time axis, from the sweep's arrival to its end."""
        fine = np.fft.irfft(np.fft.rfft(samples) * self.delay * gain, oversampling * len(samples))
        n_frames = round(self.segment.end - self.segment.start)
        return np.asarray(
            oversampling * fine[oversampling * self.margin :][: oversampling * n_frames]
        )

    def row_power(
        self, samples: Array, hz: Array, half_s: Array | float, gain: Array | float = 1.0
    ) -> Array:
        """The mean power of such samples, for `half_s` before and after the sweep passes `hz`."""
        energy = power(self.restored(samples, gain))
        first, stop = (
            np.rint(
                (_time_s(self.segment.sweep, hz) + side * half_s) * self.segment.clock_hz
            ).astype(int)
            for side in (-1, 1)
        )
        return np.array([energy[a:b].mean() for a, b in zip(first, stop, strict=True)])


def dechirp(segment: Segment) -> Dechirped:
    sweep, clock_hz = segment.sweep, segment.clock_hz
    n_frames = round(segment.end - segment.start)
    margin, start = round(MARGIN_S * clock_hz), round(segment.start)
    part = excerpt(segment.samples, start - margin, n_frames + 2 * margin).astype(float)
    n_ahead = round(sweep.time_of(clock_hz / 2) * clock_hz) + margin
    corner_hz = CORNER_FRACTION * sweep.f1_hz
    size = fast_size(len(part) + n_ahead + margin - round(sweep.time_of(corner_hz) * clock_hz))
    hz = bins_hz(size, clock_hz)
    # This phase has the group delay L ln(f / f1), which levels off smoothly under the corner.
    logarithm = np.log(np.hypot(hz, corner_hz) / sweep.f1_hz)
    delay = phasor(-sweep.l_s * (hz * (logarithm - 1) + corner_hz * np.arctan(hz / corner_hz)))
    spectrum = np.fft.rfft(fade_ends(part - part.mean(), margin // 2, margin // 2), size)
    time_s = np.roll(np.arange(size) - n_ahead - margin, -n_ahead) / clock_hz
    return Dechirped(segment, spectrum * delay.conj(), hz, time_s, delay, margin)


def _slope(x: Array, zero_at: float, one_at: float) -> Array:
    return np.asarray(
        np.interp((x - zero_at) / (one_at - zero_at), np.linspace(0, 1, len(SLOPE)), SLOPE)
    )


def _time_s(sweep: Sweep, hz: Array) -> Array:
    return np.asarray(sweep.l_s * np.log(hz / sweep.f1_hz))


def _row_s(sweep: Sweep) -> float:
    """How long the sweep takes from one row to the next."""
    return sweep.l_s * math.log(2) / POINTS_PER_OCTAVE


def _is_steady(sweep: Sweep, hz: Array, after_s: Array | float, before_s: Array | float) -> Array:
    """The rows that lie so long after the fade-in, and so long before the fade-out."""
    first_s = sweep.fade_in_samples / sweep.rate_hz + after_s
    last_s = sweep.duration_s - sweep.fade_out_samples / sweep.rate_hz - before_s
    return (_time_s(sweep, hz) > first_s) & (_time_s(sweep, hz) < last_s)


def _re_sweep_db(sweep: Sweep, hz: Array, *amplitudes: Array) -> list[Array]:
    drive_db = sweep.level_dbfs + (sweep.drive_db(hz) if sweep.envelope_db else 0)
    return [np.round(decibels(each + TINY) - drive_db, 3) for each in amplitudes]


def with_tracked(
    inputs: DeconvolvedInputs, deconvolved: Deconvolved, asked: Alignment
) -> Deconvolved:
    """Add to each input the THD+N, the buzz and the aliases, as far as they are asked for.

    Of several repeats the median counts, which a stray sound cannot move. They are not averaged:
    that would lower the noise, and a loose particle strikes at other moments in each.
    """
    names = [name for name in ("thdn", "buzz_above", "aliasing") if getattr(asked, name)]
    if not names:
        return deconvolved
    sweep, above = deconvolved.sweep, asked.buzz_above
    if sweep.kind == "other":
        raise UsageError(
            f"`{names[0]}` needs an exponential sweep, and this stimulus is none. Leave it out, "
            "or play one from `syncsweep generate`."
        )
    sources = list(deconvolved.inputs)
    sound = np.zeros((round(sweep.duration_s * deconvolved.clock_hz), len(sources)), np.float32)
    for column, source in enumerate(sources):
        if source.band_hz is None:
            continue
        segments = [inputs.segment(source.channel, n) for n in range(len(inputs.clock.lags))]
        repeats = list(map(dechirp, segments))
        if asked.thdn:
            first = segments[0]
            quiet = silences(first.samples, first.stimulus, round(first.start), inputs.span)
            source = replace(source, thdn=_thdn(repeats, idle_spectrum(quiet, first.clock_hz)))
        if above and len(hz := _buzz_rows(deconvolved, source, above)):
            levels, sound[:, column] = _buzz(repeats, source, hz, above)
            source = replace(source, buzz=levels)
        if asked.aliasing:
            source = replace(source, aliases=_aliases(repeats, source))
        sources[column] = source
    return replace(
        deconvolved,
        inputs=tuple(sources),
        buzz_above=above,
        buzz_sound=sound if above else None,
        has_aliasing=asked.aliasing,
        has_thdn=asked.thdn,
    )


def _thdn(repeats: Sequence[Dechirped], idle: IdleSpectrum | None) -> ThdnLevels:
    segment = repeats[0].segment
    sweep, (low_hz, high_hz) = segment.sweep, segment.recorded_band_hz
    hz = log_grid(sweep.f1_hz, sweep.f2_hz)
    half_s = np.ceil(max(_row_s(sweep), HUM_S) * hz) / hz
    rows = _is_steady(sweep, hz, half_s, half_s + EDGE_S)
    rows &= (hz >= low_hz) & (hz <= min(high_hz, AUDIO_BAND_HZ[1]))
    hz, half_s = hz[rows], half_s[rows]
    share = np.median([_read_thdn(each, hz, half_s, idle) for each in repeats], axis=0)
    # Near its fades the sweep itself is wider than the notch. What a wire would read shows where.
    wire = dechirp(Segment(segment.stimulus.samples, 0, 0, sweep.rate_hz, segment.stimulus))
    leak = _read_thdn(wire, hz, half_s, None, may_decay=False)
    known = np.isfinite(share) & (leak < np.maximum(MAX_SPOILING * share, ROUNDING))
    levels = ThdnLevels(hz[known], np.round(decibels(np.sqrt(share[known])), 3))
    if idle is None:
        return levels
    plain, weighted = (
        float(decibels(idle.rms(AUDIO_BAND_HZ, a_weighted=each))) for each in (False, True)
    )
    return replace(levels, noise_db=round(plain, 3), noise_a_db=round(weighted, 3))


def _read_thdn(
    dechirped: Dechirped,
    hz: Array,
    half_s: Array,
    idle: IdleSpectrum | None,
    *,
    may_decay: bool = True,
) -> Array:
    """The power of all but the fundamental, relative to it, or NaN where a decay hides it."""
    samples, octaves, (low_hz, high_hz) = dechirped.samples(), dechirped.octaves, AUDIO_BAND_HZ
    band = _slope(dechirped.hz, low_hz - AUDIO_EDGE_HZ, low_hz + AUDIO_EDGE_HZ)
    band *= _slope(dechirped.hz, high_hz + AUDIO_EDGE_HZ, high_hz - AUDIO_EDGE_HZ)
    notch = _slope(abs(octaves), SHUT_OCTAVES, OPEN_OCTAVES)
    beside = notch * _slope(abs(octaves), DECAY_OCTAVES, (SHUT_OCTAVES + OPEN_OCTAVES) / 2)
    fundamental = dechirped.row_power(samples * (1 - notch), hz, half_s)
    rest = dechirped.row_power(samples * notch, hz, half_s, band)
    if not may_decay:
        return rest / fundamental
    under, over = (
        dechirped.row_power(samples * beside * (side * octaves > 0), hz, half_s, band)
        for side in (-1, 1)
    )

    def idle_in(window: Array) -> Array:
        """The idle noise's power that passes a window, at each row."""
        step = max(len(octaves) // 4096, 1)
        near = np.flatnonzero(abs(octaves[::step]) < 1) * step
        near = near[octaves[near].argsort()]
        edges_hz = np.outer(hz, 2 ** octaves[near]).clip(low_hz, high_hz)
        return np.asarray(
            np.diff(idle.power_under(edges_hz)) @ window[near[1:]] if idle else 0 * hz
        )

    # The noise that the notch has taken along with the fundamental is put back.
    total = rest + idle_in(1 - notch**2)
    # A decay trails the sweep, so it lies under it. Noise and aliases lie on both sides.
    decay = under - 2 * over - idle_in(notch * (octaves < 0))
    return np.where(decay < MAX_SPOILING * total, total / (fundamental + TINY), np.nan)


def sound_above(dechirped: Dechirped, above: float) -> Array:
    """What lies above an order, oversampled, from the sweep's arrival to its end."""
    window = ramp(dechirped.octaves, math.log2(above + STOP_ORDERS), math.log2(above + PASS_ORDERS))
    return dechirped.restored(dechirped.samples() * window, oversampling=OVERSAMPLING)


def _buzz(
    repeats: Sequence[Dechirped], source: Input, hz: Array, above: float
) -> tuple[BuzzLevels, Array]:
    """The levels, and the last repeat's buzz itself over the part of the sweep that they cover."""
    segment, readings = repeats[0].segment, []
    for each in repeats:
        isolated = sound_above(each, above)
        readings.append(_read_buzz(isolated, segment, hz))
    peak, rms, centre_hz = np.median(readings, axis=0)
    noise = _noise_above(source, (above + 0.5) * hz, segment.clock_hz) * math.sqrt(len(repeats))
    peak_db, rms_db, noise_db = _re_sweep_db(segment.sweep, hz, peak, 2**0.5 * rms, 2**0.5 * noise)
    sound, (first_s, last_s) = isolated[::OVERSAMPLING], _time_s(segment.sweep, hz[[0, -1]])
    time_s = np.arange(len(sound)) / segment.clock_hz
    sound *= ramp(time_s, first_s - 0.01, first_s) * ramp(time_s, last_s + 0.01, last_s)
    return BuzzLevels(hz, peak_db, rms_db, noise_db, centre_hz.round(1)), sound


def _buzz_rows(deconvolved: Deconvolved, source: Input, above: float) -> Array:
    """The excitation frequencies at which the drive is steady and the buzz can be recorded."""
    sweep, (low_hz, high_hz) = deconvolved.sweep, source.band_hz or (math.inf, 0)
    hz = log_grid(sweep.f1_hz, sweep.f2_hz)
    edge_s = np.maximum(EDGE_PERIODS / hz, np.sqrt(sweep.l_s / hz))
    rows = _is_steady(sweep, hz, edge_s, edge_s) & (hz >= low_hz) & (hz <= high_hz)
    return np.asarray(hz[rows & ((above + 1) * hz < TOP_FRACTION * deconvolved.clock_hz / 2)])


def _read_buzz(isolated: Array, segment: Segment, hz: Array) -> Array:
    """The peak, the rms and the rms frequency at each row, over whole periods that cover it."""
    rate_hz = OVERSAMPLING * segment.clock_hz
    middles = _time_s(segment.sweep, hz) * rate_hz
    halves = np.ceil(_row_s(segment.sweep) * hz) / hz * rate_hz / 2
    readings = np.empty((3, len(hz)))
    for row, (middle, half) in enumerate(zip(middles, halves, strict=True)):
        part = isolated[max(round(middle - half), 0) : round(middle + half) + 1]
        energy, steps = float(part @ part) + TINY, np.diff(part)
        sine = min(math.sqrt(float(steps @ steps) / energy) / 2, 1)
        centre_hz = max(rate_hz / math.pi * math.asin(sine), hz[row])
        readings[:, row] = abs(part).max(), math.sqrt(energy / len(part)), centre_hz
    return readings


def _noise_above(source: Input, from_hz: Array, clock_hz: float) -> Array:
    """The rms of the steady noise above each frequency."""
    if source.noise is None:
        return np.full(len(from_hz), np.nan)
    hz = np.linspace(0, clock_hz / 2, 2**14 + 1)[1:]
    above = np.cumsum(source.noise.power_at(hz)[::-1])[::-1] / len(hz)
    return np.asarray(np.sqrt(np.interp(from_hz, hz, above)))


def _aliases(repeats: Sequence[Dechirped], source: Input) -> Aliases | None:
    segment = repeats[0].segment
    hz = log_grid(segment.sweep.f1_hz, segment.sweep.f2_hz)
    rms = np.median([_read_aliases(each, hz) for each in repeats], axis=0)
    if not (known := np.isfinite(rms)).any():
        return None
    everywhere = np.linspace(OFFSET_HZ, segment.clock_hz / 2, 4096)
    noise = source.noise.power_at(everywhere).mean() if source.noise else 0
    noise_rms = np.full(known.sum(), math.sqrt(noise * len(repeats)))
    return Aliases(
        hz[known], *_re_sweep_db(segment.sweep, hz[known], 2**0.5 * rms[known], 2**0.5 * noise_rms)
    )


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


def _read_aliases(dechirped: Dechirped, hz: Array) -> Array:
    """The rms of the aliases at each excitation frequency, or NaN where a decay hides them."""
    sweep, rms = dechirped.segment.sweep, np.full(len(hz), np.nan)
    reach_s = sweep.advance_s(2) / 3
    before_s, after_s = _ringing_s(dechirped, dechirped.segment.clock_hz, reach_s)
    blank_s = before_s + after_s + 2 * SLOPE_S * (1 - float(np.mean(SLOPE**2)))
    if after_s + OWN_RINGING_S > 0.95 * reach_s:
        return rms
    # The orders on each side of each sample. After the first there is none.
    later = np.floor(np.exp(np.minimum(-dechirped.time_s / sweep.l_s, 30)))
    since_s = dechirped.time_s + sweep.l_s * np.log(later + 1)
    gap_s = np.where(later > 0, sweep.l_s * np.log1p(1 / np.maximum(later, 1)), 1e9)
    window = _slope(since_s - after_s, 0, SLOPE_S)
    window *= _slope(gap_s - since_s - before_s, 0, SLOPE_S)
    # What is visible in a gap stands for what is blanked there too.
    visible = 1 - blank_s / gap_s
    window *= (visible >= MIN_VISIBLE) / np.sqrt(np.maximum(visible, MIN_VISIBLE))
    samples = dechirped.samples(1 - np.exp(-((dechirped.hz / OFFSET_HZ) ** 2) / 2))
    low_hz, high_hz = dechirped.segment.recorded_band_hz
    half_s = max(_row_s(sweep), blank_s / 2)
    rows = _is_steady(sweep, hz, half_s + EDGE_S + after_s, half_s + EDGE_S)
    rows &= (hz >= max(low_hz, LOWEST_HZ)) & (hz <= high_hz)
    hidden_from_hz = hz * (1 - MIN_VISIBLE) * sweep.l_s / blank_s
    rows &= _share_above(dechirped, samples, reach_s, hidden_from_hz) <= MAX_HIDDEN
    rms[rows] = np.sqrt(dechirped.row_power(samples * window, hz[rows], half_s))
    return rms


def _share_above(dechirped: Dechirped, samples: Array, reach_s: float, hz: Array) -> Array:
    """The share of H1's power that lies above each frequency. The sweep's falls as 1 / f."""
    linear = power(np.fft.rfft(samples * (abs(dechirped.time_s) < reach_s))) * dechirped.hz
    return np.asarray(1 - np.interp(hz, dechirped.hz, np.cumsum(linear) / (linear.sum() + TINY)))
