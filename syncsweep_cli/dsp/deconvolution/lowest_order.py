"""Tells an answer with no fundamental, such as a full-wave rectifier's, from an early one.

Its second harmonic is the same sweep, L ln 2 ahead. But it begins an octave higher, and runs on
past the sweep's end.
"""

import numpy as np

from syncsweep_cli.dsp.basics.arrays import Array, excerpt, phasor, power, quantile
from syncsweep_cli.dsp.deconvolution.locate import Detection
from syncsweep_cli.dsp.sweep.design import Sweep

# A stretch is this fraction of L long, and is searched this far around the sweep's frequency.
STRETCH, SLACK = 0.1, 0.02
# Past the end the sweep keeps this much of its power, and stands this far above all else.
RUNS_ON, OVER_REST = 0.1, 100.0


def _tone(
    samples: Array, sweep: Sweep, start: int, rate_hz: int, at_s: float
) -> tuple[float, float]:
    """The power that follows the sweep's law around a time, and the usual power beside it."""
    size = max(round(STRETCH * sweep.l_s * rate_hz), 16)
    first = round(at_s * rate_hz) - size // 2
    time_s = (first + np.arange(size)) / rate_hz
    hz = sweep.f1_hz * np.exp(at_s / sweep.l_s)
    carrier = phasor(-sweep.f1_hz * sweep.l_s * np.exp(time_s / sweep.l_s))
    spectrum = power(np.fft.fft(excerpt(samples, start + first, size) * np.hanning(size) * carrier))
    offsets_hz = abs(np.fft.fftfreq(size, 1 / rate_hz))
    beside = offsets_hz <= 5 * SLACK * hz + 20 * rate_hz / size
    return float(spectrum[offsets_hz <= SLACK * hz].max()), quantile(spectrum[beside], 0.75)


def at_fundamental(samples: Array, sweep: Sweep, rate_hz: int, found: Detection) -> Detection:
    """The detection, moved to the fundamental's place if it is the second harmonic's."""
    if sweep.kind == "other":
        return found
    step_s = STRETCH * sweep.l_s
    after, beside = _tone(samples, sweep, found.frame, rate_hz, sweep.duration_s + step_s)
    before, _ = _tone(samples, sweep, found.frame, rate_hz, sweep.duration_s - step_s)
    if after <= max(RUNS_ON * before, OVER_REST * beside):
        return found
    octave = round(sweep.advance_s(2) * rate_hz)
    first, second = (
        excerpt(samples, found.frame + at, octave // 2).std() for at in (0, 2 * octave)
    )
    if first**2 > RUNS_ON * second**2:
        return found
    return found._replace(frame=found.frame + octave, order=2)
