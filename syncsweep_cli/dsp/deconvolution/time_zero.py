"""Chooses the one time zero that all inputs share."""

from syncsweep_cli.dsp.basics.curves import Curve
from syncsweep_cli.dsp.deconvolution.all_inputs import DeconvolvedInputs
from syncsweep_cli.dsp.records.alignment import Alignment
from syncsweep_cli.dsp.records.deconvolved import Deconvolved, Reference, Timing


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
