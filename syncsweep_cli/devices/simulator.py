"""A computed sound card with a device under test, a loopback, and faults to inject."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import partial
from threading import Event

import numpy as np

from syncsweep_cli.devices.sim_models import (
    LOUDSPEAKERS,
    MODELS,
    InRoom,
    Model,
    Piston,
    Woofer,
    filtered,
    jig_inputs,
)
from syncsweep_cli.devices.stream import Capture, Progress, StreamConfig, check_channels
from syncsweep_cli.dsp.numerics.arrays import TINY, Array, excerpt, peak_of, ramp, runs
from syncsweep_cli.dsp.numerics.fourier import resampled
from syncsweep_cli.dsp.records.calibration import Jig
from syncsweep_cli.dsp.records.take import Xrun
from syncsweep_cli.errors import UsageError
from syncsweep_cli.units import CALIBRATOR_PA, Loopback, Time

DRIFT_PPM, WRONG_SPEED_PPM, LOST_FRAMES = 80.0, 3000.0, 64
# A sleeping output wakes this long after a signal of this fraction of the peak.
WAKING_S, WAKING_FRACTION = 0.6, 0.005

N_CHANNELS = 3
LATENCY_S, OVERRUN_S = 0.0123456, 1.1
NOISE = 3e-6
BLOCK_FRAMES, SETTLING_S = 2**21, 2.0
# The reference loudspeaker on output 3, as the microphone on input 1 hears it.
REFERENCE_GAIN, REFERENCE_DELAY_S = 0.2, 0.002
# With nothing played, input 1 hears a calibrator: 1 Pa rms, where 20 Pa is full scale.
CALIBRATOR_PEAK = CALIBRATOR_PA * 2**0.5 / 20


@dataclass(frozen=True)
class Scene:
    """A fault strikes at `frame`, in the first sweep. Input 1 is the device, 2 the loopback."""

    rate_hz: int
    frame: int
    noise: np.random.Generator


def _on_input(
    column: int, change: Callable[[Array, Scene], Array]
) -> Callable[[Capture, Scene], Capture]:
    def fault(capture: Capture, scene: Scene) -> Capture:
        samples = capture.samples.copy()
        samples[:, column] = change(samples[:, column].astype(float), scene)
        return replace(capture, samples=samples)

    return fault


def _on_the_way(change: Callable[[Array, Scene], Array]) -> Callable[[Capture, Scene], Capture]:
    """A fault of the player or of the sound's path, which leaves the room's noise alone."""
    return _on_input(0, lambda y, scene: change(y, scene) + _hiss(y, scene) / 5)


def _hiss(y: Array, scene: Scene) -> Array:
    return 1e-4 * scene.noise.standard_normal(len(y))


def _click(y: Array, scene: Scene) -> Array:
    age = np.arange(len(y)) - scene.frame
    burst: Array = (age >= 0) * np.exp(-abs(age) / (0.002 * scene.rate_hz))
    clicked: Array = y + 0.5 * peak_of(y) * burst * scene.noise.standard_normal(len(y))
    return clicked


def _hum(y: Array, scene: Scene) -> Array:
    mains = 2 * np.pi * 50 * np.arange(len(y)) / scene.rate_hz
    hummed: Array = y + 0.02 * peak_of(y) * (np.sin(mains) + 0.3 * np.sin(3 * mains))
    return hummed


def _during(y: Array, scene: Scene, length_s: float) -> Array:
    """A smooth swell from 0 to 1 and back, around the moment of the fault."""
    progress = (np.arange(len(y)) - scene.frame) / (length_s * scene.rate_hz)
    return np.asarray(np.cos(np.pi * progress.clip(-0.5, 0.5)) ** 2)


def _voice(y: Array, scene: Scene) -> Array:
    time_s = np.arange(len(y)) / scene.rate_hz
    phase = 2 * np.pi * (140 * time_s + 2 * np.sin(2 * np.pi * time_s))
    vowel = sum(np.sin(n * phase) / n for n in range(1, min(24, scene.rate_hz // 320)))
    return np.asarray(y + 0.05 * peak_of(y) * vowel * _during(y, scene, 0.8))


def _traffic(y: Array, scene: Scene) -> Array:
    rumble = filtered(_hiss(y, scene), scene.rate_hz, lambda s: 1 / (1 + s / (2 * np.pi * 400)))
    return np.asarray(y + 0.05 * peak_of(y) * rumble / rumble.std() * _during(y, scene, 1.2))


def _level(y: Array, scene: Scene, time_s: float) -> Array:
    """The rms level re the peak, as a detector with this time constant follows it."""
    mean_square = filtered(y**2, scene.rate_hz, lambda s: 1 / (1 + s * time_s))
    return np.asarray(np.sqrt(abs(mean_square) + TINY) / peak_of(y))


def _automatic_gain(y: Array, scene: Scene) -> Array:
    return np.asarray((y + _hiss(y, scene)) * np.minimum(0.1 / _level(y, scene, 0.1), 1))


def _gate(y: Array, scene: Scene) -> Array:
    return np.asarray((y + _hiss(y, scene)) * (30 * _level(y, scene, 0.02)).clip(0.01, 1))


def _asleep(y: Array, scene: Scene) -> Array:
    """An output that wakes on a signal, and loses its first moments."""
    awake = int((abs(y) > WAKING_FRACTION * peak_of(y)).argmax()) + round(WAKING_S * scene.rate_hz)
    return np.where(np.arange(len(y)) < awake, _hiss(y, scene) / 30, y)


def _after(y: Array, scene: Scene) -> Array:
    """From 0 to 1 in the half second around the moment of the fault."""
    return ramp(np.arange(len(y)), scene.frame - scene.rate_hz / 4, scene.frame + scene.rate_hz / 4)


def _volume(y: Array, scene: Scene) -> Array:
    return np.asarray(y * 10 ** (-4 / 20 * _after(y, scene)))


def _tremolo(y: Array, scene: Scene) -> Array:
    return np.asarray(
        y * 10 ** (3 / 20 * np.sin(2 * np.pi * 0.7 * np.arange(len(y)) / scene.rate_hz))
    )


def _leveller(y: Array, scene: Scene) -> Array:
    """A player that takes a second or two to turn down whatever is loud."""
    return np.asarray(y / (1 + 2 * _level(y, scene, 0.35)))


def _moved_microphone(y: Array, scene: Scene) -> Array:
    """It ends up 10 cm further away, and next to a surface."""
    there = filtered(
        y, scene.rate_hz, lambda s: np.exp(-3e-4 * s) * (0.8 + 0.4 * np.exp(-9e-4 * s))
    )
    return np.asarray(y + (there - y) * _after(y, scene))


def _dropout(capture: Capture, scene: Scene) -> Capture:
    return replace(
        capture,
        samples=np.delete(capture.samples, np.s_[scene.frame : scene.frame + LOST_FRAMES], 0),
    )


def _insertion(capture: Capture, scene: Scene) -> Capture:
    return replace(
        capture, samples=np.insert(capture.samples, [scene.frame] * LOST_FRAMES, 0, axis=0)
    )


def _drift(capture: Capture, scene: Scene, ppm: float = DRIFT_PPM) -> Capture:
    columns = [
        resampled(y, scene.rate_hz, scene.rate_hz * (1 + ppm * 1e-6)) for y in capture.samples.T
    ]
    return replace(capture, samples=np.column_stack(columns))


FAULTS: dict[str, Callable[[Capture, Scene], Capture]] = {
    "clipping": _on_input(0, lambda y, _: y * 1.5 / peak_of(y)),
    "hot": _on_input(0, lambda y, _: y * 0.95 / peak_of(y)),
    "silence": _on_input(0, lambda y, _: 0 * y),
    "no-sweep": _on_input(0, _hiss),
    "no-loopback": _on_input(1, _hiss),
    "distorted-loopback": _on_input(1, lambda y, _: np.clip(y, -peak_of(y) / 2, peak_of(y) / 2)),
    "dropout": _dropout,
    "dropout-once": _dropout,
    "insertion": _insertion,
    "xrun": lambda capture, scene: replace(
        capture, xruns=(Xrun("input overflow", scene.frame, 512),)
    ),
    "click": _on_input(0, _click),
    "voice": _on_input(0, _voice),
    "voice-once": _on_input(0, _voice),
    "traffic": _on_input(0, _traffic),
    "automatic-gain": _on_input(0, _automatic_gain),
    "gate": _on_input(0, _gate),
    "volume": _on_the_way(_volume),
    "volume-once": _on_the_way(_volume),
    "tremolo": _on_the_way(_tremolo),
    "leveller": _on_the_way(_leveller),
    "moved-microphone": _on_the_way(_moved_microphone),
    "overload": _on_input(0, lambda y, _: np.clip(y, -peak_of(y) / 2, peak_of(y) / 2)),
    "wrong-speed": partial(_drift, ppm=WRONG_SPEED_PPM),
    "asleep": _on_input(0, _asleep),
    "late-start": lambda capture, scene: replace(
        capture, samples=capture.samples[scene.frame // 2 :]
    ),
    "early-end": lambda capture, scene: replace(
        capture, samples=capture.samples[: scene.frame * 5 // 4]
    ),
    "stall": lambda capture, scene: Capture(capture.samples[: scene.frame], ending="stalled"),
    "noise": _on_input(
        0, lambda y, scene: y + 0.6 * peak_of(y) * scene.noise.standard_normal(len(y))
    ),
    "hum": _on_input(0, _hum),
    "inverted": _on_input(0, lambda y, _: -y),
    "wireless": _on_input(0, lambda y, scene: np.roll(y, scene.rate_hz)),
    "drift": _drift,
}


def model_named(name: str) -> tuple[str, Model]:
    """The model that `sim` or `sim:MODEL` stands for, and its full name."""
    key = name.partition(":")[2].lower() or "woofer"
    if key not in MODELS:
        raise UsageError(f"There is no {name}. Choose from sim:{', sim:'.join(MODELS)}.")
    return f"sim:{key}", MODELS[key]


class Simulator:
    """Output 1 drives the model, which inputs 1 and 3 hear. Output 2 is wired to input 2."""

    simulated = True
    has_one_clock = is_software = False
    reports_dropouts = True
    server_ends = notes = ()
    stream_latency: Time | None = None
    default_rate_hz = 48000
    default_loopback: Loopback | None = Loopback(2, 2)

    def __init__(self, name: str = "sim", faults: tuple[str, ...] = (), seed: int = 0) -> None:
        self.name, self._model = model_named(name)
        for fault in faults:
            if fault not in FAULTS:
                raise UsageError(
                    f"`sim_faults` {fault!r} is unknown. Choose from {', '.join(FAULTS)}."
                )
        self._faults, self._noise = faults, np.random.default_rng(seed)
        self.has_two_clocks = "drift" in faults
        self._jig: Model | None = None
        self._loudspeakers = LOUDSPEAKERS.get(self.name, {})
        if self.name == "sim:system" and isinstance(self._model, InRoom):
            # Another seed is another seat, with reflections of its own.
            self._model = replace(self._model, seed=self._model.seed + 10 * seed)
            self._loudspeakers = {
                n: replace(each, seed=each.seed + 10 * seed)
                for n, each in self._loudspeakers.items()
            }
        self._n_outputs = max([N_CHANNELS, *self._loudspeakers])

    def wire_into(self, jig: Jig, load_ohm: float | None = None) -> None:
        """Put the woofer, or a resistor in its place, into a jig on output 1 and inputs 1 and 2."""
        load = self._model if load_ohm is None else load_ohm
        if not isinstance(load, Woofer | float):
            raise UsageError(f"{self.name} has no impedance. Use sim, or sim:weighted.")
        self._jig = partial(jig_inputs, jig, load)

    def turn_to(self, degrees: float) -> None:
        """Only the piston sounds different from another side."""
        if isinstance(self._model, Piston):
            self._model = replace(self._model, angle_deg=degrees)

    def check(self, config: StreamConfig) -> None:
        check_channels(self.name, "input", config.n_inputs, N_CHANNELS)
        check_channels(self.name, "output", config.n_outputs, self._n_outputs)

    @contextmanager
    def record(
        self, frames: Array, config: StreamConfig, stop: Event, progress: Progress
    ) -> Iterator[Capture]:
        rate_hz = config.rate_hz
        progress(0, [0.0] * config.n_inputs)
        capture = Capture(self._in_blocks(frames, rate_hz))
        scene = Scene(rate_hz, _in_first_sweep(frames) + round(LATENCY_S * rate_hz), self._noise)
        for fault in self._faults:
            capture = FAULTS[fault](capture, scene)
        self._faults = tuple(fault for fault in self._faults if not fault.endswith("-once"))
        samples = np.clip(capture.samples[:, : config.n_inputs], -1, 1).astype(
            np.float32, copy=False
        )
        progress(1, abs(samples).max(axis=0).tolist())
        yield replace(
            capture, samples=samples, ending="interrupted" if stop.is_set() else capture.ending
        )

    def _in_blocks(self, frames: Array, rate_hz: int) -> Array:
        """The noisy recording. A long one is made in blocks, each with time to settle."""
        n_frames = len(frames) + (round(OVERRUN_S * rate_hz) if frames.shape[1] else 0)
        samples = np.empty((n_frames, N_CHANNELS), np.float32)
        # Output 2 is a loudspeaker if it ever plays alone, which a loopback's copy does not.
        is_alone = np.count_nonzero(frames, axis=1) == 1
        sounding = [
            n
            for n in self._loudspeakers
            if n <= frames.shape[1] and frames[is_alone if n == 2 else ..., n - 1].any()
        ]
        for start in range(0, n_frames, BLOCK_FRAMES):
            stop, settling = min(start + BLOCK_FRAMES, n_frames), round(SETTLING_S * rate_hz)
            first, last = max(start - settling, 0), min(stop + settling, n_frames)
            block = self._recorded(excerpt(frames, first, last - first), rate_hz, sounding)[
                start - first : stop - first
            ]
            samples[start:stop] = block + NOISE * self._noise.standard_normal(block.shape)
        return samples

    def _recorded(self, frames: Array, rate_hz: int, loudspeakers: list[int]) -> Array:
        if not frames.shape[1]:
            tone = CALIBRATOR_PEAK * np.sin(2 * np.pi * 1000 * np.arange(len(frames)) / rate_hz)
            return np.column_stack([tone, 0 * tone, 0 * tone])
        played = np.pad(frames, ((0, 0), (0, self._n_outputs - frames.shape[1])))
        first, third = (self._jig or self._model)(played[:, 0], rate_hz)
        for output in loudspeakers:
            first = first + self._loudspeakers[output](played[:, output - 1], rate_hz)[0]
        if played[:, 2].any() and 3 not in loudspeakers:
            first = first + filtered(
                played[:, 2], rate_hz, lambda s: REFERENCE_GAIN * np.exp(-s * REFERENCE_DELAY_S)
            )
        inputs = (first, third if self._jig else played[:, 1], third)
        return np.column_stack(
            [filtered(y, rate_hz, lambda s: np.exp(-s * LATENCY_S)) for y in inputs]
        )


def _in_first_sweep(frames: Array) -> int:
    """The frame 60% of the way through the longest sound, or the first of several."""
    sounds = runs(np.convolve(frames.any(axis=1), np.ones(8, np.int8), "same") > 0)
    if not len(sounds):
        return len(frames) // 2
    start, stop = sounds[np.diff(sounds)[:, 0].argmax()].tolist()
    return int(start + 0.6 * (stop - start))
