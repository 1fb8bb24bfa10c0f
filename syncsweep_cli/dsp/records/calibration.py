"""What can be known about a sound card ahead of a take."""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from syncsweep_cli.base.findings import Finding, finding
from syncsweep_cli.base.units import Sensitivity, Time, hertz
from syncsweep_cli.dsp.basics.arrays import TINY, Array, decibels, peak_of, power
from syncsweep_cli.dsp.basics.curves import Curve
from syncsweep_cli.dsp.records.jig import Jig
from syncsweep_cli.dsp.records.result import Response
from syncsweep_cli.dsp.records.server_end import ServerEnd, volume_changes
from syncsweep_cli.dsp.records.take import FULL_SCALE
from syncsweep_cli.errors import UntrustedError, UsageError

# A calibrator's tone is pure and steady: IEC 60942 allows 3% distortion and 0.15 dB of wander.
MIN_PURITY, MAX_WANDER_DB = 0.98, 0.5
TONE_BAND_HZ = (100.0, 2000.0)


# An interface's name is one end, or "OUTPUT to INPUT". An end is "NAME (HOST API)", and behind a
# sound server "NAME (HOST API) [NODE]".
_END = r"(.*?) \(([^()]*)\)(?: \[(.*?)\])?"
# MME cuts a name off at this many characters.
SHORTEST_NAME = 31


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


def curve_of(response: Response) -> Curve | None:
    """H1 as a curve, over the points that were measured."""
    points = np.isfinite(response.h[:, 0])
    if not points.any():
        return None
    degrees = np.round(np.angle(response.h[points, 0], deg=True), 5)
    return Curve(response.frequency_hz[points], np.round(response.db()[points], 5), degrees)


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
