"""Seeded takes as homes and workshops give them. The tests use them too.

A device turns the stimulus into a clean take. A disturbance then spoils a noisy one.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from closed_form import Samples
from scipy import ndimage, signal

RATE_HZ = 48000
Rng = np.random.Generator
Change = Callable[[Samples, Rng], Samples]


def filtered(x: Samples, order: int, hz: object, kind: str = "lowpass") -> Samples:
    return np.asarray(signal.sosfilt(signal.butter(order, hz, kind, fs=RATE_HZ, output="sos"), x))


def seconds(length_s: float) -> Samples:
    return np.arange(round(length_s * RATE_HZ)) / RATE_HZ


def db_between(rng: Rng, low: float, high: float) -> float:
    return float(10 ** (rng.uniform(low, high) / 20))


def ambience(rng: Rng, length: int) -> Samples:
    """A room's rumble and a microphone's hiss, with an rms of 1."""
    white = rng.standard_normal((3, length))
    noise = 8 * filtered(white[0], 1, 60) + filtered(white[1], 1, 900) + 0.08 * white[2]
    return np.asarray(noise / noise.std())


def through_room(x: Samples, rng: Rng, decay_s: float, gap_s: float = 0.004) -> Samples:
    """A direct sound, early reflections, and reverberation that is longest in the bass."""
    t = seconds(1.2 * decay_s)
    white = rng.standard_normal(len(t))
    bass = filtered(white, 1, 800)
    h = bass * 1e-3 ** (t / decay_s) + (white - bass) * 1e-3 ** (t / (0.7 * decay_s))
    h *= (t > gap_s) * db_between(rng, -12, 3) / np.linalg.norm(h)
    h[np.rint(rng.uniform(gap_s / 2, 4 * gap_s, 5) * RATE_HZ).astype(int)] += rng.normal(0, 0.2, 5)
    h[0] = 1
    return np.asarray(signal.oaconvolve(x, h)[: len(x)])


def _woofer(x: Samples, rng: Rng) -> Samples:
    """Distortion follows the cone's excursion, which falls above the resonance."""
    resonance_hz = rng.uniform(40, 110)
    cone = filtered(x, 2, 2.5 * resonance_hz) + 0.2 * filtered(x, 4, 5000)
    bent = x + db_between(rng, -40, -18) * cone**2 - db_between(rng, -40, -15) * cone**3
    return filtered(bent, 2, [resonance_hz, rng.uniform(13000, 21000)], "bandpass")


def loudspeaker(x: Samples, rng: Rng) -> Samples:
    return through_room(_woofer(x, rng), rng, rng.uniform(0.2, 0.6))


def two_way(x: Samples, rng: Rng) -> Samples:
    """A fourth-order crossover, with the woofer behind the tweeter."""
    y, hz = _woofer(x, rng), rng.uniform(1500, 3500)
    low, high = (
        filtered(filtered(y, 2, hz, kind), 2, hz, kind) for kind in ("lowpass", "highpass")
    )
    return through_room(np.roll(low, rng.integers(0, 8)) + high, rng, rng.uniform(0.2, 0.6))


def subwoofer(x: Samples, rng: Rng) -> Samples:
    return through_room(_woofer(filtered(x, 4, rng.uniform(70, 150)), rng), rng, 0.6)


def slap_echo(x: Samples, rng: Rng) -> Samples:
    """A far wall sends back the distortion too."""
    y = loudspeaker(x, rng)
    lag = round(rng.uniform(0.02, 0.12) * RATE_HZ)
    return np.asarray(y + rng.uniform(0.3, 0.9) * np.pad(y, (lag, 0))[: len(y)])


def long_hall(x: Samples, rng: Rng) -> Samples:
    clean = filtered(x, 2, [60, 16000], "bandpass")
    return through_room(clean, rng, rng.uniform(1.5, 3), rng.uniform(0.015, 0.06))


def buzzing_driver(x: Samples, rng: Rng) -> Samples:
    """The coil hits something at each large excursion in the bass."""
    cone = filtered(x, 2, [rng.uniform(40, 70), rng.uniform(90, 200)], "bandpass")
    knocks = np.diff((cone > 0.7).astype(float), prepend=0).clip(0)
    rattle = filtered(knocks, 2, [1500, 9000], "bandpass") * db_between(rng, -20, 10)
    return through_room(_woofer(x, rng) + rattle, rng, rng.uniform(0.2, 0.5))


def fuzz(x: Samples, rng: Rng) -> Samples:
    """A digital pedal, which aliases, or an analogue one, which also compresses its own hiss."""
    factor, gain = int(rng.choice([1, 4])), db_between(rng, 15, 40)
    fine = signal.resample_poly(x + 1e-5 * rng.standard_normal(len(x)), factor, 1)
    clipped = signal.resample_poly(np.tanh(gain * fine + rng.uniform(0, 0.8)), 1, factor)
    return filtered(clipped - clipped[:1000].mean(), 1, [30, rng.uniform(3000, 9000)], "bandpass")


def synthesizer_filter(x: Samples, rng: Rng) -> Samples:
    """A resonant low-pass that drives a saturating stage."""
    w, q = 2 * np.pi * 10 ** rng.uniform(2.3, 3.6), rng.uniform(5, 30)
    y = signal.lfilter(*signal.bilinear([w * w], [1, w / q, w * w], RATE_HZ), x)
    return np.asarray(np.tanh(y * rng.uniform(0.05, 0.3) + 0.1) - np.tanh(0.1))


def delay_pedal(x: Samples, rng: Rng) -> Samples:
    y, echo, lag = x.copy(), x, round(rng.uniform(0.08, 0.3) * RATE_HZ)
    for _ in range(3):
        echo = 0.4 * filtered(np.pad(echo, (lag, 0))[: len(x)], 1, 4000)
        y += echo
    return y


DEVICES: dict[str, Change] = {
    each.__name__: each
    for each in (
        loudspeaker,
        two_way,
        subwoofer,
        slap_echo,
        long_hall,
        buzzing_driver,
        fuzz,
        synthesizer_filter,
        delay_pedal,
    )
}


@dataclass(frozen=True)
class Take:
    """The same take with and without its steady noise."""

    clean: Samples
    noisy: Samples


def record(device: Change, stimulus: Samples, rng: Rng) -> Take:
    """A take that peaks at -12 dBFS, with noise 35 to 70 dB under its rms."""
    x = np.pad(
        stimulus / abs(stimulus).max(),
        (int(rng.integers(200, 9000)), 3 * RATE_HZ if device is long_hall else 0),
    )
    clean = device(x, rng)
    clean *= 0.25 / abs(clean).max()
    noise = ambience(rng, len(clean)) * clean.std() * db_between(rng, -70, -35)
    return Take(clean + 1e-8 * rng.standard_normal(len(clean)), clean + noise)


def hum(y: Samples, rng: Rng) -> Samples:
    phase = 2 * np.pi * rng.choice([49.97, 60.02]) * np.arange(len(y)) / RATE_HZ
    lines = sum(rng.uniform(0, 1) / k * np.cos(k * phase + k * k) for k in range(1, 16))
    return np.asarray(y + y.std() * db_between(rng, -50, -32) * lines)


def fan(y: Samples, rng: Rng) -> Samples:
    blades = np.sin(2 * np.pi * rng.uniform(150, 2500) * np.arange(len(y)) / RATE_HZ)
    air = filtered(rng.standard_normal(len(y)), 1, 2000)
    return np.asarray(y + y.std() * db_between(rng, -45, -30) * (air + 0.2 * blades))


def wavering_noise(y: Samples, rng: Rng) -> Samples:
    """A background that rises and falls by about 1 dB."""
    phase = 2 * np.pi * (rng.uniform(0.2, 2) * np.arange(len(y)) / RATE_HZ + rng.random())
    noise = ambience(rng, len(y)) * (1 + 0.1 * np.sin(phase))
    return np.asarray(y + y.std() * db_between(rng, -40, -30) * noise)


HARMLESS: dict[str, Change] = {"hum": hum, "fan": fan, "wavering_noise": wavering_noise}


def _moment(y: Samples, rng: Rng) -> int:
    """A frame at which the sweep is well under way."""
    energy = np.cumsum(y**2)
    return int(np.searchsorted(energy, rng.uniform(0.1, 0.9) * energy[-1]))


def _with_sound(y: Samples, rng: Rng, sound: Samples) -> Samples:
    """Add a sound at 5 to 30 dB under the sweep."""
    start, mixed = max(_moment(y, rng) - len(sound) // 2, 0), y.copy()
    part = mixed[start : start + len(sound)]
    part += sound[: len(part)] / sound.std() * y.std() * db_between(rng, -30, -5)
    return mixed


def speech(y: Samples, rng: Rng) -> Samples:
    t = seconds(rng.uniform(0.4, 1.5))
    pitch_hz = rng.uniform(90, 240) * (1.1 - 0.2 * t / t[-1])
    pulses = np.diff(np.floor(np.cumsum(pitch_hz) / RATE_HZ), prepend=0)
    vowel = sum(
        signal.lfilter(*signal.iirpeak(hz * rng.uniform(0.7, 1.3), 6, RATE_HZ), pulses) / n
        for n, hz in enumerate((500, 1500, 2600), 1)
    )
    syllables = np.sin(np.pi * t / t[-1] * round(1 + 4 * t[-1])) ** 2
    return _with_sound(y, rng, through_room(vowel * syllables, rng, 0.3))


def bird(y: Samples, rng: Rng) -> Samples:
    t = seconds(0.9)
    hz = rng.uniform(2500, 5000) * (1 + 0.3 * (t * 7 % 1))
    return _with_sound(
        y, rng, np.sin(2 * np.pi * np.cumsum(hz) / RATE_HZ) * np.sin(7 * np.pi * t) ** 4
    )


def beep(y: Samples, rng: Rng) -> Samples:
    t = seconds(rng.uniform(0.1, 0.6))
    tone = np.sin(2 * np.pi * 10 ** rng.uniform(2.5, 3.6) * t) * signal.windows.tukey(len(t), 0.1)
    return _with_sound(y, rng, tone)


def traffic(y: Samples, rng: Rng) -> Samples:
    length = len(seconds(rng.uniform(1, 3)))
    tyres = filtered(rng.standard_normal(length), 1, [40, rng.uniform(300, 1500)], "bandpass")
    return _with_sound(y, rng, tyres * np.blackman(length))


def plugin(y: Samples, rng: Rng) -> Samples:
    t = seconds(0.3)
    slam = filtered(rng.standard_normal(len(t)), 2, rng.uniform(150, 3000)) * np.exp(
        -t * rng.uniform(20, 80)
    )
    return _with_sound(y, rng, slam)


def _level(y: Samples, time_s: float) -> Samples:
    """The rms level, as a detector with this time constant follows it."""
    pole = np.exp(-1 / (time_s * RATE_HZ))
    return np.asarray(np.sqrt(signal.lfilter([1 - pole], [1, -pole], y**2)) + 1e-12)


def automatic_gain(y: Samples, rng: Rng) -> Samples:
    threshold = y.std() * db_between(rng, -15, -5)
    return np.asarray(y * np.minimum(threshold / _level(y, rng.uniform(0.1, 0.6)), 1))


def compressor(y: Samples, rng: Rng) -> Samples:
    threshold = y.std() * db_between(rng, -15, -3)
    return np.asarray(y * np.minimum(threshold / _level(y, 0.03), 1) ** 0.7)


def limiter(y: Samples, rng: Rng) -> Samples:
    """It looks ahead, so it turns the peaks down without distorting them."""
    width = round(rng.uniform(0.03, 0.1) * RATE_HZ)
    peaks = ndimage.uniform_filter1d(ndimage.maximum_filter1d(abs(y), width), width)
    return np.asarray(y * np.minimum(peaks.max() * rng.uniform(0.3, 0.6) / (peaks + 1e-12), 1))


def noise_suppression(y: Samples, rng: Rng) -> Samples:
    threshold = y.std() * db_between(rng, -25, -8)
    return np.asarray(y * np.clip((_level(y, 0.02) / threshold) ** 3, db_between(rng, -40, -20), 1))


def knob(y: Samples, rng: Rng) -> Samples:
    progress = ((np.arange(len(y)) - _moment(y, rng)) / (0.3 * RATE_HZ)).clip(0, 1)
    return np.asarray(y * db_between(rng, 2, 8) ** (rng.choice([-1, 1]) * progress))


def at_speed(y: Samples, ppm: float) -> Samples:
    """As a recorder has it whose clock is faster by `ppm`."""
    positions = 4 * np.arange(int(len(y) * (1 + ppm * 1e-6))) / (1 + ppm * 1e-6)
    return np.asarray(
        ndimage.map_coordinates(signal.resample_poly(y, 4, 1, window=("kaiser", 12)), [positions])
    )


def drift(y: Samples, rng: Rng) -> Samples:
    return at_speed(y, rng.choice([-1, 1]) * rng.uniform(40, 400))


def wrong_speed(y: Samples, rng: Rng) -> Samples:
    return at_speed(y, rng.choice([-1, 1]) * rng.uniform(2000, 30000))


def hard_overload(y: Samples, rng: Rng) -> Samples:
    ceiling = abs(y).max() * rng.uniform(0.25, 0.8)
    return filtered(y.clip(-ceiling * rng.uniform(1, 1.3), ceiling), 1, 5, "highpass")


def soft_overload(y: Samples, rng: Rng) -> Samples:
    ceiling = abs(y).max() * rng.uniform(0.4, 1.5)
    return np.asarray(ceiling * np.tanh(y / ceiling))


def lost_samples(y: Samples, rng: Rng) -> Samples:
    start = _moment(y, rng)
    return np.delete(y, np.s_[start : start + 2 ** rng.integers(4, 13)])


def repeated_samples(y: Samples, rng: Rng) -> Samples:
    start = _moment(y, rng)
    return np.concatenate([y[:start], y[start - 2 ** rng.integers(5, 12) :]])


def _from_0_to_1(x: Samples, rng: Rng, length_s: float) -> Samples:
    """A change that begins in the middle half of the main sweep, which ends a second before `x`."""
    start_s = len(x) / RATE_HZ - rng.uniform(2.4, 4.6)
    return np.asarray(np.clip((seconds(len(x) / RATE_HZ) - start_s) / length_s, 0, 1))


def volume(x: Samples, rng: Rng) -> Samples:
    gain = db_between(rng, 1.5, 6) ** rng.choice([-1, 1])
    return np.asarray(x * gain ** _from_0_to_1(x, rng, rng.uniform(0.1, 1.5)))


def ducking(x: Samples, rng: Rng) -> Samples:
    dip = np.sin(np.pi * _from_0_to_1(x, rng, rng.uniform(0.5, 1.2))) ** 2
    return np.asarray(x * db_between(rng, -15, -3) ** dip)


def leveller(x: Samples, rng: Rng) -> Samples:
    loudness = filtered(x**2, 1, rng.uniform(0.08, 0.4)) / np.max(x**2)
    return np.asarray(x / np.sqrt(1 + rng.uniform(3, 10) * loudness))


def tremolo(x: Samples, rng: Rng) -> Samples:
    wave = np.sin(2 * np.pi * rng.uniform(0.3, 3) * seconds(len(x) / RATE_HZ) + rng.uniform(0, 6))
    return np.asarray(x * db_between(rng, 1.5, 4) ** wave)


def wow(x: Samples, rng: Rng) -> Samples:
    """A speed that wavers by 0.1 to 0.3%, as a tape's or a turntable's does."""
    frames, cycles = np.arange(len(x)), rng.uniform(0.5, 4) / RATE_HZ
    swing = rng.uniform(1e-3, 3e-3) / (2 * np.pi * cycles) * np.sin(2 * np.pi * cycles * frames)
    return np.asarray(
        ndimage.map_coordinates(signal.resample_poly(x, 4, 1), [4 * (frames + swing)])
    )


def changed_path(x: Samples, rng: Rng) -> Samples:
    """The microphone is moved, or someone steps in: the sound comes later, duller and mirrored."""
    there = np.roll(filtered(x, 1, rng.uniform(2000, 9000)), rng.integers(5, 40))
    there += 0.5 * np.roll(there, rng.integers(20, 200))
    return np.asarray(x + (there - x) * _from_0_to_1(x, rng, 0.5))


# These change what is played or its path, and leave the room's noise alone.
UNSTEADY: dict[str, Change] = {
    each.__name__: each for each in (volume, ducking, leveller, tremolo, wow, changed_path)
}
DISTURBANCES: dict[str, Change] = {
    each.__name__: each
    for each in (
        speech,
        bird,
        beep,
        traffic,
        plugin,
        automatic_gain,
        compressor,
        limiter,
        noise_suppression,
        knob,
        drift,
        wrong_speed,
        hard_overload,
        soft_overload,
        lost_samples,
        repeated_samples,
    )
}
