"""What the system does to a take on its way to and from the card."""

from collections.abc import Sequence

from syncsweep_cli.base.findings import Finding, finding
from syncsweep_cli.base.units import hertz
from syncsweep_cli.devices.ends import End
from syncsweep_cli.devices.protocol import Wiring
from syncsweep_cli.devices.servers.survey import PULSEAUDIO


def resampling(ends: Sequence[End], rate_hz: int) -> list[Finding]:
    rates = {end.direction: end.mixer_rate_hz for end in ends if end.mixer_rate_hz}
    if set(rates.values()) <= {rate_hz}:
        return []
    own = " and ".join(f"the {side} runs at {hz} Hz" for side, hz in rates.items())
    remedy = "Give both ends one rate in the system's sound settings, and use it as `rate_hz`"
    if len(set(rates.values())) == 1:
        remedy = f"Set `rate_hz` to {min(rates.values())}, or change the system's rate"
    message = (
        f"The take is at {rate_hz} Hz, but {own}. The system resamples, which can add distortion "
        f"and cuts the response off near {hertz(0.4 * min(rate_hz, *rates.values()))}. {remedy}."
    )
    return [finding("resampled", message)]


def unknown_layout(ends: Sequence[End], wiring: Wiring) -> list[Finding]:
    """Stereo is a safe guess for the first two outputs. For the others there is none."""
    for end, needed in zip(ends, (wiring.n_inputs, wiring.n_outputs), strict=False):
        if end.node and None in end.order[:needed]:
            remedy = "Choose the card's Pro Audio profile, and install PipeWire's ALSA plug-in."
            if end.server == PULSEAUDIO:
                remedy = "Give the card a stereo or surround profile, or choose its hw: device."
            message = (
                f"{end.server} does not keep {end.direction} {end.order.index(None) + 1} of "
                f"{end.node.description} apart, since its channels are "
                f"{', '.join(end.node.positions)}. {remedy}"
            )
            return [finding("unknown_layout", message)]
    if wiring.n_outputs <= 2 or ends[-1].channels:
        return []
    message = (
        f"{ends[-1].name} does not say how many outputs it has, so the sweep may be mixed into "
        "other loudspeakers. Give the count as `n_outputs`, or install pactl or pw-dump."
    )
    return [finding("unknown_layout", message)]


def notes_on(ends: Sequence[End]) -> list[str]:
    """What a user may have meant, and should know before the take."""
    notes = []
    for node in filter(None, (end.node for end in ends)):
        if node.is_monitor:
            notes.append(
                f"The input is a monitor ({node.description}): it holds what is sent to an output, "
                "and no microphone. For a card's input, give `input_device`."
            )
        if node.muted:
            notes.append(f"The {node.direction} {node.description} is muted in the sound settings.")
    if ends[0].info.uses("ASIO"):
        notes.append(
            "ASIO does not tell the card's rate, and sets its clock to the take's. Give `rate_hz` "
            "if the card must stay at one rate."
        )
    return notes
