"""A recorder that ran at another speed than the player, with nothing to measure that by."""

from syncsweep_cli.base import bounds
from syncsweep_cli.base.findings import Finding, finding
from syncsweep_cli.dsp.deconvolution.all_inputs import DeconvolvedInputs
from syncsweep_cli.dsp.deconvolution.sharpness import MIN_GAIN_DB, Sharpest, sharpest_of


def check_clock(inputs: DeconvolvedInputs) -> list[Finding]:
    """Report a response that is much sharper at another speed, unless the drift is known."""
    if inputs.clock.source is not None or inputs.take.has_one_clock:
        return []
    found = sharpest_of(inputs, MIN_GAIN_DB)
    return [_finding(*found, abs(found[1].drift_ppm) > bounds.DRIFT.high)] if found else []


def _finding(channel: int, sharpest: Sharpest, is_large: bool) -> Finding:
    cause = "The player and the recorder seem to have clocks of their own: measure with `markers`"
    if is_large:
        cause = "That is too much for a clock: check the sweep that was played, and the rates"
    message = (
        f"The response on input {channel} is {sharpest.gain_db:.0f} dB sharper at a speed that "
        f"differs by {sharpest.drift_ppm:+.0f} ppm, so its phase and impulse response are smeared, "
        f"most of all in the treble. {cause}. Or correct this take with `drift_ppm` auto."
    )
    return finding("clock_mismatch", message, channel)
