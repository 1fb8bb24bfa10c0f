"""Finds the sweep in a recording, to a few milliseconds, or finds that it is not there.

The recording is correlated with the stimulus in octave bands. The sweep shows as an onset at
the same time in every band that the device passes; noise, clicks and music do not line up, and
another sweep lines up along a slope.
"""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from syncsweep_cli import bounds
from syncsweep_cli.dsp.deconvolve import analytic_inverse
from syncsweep_cli.dsp.numerics.arrays import TINY, Array, power, quantile
from syncsweep_cli.dsp.numerics.fourier import fast_size, resampled_spectrum
from syncsweep_cli.dsp.stimulus.layout import Stimulus, Sweep

BIN_S = 0.006
# More bandwidth than this only costs time.
MAX_BAND_HZ = 3000.0
# Noise alone peaks some 25 times over its lower quartile.
LIVE_OVER_FLOOR = 30.0
# Bands over 30 dB under the strongest get no vote: they may hold only artefacts.
VOTING_RANGE = 1e-3
# Onsets agree if they are this close, plus the band's own resolution.
ONSET_TOLERANCE_S = 0.025
# The sweep is there if this fraction of the voters agree, or this many: a dropout splits them.
# If the strongest band is not among them, three quarters must.
MIN_AGREEMENT, SURE_BANDS, MIN_AGREEMENT_OF_WEAKER = 0.6, 5, 0.75
# An onset rises by 20 dB, or out of the noise, whose mean is under this many lower quartiles.
SUDDEN_RISE, NOISE_OVER_FLOOR = 100.0, 6.0
# A further sweep in the file counts if it scores this fraction of the best one.
RIVAL_SCORE = 0.4
MAX_DETECTIONS = 64
# The search gives up if none of this many candidates is the sweep.
MAX_FAILED_CANDIDATES = 8
# The band is split into octaves, but into no fewer and no more bands than these.
MIN_BANDS, MAX_BANDS = 4, 14
# A band's matched filter rings for this many times the inverse of its width.
RINGING = 4.0
# A band's onset is where it first comes within 9 dB of its peak.
ONSET_FRACTION = 1 / 8
# An onset may lie this fraction of the way from the peak to the second harmonic, or this long.
ONSET_REACH, MAX_ONSET_REACH_S = 0.45, 0.5
# A floor is never further under the strongest band than single precision can tell.
MIN_FLOOR = 1e-9
# A further sweep's score leaps by this factor, as an earlier one's decay does not.
MIN_LEAP = 1.5
# Under this frequency a loudspeaker's own group delay slopes like another sweep.
GROUP_DELAY_BELOW_HZ = 150.0
# Another sweep is named if this fraction of the bands lie on a line, each within this fraction of
# the line's step, and the line spans more time than a device's dispersion does.
MIN_ON_LINE, LINE_TOLERANCE, MAX_DISPERSION_S = 0.7, 0.3, 0.04


class Detection(NamedTuple):
    """The frame where the first repeat starts, the top of the band detected, and its |H|^2.

    `score` grows with the number of bands that stand out of the noise, and with how far they do.
    It `is_tentative` if too few bands hold it to vote. `order` is the lowest that the answer has.
    """

    frame: int
    top_hz: float
    level: float
    score: float = 0.0
    is_tentative: bool = False
    order: int = 1


class Search(NamedTuple):
    """Every run of the stimulus, by time; or the length of the other sweep that is there."""

    detections: tuple[Detection, ...] = ()
    other_duration_s: float | None = None


class _Onset(NamedTuple):
    """The bin at which the bands begin together, the top of those bands, and their |H|^2."""

    time_bin: int
    top_hz: float
    level: float


class _Scan(NamedTuple):
    """The correlation's envelope, as |H|^2, of shape (bands, bins)."""

    sweep: Sweep
    envelopes: Array
    bands_hz: Array
    bin_s: float
    bin_frames: int
    zero_bin: int
    n_recorded: int

    def bins(self, time_s: float) -> int:
        return round(time_s / self.bin_s)

    @property
    def reach(self) -> int:
        """How many bins an onset may lie before its peak, and stay clear of the harmonics."""
        return self.bins(min(ONSET_REACH * self.sweep.advance_s(2), MAX_ONSET_REACH_S)) + 1

    def floors(self, first: int, stop: int) -> Array:
        """Each band's lower quartile, over the bins of first..stop that the recording covers."""
        floors = np.full(len(self.envelopes), np.inf)
        for band, (low_hz, high_hz) in enumerate(self.bands_hz):
            heard_s = self.sweep.time_of(math.sqrt(low_hz * high_hz))
            start = self.zero_bin - self.bins(heard_s)
            covered = self.envelopes[
                band, max(first, start, 0) : min(stop, start + self.n_recorded)
            ]
            if len(covered) > 3:
                floors[band] = quantile(covered, 0.25)
        return np.asarray(np.maximum(floors, MIN_FLOOR * self.envelopes.max() + TINY))


def find_sweeps(samples: Array, stimulus: Stimulus, rate_hz: int) -> Search:
    """Search one input, shape (frames,), for the stimulus.

    The best-scoring bin that nothing has claimed is proposed, verified, and then accepted or
    not. Either way it claims the bins around it.
    """
    scan = _scan(samples, stimulus, rate_hz)
    floors = scan.floors(0, scan.envelopes.shape[1])
    score = np.log1p(scan.envelopes / (LIVE_OVER_FLOOR * floors[:, None])).sum(axis=0)
    is_free, length = np.ones(len(score), bool), scan.bins(stimulus.sweep.duration_s)
    found: list[Detection] = []
    least, other_s = 0.0, None
    for attempt in range(MAX_DETECTIONS):
        time_bin = int(np.argmax(score * is_free))
        if score[time_bin] * is_free[time_bin] <= least or (
            attempt >= MAX_FAILED_CANDIDATES and not found
        ):
            break
        slope_s = _other_sweep(scan, time_bin)
        onset = None if slope_s else _verified(scan, score, time_bin, is_further=bool(found))
        if onset:
            detection, claimed = _accepted(scan, stimulus, score, time_bin, onset)
            found.append(detection)
        else:
            reach = length if slope_s else length // 4
            claimed = slice(max(time_bin - reach, 0), time_bin + reach + 1)
        is_free[claimed] = is_free[time_bin] = False
        if onset or slope_s:
            least, other_s = least or RIVAL_SCORE * float(score[time_bin]), other_s or slope_s
    if found:
        return Search(tuple(sorted(found, key=lambda detection: detection.frame)))
    if other_s:
        return Search(other_duration_s=other_s)
    return Search(_in_one_band(scan, stimulus, score))


def _in_one_band(scan: _Scan, stimulus: Stimulus, score: Array) -> tuple[Detection, ...]:
    """A narrow device's answer. Only its deconvolution can tell it from another sound."""
    band, time_bin = (
        int(each) for each in np.unravel_index(scan.envelopes.argmax(), scan.envelopes.shape)
    )
    _, peaks, _, voters = _strongest(scan, time_bin, scan.reach)
    if band not in voters or stimulus.sweep.kind == "other":
        return ()
    above = scan.bands_hz[voters[-1] + 1 :, 0]
    onset = _Onset(time_bin, 2 * float(above[0]) if len(above) else math.inf, float(peaks[band]))
    return (_accepted(scan, stimulus, score, time_bin, onset)[0]._replace(is_tentative=True),)


def _verified(scan: _Scan, score: Array, time_bin: int, *, is_further: bool) -> _Onset | None:
    """The onset of the sweep at a proposed bin, or None if something else scored there."""
    # In a hall, the strongest moment can come well after the onset.
    onset = _common_onset(scan, time_bin) or _common_onset(scan, max(time_bin - scan.reach, 0))
    # The fringe of something much stronger can line up in a few bands by chance.
    length = scan.bins(scan.sweep.duration_s)
    is_fringe = (
        score[time_bin] < RIVAL_SCORE * score[max(time_bin - length, 0) : time_bin + length].max()
    )
    if onset is None or is_fringe or (is_further and not _is_onset(scan, score, onset.time_bin)):
        return None
    return _fundamental(scan, onset)


def _accepted(
    scan: _Scan, stimulus: Stimulus, score: Array, time_bin: int, onset: _Onset
) -> tuple[Detection, slice]:
    """The run of the stimulus that an onset is a repeat of, and the bins that the run claims."""
    sweep = stimulus.sweep
    per_sample = 1 / sweep.rate_hz / scan.bin_s
    period = sweep.period_samples * per_sample
    first = onset.time_bin - period * _repeat_index(score, onset.time_bin, period, sweep.repeats)
    before, after = ((at - sweep.start_sample) * per_sample for at in stimulus.extent)
    claimed = slice(
        max(round(first + before - sweep.n_samples * per_sample), 0), round(first + after)
    )
    frame = round((first - scan.zero_bin) * scan.bin_frames)
    return Detection(frame, onset.top_hz, onset.level, float(score[time_bin])), claimed


def _bands_hz(sweep: Sweep, rate_hz: int) -> Array:
    """Each band's lower and upper edge, of shape (bands, 2)."""
    top_hz = min(sweep.f2_hz, rate_hz / 2)
    count = min(max(round(math.log2(top_hz / sweep.f1_hz)), MIN_BANDS), MAX_BANDS)
    edges = sweep.f1_hz * (top_hz / sweep.f1_hz) ** (np.arange(count + 1) / count)
    return np.column_stack([edges[:-1], np.minimum(edges[1:], edges[:-1] + MAX_BAND_HZ)])


def _played_s(sweep: Sweep, bands_hz: Array) -> Array:
    """From when to when the stimulus holds each band, of shape (bands, 2)."""
    if sweep.kind == "other":
        return np.tile([0, sweep.duration_s], (len(bands_hz), 1))
    ringing_s = RINGING / np.diff(bands_hz) + sweep.dwell_s(sweep.f1_hz)
    passing_s = sweep.l_s * np.log(bands_hz / sweep.f1_hz)
    return np.asarray(np.clip(passing_s + ringing_s * [-1, 1], 0, sweep.duration_s))


@lru_cache(maxsize=2)
def _templates(stimulus: Stimulus, rate_hz: int, size: int) -> list[tuple[int, Array]]:
    """Each band's first bin and matched filter. Our own sweep's spectrum has a closed form."""
    sweep, spectrum, filters = stimulus.sweep, None, []
    if sweep.kind != "synchronized" or sweep.envelope_db:
        played = stimulus.samples.astype(np.float32)
        spectrum = resampled_spectrum(played, sweep.rate_hz, rate_hz, size)
    for first, stop in (_bands_hz(sweep, rate_hz) * size / rate_hz).astype(int):
        bins = np.arange(first, max(stop, first + 1))
        if spectrum is None:
            part = 1 / analytic_inverse(sweep, np.maximum(bins, 1) * (rate_hz / size), rate_hz)
        else:
            part = spectrum[bins]
        taper = np.sin(np.pi * (np.arange(len(part), dtype=np.float32) + 0.5) / len(part))
        filters.append(
            (int(first), part.conj() * (taper / float((power(part) * taper).sum() + TINY)))
        )
    return filters


def _scan(samples: Array, stimulus: Stimulus, rate_hz: int) -> _Scan:
    sweep = stimulus.sweep
    time_bin = 1 << max(0, int(math.log2(rate_hz * min(BIN_S, sweep.l_s / 40))))
    zero_bin, n_recorded = (
        math.ceil(sweep.duration_s * rate_hz / time_bin),
        len(samples) // time_bin,
    )
    bands_hz = _bands_hz(sweep, rate_hz)
    played = np.ceil(_played_s(sweep, bands_hz) * rate_hz / time_bin).astype(int)
    # A band's correlation outlasts the recording only by the time for which that band is played.
    n_bins = fast_size(max(n_recorded + np.diff(played).max() + 2, zero_bin))
    centred = np.zeros(n_bins * time_bin, np.float32)
    np.subtract(samples, samples.mean(), out=centred[: len(samples)], casting="same_kind")
    spectrum = resampled_spectrum(centred, rate_hz, rate_hz, len(centred))
    del centred
    envelopes = np.zeros((len(bands_hz), zero_bin + n_recorded + 2))
    for band, (first, matched) in enumerate(_templates(stimulus, rate_hz, n_bins * time_bin)):
        per_bin = 1 << max(0, math.ceil(math.log2(len(matched) / n_bins)))
        product = spectrum[first : first + len(matched)] * matched
        envelope = power(np.fft.ifft(product * (n_bins * per_bin), n_bins * per_bin))
        while len(envelope) > n_bins:
            envelope = np.maximum(envelope[::2], envelope[1::2])
        lags = np.arange(-played[band, 1], n_recorded + 2 - played[band, 0])
        envelopes[band, zero_bin + lags] = envelope[lags]
    return _Scan(sweep, envelopes, bands_hz, time_bin / rate_hz, time_bin, zero_bin, n_recorded)


def _strongest(scan: _Scan, time_bin: int, before: int) -> tuple[Array, Array, Array, Array]:
    """Near a bin: each band's peak bin, peak and floor, and the bands that may vote."""
    length = scan.bins(scan.sweep.duration_s)
    first = max(time_bin - before, 0)
    near = scan.envelopes[:, first : time_bin + length]
    peaks, floors = near.max(axis=1), scan.floors(time_bin - length, time_bin + 2 * length)
    live = peaks > LIVE_OVER_FLOOR * floors
    voters = np.flatnonzero(live & (peaks >= VOTING_RANGE * peaks[live].max(initial=0)))
    return first + near.argmax(axis=1), peaks, floors, voters


def _common_onset(scan: _Scan, time_bin: int) -> _Onset | None:
    """The common onset near a bin, if the bands agree."""
    at, peaks, floors, voters = _strongest(scan, time_bin, scan.reach)
    if len(voters) < 2:
        return None
    first = max(time_bin - scan.reach, 0)
    loud = np.maximum(ONSET_FRACTION * peaks, LIVE_OVER_FLOOR * floors)[voters, None]
    onsets = first + (scan.envelopes[voters, first : at.max() + 1] >= loud).argmax(axis=1)
    widths_hz = np.diff(scan.bands_hz[voters])[:, 0]
    tolerance = (min(ONSET_TOLERANCE_S, scan.sweep.l_s / 20) + 1.5 / widths_hz) / scan.bin_s + 1
    # A response is sudden: just before its onset a band holds next to nothing, or only noise.
    # Other sounds swell, since correlating with a sweep smears them.
    steps = np.rint(onsets[:, None] - tolerance[:, None] * np.linspace(1, 1.5, 4)).astype(int)
    just_before = scan.envelopes[voters[:, None], np.maximum(steps, 0)].mean(axis=1)
    quiet = np.maximum(
        peaks / SUDDEN_RISE, np.minimum(NOISE_OVER_FLOOR * floors, ONSET_FRACTION * peaks)
    )
    # A band that is too narrow to show an onset between the harmonics is taken on trust.
    sudden = (just_before < quiet[voters]) | (tolerance > scan.reach)
    agree = sudden & (abs(onsets[:, None] - onsets) <= tolerance)
    # Among equals the highest band decides, as its timing is the sharpest.
    best = len(voters) - 1 - int(agree.sum(axis=1)[::-1].argmax())
    count = int(agree[best].sum())
    with_strongest = agree[best, peaks[voters].argmax()]
    enough = (
        min(SURE_BANDS, MIN_AGREEMENT * len(voters))
        if with_strongest
        else MIN_AGREEMENT_OF_WEAKER * len(voters)
    )
    if count < max(enough, 2):
        return None
    agreed = voters[agree[best]]
    # A narrow band's envelope rises early, by about half of its resolution.
    onset = min(onsets[best] + round(0.5 / widths_hz[best] / scan.bin_s), at[voters[best]])
    above = scan.bands_hz[agreed[-1] + 1 :, 0]
    top_hz = 2 * float(above[0]) if len(above) else math.inf
    return _Onset(int(onset), top_hz, float(peaks[agreed].max()))


def _is_onset(scan: _Scan, score: Array, time_bin: int) -> bool:
    """Whether the score leaps at a bin, as it does not within an earlier sweep's decay."""
    before = score[max(time_bin - 2 * scan.reach, 0) : max(time_bin - scan.reach // 2, 1)]
    return bool(score[time_bin : time_bin + scan.reach].max() > MIN_LEAP * before.min())


def _fundamental(scan: _Scan, checked: _Onset) -> _Onset:
    """The linear response, where a harmonic outdoes it as an octave fuzz's does."""
    onset = checked.time_bin
    for order in (2, 3) if scan.sweep.kind != "other" else ():
        time_bin = onset + scan.bins(scan.sweep.advance_s(order))
        later = _common_onset(scan, time_bin) if time_bin < scan.envelopes.shape[1] - 2 else None
        # An echo repeats the lowest octave more weakly; a harmonic has none of it.
        if (
            later
            and abs(later.time_bin - time_bin) <= 2
            and scan.envelopes[0, time_bin] > scan.envelopes[0, onset]
        ):
            return later
    return checked


def _other_sweep(scan: _Scan, time_bin: int) -> float | None:
    """The duration of a sweep with another slope, if the bands' peaks lie on one."""
    sweep = scan.sweep
    at, _, _, voters = _strongest(scan, time_bin, scan.bins(sweep.duration_s))
    if (upper := voters[scan.bands_hz[voters, 0] > GROUP_DELAY_BELOW_HZ]).size >= MIN_BANDS:
        voters = upper
    if len(voters) < MIN_BANDS or sweep.kind == "other":
        return None
    # In a room a band's peak wanders, and its onset does not.
    bins = np.maximum(at[voters, None] + np.arange(-scan.reach, 1), 0)
    rising = scan.envelopes[voters[:, None], bins]
    onsets = at[voters] - scan.reach + (rising >= ONSET_FRACTION * rising[:, -1:]).argmax(axis=1)
    x, time_s = np.log(scan.bands_hz[voters].mean(axis=1)), onsets * scan.bin_s
    slope = quantile(np.diff(time_s) / np.diff(x))
    misses = time_s - slope * x
    on_line = (
        abs(misses - quantile(misses)) < LINE_TOLERANCE * abs(slope) * np.diff(x).min() + scan.bin_s
    )
    allowance_s = MAX_DISPERSION_S + 4 / np.diff(scan.bands_hz[voters[0]])[0]
    if (
        on_line.sum() < max(MIN_BANDS, MIN_ON_LINE * len(voters))
        or abs(slope) * np.ptp(x) < allowance_s
    ):
        return None
    return max(sweep.duration_s * (1 + slope / sweep.l_s), 1e-3)


def _repeat_index(score: Array, time_bin: int, period: float, repeats: int) -> int:
    """Which repeat lies at a bin: the one that lets the others land on peaks too."""
    heights = []
    for distance in range(1 - repeats, repeats):
        at, slack = (
            round(time_bin + distance * period),
            8 + round(abs(distance) * period * 1e-6 * bounds.DRIFT.high),
        )
        heights.append(score[max(at - slack, 0) : max(at + slack, 0)].max(initial=0))
    return int(np.convolve(heights, np.ones(repeats), "valid")[::-1].argmax())
