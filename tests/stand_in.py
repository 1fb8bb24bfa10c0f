"""A stand-in for sounddevice on Windows and macOS, which refuses what PortAudio refuses there.

It shows what syncsweep does given that behaviour, and not that those systems behave so. Each
output is wired to the input of the same number.
"""

import threading
import time
from dataclasses import dataclass, field
from types import SimpleNamespace

import numpy as np

BLOCK = 960
# Name, inputs, outputs and the mixer's rate.
WINDOWS = [
    ("Speakers (Bench 2x2 USB Interface)", 0, 2, 48000),
    ("Line (Bench 2x2 USB Interface)", 2, 0, 48000),
    ("Speakers (Studio Four)", 0, 4, 96000),
    ("Inputs 1-4 (Studio Four)", 4, 0, 96000),
    ("Receiver (HDMI Audio)", 0, 8, 44100),
    ("Microphone (Measuring Mic)", 1, 0, 48000),
]
MAC = [("Bench 2x2", 2, 2, 48000), ("Receiver", 0, 8, 44100), ("Measuring Mic", 1, 0, 48000)]


class PortAudioError(Exception):
    pass


@dataclass
class StandIn:
    """`late_s` delays each input. `lost` is a time and a number of frames that go missing.

    If it `has_microphone`, input 1 hears both outputs.
    """

    system: str
    late_s: tuple = (0.03, 0.03)
    asleep_s: float = 0
    lost: tuple = ()
    is_denied: bool = False
    has_microphone: bool = False
    has_asio: bool = True
    streams: list = field(default_factory=list)

    PortAudioError = PortAudioError
    WasapiSettings = CoreAudioSettings = dict

    def __post_init__(self):
        old = [(name[:31], ins, outs, 44100) for name, ins, outs, _ in WINDOWS]
        primary = [
            ("Primary Sound Capture Driver", 2, 0, 44100),
            ("Primary Sound Driver", 0, 2, 44100),
        ]
        apis = {
            "MME": old,
            "Windows WASAPI": WINDOWS,
            "ASIO": [("Studio ASIO", 4, 4, 44100)] * self.has_asio,
        }
        apis["Windows DirectSound"] = primary
        self.apis = apis if self.system == "windows" else {"Core Audio": MAC}
        self.entries = [(api, *each) for api, ends in self.apis.items() for each in ends]
        self.hardware_hz = [each[4] for each in self.entries]
        first = self.query_hostapis()[0]
        self.default = SimpleNamespace(
            device=(first["default_input_device"], first["default_output_device"])
        )

    def query_hostapis(self):
        def first(api, column):
            return next(
                (n for n, each in enumerate(self.entries) if each[0] == api and each[column]), -1
            )

        return [
            {
                "name": api,
                "default_input_device": first(api, 2),
                "default_output_device": first(api, 3),
            }
            for api in self.apis
        ]

    def query_devices(self):
        keys = ("name", "max_input_channels", "max_output_channels", "default_samplerate")
        return [
            {"hostapi": list(self.apis).index(api), **dict(zip(keys, rest, strict=True))}
            for api, *rest in self.entries
        ]

    def _check(self, column, device, channels, samplerate, extra_settings, dtype=None):
        entry, extra = self.entries[device], extra_settings or {}
        is_shared = "WASAPI" in entry[0] and not extra
        if channels > entry[column] or (is_shared and channels != entry[column]):
            raise PortAudioError("Invalid number of channels", -9998)
        if is_shared and samplerate != entry[4]:
            raise PortAudioError("Invalid sample rate", -9997)
        if extra.get("change_device_parameters"):
            # Core Audio checks a format by opening a stream, which sets the hardware's rate.
            if samplerate > 48000 and "Receiver" in entry[1]:
                raise PortAudioError("Invalid sample rate", -9997)
            self.hardware_hz[device] = samplerate

    def check_input_settings(self, **settings):
        self._check(2, **settings)

    def check_output_settings(self, **settings):
        self._check(3, **settings)

    def Stream(self, **settings):
        if self.is_denied:
            raise PortAudioError(
                "Unanticipated host error", -9999, (1, -2147024891, "Access is denied.")
            )
        for side in (0, 1):
            own = {key: settings[key][side] for key in ("device", "channels", "extra_settings")}
            self._check(2 + side, samplerate=settings["samplerate"], **own)
        self.streams.append(_Stream(self, settings))
        return self.streams[-1]

    def InputStream(self, **settings):
        return _Stream(self, settings)


class _Stream:
    latency = (0.02, 0.02)

    def __init__(self, rig, settings):
        self.rig, self.asked, self.played, self.closed_by = (
            rig,
            SimpleNamespace(**settings),
            [],
            None,
        )

        self.opened_by = threading.current_thread()

    def start(self):
        is_duplex = isinstance(self.asked.device, tuple)
        threading.Thread(
            target=self._exchange if is_duplex else self._hear_tone, daemon=True
        ).start()

    def abort(self):
        self.closed_by = threading.current_thread()

    close = abort

    def _hear_tone(self):
        tone = 0.2 * np.sin(2 * np.pi * 1000 * np.arange(BLOCK) / self.asked.samplerate)
        while not self.closed_by:
            self.asked.callback(np.tile(tone[:, None], self.asked.channels), BLOCK, None, None)
            time.sleep(0.001)

    def _exchange(self):
        (n_in, n_out), rate, rig = self.asked.channels, self.asked.samplerate, self.rig
        wire, lost, rng = np.zeros((30 * rate, 2)), list(rig.lost), np.random.default_rng(0)
        read = 0
        for at in range(0, 25 * rate, BLOCK):
            if lost and at >= lost[0] * rate:
                read, lost = read + lost[1], []
            recorded = rng.normal(0, 1e-5, (BLOCK, n_in))
            recorded[:, :2] += wire[read : read + BLOCK, :n_in]
            recorded[:, 0] += rig.has_microphone * wire[read : read + BLOCK, 1]
            self.played.append(played := np.ones((BLOCK, n_out), np.float32))
            self.asked.callback(recorded, played, BLOCK, None, None)
            for column, late_s in enumerate(rig.late_s if at >= rig.asleep_s * rate else ()):
                wire[at + round(late_s * rate) :][:BLOCK, column] = played[:, column]
            read += BLOCK
            # Five times real time.
            time.sleep(BLOCK / rate / 5)
            if self.closed_by:
                return
