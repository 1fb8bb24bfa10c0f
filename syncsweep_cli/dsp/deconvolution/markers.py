"""Clock drift and an acoustic time zero, from the chirps before and after the sweep."""

from typing import NamedTuple

import numpy as np

from syncsweep_cli.base import bounds
from syncsweep_cli.dsp.basics.arrays import TINY, Array, excerpt, fade_ends, power, quantile
from syncsweep_cli.dsp.basics.fourier import bins_hz, fast_size, resampled_spectrum
from syncsweep_cli.dsp.basics.peaks import delay_between, find_direct_sound
from syncsweep_cli.dsp.sweep.stimulus import Stimulus

# A reference loudspeaker may be wired while the one under test is a second late, or the reverse.
REFERENCE_REACH_S, OWN_REACH_S = 1.3, 0.15
# The two are compared over this much of the device's response to them.
COMPARED_S = 0.1
# Noise alone peaks some 7 times over its median, and correlates far less than this.
OVER_NOISE, MIN_CORRELATION = 12.0, 0.6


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
