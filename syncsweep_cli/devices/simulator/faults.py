"""What the simulator can do to a take: the faults, and the oddities that are no faults."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from syncsweep_cli.devices.protocol import Capture
from syncsweep_cli.devices.simulator.models import filtered
from syncsweep_cli.dsp.basics.arrays import TINY, Array, peak_of, ramp
from syncsweep_cli.dsp.basics.resampling import resampled
from syncsweep_cli.dsp.records.take import Xrun

DRIFT_PPM, WRONG_SPEED_PPM, LOST_FRAMES = 80.0, 3000.0, 64
# A sleeping output wakes this long after a signal of this fraction of the peak.
WAKING_S, WAKING_FRACTION = 0.6, 0.005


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
