"""Another sound during the sweep: a rise of the residual at no order's place.

A brief one is a `glitch`. If the response also arrives at another time after it, samples were
lost or repeated, and it is a `dropout`. One that keeps time with the sweep is the device's own
rattle, and no finding.

A digital device's own aliases are no other sound either. Whatever rate it runs at, the alias of
order k moves k times as fast as the sweep. Undoing that much of the sweep's phase turns it into a
steady tone, and smears any other sound.
"""

import math
from functools import cached_property
from typing import Literal, NamedTuple

import numpy as np

from syncsweep_cli.dsp.checks.recording import DROPOUT_REMEDY, MAX_REPORTED
from syncsweep_cli.dsp.noise.floor import false_alarm_threshold
from syncsweep_cli.dsp.noise.residual import SILENCE_ERROR, DistortionLevel, Residual
from syncsweep_cli.dsp.numerics.arrays import (
    TINY,
    Array,
    Band,
    excerpt,
    fade_ends,
    phasor,
    power,
    quantile,
)
from syncsweep_cli.dsp.numerics.fourier import bins_hz, fast_size
from syncsweep_cli.dsp.numerics.peaks import find_direct_sound
from syncsweep_cli.dsp.records.take import DECAY_S, Segment
from syncsweep_cli.dsp.response.tracking import OVERSAMPLING, dechirp, sound_above
from syncsweep_cli.dsp.timing.one_input import ChannelResponse
from syncsweep_cli.dsp.timing.span import MIN_TAIL_S
from syncsweep_cli.findings import Finding
from syncsweep_cli.units import hertz

# The sound is looked at above this order, where a device's smooth distortion has little.
ABOVE_ORDER = 4.0
# A rattle's power swings by this fraction with each period of the sweep, for this many periods.
MIN_DEPTH, MIN_PERIODS = 0.4, 4.0
# It stands this far above the sweep's usual power there. A fuzz keeps time too, but all the way.
OVER_USUAL = 10.0
# Clicks have this share of their energy in this share of the blocks. A block of this length
# holds two pulses of a voice.
CLICKS_ENERGY, CLICKS_TIME, BLOCK_S = 0.9, 0.15, 0.02

# A sound stands 12 dB above the steady noise and above what chance gives, and this far (as power)
# above the device's own decays with their margin.
MIN_RISE, OVER_CHANCE, OVER_EXPLAINED = 16.0, 2.0, 2.5
# Inside the windows it counts from 60 dB under the sweep. Less only raises the stated floor.
# Outside them it spoils no curve, and counts only if it is nearly as loud as the sweep.
MIN_POWER, MIN_POWER_OUTSIDE = 1e-6, 3e-3
# One band and one bin may be chance. A sound covers this many independent bins.
MIN_BINS = 3
# Rises that are further apart than this are different sounds.
PAUSE_S = 0.4
# A click or a knock has most of its energy within this time, beyond what deconvolution smears.
KNOCK_S = 0.1
# A knock also covers at least this many bands at once, as a whistle or a beep does not.
MIN_KNOCK_BANDS = 4
# The click of a loss of samples stands this far (as power) above the recording around it.
CLICK_OVER_MEDIAN = 30.0
# After a loss of samples the arrival has moved by more than drivers differ: this long, and so many
# periods.
MIN_LOST_S, MIN_LOST_PERIODS = 0.0007, 3.0
# The sweep sets in at a click if it had under this fraction of its size before.
SET_IN = 0.1
# The orders whose spoiled frequencies are named.
NAMED_ORDERS = 5

# In a frame the sweep crosses this many bins, and a steady tone is this many wide on each side.
BINS_CROSSED, TONE_BINS = 40, 4
# So many orders past half the rate are looked at, from a frequency that leaves this many under it.
N_FOLDED, MAX_IN_BAND = 24, 48
# A device at a lower rate folds one order into several images.
MAX_IMAGES = 8
# A tone stands this far (as power) above the bins around it, which a smeared sound never does.
OVER_NEIGHBOURS = 30.0
# Aliases explain a sound if they are this share of all that is no harmonic.
MIN_SHARE = 0.5
# Where aliases cross the fundamental, this much of its power moves H1 by half a decibel.
HARMFUL = 10 ** (-28 / 10)
# An alias sweeps through a bin of the residual, and leaves at least this share of its power there.
IN_ONE_BIN = 0.03


class HighSound:
    """The recording above the low harmonics, which is worked out only if a sound is found."""

    def __init__(self, segment: Segment) -> None:
        self._segment, self._rate_hz = segment, OVERSAMPLING * segment.clock_hz

    @cached_property
    def _power(self) -> Array:
        return power(sound_above(dechirp(self._segment), ABOVE_ORDER))

    @cached_property
    def _usual(self) -> float:
        n_blocks = max(int(len(self._power) / self._rate_hz / BLOCK_S), 1)
        return quantile(np.array([each.mean() for each in np.array_split(self._power, n_blocks)]))

    def character(self, first_s: float, last_s: float) -> Literal["rattle", "clicks"] | None:
        """The character of what lies between two times of the sweep."""
        n_block = max(round(BLOCK_S * self._rate_hz), 1)
        first = max(round(first_s * self._rate_hz) - n_block, 0)
        part = self._power[first : max(round(last_s * self._rate_hz) + n_block, 0)]
        blocks = np.sort(part[: len(part) // n_block * n_block].reshape(-1, n_block).mean(axis=1))
        if not len(blocks):
            return None
        cycles = self._segment.sweep.cycles_at((first + np.arange(len(part))) / self._rate_hz)
        if blocks[-1] > OVER_USUAL * self._usual and _keeps_time(part, cycles):
            return "rattle"
        loud = blocks[-math.ceil(CLICKS_TIME * len(blocks)) :]
        return "clicks" if loud.sum() > CLICKS_ENERGY * blocks.sum() else None


def _keeps_time(energy: Array, cycles: Array) -> bool:
    """Whether a sound comes once or twice in each period, as only the device's own can."""
    starts = np.append(0, np.flatnonzero(np.diff(np.floor(cycles))) + 1)
    for times in (1, 2):
        swings = np.add.reduceat(energy * phasor(times * cycles), starts)
        # The part that rattles may pass a resonance, so its phase may turn slowly.
        agreeing = float((swings[1:] * swings[:-1].conj()).real.sum())
        periods = np.add.reduceat(energy, starts)
        n_periods = periods.sum() ** 2 / (periods @ periods + TINY)
        if agreeing > MIN_DEPTH**2 * (periods @ periods) and n_periods > MIN_PERIODS:
            return True
    return False


class _Sound(NamedTuple):
    """Its times from the sweep's arrival, and the excitation frequencies that it spoils.

    `bands` are those that it covers when it is loudest.
    """

    first_s: float
    loudest_s: float
    last_s: float
    is_brief: bool
    bands: Array
    below_sweep_db: float
    spoiled_hz: Band | None


def check_interference(
    segment: Segment, response: ChannelResponse, own: DistortionLevel
) -> list[Finding]:
    """Report each sound, the loudest first."""
    assert response.residual is not None
    sounds = sorted(_sounds(response.residual, own), key=lambda sound: sound.below_sweep_db)
    high, findings = HighSound(segment), []
    for sound in sounds[:MAX_REPORTED]:
        character = high.character(sound.first_s, sound.last_s)
        if character != "rattle":
            findings.append(_finding(segment, response, sound, character == "clicks"))
    return findings


def _sounds(residual: Residual, own: DistortionLevel) -> list[_Sound]:
    levels, sweep = residual.levels, residual.levels.sweep
    rise = np.maximum(
        MIN_RISE, OVER_CHANCE * SILENCE_ERROR * false_alarm_threshold(levels.n_independent)
    )
    least = np.maximum((rise * residual.steady)[:, None], OVER_EXPLAINED * residual.explained)
    risen = residual.visible & (levels.density > least)
    if not risen.any():
        return []
    time_s, strength = levels.time_s, levels.mean_square(levels.density)
    in_windows = (levels.delay_s < MIN_TAIL_S) & (levels.centre_hz[:, None] < sweep.f2_hz)
    in_windows |= levels.delay_s < 0
    counted = np.where(in_windows, MIN_POWER, MIN_POWER_OUTSIDE) * own.power
    risen &= strength > np.maximum(counted, own.side_products(time_s))
    risen &= in_windows | (time_s < sweep.duration_s + DECAY_S)
    # A recording that cuts the sweep off clicks there, which has a finding of its own.
    for cut_s in (each for each in levels.span_s if 0 < each < sweep.duration_s):
        risen &= abs(time_s - cut_s) > levels.blur_s[:, None] + KNOCK_S
    bands, bins = np.nonzero(risen)
    by_time = np.argsort(time_s[risen])
    sounds = []
    for group in np.split(by_time, np.flatnonzero(np.diff(time_s[risen][by_time]) > PAUSE_S) + 1):
        own_bands, own_bins = bands[group], bins[group]
        if np.minimum(levels.n_independent[own_bands], 1).sum() < MIN_BINS:
            continue
        times_s, strengths = time_s[own_bands, own_bins], strength[own_bands, own_bins]
        # Every band has the same vote on when it happened, since a click is in all at once.
        votes = strengths / np.bincount(own_bands, strengths)[own_bands]
        loudest_s = times_s[np.searchsorted(np.cumsum(votes), votes.sum() / 2)]
        near = abs(times_s - loudest_s) < levels.blur_s[own_bands] + KNOCK_S / 2
        loudest = np.bincount(((times_s - times_s[0]) / levels.bin_s).astype(int), strengths).max()
        # A bin lies in the window of the nearest order, or in the linear response's tail.
        orders = np.maximum(np.rint(np.exp(-levels.delay_s[own_bins] / sweep.l_s)), 1)
        named = in_windows[own_bands, own_bins] & (orders <= NAMED_ORDERS)
        low_hz, high_hz = (
            levels.edges_hz[own_bands + side][named] / orders[named] for side in (0, 1)
        )
        spoiled_hz = None
        if named.any():
            spoiled_hz = (
                max(float(low_hz.min()), sweep.f1_hz),
                min(float(high_hz.max()), sweep.f2_hz),
            )
        below_db = float(10 * np.log10(own.power / loudest))
        sounds.append(
            _Sound(
                first_s=times_s[0],
                loudest_s=loudest_s,
                last_s=times_s[-1],
                is_brief=bool(votes[near].sum() > 0.9 * votes.sum()),
                bands=np.flatnonzero(np.bincount(own_bands[near])),
                below_sweep_db=below_db,
                spoiled_hz=spoiled_hz,
            )
        )
    return sounds


def _finding(
    segment: Segment, response: ChannelResponse, sound: _Sound, is_clicks: bool
) -> Finding:
    assert response.residual is not None
    frame, is_click = _timed(segment, response.residual, sound)
    spoils = "It lies outside the windows, so the curves may be right"
    if sound.spoiled_hz:
        band = " to ".join(map(hertz, sound.spoiled_hz))
        spoils = f"It spoils the curves from {band}, the harmonics most of all"
    if is_click and (lost := _lost_samples(segment, response, frame)):
        message = (
            f"Input {segment.channel} clicks at {segment.where(frame)}, and the response arrives "
            f"at another time after that: about {abs(lost):.0f} samples were "
            f"{'lost' if lost < 0 else 'repeated or inserted'}. {DROPOUT_REMEDY}"
        )
        return segment.finding("dropout", frame, message, sound.spoiled_hz)
    if is_clicks or (sound.is_brief and (is_click or len(sound.bands) >= MIN_KNOCK_BANDS)):
        what = "a click or knock" if sound.is_brief else "a series of clicks, one of them"
        message = (
            f"Input {segment.channel} has {what} at {segment.where(frame)}. {spoils}. "
            "Measure again, or use `repeats`. A few lost or repeated samples sound the same; "
            "`loopback` tells them apart."
        )
        return segment.finding("glitch", frame, message, sound.spoiled_hz)
    first, last = (
        segment.start + each * segment.clock_hz for each in (sound.first_s, sound.last_s)
    )
    level = f"{sound.below_sweep_db:.0f} dB under" if sound.below_sweep_db > 1 else "as loud as"
    message = (
        f"Input {segment.channel} picked up another sound, {level} the sweep, from "
        f"{first / segment.clock_hz:.2f} s to {last / segment.clock_hz:.2f} s. {spoils}. Measure "
        "again when it is quiet, or use `retries` or `repeats`."
    )
    return segment.finding("interference", first, message, sound.spoiled_hz)


def _timed(segment: Segment, residual: Residual, sound: _Sound) -> tuple[int, bool]:
    """The frame at which a sound sets in sharply, and whether it is a click.

    Deconvolution smears a click, so this looks at the recording itself, in the sound's own bands.
    """
    levels, clock_hz = residual.levels, segment.clock_hz
    half = round((float(levels.blur_s[sound.bands].min()) + KNOCK_S / 2) * clock_hz)
    first, size = round(segment.start + sound.loudest_s * clock_hz) - half, fast_size(4 * half)
    part = fade_ends(excerpt(segment.samples, first, 2 * half), half // 2, half // 2)
    spectrum, hz = np.fft.rfft(part, size), bins_hz(size, clock_hz)
    band = np.searchsorted(levels.edges_hz, hz)
    # The sweep itself is left out, and whitening turns its harmonics down.
    swept_hz = (
        segment.frequency_at(first - half) / 1.2,
        segment.frequency_at(first + 2 * half) * 1.2,
    )
    used = np.isin(band - 1, sound.bands) & ((hz < swept_hz[0]) | (hz > swept_hz[1]))
    if not used.any():
        return first + half, False
    height = np.sqrt(np.bincount(band, power(spectrum)) / np.maximum(np.bincount(band), 1))[band]
    whitened = spectrum * used / np.maximum(height, quantile(height[used]) + TINY)
    energy = power(np.fft.ifft(whitened, size))[: 2 * half]
    frame = first + int((energy > energy.max() / 2).argmax())
    return frame, bool(energy.max() > CLICK_OVER_MEDIAN * quantile(energy[half // 2 : -half // 2]))


def _lost_samples(segment: Segment, response: ChannelResponse, frame: float) -> float:
    """How many samples later the response arrives above a click's frequency than below it."""
    (low_hz, high_hz), hz = response.band_hz, segment.frequency_at(frame)
    n_near = round(KNOCK_S * segment.clock_hz)
    before, after = (
        excerpt(segment.samples, round(frame) + side * n_near - n_near // 2, n_near).std()
        for side in (-1, 1)
    )
    # Where the sweep only sets in with the click, there is no earlier arrival to compare.
    if not 2 * low_hz < hz < high_hz / 1.3 or before < SET_IN * after:
        return 0
    half = round(0.3 * segment.sweep.l_s * segment.clock_hz)
    part = excerpt(
        response.samples, round(response.peak.position - response.first) - half, 2 * half
    )
    lowest_hz, top_hz = max(low_hz, hz / 4), min(2.4 * hz, high_hz)
    bands_hz = (lowest_hz, hz / 1.2), (top_hz, high_hz)
    below, above = (find_direct_sound(part, segment.clock_hz, each).position for each in bands_hz)
    if abs(above - below) <= max(MIN_LOST_S, MIN_LOST_PERIODS / hz) * segment.clock_hz:
        return 0
    # A loss of samples moves all that follows by one amount. In a room, each band may peak at
    # another echo.
    middle_hz = math.sqrt(min(1.3 * hz, high_hz / 1.2) * high_hz)
    halves_hz = (min(2.4 * hz, middle_hz), middle_hz), (min(2 * middle_hz, high_hz), high_hz)
    halves = (find_direct_sound(part, segment.clock_hz, each).position for each in halves_hz)
    return (
        above - below if all(abs(each - above) < abs(above - below) / 2 for each in halves) else 0
    )


def _powers(segment: Segment, hz: float) -> tuple[float, float, float]:
    """At one excitation frequency: the fundamental, the aliases, and all that is no harmonic."""
    sweep, clock_hz = segment.sweep, segment.clock_hz
    size = fast_size(math.sqrt(BINS_CROSSED * sweep.l_s / hz) * clock_hz)
    first = round(segment.start + sweep.time_of(hz) * clock_hz) - size // 2
    window, part = np.blackman(size), excerpt(segment.samples, first, size).astype(float)
    frame = (part - part @ window / window.sum()) * window
    step = phasor(-sweep.cycles_at((first + np.arange(size) - segment.start) / clock_hz))
    n_in_band, offsets = int(clock_hz / 2 / hz), np.fft.fftfreq(size, 1 / size)
    carriers = np.cumprod(np.tile(step, (n_in_band + N_FOLDED, 1)), axis=0)
    fundamental = aliases = 0.0
    for carrier in carriers[:n_in_band]:
        tone = np.fft.fft(frame * carrier) * (abs(offsets) <= TONE_BINS)
        frame = frame - 2 * (np.fft.ifft(tone) * carrier.conj()).real
        fundamental = fundamental or float(power(tone).sum())
    carriers *= (frame * size).astype(np.float32)
    # Only with this normalisation does numpy keep to single precision.
    for order, spectrum in enumerate(power(np.fft.fft(carriers, norm="forward")), 1):
        # A harmonic's echoes lie under it, and move as fast as it does.
        is_echo = (offsets <= 2 * TONE_BINS) & (offsets >= -order * hz * size / clock_hz)
        candidates = spectrum * ~(is_echo & (order <= n_in_band))
        for _ in range(MAX_IMAGES):
            bins = (candidates.argmax() + np.arange(-3 * TONE_BINS, 3 * TONE_BINS + 1)) % size
            if candidates[bins].max() <= OVER_NEIGHBOURS * quantile(spectrum[bins]):
                break
            aliases += float(candidates[bins[2 * TONE_BINS : -2 * TONE_BINS]].sum())
            candidates[bins] = 0
    return fundamental, aliases, float(frame @ frame) * size / 2 + TINY


def _range_hz(segment: Segment) -> tuple[float, float]:
    low_hz, high_hz = segment.recorded_band_hz
    return max(1.3 * low_hz, segment.clock_hz / 2 / MAX_IN_BAND), 0.8 * high_hz


def _is_aliasing(segment: Segment, sound: Finding) -> bool:
    """Whether aliases fill the two octaves from where the sound begins."""
    hz = segment.frequency_at((sound.time_s or 0) * segment.clock_hz)
    low_hz, high_hz = np.clip([hz, 4 * hz], *_range_hz(segment))
    if hz < low_hz / 1.5:
        return False
    shares = (_powers(segment, each) for each in _probes_hz(segment, low_hz, high_hz))
    return all(aliases > MIN_SHARE * rest for _, aliases, rest in shares)


def _probes_hz(segment: Segment, low_hz: float, high_hz: float) -> Array:
    """Frequencies in a band, half way between those at which all aliases lie on harmonics."""
    periods = segment.clock_hz / np.geomspace(low_hz, high_hz, 3)
    return np.array(sorted({segment.clock_hz / (each // 1 + 0.5) for each in periods}))


def with_aliasing_named(
    segment: Segment, residual: Residual, own: DistortionLevel, sounds: list[Finding]
) -> list[Finding]:
    """The `sounds`, less those that are aliasing. If that spoils H1, it is a finding itself."""
    low_hz, high_hz = _range_hz(segment)
    loudest_bin = residual.levels.mean_square(residual.excess).max()
    if low_hz >= high_hz or not (sounds or loudest_bin > IN_ONE_BIN * HARMFUL * own.power):
        return sounds
    others = [each for each in sounds if not _is_aliasing(segment, each)]
    readings = {
        hz: _powers(segment, hz) for hz in _probes_hz(segment, high_hz / 4, high_hz) if hz >= low_hz
    }
    # A filter after the distortion lowers a high fundamental, and the aliases that cross it too.
    loudest = max((each[0] for each in readings.values()), default=0) + TINY
    ratios = {
        hz: aliases / loudest
        for hz, (_, aliases, rest) in readings.items()
        if aliases > MIN_SHARE * rest
    }
    hz = max(ratios, key=lambda each: ratios[each], default=0)
    if not hz or (ratios[hz] < HARMFUL and len(others) == len(sounds)):
        return sounds
    message = (
        f"Input {segment.channel} holds aliasing, {round(10 * math.log10(ratios[hz]))} dB re the "
        f"fundamental at {hertz(hz)}: the device folds harmonics back into the band. Where they "
        "cross an order, they make it ripple. `aliasing` measures them, and a lower `level_dbfs` "
        "or the device's oversampling lessens them."
    )
    frame = segment.start + segment.sweep.time_of(hz) * segment.clock_hz
    return [segment.finding("aliasing", frame, message), *others]
