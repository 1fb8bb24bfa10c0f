"""A gate that was to find its own end, and found no reflection or a very early one."""

from syncsweep_cli.base.findings import Finding, finding
from syncsweep_cli.base.units import hertz
from syncsweep_cli.dsp.records.result import Channel

# A reflection sooner than this leaves a curve that holds only above about 550 Hz.
MIN_DELAY_MS = 2.0
SOUND_M_PER_MS = 0.343


def check_gate(channel: Channel) -> list[Finding]:
    """The findings of an input that was measured with the window "direct"."""
    if channel.reflection_ms is None:
        message = (
            f"Input {channel.channel} has no distinct reflection, so no gate was used. In a room, "
            "look at the energy-time plot and give `window` a time."
        )
        return [finding("no_reflection", message, channel.channel)]
    delay_ms = channel.reflection_ms - (channel.arrival_ms or 0)
    if delay_ms >= MIN_DELAY_MS:
        return []
    message = (
        f"On input {channel.channel} a reflection follows the direct sound after only "
        f"{delay_ms:.1f} ms, or {SOUND_M_PER_MS * delay_ms:.2f} m more of path, so the curves "
        f"hold only from {hertz(channel.valid_from_hz or 0)}. Move the microphone and the "
        "loudspeaker away from the nearest surface."
    )
    return [finding("early_reflection", message, channel.channel)]
