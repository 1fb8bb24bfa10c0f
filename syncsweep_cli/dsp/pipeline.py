"""From a take to its deconvolved response: find the sweep, fix the clock, invert, and judge."""

import math
from dataclasses import dataclass, replace

import numpy as np

from syncsweep_cli.base import bounds
from syncsweep_cli.base.findings import Finding
from syncsweep_cli.base.units import Time
from syncsweep_cli.dsp.basics.arrays import Band, decibels, peak_of
from syncsweep_cli.dsp.basics.curves import Curve
from syncsweep_cli.dsp.checks.loopback import check_distortion, check_flatness
from syncsweep_cli.dsp.checks.repeat import check_repeat
from syncsweep_cli.dsp.checks.truncation import recorded_band
from syncsweep_cli.dsp.deconvolution.drift import Clock, find_clock
from syncsweep_cli.dsp.deconvolution.select_sweep import Selection, select_sweep
from syncsweep_cli.dsp.deconvolution.single_input import (
    MARGIN_S,
    ChannelResponse,
    Framing,
    deconvolve_input,
    plan_framing,
    tail_s,
)
from syncsweep_cli.dsp.records.calibration import Card, curve_of
from syncsweep_cli.dsp.records.deconvolved import Deconvolved, Input, Reference, Timing
from syncsweep_cli.dsp.records.result import Response
from syncsweep_cli.dsp.records.segment import Segment
from syncsweep_cli.dsp.records.take import Take
from syncsweep_cli.dsp.separation.separate import plain_response
from syncsweep_cli.dsp.sweep.inverse import design_inverse
from syncsweep_cli.dsp.sweep.stimulus import Stimulus
from syncsweep_cli.errors import UsageError


@dataclass(frozen=True)
class Alignment:
    """Which inputs to analyse, and what fixes their time zero. Channels count from 1.

    `channels` defaults to all but the loopback. `divide_card` takes the card's response out
    of the result: by default a stored one's, but not the live loopback's.
    """

    channels: tuple[int, ...] | None = None
    loopback: int | None = None
    latency: Time | None = None
    card: Card | None = None
    drift_ppm: float | None = None
    divide_card: bool | None = None
    pick: int | None = None

    def __post_init__(self) -> None:
        bounds.DRIFT.check("--drift", self.drift_ppm or 0)
        if self.latency and not self.latency.in_samples:
            bounds.LATENCY.check("--latency", self.latency.value)
        if self.pick is not None and self.pick < 1:
            raise UsageError(f"--pick {self.pick} is too low. Sweeps count from 1.")
        if self.divide_card and not (self.loopback or self.card):
            raise UsageError(
                "--divide-card needs a card's response: add --loopback or --calibration."
            )


def deconvolve(take: Take, stimulus: Stimulus, alignment: Alignment | None = None) -> Deconvolved:
    """The take's response to an impulse, with its findings. A bad take is no exception."""
    alignment = alignment or Alignment()
    sweep, loopback = stimulus.sweep, alignment.loopback
    channels = _channels(take, stimulus, alignment)
    given = alignment.latency.samples(take.rate_hz) if alignment.latency else None
    expected = None if given is None else given + sweep.start_sample * take.rate_hz / sweep.rate_hz
    inputs = tuple(dict.fromkeys(filter(None, (loopback, *channels))))
    found = select_sweep(take, stimulus, inputs, loopback, alignment.pick, expected)
    clock = find_clock(take, stimulus, found.detections, loopback, alignment.drift_ppm)
    framing = plan_framing(stimulus, clock.rate_hz, _room_s(take, stimulus, found))
    responses = {
        channel: deconvolve_input(
            take.input(channel), stimulus, detection, clock.lags, framing, take.resolution
        )
        for channel, detection in found.detections.items()
    }
    stage = _Stage(take, stimulus, clock, framing, responses)
    findings = [*stimulus.findings, *take.findings, *found.findings, *clock.findings]
    if sweep.repeats == 1:
        findings += check_repeat(
            take, [stage.segment(channel) for channel in responses], loopback, 0
        )

    played = sweep.start_sample * clock.rate_hz / sweep.rate_hz
    stored = alignment.card
    card = stored.response if stored and alignment.divide_card is not False else None
    looped = None
    if loopback in responses:
        cable = stage.response(loopback)
        if fault := check_distortion(cable):
            # Distortion makes the loopback's gain jump too, which says nothing of the stream.
            findings = [f for f in findings if (f.code, f.channel) != ("dropout", loopback)]
        if fault := fault or check_flatness(cable):
            findings.append(fault)
        else:
            looped = responses[loopback].peak.position
            card = curve_of(cable) if alignment.divide_card else card
    zeros: dict[Reference, float | None] = {
        "given": None if given is None else played + given,
        "loopback": looped,
        "calibration": played + stored.latency_samples if stored else None,
        "marker": clock.marker_frame,
        "peak": next(
            (responses[each].peak.position for each in channels if each in responses), None
        ),
    }
    reference: Reference = next((name for name, at in zeros.items() if at is not None), "peak")
    if stored and reference == "calibration":
        findings += stored.warnings(take.rate_hz)
    if clock.lags[0] and reference not in ("loopback", "peak"):
        message = (
            "The first repeat was left out. If it lost or gained samples, time zero is off by as "
            "many, and so are phase and delay. Measure again, or use --loopback."
        )
        findings.append(Finding("uncertain_timing", "warning", message))
    zero = zeros[reference]
    latency = None if zero is None else round(zero - played, 6) + 0.0
    timing = Timing(reference, latency, clock.drift_ppm, len(clock.lags))
    return replace(stage.assemble(channels, zero or 0.0, timing, card), findings=tuple(findings))


def _channels(take: Take, stimulus: Stimulus, alignment: Alignment) -> tuple[int, ...]:
    everything = range(1, take.samples.shape[1] + 1)
    channels = alignment.channels or tuple(n for n in everything if n != alignment.loopback)
    if not channels:
        raise UsageError(
            "The recording's only channel is given as the loopback. Leave --loopback out."
        )
    if stimulus.sweep.f1_hz * 1.1 >= take.rate_hz / 2:
        raise UsageError(
            f"A recording at {take.rate_hz} Hz cannot hold a sweep that starts at "
            f"{stimulus.sweep.f1_hz:g} Hz. Record at a higher rate."
        )
    return channels


def _room_s(take: Take, stimulus: Stimulus, found: Selection) -> float:
    """How long the recording goes on after the sweep, before its end or the next sweep."""
    stop = found.next_frame or len(take.samples)
    last = max((detection.frame for detection in found.detections.values()), default=stop)
    return (stop - last) / take.rate_hz - stimulus.sweep.duration_s - MARGIN_S


@dataclass(frozen=True, eq=False)
class _Stage:
    """The deconvolved inputs of one take, before they share a time zero."""

    take: Take
    stimulus: Stimulus
    clock: Clock
    framing: Framing
    responses: dict[int, ChannelResponse]

    def segment(self, channel: int, repeat: int = 0) -> Segment:
        start = self.responses[channel].peak.position + self.clock.lags[repeat]
        return Segment(
            self.take.input(channel), channel, start, self.clock.rate_hz, self.stimulus.sweep
        )

    def response(self, channel: int) -> Response:
        """One input's first three orders, timed from its own peak."""
        zero = self.responses[channel].peak.position
        return plain_response(self.assemble((channel,), zero, Timing("peak"), None), 3)

    def assemble(
        self, channels: tuple[int, ...], zero: float, timing: Timing, card: Curve | None
    ) -> Deconvolved:
        """Put the inputs on one time axis, whose zero is the recording's frame `zero`."""
        sweep, framing = self.stimulus.sweep, self.framing
        inverse = design_inverse(self.stimulus, framing.clock_hz, framing.size)
        responses = [self.responses.get(channel) for channel in channels]
        firsts = [response.first for response in responses if response]
        first = min([math.floor(zero), *firsts])
        stop = max([math.ceil(zero) + 1, *(at + framing.ahead + framing.kept for at in firsts)])
        bounds.check_size("The response", stop - first, len(channels), "Check --latency.")
        samples = np.zeros((stop - first, len(channels)), np.float32)
        for column, response in enumerate(responses):
            if response:
                samples[response.first - first :][: len(response.samples), column] = (
                    response.samples
                )
        return Deconvolved(
            samples=samples,
            rate_hz=self.take.rate_hz,
            clock_hz=framing.clock_hz,
            zero_sample=zero - first,
            sweep=sweep,
            timing=timing,
            inputs=tuple(self._input(channel, zero, inverse.band_hz) for channel in channels),
            tail_s=tail_s(sweep),
            kept_s=framing.kept / framing.clock_hz - MARGIN_S,
            flat_hz=inverse.flat_hz,
            linear_gain=inverse.gain,
            card=card,
            origin=self.take.origin,
        )

    def _input(self, channel: int, zero: float, driven_hz: Band) -> Input:
        samples, response = self.take.input(channel), self.responses.get(channel)
        repeats = [
            self.segment(channel, index) for index in range(len(self.clock.lags)) if response
        ]
        peak = max(
            (peak_of(samples[segment.span]) for segment in repeats), default=peak_of(samples)
        )
        peak_dbfs = round(float(decibels(peak)), 2) if peak else None
        lows, highs = zip(driven_hz, *map(recorded_band, repeats), strict=True)
        if response is None or max(lows) >= min(highs):
            return Input(channel, peak_dbfs)
        return Input(
            channel=channel,
            peak_dbfs=peak_dbfs,
            band_hz=(max(lows), min(highs)),
            arrival_s=(response.peak.position - zero) / self.clock.rate_hz,
            onset_s=(response.peak.onset - zero) / self.clock.rate_hz,
            polarity=response.peak.polarity,
            noise=response.noise,
        )
