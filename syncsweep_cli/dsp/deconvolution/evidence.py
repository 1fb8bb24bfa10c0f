"""Weighs the evidence for the drift: what is given, then what is measured, then what is guessed."""

from syncsweep_cli.dsp.deconvolution.all_inputs import DeconvolvedInputs, deconvolve_inputs
from syncsweep_cli.dsp.deconvolution.cross_check import CrossCheck, read_cross_checks
from syncsweep_cli.dsp.deconvolution.drift import Clock, disagree
from syncsweep_cli.dsp.deconvolution.select_sweep import select_sweep
from syncsweep_cli.dsp.deconvolution.sharpness import MIN_GAIN_DB, sharpest_of
from syncsweep_cli.dsp.records.alignment import Alignment
from syncsweep_cli.dsp.records.deconvolved import DriftSource

# A drift from the two speeds counts beyond this many standard deviations, and if it bends the top
# frequency's phase by this many periods. Correcting less would add more error than it removes.
SIGMAS, HARMLESS_PERIODS = 4.0, 0.01
# With a larger standard deviation than this, finding no drift does not show that there is none.
KNOWN_PPM = 5.0
# A card's own group delay changes by up to this much over the top of the band.
CARD_DELAY_S = 12e-6


def with_best_clock(
    inputs: DeconvolvedInputs, alignment: Alignment
) -> tuple[DeconvolvedInputs, dict[int, CrossCheck]]:
    """The inputs on the best-known clock, deconvolved again if need be, and their cross-checks."""
    checks = read_cross_checks(inputs)
    clock, take, stimulus = _best_clock(inputs, checks, alignment), inputs.take, inputs.stimulus
    if (clock.drift_ppm or 0) == (inputs.clock.drift_ppm or 0):
        return inputs._replace(clock=clock), checks
    drift_ppm = clock.drift_ppm or 0
    clock = clock._replace(rate_hz=take.rate_hz * (1 + 1e-6 * drift_ppm))
    selection = select_sweep(take, stimulus, alignment, drift_ppm)
    inputs = deconvolve_inputs(take, stimulus, selection, clock)
    return inputs, read_cross_checks(inputs)


def _best_clock(
    inputs: DeconvolvedInputs, checks: dict[int, CrossCheck], alignment: Alignment
) -> Clock:
    """Samples that are lost in a silence pass for drift between markers or repeats.

    One clock, the two speeds and a loopback cannot be deceived so, and therefore win.
    """
    clock, sweep = inputs.clock, inputs.stimulus.sweep
    if clock.source == "given" or not inputs.responses:
        return clock
    measured: tuple[float, DriftSource] | None
    if inputs.take.has_one_clock:
        measured = (0.0, "one_clock") if clock.source else None
    else:
        measured = _from_two_speeds(inputs, checks) or _from_loopback(inputs, alignment.loopback)
    if measured and clock.drift_ppm is None:
        return clock._replace(drift_ppm=measured[0], source=measured[1])
    if measured and clock.drift_ppm is not None:
        top_hz = next(iter(inputs.responses.values())).band_hz[1]
        if disagree(measured[0], clock.drift_ppm, sweep, top_hz):
            return clock._replace(
                drift_ppm=measured[0], source=measured[1], rejected_ppm=clock.drift_ppm
            )
        return clock._replace(is_confirmed=True)
    is_open = clock.source is None and not inputs.take.has_one_clock
    if is_open and alignment.drift_ppm == "auto" and (guess := sharpest_of(inputs)):
        return clock._replace(drift_ppm=round(guess[1].drift_ppm, 1), source="sharpness")
    return clock


def _from_two_speeds(
    inputs: DeconvolvedInputs, checks: dict[int, CrossCheck]
) -> tuple[float, DriftSource] | None:
    """Readings that still disagree after the correction measure no drift."""
    agreeing = [each for each in checks.values() if each.corrected.agrees]
    if not agreeing:
        return None
    best, so_far_ppm = min(agreeing, key=lambda each: each.error_ppm), inputs.clock.drift_ppm or 0.0
    harmless_ppm = 1e6 * HARMLESS_PERIODS / (inputs.stimulus.sweep.l_s * best.top_hz)
    least_ppm = max(SIGMAS * best.error_ppm, harmless_ppm)
    if abs(best.drift_ppm) <= least_ppm:
        return (so_far_ppm, "cross_check") if best.error_ppm < KNOWN_PPM else None
    drift_ppm = so_far_ppm + best.drift_ppm
    return round(drift_ppm, 2) if abs(drift_ppm) > least_ppm else 0.0, "cross_check"


def _from_loopback(
    inputs: DeconvolvedInputs, loopback: int | None
) -> tuple[float, DriftSource] | None:
    """A cable has next to no group delay, so its sharpest speed tests a drift that was measured."""
    is_corrected = inputs.clock.rate_hz != inputs.take.rate_hz
    found = sharpest_of(inputs) if is_corrected and loopback in inputs.responses else None
    if not found or found[0] != loopback:
        return None
    so_far_ppm, error_ppm = (
        inputs.clock.drift_ppm or 0,
        1e6 * CARD_DELAY_S / inputs.stimulus.sweep.l_s,
    )
    drift_ppm = so_far_ppm + found[1].drift_ppm
    if abs(drift_ppm) < error_ppm < abs(found[1].drift_ppm):
        return 0.0, "loopback"
    return round(drift_ppm, 1) if found[1].gain_db >= MIN_GAIN_DB else so_far_ppm, "loopback"
