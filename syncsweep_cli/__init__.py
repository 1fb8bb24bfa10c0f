"""Synchronized swept-sine measurement. The names here are the Python API; see docs/python.md.

Each is imported on first use, so that the command's help does not wait for numpy.
"""

from importlib import import_module
from typing import Any

__version__ = "0.1.0"

_HOMES = {
    "dsp.sweep": ("Sweep", "design_sweep"),
    "dsp.stimulus": ("Routing", "Stimulus", "stimulus_frames", "stimulus_of"),
    "dsp.take": ("Take",),
    "dsp.quantities": ("Cycles", "Sensitivity", "Time"),
    "dsp.deconvolution": ("Alignment", "deconvolve"),
    "dsp.deconvolved": ("Deconvolved",),
    "dsp.separation": ("separate",),
    "dsp.bins": ("output_spectra",),
    "dsp.result": ("Microphone", "Response", "Result", "Separation"),
    "dsp.phase": ("phase_deg",),
    "dsp.hammerstein": ("Model",),
    "dsp.fidelity": ("fit_model",),
    "dsp.rendering": ("render",),
    "files.audio": ("read_take",),
    "files.stimulus": ("read_stimulus",),
    "files.microphone": ("read_microphone",),
    "files.deconvolved": ("read_deconvolved",),
    "files.folder": ("read_result", "write_result"),
    "files.model": ("read_model", "write_model"),
    "pipeline": ("analyze",),
    "errors": ("SyncsweepError",),
}
__all__ = sorted(name for names in _HOMES.values() for name in names)


def __getattr__(name: str) -> Any:
    for module, names in _HOMES.items():
        if name in names:
            return getattr(import_module(f"{__name__}.{module}"), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
