"""One input's way from samples to a deconvolved response."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from syncsweep_cli.dsp.deconvolve import Inverse, bottom_edge_hz, impulse_response, less_linear
from syncsweep_cli.dsp.noise.floor import (
    noise_density,
    steady_noise,
    trust_below_band,
    with_hum_lines,
)
from syncsweep_cli.dsp.noise.residual import Residual, measure_residual
from syncsweep_cli.dsp.noise.spectrogram import (
    CircularBands,
    Spectrogram,
    spectrogram_of,
    split_into_bands,
)
from syncsweep_cli.dsp.numerics.arrays import (
    TINY,
    Array,
    Band,
    excerpt,
    peak_of,
    power,
    quantile,
    ramp,
)
from syncsweep_cli.dsp.numerics.curves import Curve
from syncsweep_cli.dsp.numerics.peaks import Peak, find_direct_sound
from syncsweep_cli.dsp.separate import FRACTION_BEFORE, order_window, splice
from syncsweep_cli.dsp.stimulus.layout import Stimulus, Sweep, inverse_of
from syncsweep_cli.dsp.timing.locate import Detection
from syncsweep_cli.dsp.timing.span import MARGIN_S, AnalysisSpan, dc_offset, silences, spectrum_of

# Below f1, the linear response is kept where it is not this much stronger than within the band.
MAX_OVER_LEVEL = 2.0
# The direct sound is sought this far around the detection, or this many periods of the band's top.
REACH_S, REACH_PERIODS = 0.15, 12
# Hum is resolved over this many times L, which outlasts any harmonic's window, and up to this
# factor under the sweep.
HUM_L, HUM_MARGIN = 2.0, 4.0
# Samples that are whole multiples of a step at least this large were once integers.
MIN_INTEGER_STEP = 2.0**-24


class ChannelResponse(NamedTuple):
    """A deconvolved input. Sample k stands for a sweep that starts at frame `first` + k.

    `band_hz` is where the sweep was detected. A stimulus that is no sweep has no `residual`.
    """

    samples: Array
    first: int
    peak: Peak
    band_hz: Band
    noise: Curve | None
    residual: Residual | None


class _Silence(NamedTuple):
    """The silent `parts` of an input, with their DC `offset`, least variance and spectrum."""

    parts: list[Array]
    offset: float
    rounding: float
    noise: Curve | None


def deconvolve_input(
    samples: Array,
    stimulus: Stimulus,
    detection: Detection,
    lags: Sequence[float],
    span: AnalysisSpan,
    resolution: float,
) -> ChannelResponse:
    """Average the repeats that start `lags` frames after the detection, and deconvolve them.

    This is h(t) = F^-1[F[y(t)] X~(f)], equation (50) of Novak et al. (2015), done with both of
    `Inverse`'s filters and spliced between the second order and the first. The stages are: the
    silence, the spectrum, the linear response, its direct sound, the residual, and the splice.
    """
    sweep, clock_hz, size = stimulus.sweep, span.clock_hz, span.size
    starts = [detection.frame + lag for lag in lags]
    inverse = inverse_of(stimulus, clock_hz, size)
    silence = _silence_of(samples, stimulus, detection.frame, len(lags), span, resolution)
    spectrum = spectrum_of(samples, starts, span, silence.offset)
    band_hz = (inverse.band_hz[0], min(detection.top_hz, inverse.flat_hz))
    trusted = _without_rumble(spectrum, sweep, inverse, detection.level, silence.noise)
    response = _retained(trusted, inverse.linear, span)
    del trusted
    advance = sweep.advance_s(detection.order) * clock_hz
    peak = _direct_sound(response, span.ahead - round(advance), sweep, inverse, band_hz)
    if advance:
        peak = peak._replace(
            position=peak.position + advance, onset=peak.onset + advance, polarity=None
        )
    noise, residual = silence.noise, None
    if inverse.harmonic is not None:
        bands = split_into_bands(spectrum, inverse, sweep)
        levels = _around_arrival(bands, peak, len(samples), starts, sweep, span)
        noise = steady_noise(levels, noise, silence.rounding)
        residual = measure_residual(levels, noise, silence.parts, silence.rounding)
        noise = _with_hum(noise, samples, starts, sweep, clock_hz)
        windowed = _under_window(response, peak.onset, sweep, clock_hz)
        distortion = less_linear(spectrum, inverse, windowed, span.ahead - span.margin)
        harmonics = _retained(distortion, inverse.harmonic, span)
        response = splice(response, harmonics, sweep, peak.onset, clock_hz)
    first = detection.frame - span.ahead
    peak = peak._replace(position=first + peak.position, onset=first + peak.onset)
    return ChannelResponse(response, first, peak, band_hz, noise, residual)


def _silence_of(
    samples: Array,
    stimulus: Stimulus,
    start: int,
    n_repeats: int,
    span: AnalysisSpan,
    resolution: float,
) -> _Silence:
    """What the input holds without the sweep. Averaging divides its power by `n_repeats`."""
    quiet = silences(samples, stimulus, start, span)
    parts = [each / math.sqrt(n_repeats) for each in quiet]
    rounding = _step(samples[max(start, 0) :][: span.n_sweep], resolution) ** 2 / 12 / n_repeats
    noise = noise_density(parts, span.clock_hz, stimulus.sweep.f1_hz / 4, rounding)
    return _Silence(parts, dc_offset(samples, quiet), rounding, noise)


def _without_rumble(
    spectrum: Array, sweep: Sweep, inverse: Inverse, level: float, noise: Curve | None
) -> Array:
    """A spectrum without the part below the band that cannot be a linear response.

    The sweep's start still carries a little energy there, and using it keeps H1 right at f1 and
    under a short gate. But the division also lifts rumble, which gets Wiener's weights, and the
    DC that even-order distortion makes, which is limited by `level`, the response's own power.
    """
    low_hz, step_hz = inverse.band_hz[0], inverse.rate_hz / inverse.size
    hz = np.arange(int(low_hz / step_hz) + 1) * step_hz
    below, trust = spectrum[: len(hz)] * inverse.linear[: len(hz)], np.ones(len(hz))
    if noise is not None:
        density = noise.power_at(hz) * power(inverse.linear[: len(hz)])
        trust = trust_below_band(level, density, inverse.rate_hz)
    highest = np.maximum.accumulate(power(below)[::-1])[::-1]
    trust *= np.minimum(MAX_OVER_LEVEL * level / (highest + TINY), 1)
    kept = spectrum.astype(np.complex64)
    kept[: len(hz)] *= 1 - (1 - trust) * ramp(hz, low_hz, bottom_edge_hz(sweep, low_hz))
    return kept


def _under_window(linear: Array, onset: float, sweep: Sweep, clock_hz: float) -> Array:
    """The linear response under H1's longest window."""
    time_s = (np.arange(len(linear), dtype=np.float32) - float(onset)) / clock_hz
    weights = order_window(sweep, 1, 0, float(time_s[-1])).weights(time_s, "hann")
    return np.asarray(linear * weights)


def _around_arrival(
    bands: CircularBands,
    peak: Peak,
    n_recorded: int,
    starts: list[float],
    sweep: Sweep,
    span: AnalysisSpan,
) -> Spectrogram:
    """The bands' levels, with their times counted from the direct sound."""
    clock_hz, late = span.clock_hz, peak.position - span.ahead
    first_s = -(min(span.margin, starts[0]) + late) / clock_hz
    last_s = (min(span.n_sweep + span.decay, n_recorded - starts[-1]) - late) / clock_hz
    span_s = first_s, min(last_s, sweep.duration_s + span.free_after_s)
    arrival_s, rise_s = (span.margin + late) / clock_hz, (peak.position - peak.onset) / clock_hz
    return spectrogram_of(bands, sweep, clock_hz, arrival_s, rise_s, span_s)


def _with_hum(
    noise: Curve, samples: Array, starts: list[float], sweep: Sweep, clock_hz: float
) -> Curve:
    """Resolve hum lines in the sweep's last part, which has long left their frequencies."""
    from_s = sweep.duration_s - HUM_L * sweep.l_s
    first = max(round(starts[0] + from_s * clock_hz), 0)
    part = samples[first : first + round(HUM_L * sweep.l_s * clock_hz)] / math.sqrt(len(starts))
    below_hz = sweep.frequency_at(from_s) / HUM_MARGIN if from_s > 0 else 0
    return with_hum_lines(noise, part, clock_hz, below_hz)


def _step(samples: Array, resolution: float) -> float:
    """The step between sample values. Integers are often stored in a wider format."""
    some = samples[:: max(len(samples) // 4096, 1)].astype(float)
    step = 2.0**-7
    while step >= max(resolution, MIN_INTEGER_STEP):
        if some.any() and np.array_equal(np.rint(some / step) * step, some):
            return step
        step /= 2
    # A bit crusher's step is its own, and shows as one gap between most of the values.
    gaps = np.diff(np.sort(some))
    gaps = gaps[gaps > 0]
    if 2 < len(gaps) < len(some) / 2 and np.mean(abs(gaps / quantile(gaps) - 1) < 0.01) > 0.8:
        return quantile(gaps)
    # A float32 sample is rounded to 24 bits of its own size.
    return resolution or peak_of(samples) * 2.0**-24


def _retained(spectrum: Array, inverse_filter: Array, span: AnalysisSpan) -> Array:
    """The part of the deconvolved response that is kept."""
    whole = impulse_response(spectrum, inverse_filter, span.ahead - span.margin)
    return whole[: span.ahead + span.kept].copy()


def _direct_sound(
    response: Array, index: int, sweep: Sweep, inverse: Inverse, band_hz: Band
) -> Peak:
    """The direct sound near `index`, within the band where the sweep was detected."""
    periods_s = REACH_PERIODS / band_hz[1]
    reach_s = min(max(REACH_S, periods_s), MARGIN_S + periods_s)
    before = round(min(reach_s, 1.5 * FRACTION_BEFORE * sweep.advance_s(2)) * inverse.rate_hz)
    around = excerpt(response, index - before, before + round(reach_s * inverse.rate_hz))
    peak = find_direct_sound(around, inverse.rate_hz, band_hz)
    return peak._replace(position=peak.position + index - before, onset=peak.onset + index - before)
