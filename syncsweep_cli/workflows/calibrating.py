"""The takes behind `calibrate`: a card's loopback, a jig's step, and a calibrator's tone."""

from collections.abc import Callable
from pathlib import Path

import numpy as np

from syncsweep_cli.devices.stream import AudioInterface, Capture, Progress, Wiring
from syncsweep_cli.dsp.pipeline import deconvolve, separate
from syncsweep_cli.dsp.records.calibration import Card
from syncsweep_cli.dsp.records.deconvolved import Deconvolved
from syncsweep_cli.dsp.records.result import Separation, curve_of
from syncsweep_cli.dsp.records.take import Take
from syncsweep_cli.dsp.stimulus.layout import stimulus_of
from syncsweep_cli.files.audio import write_audio
from syncsweep_cli.findings import Finding
from syncsweep_cli.workflows.capture import Programme, capture
from syncsweep_cli.workflows.measure import record
from syncsweep_cli.workflows.plan import Plan

TONE_S = 3


def take_file(calibration: Path) -> Path:
    """Where the raw take behind a calibration file is kept."""
    return calibration.with_name(f"{calibration.stem}_take.wav")


def _keeper(path: Path, rate_hz: int) -> Callable[[Capture], Path]:
    def keep(captured: Capture) -> Path:
        write_audio(path, captured.samples, rate_hz, durable=True)
        return path

    return keep


def sweep_once(
    interface: AudioInterface, plan: Plan, path: Path, progress: Progress
) -> Deconvolved:
    """Play a sweep, keep its take at `path`, and deconvolve it."""
    take = record(interface, plan, progress, _keeper(path, plan.sweep.rate_hz))
    return deconvolve(take, stimulus_of(plan.sweep, plan.routing), plan.alignment)


def measure_card(
    interface: AudioInterface, plan: Plan, n_streams: int, path: Path, progress: Progress
) -> tuple[Card, list[Finding]]:
    """Sweep the cable in several streams. The last take is kept at `path`."""
    latencies = []
    for _ in range(n_streams):
        result = separate(sweep_once(interface, plan, path, progress), Separation(1))
        result.require_trusted(f"Nothing was stored but the take, {path}.")
        latencies.append(result.timing.latency_samples or 0.0)
    response = curve_of(result.response())
    assert response is not None
    mean, spread = (round(float(each), 6) for each in (np.mean(latencies), np.ptp(latencies)))
    findings = [each for each in result.findings if each.code in ("resampled", "unknown_layout")]
    return Card(mean, spread, n_streams, response, interface.stream_latency), findings


def record_tone(
    interface: AudioInterface, rate_hz: int, channel: int, path: Path, progress: Progress
) -> Take:
    """Record a few seconds and play nothing. The take is kept at `path`."""
    wiring = Wiring(rate_hz, 0, channel)
    interface.check(wiring)
    return capture(
        interface,
        Programme(np.zeros((TONE_S * rate_hz, 0))),
        wiring,
        progress,
        _keeper(path, rate_hz),
    )
