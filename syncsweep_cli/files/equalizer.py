"""An equalizer in the terms of the programs that run it."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Literal

from syncsweep_cli.analysis.biquads import SHELF_Q, Filter, coefficients
from syncsweep_cli.analysis.equalizer import Equalizer, Tuning
from syncsweep_cli.bounds import validated
from syncsweep_cli.errors import UsageError
from syncsweep_cli.files.atomic import write_text

MINIDSP_BIQUADS = 10
# The equalizer of each channel, counted from 1. That of channel 0 is for every channel.
Channels = Mapping[int, Equalizer]
ORDER_NOTE = (
    "# The channels are in the order of the card's outputs. A player may order them differently."
)


Program = Literal["apo", "camilladsp", "pipewire", "minidsp", "sox", "ffmpeg"]


def _name(biquad: Filter, peak: str, low_shelf: str, high_shelf: str) -> str:
    return {"peak": peak, "low_shelf": low_shelf, "high_shelf": high_shelf}[biquad.type]


def _apo(channels: Channels) -> list[str]:
    """LS and HS would shift the frequency, and LSC and HSC do not."""
    lines = []
    for n, eq in channels.items():
        lines += [*[f"Channel: {n}"] * bool(n), f"Preamp: {eq.preamp_db:g} dB"]
        lines += [
            f"Filter {number}: ON {_name(each, 'PK', 'LSC', 'HSC')} Fc {each.frequency_hz:g} Hz "
            f"Gain {each.gain_db:g} dB Q {each.q:g}"
            for number, each in enumerate(eq.filters, 1)
        ]
        lines += [f"Delay: {eq.delay_ms:g} ms"] if eq.delay_ms else []
        lines += [f"Copy: {n}=-1.0*{n}"] if eq.invert else []
    return lines if 0 in channels else [ORDER_NOTE, *lines, "Channel: all"]


def _camilladsp(channels: Channels) -> list[str]:
    """Names are shared by the whole file, so each holds its output's number."""
    filters, steps = [], []
    for n, eq in channels.items():
        gain: dict[str, object] = {"gain": f"{eq.preamp_db:g}"}
        parts = {"preamp": ("Gain", gain | {"inverted": "true"} if eq.invert else gain)}
        for number, each in enumerate(eq.filters, 1):
            kind = _name(each, "Peaking", "Lowshelf", "Highshelf")
            parts[str(number)] = (
                "Biquad",
                {"type": kind, "freq": each.frequency_hz, "gain": each.gain_db, "q": each.q},
            )
        if eq.delay_ms:
            parts["delay"] = "Delay", {"delay": eq.delay_ms, "unit": "ms", "subsample": "false"}
        names = [f"out{n}_{part}" if n else f"eq_{part}" for part in parts]
        for name, (kind, values) in zip(names, parts.values(), strict=True):
            filters += [f"  {name}:", f"    type: {kind}", "    parameters:"]
            filters += [f"      {key}: {value}" for key, value in values.items()]
        every = (
            "    # It filters every channel. Version 2 needs one such step for each, with "
            "`channel: 0`."
        )
        steps += [
            "  - type: Filter",
            f"    channels: [{n - 1}]" if n else every,
            f"    names: [{', '.join(names)}]",
        ]
    return [*[ORDER_NOTE] * (0 not in channels), "filters:", *filters, "pipeline:", *steps]


def _pipewire_chain(name: str, eq: Equalizer) -> tuple[list[str], list[str]]:
    """One channel's nodes, and their ports from the first input to the last output.

    Old versions have no plain gain, so the preamp is a high shelf from 0 Hz, and a mixer inverts.
    Version 0.3.65 ignores the gain of a mixer with one input, so it gets two.
    """
    nodes = [
        f"bq_{_name(each, 'peaking', 'lowshelf', 'highshelf')} "
        f'control = {{ "Freq" = {each.frequency_hz} "Q" = {each.q} "Gain" = {each.gain_db} }}'
        for each in (Filter("high_shelf", 0.0, eq.preamp_db, SHELF_Q), *eq.filters)
    ]
    if eq.delay_ms:
        # The delay is cut down to whole samples, so half of one is added.
        delay_s = eq.delay_ms / 1000 + 0.5 / eq.rate_hz
        nodes.append(
            f'delay config = {{ "max-delay" = {2 * delay_s + 0.1:.3f} }} control = '
            f'{{ "Delay (s)" = {delay_s:.7f} }}'
        )
    nodes += ['mixer control = { "Gain 1" = -0.5 "Gain 2" = -0.5 }'] if eq.invert else []
    ports = [
        f'"{name}_{number}:{port}"'
        for number, node in enumerate(nodes)
        for port in ("In 1" if node.startswith("mixer") else "In", "Out")
    ]
    return [
        f"{{ type = builtin name = {name}_{number} label = {node} }}"
        for number, node in enumerate(nodes)
    ], ports


def _pipewire(channels: Channels) -> list[str]:
    chains = [_pipewire_chain(f"out{n}" if n else "eq", eq) for n, eq in channels.items()]
    links = [
        f"{{ output = {ports[at]} input = {ports[at + 1]} }}"
        for _, ports in chains
        for at in range(1, len(ports) - 1, 2)
    ]
    links += [link.replace(":In 1", ":In 2") for link in links if ":In 1" in link]
    graph = ["nodes = [", *(f"  {node}" for nodes, _ in chains for node in nodes), "]"]
    graph += ["links = [", *(f"  {link}" for link in links), "]"]
    if len(chains) > 1:
        graph += [
            f"{side} = [ {' '.join(ports[at] for _, ports in chains)} ]"
            for side, at in (("inputs", 0), ("outputs", -1))
        ]
    # Channels whose positions the card does not have are joined to its own in their order.
    positions = [f"AUX{n}" for n in range(len(chains))] if len(chains) > 2 else ["FL", "FR"]
    unmixed = " stream.dont-remix = true" * (len(chains) > 2)
    return [
        "# Put this into ~/.config/pipewire/pipewire.conf.d/, with a name that ends in .conf.",
        "# After a restart of PipeWire, choose the output that it adds.",
        *[ORDER_NOTE] * (0 not in channels),
        "context.modules = [",
        "  { name = libpipewire-module-filter-chain",
        "    args = {",
        '      node.description = "Equalizer"',
        '      media.name = "Equalizer"',
        "      filter.graph = {",
        *(f"        {line}" for line in graph),
        "      }",
        f"      audio.channels = {len(positions)}",
        f"      audio.position = [ {' '.join(positions)} ]",
        '      capture.props = { node.name = "effect_input.syncsweep" media.class = Audio/Sink }',
        f"      playback.props = "
        f'{{ node.name = "effect_output.syncsweep" node.passive = true{unmixed} }}',
        "    }",
        "  }",
        "]",
    ]


def _minidsp(channels: Channels) -> list[str]:
    """It adds its feedback terms, so a1 and a2 change their signs. The first has the preamp."""
    eq = channels[0]
    if len(eq.filters) > MINIDSP_BIQUADS:
        raise UsageError(
            f"A miniDSP takes {MINIDSP_BIQUADS} filters, not {len(eq.filters)}. Lower `n_filters`."
        )
    lines = []
    for number, each in enumerate(eq.filters or [Filter("peak", 100, 0, 1)], 1):
        b, a = coefficients(each, eq.rate_hz)
        values = *(b * 10 ** (eq.preamp_db / 20) if number == 1 else b), *-a[1:]
        pairs = zip(("b0", "b1", "b2", "a1", "a2"), values, strict=True)
        lines += [f"biquad{number}", *(f"{key}={value:.15f}" for key, value in pairs)]
    return [",\n".join(lines)]


def _sox(channels: Channels) -> list[str]:
    """SoX clips between its effects, so the cuts come before the boosts."""
    eq = channels[0]
    effects = [
        f"equalizer {each.frequency_hz:g} {each.q:g}q {each.gain_db:g}"
        if each.type == "peak"
        else f"{_name(each, '', 'bass', 'treble')} {each.gain_db:g} {each.frequency_hz:g} "
        f"{each.q:g}q"
        for each in sorted(eq.filters, key=lambda each: each.gain_db)
    ]
    return [" ".join([f"gain {eq.preamp_db:g}", *effects])]


def _ffmpeg_chain(eq: Equalizer) -> str:
    """In single precision, its filters are wrong in the deep bass."""
    filters = [
        f"{_name(each, 'equalizer', 'lowshelf', 'highshelf')}=f={each.frequency_hz:g}:t=q:"
        f"w={each.q:g}:g={each.gain_db:g}:r=f64"
        for each in eq.filters
    ]
    # The delay is cut down to whole samples, so half of one is added.
    filters += [f"adelay={eq.delay_ms + 500 / eq.rate_hz:.4f}"] if eq.delay_ms else []
    return ",".join([f"volume={eq.preamp_db:g}dB", *filters, *["volume=-1"] * bool(eq.invert)])


def _ffmpeg(channels: Channels) -> list[str]:
    if len(channels) == 1:
        return [f"-af {_ffmpeg_chain(*channels.values())}"]
    chains = (
        f"[in{n}]pan=mono|c0=c{n - 1},{_ffmpeg_chain(eq)},aformat=channel_layouts=mono[out{n}]"
        for n, eq in channels.items()
    )
    sources, sinks = ("".join(f"[{side}{n}]" for n in channels) for side in ("in", "out"))
    return [
        ";".join(
            [
                f"-af asplit={len(channels)}{sources}",
                *chains,
                f"{sinks}amerge=inputs={len(channels)}",
            ]
        )
    ]


# These take the filters of one output at a time, and no delay or polarity.
ONE_OUTPUT_ONLY = ("minidsp", "sox")
_FORMATS: dict[str, Callable[[Channels], list[str]]] = {
    "apo": _apo,
    "camilladsp": _camilladsp,
    "pipewire": _pipewire,
    "minidsp": _minidsp,
    "sox": _sox,
    "ffmpeg": _ffmpeg,
}


@validated
def write_equalizer(path: Path | str, equalizer: Equalizer | Tuning, kind: Program = "apo") -> None:
    """Write an equalizer for the program that is to run it.

    Args:
        path: The file, which is replaced if it is there.
        equalizer: The output of `equalize` or `tune_system`. One output of a system gives its
            filters and its preamp alone, for any channel.
        kind: "apo", "camilladsp", "pipewire", "minidsp", "sox" or "ffmpeg".

    Example:
        >>> import syncsweep_cli as ss
        >>> room = ss.measure(ss.design_sweep(duration_s=1), device="sim:room")
        >>> ss.write_equalizer("eq.txt", ss.equalize([room], n_filters=1))
        >>> open("eq.txt").read().split()[0]
        'Preamp:'
    """
    if isinstance(equalizer, Equalizer):
        channels = {0: replace(equalizer, delay_ms=0.0, invert=False)}
    elif kind in ONE_OUTPUT_ONLY:
        raise UsageError(
            f"A file for {kind} holds one output. Write each of the tuning's outputs alone."
        )
    else:
        channels = equalizer.applied
    write_text(Path(path), "\n".join(_FORMATS[kind](channels)) + "\n")
