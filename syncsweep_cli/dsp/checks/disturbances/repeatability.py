"""Two readings of H1 that differ: something changed during the take."""

from syncsweep_cli.base.findings import Finding, finding
from syncsweep_cli.base.units import hertz
from syncsweep_cli.dsp.deconvolution.readings import BAND_RATIO, Comparison

CAUSES = (
    "The player's volume or the recorder's gain may have moved, a loudness leveller or a tremolo "
    "may be on, or the microphone or a person may have moved. Measure again. A device that changes "
    "with time, such as a compressor, has no one response. Nor has one that saturates behind a "
    "sharp resonance, which a fast sweep drives less far."
)


def check_repeatability(channel: int, comparison: Comparison, *, of_repeats: bool) -> list[Finding]:
    """Say by how much and where the main sweep and the cross-check, or two repeats, differ."""
    if comparison.agrees:
        return []
    hz, how = comparison.out_of_phase_hz, "in phase"
    if comparison.difference and len(comparison.differing_hz):
        hz = comparison.differing_hz
        db = abs(comparison.difference.db_at(hz))
        how = f"by up to {db.max():.1f} dB, most near {hertz(hz[db.argmax()])},"
    band_hz = round(float(hz[0]) / BAND_RATIO, 1), round(float(hz[-1]) * BAND_RATIO, 1)
    what = "two repeats" if of_repeats else "the sweep and its cross-check"
    used = " Only the repeats that agree with the first were used." if of_repeats else ""
    message = (
        f"On input {channel}, {what} differ {how} between {hertz(band_hz[0])} and "
        f"{hertz(band_hz[1])}.{used} {CAUSES}"
    )
    return [finding("not_repeatable", message, channel, None, band_hz)]
