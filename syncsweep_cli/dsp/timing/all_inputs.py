"""Deconvolves every input of a take, and puts the responses on one time zero."""

import math
from typing import NamedTuple

import numpy as np

from syncsweep_cli import bounds
from syncsweep_cli.dsp.noise.spectrogram import DECAY_MARGIN
from syncsweep_cli.dsp.numerics.arrays import TINY, Array, Band, decibels, excerpt, peak_of, power
from syncsweep_cli.dsp.numerics.curves import Curve
from syncsweep_cli.dsp.records.deconvolved import Alignment, Deconvolved, Input, Reference, Timing
from syncsweep_cli.dsp.records.take import Segment, Take
from syncsweep_cli.dsp.separate import FALL_OF_TAIL
from syncsweep_cli.dsp.stimulus.layout import Stimulus, inverse_of
from syncsweep_cli.dsp.timing.clock import Clock
from syncsweep_cli.dsp.timing.one_input import ChannelResponse, deconvolve_input
from syncsweep_cli.dsp.timing.select import Selection
from syncsweep_cli.dsp.timing.span import (
    GUARD_S,
    MARGIN_S,
    MIN_TAIL_S,
    AnalysisSpan,
    keeping,
    plan_span,
    tail_s,
)

# A resonance lies in a band or two, so the third slowest band speaks for the rest.
USUAL_RANK = 3
# With no noise to meet, a decay has ended when it is this far (as power) under the arrival.
DECAY_RANGE = 1e-9
# An impulse response is this many times shorter than the sound that it was found in, where a
# length counts the blocks of this time that share the energy.
MIN_COMPRESSION, BLOCK_S = 2.0, 0.002
# An answer that too few bands can vouch for must be squeezed this many times, or its linear
# response must explain most of what was heard.
SURE_COMPRESSION, MIN_EXPLAINED = 8.0, 0.5


class DeconvolvedInputs(NamedTuple):
    """The response of each input that holds the sweep, before they share a time zero."""

    take: Take
    stimulus: Stimulus
    clock: Clock
    span: AnalysisSpan
    responses: dict[int, ChannelResponse]

    def segment(self, channel: int, repeat: int = 0) -> Segment:
        """The part of an input that holds one of the averaged repeats."""
        start = self.responses[channel].peak.position + self.clock.lags[repeat]
        return Segment(self.take.input(channel), channel, start, self.clock.rate_hz, self.stimulus)

    def assemble(
        self, channels: tuple[int, ...], zero: float, timing: Timing, card: Curve | None = None
    ) -> Deconvolved:
        """Put the inputs on one time axis, whose zero is the recording's frame `zero`."""
        sweep, span = self.stimulus.sweep, self.span
        inverse = inverse_of(self.stimulus, span.clock_hz, span.size)
        responses = [self.responses.get(channel) for channel in channels]
        firsts = [response.first for response in responses if response]
        first = min([math.floor(zero), *firsts])
        stop = max([math.ceil(zero) + 1, *(at + span.ahead + span.kept for at in firsts)])
        bounds.check_size("The response", stop - first, len(channels), "Check `latency`.")
        samples = np.zeros((stop - first, len(channels)), np.float32)
        for column, each in enumerate(responses):
            if each:
                samples[each.first - first :][: len(each.samples), column] = each.samples
        kept_s = span.kept / span.clock_hz - MARGIN_S
        usual_s, longest_s = (
            min(
                max([tail_s(sweep), *(_decay_s(each, rank) for each in responses if each)]),
                round(kept_s, 3),
            )
            for rank in (USUAL_RANK, 1)
        )
        usual_s = min(usual_s, max(tail_s(sweep), round(span.decay / span.clock_hz, 3)))
        return Deconvolved(
            samples=samples,
            rate_hz=self.take.rate_hz,
            clock_hz=span.clock_hz,
            zero_sample=zero - first,
            sweep=sweep,
            timing=timing,
            inputs=tuple(self._input(channel, zero, inverse.band_hz) for channel in channels),
            tail_s=longest_s,
            usual_tail_s=usual_s if usual_s < longest_s else None,
            kept_s=kept_s,
            flat_hz=inverse.flat_hz,
            linear_gain=inverse.gain(sweep),
            card=card,
            origin=self.take.origin,
        )

    def _input(self, channel: int, zero: float, driven_hz: Band) -> Input:
        samples, response = self.take.input(channel), self.responses.get(channel)
        segments = [self.segment(channel, n) for n in range(len(self.clock.lags)) if response]
        peak = max(map(peak_of, [samples[each.span] for each in segments] or [samples]))
        peak_dbfs = round(float(decibels(peak)), 2) if peak else None
        lows, highs = zip(driven_hz, *(each.recorded_band_hz for each in segments), strict=True)
        if self.stimulus.sweep.kind == "other" and max(lows) >= min(highs):
            lows, highs = driven_hz[:1], driven_hz[1:]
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
            excess=response.residual.excess_noise() if response.residual else None,
        )


def _decay_s(response: ChannelResponse, rank: int) -> float:
    """The window that holds H1 until it meets the noise, in the `rank`-th slowest band."""
    if response.residual is None:
        return 0.0
    levels, envelope = response.residual.levels, response.residual.linear
    least = np.maximum(
        DECAY_RANGE * envelope.max(axis=1)[:, None], DECAY_MARGIN * response.residual.excess
    )
    above = np.minimum(envelope, levels.density) > least
    lengths_s = np.sort((above & (levels.delay_s > 0)).cumsum(axis=1).argmax(axis=1))
    return float(levels.delay_s[lengths_s[-min(rank, len(lengths_s))]]) / (1 - FALL_OF_TAIL)


def deconvolve_inputs(
    take: Take, stimulus: Stimulus, selection: Selection, clock: Clock
) -> DeconvolvedInputs:
    """Deconvolve each input that holds the sweep, the loopback too."""
    span = span_of(take, stimulus, selection, clock.rate_hz)

    def deconvolved() -> dict[int, ChannelResponse]:
        return {
            channel: deconvolve_input(
                take.input(channel), stimulus, detection, clock.lags, span, take.resolution
            )
            for channel, detection in selection.detections.items()
        }

    responses = deconvolved()
    # A frequency has the rest of the sweep to decay in, too. Only a slow one needs that kept.
    needed_s = max((_decay_s(each, 1) for each in responses.values()), default=0)
    if (longer := keeping(span, needed_s)) != span:
        span = longer
        responses = deconvolved()

    def is_answer(channel: int, response: ChannelResponse) -> bool:
        detection, samples = selection.detections[channel], take.input(channel)
        if response.residual and not detection.is_tentative and response.residual.holds_sweep:
            return True
        compression = _compression(samples, response, span)
        return compression > SURE_COMPRESSION or (
            compression > MIN_COMPRESSION
            and not detection.is_tentative
            and _explained(samples, response, stimulus, span) > MIN_EXPLAINED
        )

    confirmed = {channel: each for channel, each in responses.items() if is_answer(channel, each)}
    return DeconvolvedInputs(take, stimulus, clock, span, confirmed)


def _compression(samples: Array, response: ChannelResponse, span: AnalysisSpan) -> float:
    """How far deconvolution has squeezed the sound together, as it does only with an answer.

    This confirms an answer where the bands cannot. It leaves any other sound as long.
    """
    n_block = max(round(BLOCK_S * span.clock_hz), 1)

    def n_blocks(part: Array) -> float:
        energy = power(part[: len(part) // n_block * n_block]).reshape(-1, n_block).sum(axis=1)
        return float(energy.sum() ** 2 / (energy @ energy + TINY))

    heard = excerpt(samples, round(response.peak.position), span.n_sweep + span.decay)
    n_heard = min(n_blocks(heard - heard.mean()), len(response.samples) / n_block)
    return n_heard / (n_blocks(response.samples.astype(float)) + TINY)


def _explained(
    samples: Array, response: ChannelResponse, stimulus: Stimulus, span: AnalysisSpan
) -> float:
    """The share of the recording's energy that the linear response gives back."""
    heard = excerpt(samples, round(response.peak.position), span.n_sweep + span.decay)
    first = round(response.peak.onset - response.first - GUARD_S * span.clock_hz)
    linear = excerpt(response.samples, first, round(MIN_TAIL_S * span.clock_hz))
    answer = inverse_of(stimulus, span.clock_hz, span.size).played * np.fft.rfft(linear, span.size)
    return float(2 * power(answer).sum() / span.size / (heard.var() * len(heard) + TINY))


def span_of(take: Take, stimulus: Stimulus, selection: Selection, clock_hz: float) -> AnalysisSpan:
    """The analysis span that keeps the decay up to the recording's end, or to the next sweep."""
    sweep, frames = stimulus.sweep, [each.frame for each in selection.detections.values()]
    length_s = ((sweep.repeats - 1) * sweep.period_samples + sweep.n_samples) / sweep.rate_hz
    recorded_s = (len(take.samples) - max(frames, default=len(take.samples))) / clock_hz - length_s
    starts_s = [each.frame / clock_hz for each in selection.occurrences]
    pauses_s = [math.inf, *(np.diff(starts_s) - length_s).tolist(), math.inf]
    before_s, after_s = pauses_s[selection.chosen : selection.chosen + 2]
    # A detection can be late, and the next sweep must stay out all the same.
    return plan_span(stimulus, clock_hz, recorded_s, before_s, max(after_s - GUARD_S, 0))


def on_one_time_axis(
    inputs: DeconvolvedInputs, channels: tuple[int, ...], alignment: Alignment, cable: Curve | None
) -> Deconvolved:
    """Assemble `channels` around the first time reference that the take has.

    `cable` is the loopback's response, or None if there is no loopback that passed its check.
    """
    clock, sweep, stored = inputs.clock, inputs.stimulus.sweep, alignment.card
    peaks = {channel: response.peak.position for channel, response in inputs.responses.items()}
    played = sweep.start_sample * clock.rate_hz / sweep.rate_hz
    zeros: dict[Reference, float] = {}
    if (given := alignment.latency_samples(inputs.take.rate_hz)) is not None:
        zeros["given"] = played + given
    if cable and alignment.loopback:
        zeros["loopback"] = peaks[alignment.loopback]
    if stored:
        zeros["calibration"] = played + stored.latency_samples
    if clock.markers and inputs.stimulus.markers and inputs.stimulus.markers.is_reference:
        zeros["marker"] = clock.markers.zero_frame
    if arrivals := [peaks[channel] for channel in channels if channel in peaks]:
        zeros["peak"] = arrivals[0]
    reference: Reference = next(iter(zeros), "peak")
    latency = round(zeros[reference] - played, 6) + 0.0 if zeros else None
    timing = Timing(reference, latency, clock.drift_ppm, len(clock.lags), clock.source)
    card = stored.response if stored and alignment.divide_card is not False else None
    if cable and alignment.divide_card:
        card = cable
    return inputs.assemble(channels, zeros.get(reference, 0.0), timing, card)
