"""Where an impulse response begins and ends in a file, and whether the file is one at all."""

import numpy as np

from syncsweep_cli.dsp.basics.arrays import TINY, Array, power, quantile
from syncsweep_cli.dsp.basics.fourier import band_means
from syncsweep_cli.errors import UsageError

# The response begins where it first comes within 20 dB of its peak, and this far above whatever
# lay before it. A block of this length holds a whole period of hum.
ONSET_FRACTION, OVER_BACKGROUND, BLOCK_S = 0.1, 2.0, 0.02
# Samples this far under the peak are digital silence.
SILENCE = 1e-9
# No filter needs more than this before the onset. After it, a response keeps this many times what
# it takes to meet the noise, since the bass may ring on under it, and at least this long.
KEPT_BEFORE_S, KEPT_DECAYS, MIN_KEPT_S = 2.0, 4, 10.0
# In an impulse response, all bands have set in after this long, and the loudest moment has come.
MAX_SPREAD_S, MAX_RISE_S = 0.25, 1.0
# A band has set in when it is within 10 dB of its loudest. It counts within 40 dB of the loudest.
SET_IN, BAND_RANGE = 0.1, 1e-4


def _blocks(samples: Array, rate_hz: int, length_s: float) -> Array:
    size = max(round(length_s * rate_hz), 1)
    return samples[: len(samples) // size * size].reshape(-1, size)


def response_in(samples: Array, rate_hz: int) -> tuple[Array, int]:
    """The response with its peak at 1, less any offset and needless noise; and its onset."""
    samples = samples[: np.flatnonzero(abs(samples) > SILENCE * abs(samples).max())[-1] + 1]
    # Neither hum nor an offset has steep slopes, so the steepest one belongs to the response.
    steepest = int(abs(np.diff(samples, prepend=samples[0])).argmax())
    before = _blocks(samples[:steepest], rate_hz, BLOCK_S)[:-1]
    background = 0.0
    if len(before):
        samples = samples - quantile(before.mean(axis=1))
        background = quantile(np.ptp(before, axis=1)) / 2
    samples = samples / (abs(samples).max() + TINY) if (peak := abs(samples).max()) else samples
    least = min(max(ONSET_FRACTION, OVER_BACKGROUND * background / (peak + TINY)), 1)
    onset = int((abs(samples) >= least * abs(samples).max()).argmax())
    energy = power(_blocks(samples[onset:], rate_hz, 0.1)).mean(axis=1)
    decay_s = 0.1 * int((energy < 2 * quantile(energy, 0.25)).argmax()) if len(energy) else 0
    first = max(onset - round(KEPT_BEFORE_S * rate_hz), 0)
    stop = onset + round(max(KEPT_DECAYS * decay_s, MIN_KEPT_S) * rate_hz)
    return samples[first:stop], onset - first


def require_impulse_response(samples: Array, rate_hz: int) -> None:
    """Raise for a sweep, music or noise: in these the bands do not all begin at one moment."""
    blocks = _blocks(samples, rate_hz, 2 * BLOCK_S)
    if len(blocks) < 4 or blocks.shape[1] < 16 or not samples.any():
        return
    spectra = power(np.fft.rfft(blocks * np.hanning(blocks.shape[1])))
    lows_hz = 90 * 2.0 ** np.arange(max(int(np.log2(rate_hz / 360)), 1))
    step_hz = rate_hz / blocks.shape[1]
    bands = np.array([band_means(each, step_hz, lows_hz, 2 * lows_hz) for each in spectra])
    loudest = bands.max(axis=0)
    counts = (loudest > BAND_RANGE * loudest.max()) & (
        loudest * SET_IN**2 > np.sort(bands, axis=0)[len(bands) // 4]
    )
    set_in_s = (bands >= SET_IN * loudest).argmax(axis=0)[counts] * 2 * BLOCK_S
    rises_s = bands.argmax(axis=0)[counts] * 2 * BLOCK_S - set_in_s
    if counts.any() and (np.ptp(set_in_s) > MAX_SPREAD_S or quantile(rises_s) > MAX_RISE_S):
        raise UsageError(
            "This is a recording, and no impulse response: its frequencies do not all begin at "
            "one moment. If it holds a sweep, `syncsweep analyze` makes the response from it."
        )
