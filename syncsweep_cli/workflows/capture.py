"""One stream: waking the output, playing, knowing when to stop, and surviving a signal."""

import signal
import threading
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from syncsweep_cli.devices.stream import AudioInterface, Capture, Progress, StreamConfig
from syncsweep_cli.dsp.numerics.arrays import Array, fade_ends, peak_of
from syncsweep_cli.dsp.records.take import Origin, Take
from syncsweep_cli.dsp.stimulus.layout import Stimulus
from syncsweep_cli.dsp.timing.locate import find_sweeps
from syncsweep_cli.errors import DeviceError, Interrupted
from syncsweep_cli.workflows.analyze import now

# The signal that wakes an output is a few tones across the band, this far under the sweep.
WAKE_TONES, WAKE_BELOW_SWEEP = 7, 10 ** (-30 / 20)
# A sweep that is weaker than this (as power) may be crosstalk, with the real one still to come.
MIN_GAIN = 1e-6
# A decay is over when the last stretch of this length is within this factor of the noise before
# the sweep, or under this fraction of the peak. It is waited for up to that long.
QUIET_S, OVER_NOISE, INAUDIBLE, MAX_DECAY_S = 0.05, 2.0, 1e-4, 1.0
# A stream through ALSA's PulseAudio plug-in now and then never starts. It has played nothing, so it
# is opened again.
N_OPENINGS = 2


@dataclass(frozen=True, eq=False)
class Playback:
    """What a stream plays: `frames`, which hold `stimulus`, after `wake_s` of a quiet signal.

    The stream ends once all of `inputs` hold the whole answer.
    """

    frames: Array
    stimulus: Stimulus | None = None
    inputs: Sequence[int] = ()
    wake_s: float = 0.0


class _EndOfTake:
    """Says how many frames hold the stimulus, as late as it comes on any input, and its decay."""

    def __init__(self, playback: Playback, n_wake: int) -> None:
        self._playback, self._n_wake = playback, n_wake
        self._delay: int | None = None
        self._searched_at = 0

    def __call__(self, samples: Array) -> int | None:
        stimulus, samples = self._playback.stimulus, samples[self._n_wake :]
        if stimulus is None:
            return None
        rate_hz, inputs = (
            stimulus.sweep.rate_hz,
            [samples[:, n - 1] for n in self._playback.inputs],
        )
        if self._delay is None and len(samples) > self._searched_at + MAX_DECAY_S * rate_hz / 2:
            self._searched_at, self._delay = len(samples), _latest_delay(inputs, stimulus)
        if self._delay is None:
            return None
        n_whole, n_quiet = len(self._playback.frames) + self._delay, round(QUIET_S * rate_hz)
        if len(samples) >= n_whole:
            before = slice(self._delay, self._delay + stimulus.extent[0])
            if not all(_has_decayed(each, each[before][:-n_quiet], n_quiet) for each in inputs):
                n_whole += round(MAX_DECAY_S * rate_hz)
        return self._n_wake + n_whole


def _latest_delay(inputs: Sequence[Array], stimulus: Stimulus) -> int | None:
    frames = []
    for samples in inputs:
        found = (
            find_sweeps(samples, stimulus, stimulus.sweep.rate_hz).detections
            if samples.any()
            else ()
        )
        if not found or found[0].level < MIN_GAIN or found[0].is_tentative:
            return None
        frames.append(found[0].frame)
    return max(max(frames, default=0) - stimulus.sweep.start_sample, 0)


def _has_decayed(samples: Array, silence: Array, n_quiet: int) -> bool:
    noise = float(silence.std()) if len(silence) else 0.0
    return float(samples[-n_quiet:].std()) <= max(OVER_NOISE * noise, INAUDIBLE * peak_of(samples))


def _with_wake_signal(playback: Playback, n_wake: int) -> Array:
    """The quiet signal goes only to the outputs that play the stimulus."""
    if not n_wake or playback.stimulus is None:
        return playback.frames
    sweep = playback.stimulus.sweep
    hz = np.geomspace(sweep.f1_hz, sweep.f2_hz, WAKE_TONES + 2)[1:-1]
    tones = sum(np.sin(2 * np.pi * each / sweep.rate_hz * np.arange(n_wake)) for each in hz)
    wake = fade_ends(
        tones * np.asarray(WAKE_BELOW_SWEEP * sweep.amplitude / WAKE_TONES**0.5),
        n_wake // 20,
        n_wake // 20,
    )
    return np.vstack(
        [
            np.outer(wake, playback.frames.any(axis=0)).astype(playback.frames.dtype),
            playback.frames,
        ]
    )


@contextmanager
def _stop_on_signals() -> Iterator[threading.Event]:
    """Turn Ctrl-C, a termination and a closed terminal into an event, so that the take is saved."""
    stop, before = threading.Event(), {}
    if threading.current_thread() is threading.main_thread():
        for name in ("SIGINT", "SIGTERM", "SIGHUP", "SIGBREAK"):
            number = getattr(signal, name, None)
            # Under nohup, a take is meant to outlive its terminal.
            if number and not (name == "SIGHUP" and signal.getsignal(number) is signal.SIG_IGN):
                before[number] = signal.signal(number, lambda *_: stop.set())
    try:
        yield stop
    finally:
        for number, handler in before.items():
            signal.signal(number, handler)


def capture(
    interface: AudioInterface,
    playback: Playback,
    config: StreamConfig,
    progress: Progress,
    keep: Callable[[Capture], Path] | None = None,
) -> Take:
    """Play and record once. `keep` saves whatever came in, and says where, before any error.

    The take starts with the stimulus, so the wake signal moves no latency.
    """
    n_wake = round(playback.wake_s * config.rate_hz)
    frames = _with_wake_signal(playback, n_wake)
    config = replace(config, frames_needed=_EndOfTake(playback, n_wake))
    with _stop_on_signals() as stop:
        for _ in range(N_OPENINGS):
            with interface.record(frames, config, stop, progress) as whole:
                xruns = tuple(
                    replace(each, frame=each.frame - n_wake)
                    for each in whole.xruns
                    if each.frame >= n_wake
                )
                captured = replace(whole, samples=whole.samples[n_wake:], xruns=xruns)
                saved = keep(captured) if keep and len(captured.samples) else None
            if len(whole.samples) or stop.is_set():
                break
    length = f"{len(captured.samples) / config.rate_hz:.1f} s"
    kept = f" The {length} that were recorded are in {saved}." if saved else ""
    if stop.is_set():
        raise Interrupted(f"Interrupted.{kept}")
    if captured.ending != "complete":
        raise DeviceError(
            f"{interface.name} stopped delivering sound after {length}.{kept} If it was unplugged, "
            "connect it. Otherwise check its sound server. Then measure again."
        )
    origin = Origin(
        created=now(),
        device=interface.name,
        simulated=interface.simulated,
        is_software=interface.is_software,
        server_ends=captured.server_ends,
    )
    return Take(
        captured.samples,
        captured.rate_hz or config.rate_hz,
        xruns=xruns,
        findings=captured.findings,
        origin=origin,
        has_one_clock=interface.has_one_clock,
    )
