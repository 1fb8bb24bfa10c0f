"""What the sharpest speed says. It is a guess, so it overrules no measurement."""

from syncsweep_cli.base import bounds
from syncsweep_cli.base.findings import Finding, finding
from syncsweep_cli.dsp.deconvolution.all_inputs import DeconvolvedInputs
from syncsweep_cli.dsp.deconvolution.sharpness import MIN_GAIN_DB, sharpest_of

# Each order of a filter turns the phase by a quarter of a period. No crossover or phaser has the
# 48 orders that it takes to bend the top frequency's phase by this many periods.
DEVICE_PERIODS = 12.0
# Two crystals differ by less than this.
PLAUSIBLE_PPM = 300.0


def check_clock(inputs: DeconvolvedInputs) -> list[Finding]:
    """Report a drift that is only guessed, and a speed that no clock and no device explains."""
    clock = inputs.clock
    if clock.source == "sharpness":
        return [estimated_drift(clock.drift_ppm or 0)]
    if clock.source in ("markers", "repeats") and not clock.is_confirmed:
        return _check_plausible(inputs, clock.drift_ppm or 0)
    if clock.source or inputs.take.has_one_clock:
        return []
    if not (found := sharpest_of(inputs, MIN_GAIN_DB)):
        return []
    channel, sharpest = found
    drift_ppm, top_hz = abs(sharpest.drift_ppm), inputs.responses[channel].band_hz[1]
    periods = 1e-6 * drift_ppm * inputs.stimulus.sweep.l_s * top_hz
    if drift_ppm <= bounds.DRIFT.high or periods <= DEVICE_PERIODS:
        return []
    message = (
        f"The response on input {channel} is {sharpest.gain_db:.0f} dB sharper at a speed that "
        f"differs by {sharpest.drift_ppm / 1e4:+.2f}%. That is too much for a clock or a filter, "
        "so another sweep may have been played, or at another rate. To correct this take by that "
        "speed, set `drift_ppm` to auto."
    )
    return [finding("clock_mismatch", message, channel)]


def estimated_drift(drift_ppm: float) -> Finding:
    message = (
        f"The take was corrected by {drift_ppm:+.0f} ppm, the drift at which its response is "
        "sharpest. That is a guess: a filter's own group delay looks the same, and would now be "
        "missing from the phase. To measure the drift, use `cross_check` or `markers`."
    )
    return finding("estimated_drift", message)


def _check_plausible(inputs: DeconvolvedInputs, drift_ppm: float) -> list[Finding]:
    """A drift beyond any two crystals needs the response to bear it out."""
    if abs(drift_ppm) <= PLAUSIBLE_PPM:
        return []
    if (found := sharpest_of(inputs)) and abs(found[1].drift_ppm) < abs(drift_ppm) / 2:
        return []
    message = (
        f"The {inputs.clock.source} give a drift of {drift_ppm:+.0f} ppm, which is more than two "
        "clocks differ by. Samples may have been lost in a silence, and the phase would then be "
        "wrong. Measure again with `cross_check`, or set `drift_ppm` if you know it."
    )
    return [finding("uncertain_timing", message)]
