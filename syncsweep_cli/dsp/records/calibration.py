"""What is known ahead of a take: a sound card, an input's sensitivity, and an impedance jig."""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from syncsweep_cli import bounds
from syncsweep_cli.bounds import validate
from syncsweep_cli.dsp.numerics.arrays import TINY, Array, decibels, peak_of, power
from syncsweep_cli.dsp.numerics.curves import Curve
from syncsweep_cli.dsp.records.take import FULL_SCALE, ServerEnd, volume_changes
from syncsweep_cli.errors import UntrustedError, UsageError
from syncsweep_cli.findings import Finding, finding
from syncsweep_cli.units import Sensitivity, Time, hertz

# A calibrator's tone is pure and steady: IEC 60942 allows 3% distortion and 0.15 dB of wander.
MIN_PURITY, MAX_WANDER_DB = 0.98, 0.5
TONE_BAND_HZ = (100.0, 2000.0)


# An interface's name is one end, or "OUTPUT to INPUT". An end is "NAME (HOST API)", and behind a
# sound server "NAME (HOST API) [NODE]".
_END = r"(.*?) \(([^()]*)\)(?: \[(.*?)\])?"
# MME cuts a name off at this many characters.
SHORTEST_NAME = 31


@dataclass(frozen=True, eq=False)
class JigStep:
    """What the inputs read with a known load: None for an open circuit, and 0 for a short.

    `ratio` is the sensing input over the reference, `reference` the reference's own response, and
    `noise_db` the sensing input's noise over the reference's.
    """

    load_ohm: float | None
    ratio: Curve
    reference: Curve
    noise_db: float | None = None


@dataclass(frozen=True)
class Jig:
    """A resistor in series with a load, and the two inputs that measure its impedance.

    Attributes:
        resistor_ohm: The resistor.
        channel: The input across the load, or across the resistor if that is a shunt.
        reference: The input across both.
        is_shunt: Whether the resistor lies in the return lead, between the load and ground.
        steps: The open, short and load calibration, as far as it was made.
    """

    resistor_ohm: float
    channel: int = 1
    reference: int = 2
    is_shunt: bool = False
    steps: tuple[JigStep, ...] = ()

    def __post_init__(self) -> None:
        validate(self)
        bounds.OHMS.check("The resistor", self.resistor_ohm)
        if self.channel == self.reference:
            raise UsageError(
                f"Input {self.channel} cannot be the `reference` too. Name two different inputs."
            )

    def step(self, kind: str) -> JigStep | None:
        """The "open", "short" or "load" step."""
        return next((each for each in self.steps if kind_of(each.load_ohm) == kind), None)

    def __str__(self) -> str:
        kind = "shunt" if self.is_shunt else "resistor"
        return (
            f"a {kind} of {self.resistor_ohm:g} ohm on inputs {self.channel} and {self.reference}"
        )


def kind_of(load_ohm: float | None) -> str:
    return "open" if load_ohm is None else "load" if load_ohm else "short"


@dataclass(frozen=True, eq=False)
class Impedance:
    """An impedance curve. NaN stands for a value that was not measured.

    Attributes:
        frequency_hz: Rising frequencies, of shape (points,).
        ohms: The magnitude at each.
        degrees: The phase at each, or None for a file that has none.
        noise_ohms: The rms error to expect from noise, if that is known.
        current: Complex, of shape (points, orders): the current's harmonics, with the conventions
            of `Response.h`, each divided by the size of the current's fundamental.
    """

    frequency_hz: Array
    ohms: Array
    degrees: Array | None = None
    noise_ohms: Array | None = None
    current: Array | None = None

    def __post_init__(self) -> None:
        validate(self)
        columns = (self.ohms, self.ohms if self.degrees is None else self.degrees)
        if any(len(each) != len(self.frequency_hz) for each in columns):
            raise UsageError("An impedance needs one value for each of its frequencies.")


def _ends(device: str) -> list[tuple[str, str, str]]:
    """(name, host API, node) of the output and of the input."""
    found = re.fullmatch(f"{_END} to {_END}", device) or re.fullmatch(_END, device)
    parts = found.groups("") if found else (device, "", "")
    return [(parts[at], parts[at + 1], parts[at + 2]) for at in (0, -3)]


@dataclass(frozen=True, eq=False)
class Card:
    """An audio interface's own latency and response, from a stored loopback.

    Attributes:
        latency_samples: The mean latency from output to input.
        spread_samples: How far the latency varied between streams.
        n_streams: How many streams were measured.
        response: The gain from output to input, with that latency removed.
        stream_latency: The latency that was asked of PortAudio, or None for the device's high one.
    """

    latency_samples: float
    spread_samples: float
    n_streams: int
    response: Curve
    stream_latency: Time | None = None


@dataclass(frozen=True, eq=False)
class Calibration:
    """What is known about one audio interface at one sample rate, from `syncsweep calibrate`.

    Attributes:
        device: The interface's name, or None if the calibration was made from a file.
        rate_hz: The sample rate at which it was made.
        card: The stored loopback, for `Alignment.card`.
        sensitivities: The inputs' sensitivities, for `Separation.sensitivities`.
        jig: An impedance jig with its calibration, for `Separation.jig`.
        server_ends: The source and the sink with their volumes, if a sound server held them.
    """

    device: str | None
    rate_hz: int
    card: Card | None = None
    sensitivities: tuple[Sensitivity, ...] = ()
    jig: Jig | None = None
    server_ends: tuple[ServerEnd, ...] = ()

    @property
    def host_api(self) -> str | None:
        """The host API that it was made through, if that is known."""
        return _ends(self.device or "")[1][1] or None

    def _fits(self, device: str, plays: bool) -> bool:
        """A sensitivity belongs to the input, and a loopback to both ends and the host API."""
        whole = bool(self.card and plays)
        pairs = list(zip(_ends(self.device or device), _ends(device), strict=True))
        # A simulated jig is the same, whichever woofer is in it.
        if (self.device or "").startswith("sim:") and device.startswith("sim:") and self.jig:
            return True
        for (own, own_api, own_node), (name, api, node) in pairs if whole else pairs[1:]:
            if own_node and own_node == node and not whole:
                continue
            length = SHORTEST_NAME if "MME" in (own_api, api) else None
            if own[:length] != name[:length] or (whole and own_api != api):
                return False
            if own_node and node and own_node != node:
                return False
        return True

    def require_match(self, device: str | None, rate_hz: int, *, plays: bool = True) -> None:
        """Refuse another device, or another rate for a loopback. A file's device is unknown."""
        if device and not self._fits(device, plays):
            raise UsageError(
                f"The calibration is for {self.device!r}, not {device!r}. Calibrate this device."
            )
        if self.card and rate_hz != self.rate_hz:
            raise UsageError(
                f"The calibration is for {self.rate_hz} Hz, not {rate_hz} Hz, and latency changes "
                f"with the rate. Use `rate_hz` {self.rate_hz}, or calibrate at {rate_hz} Hz."
            )

    def check_volumes(
        self, ends: Sequence[ServerEnd], inputs: Sequence[int], outputs: Sequence[int] = ()
    ) -> list[Finding]:
        """A sensitivity holds at one input volume, and a stored loopback at one of each."""
        calibrated = {each.channel for each in self.sensitivities}
        inputs = [n for n in inputs if self.card or calibrated & {n, None}]
        changes = volume_changes(
            self.server_ends, ends, {"input": inputs, "output": outputs if self.card else ()}
        )
        message = (
            f"The calibration was made at another volume: {'; '.join(changes)}. The levels are off "
            "by that much. Set the volume back, or calibrate again."
        )
        return [finding("other_volume", message)] if changes else []


def calibrator_tone(samples: Array, rate_hz: int, spl_db: float) -> tuple[float, float, float]:
    """From a 1-D take of a calibrator: its frequency, its peak dBFS, and full scale in pascals."""
    n_block = rate_hz // 4
    # The first quarter second is left out, since a stream may open with silence.
    blocks = samples[n_block : len(samples) // n_block * n_block].reshape(-1, n_block).astype(float)
    if len(blocks) < 2:
        raise UsageError(f"The tone lasts {len(samples) / rate_hz:.2f} s. Record at least 1 s.")
    if peak_of(blocks) >= FULL_SCALE:
        raise UntrustedError("The calibrator's tone clips. Lower the input gain and try again.")
    window = np.blackman(n_block)
    spectra = power(np.fft.rfft(blocks * window)) * 2 / (n_block * (window @ window))
    hz = np.fft.rfftfreq(n_block, 1 / rate_hz)
    # Handling rumble gets into a calibrator's cavity, and is no fault of the tone.
    spectra[:, hz < TONE_BAND_HZ[0] / 2] = 0
    top = int(spectra.sum(axis=0).argmax())
    tone = spectra[:, max(top - 5, 0) : top + 6].sum(axis=1)
    purity = tone.sum() / (spectra.sum() + TINY)
    if purity < MIN_PURITY or not TONE_BAND_HZ[0] <= hz[top] <= TONE_BAND_HZ[1]:
        raise UntrustedError(
            f"There is no calibrator's tone: the strongest, at {hertz(hz[top])}, is {purity:.0%} "
            "of the signal. Seat the microphone, switch the calibrator on, and check `channels`."
        )
    if (wander_db := float(np.ptp(decibels(np.sqrt(tone))))) > MAX_WANDER_DB:
        raise UntrustedError(
            f"The tone's level wanders by {wander_db:.1f} dB; the limit is {MAX_WANDER_DB} dB. "
            "Let the calibrator settle, and switch off any automatic gain."
        )
    rms = math.sqrt(tone.mean())
    return float(hz[top]), float(decibels(rms * math.sqrt(2))), 20e-6 * 10 ** (spl_db / 20) / rms
