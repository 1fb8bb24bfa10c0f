"""Other ways to analyse a take: python peers.py NAME TAKE.wav [F2 AMPLITUDE]

The take answers a 10 s sweep from 20 Hz with 0.5 s of lead. Each way writes its impulse
responses to NAME.wav: a channel to each order, with time zero in the middle.
"""

import sys
from typing import Any

import numpy as np
import soundfile

F1_HZ, DURATION_S, LEAD_S, N_ORDERS = 20, 10, 0.5, 5


def recipe(take: Any, rate_hz: int, f2_hz: float, amplitude: float) -> Any:
    """The paper's method and no more: the leading term, and 4096 samples with no taper."""
    l_s = round(F1_HZ * DURATION_S / np.log(f2_hz / F1_HZ)) / F1_HZ
    size = 1 << len(take).bit_length()
    hz = np.fft.rfftfreq(size, 1 / rate_hz)[1:]
    turn = np.pi / 4 - 2 * np.pi * hz * l_s * (1 - np.log(hz / F1_HZ))
    inverse = np.append(0, 2 * np.sqrt(hz / l_s) * np.exp(1j * turn)) / (rate_hz * amplitude)
    whole = np.fft.irfft(np.fft.rfft(take, size) * inverse)
    orders = []
    for ahead in l_s * rate_hz * np.log(np.arange(1, N_ORDERS + 1)):
        cut = whole.take(np.arange(-2048, 2048) - round(ahead), mode="wrap")
        fraction = np.exp(-2j * np.pi * np.fft.rfftfreq(4096) * (ahead - round(ahead)))
        orders.append(np.fft.irfft(np.fft.rfft(cut) * fraction))
    return np.column_stack(orders)


def phonometry(take: Any, rate_hz: int, f2_hz: float, amplitude: float) -> Any:
    from phonometry import swept_sine_distortion

    return swept_sine_distortion(
        take, rate_hz, F1_HZ, f2_hz, DURATION_S, amplitude=amplitude
    ).harmonic_irs.T


def pyfar(take: Any, rate_hz: int, f2_hz: float, amplitude: float) -> Any:
    """The linear response alone."""
    import pyfar

    played = soundfile.read("sweep10.wav")[0][round(LEAD_S * rate_hz) :]
    pair = (pyfar.Signal(samples, rate_hz) for samples in (take, played))
    whole = pyfar.dsp.deconvolve(*pair, frequency_range=(F1_HZ, f2_hz)).time[0]
    return np.roll(whole, rate_hz // 2)[:rate_hz]


if __name__ == "__main__":
    name, path, *rest = sys.argv[1:]
    samples, rate = soundfile.read(path)
    way = {"recipe": recipe, "phonometry": phonometry, "pyfar": pyfar}[name]
    f2, peak = map(float, rest or (20000, 0.1))
    soundfile.write(
        f"{name}.wav", way(samples[round(LEAD_S * rate) :], rate, f2, peak), rate, "DOUBLE"
    )
