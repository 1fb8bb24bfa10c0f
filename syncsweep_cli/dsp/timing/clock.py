"""The recorder's clock against the player's, as the markers and the repeats measure it."""

from typing import NamedTuple

import numpy as np

from syncsweep_cli import bounds
from syncsweep_cli.dsp.numerics.arrays import TINY, Array, excerpt, fade_ends, power, quantile
from syncsweep_cli.dsp.numerics.fourier import bins_hz, fast_size, resampled_spectrum
from syncsweep_cli.dsp.numerics.peaks import delay_between, find_direct_sound
from syncsweep_cli.dsp.records.deconvolved import Alignment, DriftSource
from syncsweep_cli.dsp.records.take import Take
from syncsweep_cli.dsp.stimulus.layout import Stimulus, Sweep
from syncsweep_cli.dsp.timing.repeats import Repeats, drift_between
from syncsweep_cli.dsp.timing.select import Selection

# A reference loudspeaker may be wired while the one under test is a second late, or the reverse.
REFERENCE_REACH_S, OWN_REACH_S = 1.3, 0.15
# The two are compared over this much of the device's response to them.
COMPARED_S = 0.1
# Noise alone peaks some 7 times over its median, and correlates far less than this.
OVER_NOISE, MIN_CORRELATION = 12.0, 0.6

# Drift that stretches the whole sweep by less than this many samples is measuring error.
NEGLIGIBLE_SAMPLES = 0.002
# Two measurements of the drift disagree if they stretch the sweep differently by this many periods
# of its top frequency, which is one sample at 48 kHz, and by more than a warming crystal wanders.
DISAGREEING_PERIODS, WANDER_PPM = 0.4, 3.0


class MarkerTimes(NamedTuple):
    """`zero_frame` is where the sweep would start if it came by the markers' path."""

    frames: tuple[int, int]
    drift_ppm: float
    zero_frame: float


def time_markers(
    samples: Array, stimulus: Stimulus, rate_hz: int, start: int
) -> MarkerTimes | None:
    """Time the markers on one input whose sweep starts near frame `start`. None if unheard."""
    markers, sweep = stimulus.markers, stimulus.sweep
    assert markers is not None
    scale = rate_hz / sweep.rate_hz
    ahead = (sweep.start_sample - markers.starts[0]) * scale
    spacing = (markers.starts[1] - markers.starts[0]) * scale
    half = round(max(COMPARED_S, 20 / sweep.f2_hz) * rate_hz)
    reach = round((REFERENCE_REACH_S if markers.is_reference else OWN_REACH_S) * rate_hz) + half
    origin = round(start - ahead) - reach
    # The search stops short of the sweep itself, which a chirp also correlates with.
    length = min(2 * reach, round(start - len(markers.samples) * scale) - origin)
    if length < 2 * half:
        return None
    near = _compressed(samples, stimulus, rate_hz, origin, length)
    first = origin + int(abs(near).argmax())
    noise = quantile(abs(near))

    slack = round(spacing * bounds.DRIFT.high * 1e-6) + half
    origin = first + round(spacing) - slack
    far = _compressed(samples, stimulus, rate_hz, origin, 2 * slack)
    second = origin + int(abs(far).argmax())
    pair = [
        fade_ends(
            _compressed(samples, stimulus, rate_hz, at - half, 2 * half), half // 2, half // 2
        )
        for at in (first, second)
    ]
    lag, correlation = delay_between(*pair)
    drift_ppm = ((second + lag - first) / spacing - 1) * 1e6
    detected = abs(near).max() > OVER_NOISE * noise and correlation > MIN_CORRELATION
    if not detected or abs(drift_ppm) > bounds.DRIFT.high:
        return None
    # Drift stretches the chirp too. Compressing it at the true rate keeps its peak in place.
    clock_hz = rate_hz * (1 + drift_ppm * 1e-6)
    true = _compressed(samples, stimulus, clock_hz, first - half, 2 * half)
    peak = find_direct_sound(true, rate_hz, (sweep.f1_hz, min(sweep.f2_hz, rate_hz / 2)))
    zero_frame = first - half + peak.position + ahead * clock_hz / rate_hz
    return MarkerTimes((first, second), drift_ppm, zero_frame)


def _compressed(
    samples: Array, stimulus: Stimulus, rate_hz: float, first: int, length: int
) -> Array:
    """The input from frame `first`, with each marker squeezed into a pulse at its start."""
    assert stimulus.markers is not None
    marker, from_hz = stimulus.markers.samples.astype(float), stimulus.sweep.rate_hz
    n_marker = round(len(marker) * rate_hz / from_hz)
    size = fast_size(length + 2 * n_marker)
    spectrum = resampled_spectrum(marker, from_hz, rate_hz, size)
    # Undoing the chirp's pink spectrum sharpens the pulse, and keeps hum from leading it.
    matched = spectrum.conj() * bins_hz(size, rate_hz) / (power(spectrum).sum() + TINY)
    part = excerpt(samples, first, length + n_marker)
    recorded = part[max(-first, 0) : max(len(samples) - first, 0)]
    recorded -= recorded.mean() if len(recorded) else 0
    return np.fft.irfft(np.fft.rfft(part, size) * matched, size)[:length]


class Clock(NamedTuple):
    """`rate_hz` is the number of recorded samples in each of the player's seconds.

    The repeats to average start `lags` frames after the first one's place. `markers` is None if
    there are none, or if they were not detected. `rejected_ppm` is a drift that the markers or
    the repeats gave, and that another measurement contradicts. The drift `is_confirmed` if another
    one agrees with it.
    """

    rate_hz: float
    drift_ppm: float | None = None
    source: DriftSource | None = None
    lags: tuple[float, ...] = (0.0,)
    markers: MarkerTimes | None = None
    rejected_ppm: float | None = None
    is_confirmed: bool = False


def disagree(one_ppm: float, other_ppm: float, sweep: Sweep, top_hz: float) -> bool:
    periods = abs(one_ppm - other_ppm) * 1e-6 * sweep.duration_s * min(top_hz, sweep.f2_hz)
    return periods > DISAGREEING_PERIODS and abs(one_ppm - other_ppm) > WANDER_PPM


def find_clock(
    take: Take,
    stimulus: Stimulus,
    selection: Selection,
    repeats: dict[int, Repeats],
    kept: list[int],
    alignment: Alignment,
) -> Clock:
    """Take the drift that is given, or else that of the `kept` repeats, or else the markers'.

    Three repeats show a loss of samples for what it is. Two repeats take it for drift, as markers
    do, and where these disagree the smaller drift is the likelier.
    """
    sweep = stimulus.sweep
    if not selection.detections:
        return Clock(take.rate_hz)
    lags: tuple[float, ...] = (0.0,)
    repeats_ppm = None
    if repeats:
        peaks = next(iter(repeats.values())).peaks
        period = sweep.period_samples * take.rate_hz / sweep.rate_hz
        repeats_ppm = drift_between(peaks, kept, period)
        # The first repeat's place is worked back from the first one that is kept.
        first = peaks[kept[0]] - kept[0] * period * (1 + (repeats_ppm or 0) * 1e-6)
        lags = tuple(peaks[index] - first for index in kept)
    markers = _marker_times(take, stimulus, selection, alignment.loopback)
    drifts: dict[DriftSource, float | None] = {
        "given": None if alignment.drift_ppm == "auto" else alignment.drift_ppm,
        "repeats": repeats_ppm,
        "markers": markers.drift_ppm if markers else None,
    }
    rejected_ppm, top_hz = None, next(iter(selection.detections.values())).top_hz
    is_measured_twice = markers and repeats_ppm is not None and drifts["given"] is None
    if (
        is_measured_twice
        and markers
        and disagree(repeats_ppm or 0, markers.drift_ppm, sweep, top_hz)
    ):
        has_lost_samples = len(kept) < 3 and abs(repeats_ppm or 0) > abs(markers.drift_ppm)
        rejected_ppm = drifts.pop("repeats" if has_lost_samples else "markers")
    for source, drift_ppm in drifts.items():
        if drift_ppm is not None:
            stretch = abs(drift_ppm) * 1e-6 * sweep.duration_s * take.rate_hz
            rate_hz = take.rate_hz * (1 if stretch < NEGLIGIBLE_SAMPLES else 1 + drift_ppm * 1e-6)
            return Clock(rate_hz, round(drift_ppm, 4) + 0.0, source, lags, markers, rejected_ppm)
    return Clock(take.rate_hz, lags=lags)


def _marker_times(
    take: Take, stimulus: Stimulus, selection: Selection, loopback: int | None
) -> MarkerTimes | None:
    """Time the markers on the loopback, or else on the first other input."""
    for channel, detection in selection.detections.items() if stimulus.markers else ():
        times = time_markers(take.input(channel), stimulus, take.rate_hz, detection.frame)
        if times or channel != loopback:
            return times
    return None
