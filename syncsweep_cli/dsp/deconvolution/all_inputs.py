"""Deconvolves every input of a take, and assembles the responses into one array."""

import math
from dataclasses import dataclass

import numpy as np

from syncsweep_cli.base import bounds
from syncsweep_cli.dsp.basics.arrays import Band, decibels, peak_of
from syncsweep_cli.dsp.basics.curves import Curve
from syncsweep_cli.dsp.deconvolution.drift import Clock
from syncsweep_cli.dsp.deconvolution.select_sweep import Selection
from syncsweep_cli.dsp.deconvolution.single_input import (
    MARGIN_S,
    ChannelResponse,
    Framing,
    deconvolve_input,
    plan_framing,
    tail_s,
)
from syncsweep_cli.dsp.records.deconvolved import Deconvolved, Input, Timing
from syncsweep_cli.dsp.records.segment import Segment
from syncsweep_cli.dsp.records.take import Take
from syncsweep_cli.dsp.sweep.inverse import design_inverse
from syncsweep_cli.dsp.sweep.stimulus import Stimulus


@dataclass(frozen=True, eq=False)
class DeconvolvedInputs:
    """The response of each input that holds the sweep, before they share a time zero."""

    take: Take
    stimulus: Stimulus
    clock: Clock
    framing: Framing
    responses: dict[int, ChannelResponse]

    def segment(self, channel: int, repeat: int = 0) -> Segment:
        """The part of an input that holds one of the averaged repeats."""
        start = self.responses[channel].peak.position + self.clock.lags[repeat]
        sweep = self.stimulus.sweep
        return Segment(self.take.input(channel), channel, start, self.clock.rate_hz, sweep)

    def assemble(
        self, channels: tuple[int, ...], zero: float, timing: Timing, card: Curve | None = None
    ) -> Deconvolved:
        """Put the inputs on one time axis, whose zero is the recording's frame `zero`."""
        sweep, framing = self.stimulus.sweep, self.framing
        inverse = design_inverse(self.stimulus, framing.clock_hz, framing.size)
        responses = [self.responses.get(channel) for channel in channels]
        firsts = [response.first for response in responses if response]
        first = min([math.floor(zero), *firsts])
        stop = max([math.ceil(zero) + 1, *(at + framing.ahead + framing.kept for at in firsts)])
        bounds.check_size("The response", stop - first, len(channels), "Check `latency`.")
        samples = np.zeros((stop - first, len(channels)), np.float32)
        for column, each in enumerate(responses):
            if each:
                samples[each.first - first :][: len(each.samples), column] = each.samples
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
        segments = [self.segment(channel, n) for n in range(len(self.clock.lags)) if response]
        peak = max(map(peak_of, [samples[each.span] for each in segments] or [samples]))
        peak_dbfs = round(float(decibels(peak)), 2) if peak else None
        lows, highs = zip(driven_hz, *(each.recorded_band_hz for each in segments), strict=True)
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


def deconvolve_inputs(
    take: Take, stimulus: Stimulus, selection: Selection, clock: Clock
) -> DeconvolvedInputs:
    """Deconvolve each input that holds the sweep, the loopback too."""
    framing = plan_framing(stimulus, clock.rate_hz, _time_after_sweep_s(take, stimulus, selection))
    responses = {
        channel: deconvolve_input(
            take.input(channel), stimulus, detection, clock.lags, framing, take.resolution
        )
        for channel, detection in selection.detections.items()
    }
    return DeconvolvedInputs(take, stimulus, clock, framing, responses)


def _time_after_sweep_s(take: Take, stimulus: Stimulus, selection: Selection) -> float:
    """How long the recording goes on after the sweep, before its end or the next sweep."""
    stop = selection.next_frame or len(take.samples)
    last = max((detection.frame for detection in selection.detections.values()), default=stop)
    return (stop - last) / take.rate_hz - stimulus.sweep.duration_s - MARGIN_S
