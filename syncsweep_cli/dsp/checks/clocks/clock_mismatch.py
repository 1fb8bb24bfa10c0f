"""A recorder that ran at another speed than the player, with nothing to measure that by."""

from dataclasses import replace

from syncsweep_cli.base import bounds
from syncsweep_cli.base.findings import Finding, verdict_of
from syncsweep_cli.dsp.deconvolution.all_inputs import DeconvolvedInputs
from syncsweep_cli.dsp.deconvolution.sharpness import MIN_GAIN_DB, Sharpest, sharpest_of
from syncsweep_cli.dsp.records.deconvolved import Deconvolved


def check_clock(inputs: DeconvolvedInputs, deconvolved: Deconvolved) -> Deconvolved:
    """Report a response that is much sharper at another speed, unless the drift is known.

    The polarities are then withheld, since drift rotates the phase.
    """
    is_known = inputs.clock.source is not None or inputs.take.has_one_clock
    if is_known or verdict_of(deconvolved.findings) == "fail":
        return deconvolved
    if not (found := sharpest_of(inputs, MIN_GAIN_DB)):
        return deconvolved
    is_large = abs(found[1].drift_ppm) > bounds.DRIFT.high
    mismatch = _finding(*found, is_large)
    unknown = tuple(replace(each, polarity=None) for each in deconvolved.inputs)
    # At a wrong speed the harmonics and the sweep's start are out of their places.
    explained = ("interference", "lost_start") if is_large else ()
    others = (each for each in deconvolved.findings if each.code not in explained)
    return replace(deconvolved, inputs=unknown, findings=(*others, mismatch))


def _finding(channel: int, sharpest: Sharpest, is_large: bool) -> Finding:
    cause = "The player and the recorder seem to have clocks of their own: measure with `markers`"
    if is_large:
        cause = "That is too much for a clock: check the sweep that was played, and the rates"
    message = (
        f"The response on input {channel} is {sharpest.gain_db:.0f} dB sharper at a speed that "
        f"differs by {sharpest.drift_ppm:+.0f} ppm, so its phase and impulse response are smeared, "
        f"most of all in the treble. {cause}. Or correct this take with `drift_ppm` auto."
    )
    return Finding("clock_mismatch", "warning", message, channel)
