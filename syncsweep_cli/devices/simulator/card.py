"""A sound card with a device under test and a loopback cable, all computed."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from threading import Event

import numpy as np

from syncsweep_cli.base.units import CALIBRATOR_PA, Loopback, Time
from syncsweep_cli.devices.protocol import Capture, Progress, Wiring, check_channels
from syncsweep_cli.devices.simulator.faults import FAULTS, Scene
from syncsweep_cli.devices.simulator.models import (
    LOUDSPEAKERS,
    MODELS,
    Model,
    Piston,
    Woofer,
    filtered,
)
from syncsweep_cli.devices.simulator.wired_jig import jig_inputs
from syncsweep_cli.dsp.basics.arrays import Array, excerpt, runs
from syncsweep_cli.dsp.records.jig import Jig
from syncsweep_cli.errors import UsageError

N_CHANNELS = 3
LATENCY_S, OVERRUN_S = 0.0123456, 1.1
NOISE = 3e-6
BLOCK_FRAMES, SETTLING_S = 2**21, 2.0
# The reference loudspeaker on output 3, as the microphone on input 1 hears it.
REFERENCE_GAIN, REFERENCE_DELAY_S = 0.2, 0.002
# With nothing played, input 1 hears a calibrator: 1 Pa rms, where 20 Pa is full scale.
CALIBRATOR_PEAK = CALIBRATOR_PA * 2**0.5 / 20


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
        self._loudspeakers = LOUDSPEAKERS if self.name == "sim:room" else {}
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

    def check(self, wiring: Wiring) -> None:
        check_channels(self.name, "input", wiring.n_inputs, N_CHANNELS)
        check_channels(self.name, "output", wiring.n_outputs, self._n_outputs)

    @contextmanager
    def record(
        self, frames: Array, wiring: Wiring, stop: Event, progress: Progress
    ) -> Iterator[Capture]:
        rate_hz = wiring.rate_hz
        progress(0, [0.0] * wiring.n_inputs)
        capture = Capture(self._in_blocks(frames, rate_hz))
        scene = Scene(rate_hz, _in_first_sweep(frames) + round(LATENCY_S * rate_hz), self._noise)
        for fault in self._faults:
            capture = FAULTS[fault](capture, scene)
        self._faults = tuple(fault for fault in self._faults if not fault.endswith("-once"))
        samples = np.clip(capture.samples[:, : wiring.n_inputs], -1, 1).astype(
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
        if played[:, 2].any():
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
