"""The devices and the loads that the simulator can measure."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from syncsweep_cli.dsp.numerics.arrays import Array, special
from syncsweep_cli.dsp.numerics.fourier import bins_hz, fast_size
from syncsweep_cli.dsp.records.calibration import Jig

# From 1-D samples at the card's output, and their rate, to what two inputs hear.
Model = Callable[[Array, int], tuple[Array, Array]]
AIR_KG_M3, SOUND_M_S = 1.2, 343.0

# A headphone output's peak at full scale.
VOLTS_FULL_SCALE = 4.0


@dataclass(frozen=True)
class Woofer:
    """A 16 cm woofer in a closed box, behind an amplifier, with a microphone at 1 m.

    u = Re i + d(Le(x) i)/dt + Bl(x) v
    Bl(x) i + Le'(x) i^2 / 2 = M dv/dt + R v + K(x) x
    """

    volts_full_scale: float = 40.0
    pascals_full_scale: float = 20.0
    amperes_full_scale: float = 10.0
    re_ohm: float = 6.0
    le_henry: float = 0.4e-3
    bl_tesla_m: float = 7.0
    mass_kg: float = 0.015
    damping_kg_s: float = 1.2
    stiffness_n_m: float = 1800.0
    area_m2: float = 0.013
    # Bl has halved this far from its peak, which lies off centre.
    bl_reach_m: float = 6e-3
    bl_offset_m: float = 0.4e-3
    # The suspension is twice as stiff this far out, and a little more so on one side.
    stiffness_reach_m: float = 7e-3
    stiffness_skew: float = 0.15
    # Le falls by this fraction as the coil leaves the gap, over about this distance.
    le_swing: float = 0.3
    le_reach_m: float = 5e-3
    # A defect adds a sound of its own, given the cone's displacement and the rate.
    defect: Callable[[Array, int], Array] | None = None

    @property
    def bl_at_rest(self) -> float:
        return self.bl_tesla_m / (1 + (self.bl_offset_m / self.bl_reach_m) ** 2)

    def ohms(self, s: Array) -> Array:
        """The impedance for small signals."""
        cone = s * self.mass_kg + self.damping_kg_s + self.stiffness_n_m / s
        return np.asarray(self.re_ohm + s * self.le_henry + self.bl_at_rest**2 / cone)

    def __call__(self, samples: Array, rate_hz: int) -> tuple[Array, Array]:
        """Pressure and current, by the trapezoidal rule with the parameters at mid-step."""
        h = 0.5 / rate_hz
        re, mass, damping = self.re_ohm, self.mass_kg, self.damping_kg_s
        le0, swing, le_reach = self.le_henry, self.le_swing, self.le_reach_m
        bl0, offset, bl_reach = self.bl_tesla_m, self.bl_offset_m, self.bl_reach_m
        k0, skew, k_reach = self.stiffness_n_m, self.stiffness_skew, self.stiffness_reach_m
        x = v = flux = 0.0
        accelerations, currents, places = [], [], []
        for u in (samples * self.volts_full_scale).tolist():
            middle = x + h * v
            b, s, g = (middle - offset) / bl_reach, middle / k_reach, middle / le_reach
            bl, k, root = bl0 / (1 + b * b), k0 * (1 + skew * s + s * s), math.sqrt(1 + g * g)
            le = le0 * (1 - swing * g / root)
            coil, cone = le + h * re, mass + h * damping + h * h * k
            push = flux + h * u
            guess = (push - h * bl * v) / coil
            reluctance = -0.5 * le0 * swing / (le_reach * root * root * root) * guess * guess
            v_middle = (mass * v + h * (reluctance - k * x + bl * push / coil)) / (
                cone + h * h * bl * bl / coil
            )
            current = (push - h * bl * v_middle) / coil
            accelerations.append((v_middle - v) / h)
            currents.append(current)
            places.append(middle)
            x, v, flux = x + 2 * h * v_middle, 2 * v_middle - v, 2 * le * current - flux
        pascals = np.array(accelerations) * (AIR_KG_M3 * self.area_m2 / (2 * math.pi))
        if self.defect:
            pascals += self.defect(np.array(places), rate_hz)
        pressure = filtered(pascals, rate_hz, lambda s: np.exp(-s / SOUND_M_S))
        return pressure / self.pascals_full_scale, np.array(currents) / self.amperes_full_scale


def filtered(samples: Array, rate_hz: int, response: Callable[[Array], Array]) -> Array:
    """Samples through an analogue filter, given as a function of s. Its decay is under 2 s."""
    size = fast_size(len(samples) + 2 * rate_hz)
    gain = response(2j * np.pi * bins_hz(size, rate_hz))
    return np.fft.irfft(np.fft.rfft(samples, size) * gain, size)[: len(samples)]


def _band(low_hz: float, high_hz: float) -> Callable[[Array], Array]:
    """Second-order Butterworth slopes at both ends."""

    def response(s: Array) -> Array:
        low, high = s / (2 * np.pi * low_hz), s / (2 * np.pi * high_hz)
        gain: Array = low**2 / (low**2 + 2**0.5 * low + 1) / (high**2 + 2**0.5 * high + 1)
        return gain

    return response


def rubbing_coil(place_m: Array, rate_hz: int) -> Array:
    """Pascals of friction noise, while the coil is more than 0.8 mm out on one side."""
    friction = np.random.default_rng(2).standard_normal(len(place_m))
    pressing = np.maximum(place_m / 0.8e-3 - 1, 0)
    return 0.005 * filtered(friction * pressing, rate_hz, _band(1500, 8000))


def loose_particle(place_m: Array, rate_hz: int) -> Array:
    """Pascals of ticks at random moments, while the cone throws a particle up in the bass."""
    chance = np.random.default_rng(3).random(len(place_m))
    strikes = (chance < 60 / rate_hz) & (abs(place_m) > 0.4e-3)
    return 0.04 * filtered(strikes.astype(float), rate_hz, _band(3000, 12000))


def wire(samples: Array, rate_hz: int) -> tuple[Array, Array]:
    return samples, samples


def amplifier(samples: Array, rate_hz: int) -> tuple[Array, Array]:
    """A gain of 2 into an oversampled, lopsided soft clipper, then 30 Hz to 15 kHz."""
    size, factor, bias = fast_size(len(samples) + 1024), 6, 0.1
    fine = factor * np.fft.irfft(np.fft.rfft(samples, size), factor * size)
    clipped = 0.6 * (np.tanh(fine * 2 / 0.6 + bias) - math.tanh(bias))
    coarse = np.fft.irfft(np.fft.rfft(clipped)[: size // 2 + 1], size)[: len(samples)] / factor
    return filtered(coarse, rate_hz, _band(30, 15000)), samples


@dataclass(frozen=True)
class InRoom:
    """A clean loudspeaker, with a floor reflection and 0.35 s of reverberation."""

    distance_m: float = 2.0
    gain: float = 0.3
    band_hz: tuple[float, float] = (45, 18000)
    seed: int = 1
    # Fourth-order Linkwitz-Riley slopes under and above its band, and the share of reflected sound.
    crossover_hz: tuple[float, float] = (1e-3, 1e9)
    reflections: float = 1.0

    def __call__(self, samples: Array, rate_hz: int) -> tuple[Array, Array]:
        time_s = np.arange(round(0.5 * rate_hz)) / rate_hz
        diffuse = np.random.default_rng(self.seed).standard_normal(len(time_s))
        echoes = diffuse * 10 ** (-3 * time_s / 0.35) * (time_s > 0.007) * 4.5 / math.sqrt(rate_hz)

        def response(s: Array) -> Array:
            walls = np.fft.rfft(echoes, 2 * (len(s) - 1)) / (1 + s / (2 * np.pi * 5000))
            direct = _band(*self.band_hz)(s) * np.exp(-self.distance_m * s / SOUND_M_S)
            if self.crossover_hz != InRoom.crossover_hz:
                direct *= _band(*self.crossover_hz)(s) ** 2
            return np.asarray(direct * (1 + self.reflections * (0.35 * np.exp(-0.004 * s) + walls)))

        return self.gain * filtered(samples, rate_hz, response), samples


@dataclass(frozen=True)
class Piston:
    """A flat piston at 1 m, turned by an angle, with the floor's reflection 5 ms later.

    Its pattern is 2 J1(x) / x with x = k a sin(angle), times the shade of its cabinet. That takes
    up to 30 dB from the treble behind it. The reflection is the same at every angle.
    """

    angle_deg: float = 0.0
    radius_m: float = 0.04

    def pattern(self, hz: Array) -> Array:
        angle = math.radians(self.angle_deg)
        x = np.maximum(2 * np.pi * hz / SOUND_M_S * self.radius_m * abs(math.sin(angle)), 1e-9)
        shade_db = 15 * (1 - math.cos(angle)) * hz**2 / (hz**2 + 800**2)
        return np.asarray(2 * special.j1(x) / x * 10 ** (-shade_db / 20))

    def __call__(self, samples: Array, rate_hz: int) -> tuple[Array, Array]:
        def response(s: Array) -> Array:
            direct = _band(60, 20000)(s) * np.exp(-s / SOUND_M_S)
            return np.asarray(
                direct * (self.pattern(s.imag / (2 * np.pi)) + 0.3 * np.exp(-0.005 * s))
            )

        return 0.3 * filtered(samples, rate_hz, response), samples


_SATELLITE = InRoom(crossover_hz=(80, 1e9))
# The loudspeakers on the further outputs of each model that has any.
LOUDSPEAKERS = {
    # The other of a pair, a subwoofer, and one that is wired the wrong way round.
    "sim:room": {
        2: InRoom(2.3, 0.26, seed=2),
        4: InRoom(3.0, 0.3, (25, 120), 4),
        5: InRoom(1.5, -0.2, (80, 18000), 5),
    },
    # The right satellite, and a subwoofer that is too loud and too far.
    "sim:system": {
        2: replace(_SATELLITE, distance_m=2.3, gain=0.26, seed=2),
        3: InRoom(3.9, 0.5, (22, 400), 4, (1e-3, 80)),
    },
    # A tweeter that is too loud, too near, and wired the wrong way round.
    "sim:active": {2: InRoom(0.96, -0.45, (700, 22000), 2, (2200, 1e9), 0.1)},
}
MODELS: dict[str, Model] = {
    "woofer": Woofer(),
    "rubbing": Woofer(defect=rubbing_coil),
    "particle": Woofer(defect=loose_particle),
    "weighted": Woofer(mass_kg=Woofer.mass_kg + 0.01),
    "wire": wire,
    "amp": amplifier,
    "room": InRoom(),
    "system": _SATELLITE,
    "active": InRoom(1.0, 0.3, (55, 7000), 1, (1e-3, 2200), 0.1),
    "piston": Piston(),
}


def jig_inputs(jig: Jig, load: Woofer | float, samples: Array, rate_hz: int) -> tuple[Array, Array]:
    """The sensing input and the reference. A load that is a number is a resistor, or infinite."""
    if isinstance(load, Woofer):
        current = _current(replace(load, re_ohm=load.re_ohm + jig.resistor_ohm), samples, rate_hz)
    else:
        current = samples / (load + jig.resistor_ohm)
    across_resistor = jig.resistor_ohm * current
    return across_resistor if jig.is_shunt else samples - across_resistor, samples


def _current(woofer: Woofer, samples: Array, rate_hz: int) -> Array:
    """Amperes for each volt of full scale.

    The woofer's trapezoidal rule squeezes the frequency axis, which would double the coil's
    inductance in the treble. That error of the linear part is known, and is taken out.
    """
    scaled = replace(woofer, volts_full_scale=VOLTS_FULL_SCALE, amperes_full_scale=VOLTS_FULL_SCALE)

    def error(s: Array) -> Array:
        s = s + 1e-9
        return np.asarray(
            1 / woofer.ohms(s) - 1 / woofer.ohms(2 * rate_hz * np.tanh(s / (2 * rate_hz)))
        )

    return np.asarray(scaled(samples, rate_hz)[1] + filtered(samples, rate_hz, error))
