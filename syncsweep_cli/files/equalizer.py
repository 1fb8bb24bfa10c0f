"""An equalizer in the terms of the programs that run it."""

from collections.abc import Callable
from pathlib import Path

from syncsweep_cli.analysis.biquads import SHELF_Q, Filter, coefficients
from syncsweep_cli.analysis.equalizer import Equalizer
from syncsweep_cli.errors import UsageError, unknown
from syncsweep_cli.files.atomic import write_text
from syncsweep_cli.validation import validated

MINIDSP_BIQUADS = 10


def _name(biquad: Filter, peak: str, low_shelf: str, high_shelf: str) -> str:
    return {"peak": peak, "low_shelf": low_shelf, "high_shelf": high_shelf}[biquad.type]


def _apo(eq: Equalizer) -> list[str]:
    """LS and HS would shift the frequency, and LSC and HSC do not."""
    return [f"Preamp: {eq.preamp_db:g} dB"] + [
        f"Filter {number}: ON {_name(each, 'PK', 'LSC', 'HSC')} Fc {each.frequency_hz:g} Hz "
        f"Gain {each.gain_db:g} dB Q {each.q:g}"
        for number, each in enumerate(eq.filters, 1)
    ]


def _camilladsp(eq: Equalizer) -> list[str]:
    lines = ["filters:", "  eq_preamp:", "    type: Gain", "    parameters:"]
    lines.append(f"      gain: {eq.preamp_db:g}")
    names = [f"eq_{number}" for number in range(1, len(eq.filters) + 1)]
    for name, each in zip(names, eq.filters, strict=True):
        kind = _name(each, "Peaking", "Lowshelf", "Highshelf")
        values = {"type": kind, "freq": each.frequency_hz, "gain": each.gain_db, "q": each.q}
        lines += [f"  {name}:", "    type: Biquad", "    parameters:"]
        lines += [f"      {key}: {value}" for key, value in values.items()]
    hint = (
        "    # It filters every channel. Version 2 needs one such step for each, with `channel: 0`."
    )
    return [
        *lines,
        "pipeline:",
        "  - type: Filter",
        hint,
        f"    names: [{', '.join(['eq_preamp', *names])}]",
    ]


def _pipewire(eq: Equalizer) -> list[str]:
    """Old versions have no plain gain, so the preamp is a high shelf from 0 Hz."""
    filters = [Filter("high_shelf", 0.0, eq.preamp_db, SHELF_Q), *eq.filters]
    nodes = [
        f"          {{ type = builtin name = eq_{number} "
        f"label = bq_{_name(each, 'peaking', 'lowshelf', 'highshelf')} "
        f'control = {{ "Freq" = {each.frequency_hz} "Q" = {each.q} "Gain" = {each.gain_db} }} }}'
        for number, each in enumerate(filters)
    ]
    links = [
        f'          {{ output = "eq_{number}:Out" input = "eq_{number + 1}:In" }}'
        for number in range(len(eq.filters))
    ]
    return [
        "# Put this into ~/.config/pipewire/pipewire.conf.d/, with a name that ends in .conf.",
        "# After a restart of PipeWire, choose the output that it adds.",
        "context.modules = [",
        "  { name = libpipewire-module-filter-chain",
        "    args = {",
        '      node.description = "Equalizer"',
        '      media.name = "Equalizer"',
        "      filter.graph = {",
        *("        nodes = [", *nodes, "        ]"),
        *("        links = [", *links, "        ]"),
        "      }",
        "      audio.channels = 2",
        "      audio.position = [ FL FR ]",
        '      capture.props = { node.name = "effect_input.syncsweep" media.class = Audio/Sink }',
        '      playback.props = { node.name = "effect_output.syncsweep" node.passive = true }',
        "    }",
        "  }",
        "]",
    ]


def _minidsp(eq: Equalizer) -> list[str]:
    """It adds its feedback terms, so a1 and a2 change their signs. The first has the preamp."""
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


def _sox(eq: Equalizer) -> list[str]:
    """SoX clips between its effects, so the cuts come before the boosts."""
    effects = [
        f"equalizer {each.frequency_hz:g} {each.q:g}q {each.gain_db:g}"
        if each.type == "peak"
        else f"{_name(each, '', 'bass', 'treble')} {each.gain_db:g} {each.frequency_hz:g} "
        f"{each.q:g}q"
        for each in sorted(eq.filters, key=lambda each: each.gain_db)
    ]
    return [" ".join([f"gain {eq.preamp_db:g}", *effects])]


def _ffmpeg(eq: Equalizer) -> list[str]:
    """In single precision, its filters are wrong in the deep bass."""
    filters = [
        f"{_name(each, 'equalizer', 'lowshelf', 'highshelf')}=f={each.frequency_hz:g}:t=q:"
        f"w={each.q:g}:g={each.gain_db:g}:r=f64"
        for each in eq.filters
    ]
    return [",".join([f"-af volume={eq.preamp_db:g}dB", *filters])]


_FORMATS: dict[str, Callable[[Equalizer], list[str]]] = {
    "apo": _apo,
    "camilladsp": _camilladsp,
    "pipewire": _pipewire,
    "minidsp": _minidsp,
    "sox": _sox,
    "ffmpeg": _ffmpeg,
}


@validated
def write_equalizer(path: Path | str, equalizer: Equalizer, kind: str = "apo") -> None:
    """Write an equalizer for the program that is to run it.

    Args:
        path: The file, which is replaced if it is there.
        equalizer: The output of `equalize`.
        kind: "apo", "camilladsp", "pipewire", "minidsp", "sox" or "ffmpeg".

    Example:
        >>> import syncsweep_cli as ss
        >>> room = ss.measure(ss.design_sweep(duration_s=1), device="sim:room")
        >>> ss.write_equalizer("eq.txt", ss.equalize([room], n_filters=1))
        >>> open("eq.txt").read().split()[0]
        'Preamp:'
    """
    if kind not in _FORMATS:
        raise unknown("The format", kind, _FORMATS)
    write_text(Path(path), "\n".join(_FORMATS[kind](equalizer)) + "\n")
