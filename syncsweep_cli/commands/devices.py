"""`syncsweep devices` lists the sound cards."""

from syncsweep_cli.commands.options import HOST_API, GeneralOptions
from syncsweep_cli.commands.output import Output
from syncsweep_cli.commands.parameters import command, option
from syncsweep_cli.devices.catalog import DeviceInfo, list_devices, no_device_remedy
from syncsweep_cli.devices.endpoints import CardInfo, list_cards
from syncsweep_cli.devices.sim_models import MODELS
from syncsweep_cli.dsp.records.take import in_words
from syncsweep_cli.files.documents import document
from syncsweep_cli.units import command_text
from syncsweep_cli.views.terminal.screen import Line, table


class DevicesOptions(GeneralOptions):
    all = option("Output", "--all", help="List every entry of every host API, with its number.")
    host_api = HOST_API


@command()
def devices(options: DevicesOptions, out: Output) -> None:
    """List each sound card once, with the option that chooses it.

    \b
    Example:
      syncsweep devices
    """

    found, simulated = list_devices(options.host_api), [f"sim:{name}" for name in MODELS]
    cards, columns = list_cards(found), ("In", "Out", "Rate", "Default")
    if not found:
        out.note(f"PortAudio finds no sound device. {no_device_remedy(options.host_api)}.")
    elif options.all:
        rows = [[str(each.number), *_cells(each), str(each)] for each in found]
        out.say(table(("No.", *columns, "Name (host API)"), rows))
    else:
        host = ["--host-api", options.host_api] if options.host_api else []
        rows = [
            [*_cells(each), each.host_api, command_text([*_words(each), *host])] for each in cards
        ]
        out.say(table((*columns, "Host API", "Choose it with"), rows))
        for card in cards:
            if positions := in_words(card.output_positions):
                out.say([Line("Outputs", f"{card.name}: {positions}")])
        if example := _example(cards):
            out.say([Line("Try", command_text(["syncsweep", "levels", *example, *host]))])
    out.say([Line("", f"Simulated: {', '.join(simulated)}")])
    out.emit(document("devices", {"devices": found, "simulated": simulated, "cards": cards}))


def _cells(each: DeviceInfo | CardInfo) -> list[str]:
    sides = {"in": each.default_input, "out": each.default_output}
    default = "/".join(side for side, is_default in sides.items() if is_default)
    return [str(each.inputs), str(each.outputs), str(each.rate_hz), default]


def _words(card: CardInfo) -> list[str]:
    if card.inputs and card.outputs:
        return ["--device", card.device]
    return ["--input-device" if card.inputs else "--output-device", card.device]


def _example(cards: list[CardInfo]) -> list[str]:
    """The options for the first card that plays and records, or else for the first two ends."""
    for card in sorted(cards, key=lambda each: not each.default_input):
        if card.inputs and card.outputs:
            return _words(card)
    sources, sinks = (
        [each for each in cards if each.inputs],
        [each for each in cards if each.outputs],
    )
    return [*_words(sources[0]), *_words(sinks[0])] if sources and sinks else []
