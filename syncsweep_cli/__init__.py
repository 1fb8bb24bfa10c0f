"""Synchronized swept-sine measurement. The names here are the Python API; see docs/python.md.

Each is imported on first use, so that the command's help does not wait for numpy.
"""

from importlib import import_module
from typing import Any

__version__ = "0.1.0"

_HOMES = {
    "dsp.sweep.design": ("Sweep", "design_sweep"),
    "dsp.sweep.stimulus": ("Routing", "Stimulus", "stimulus_frames", "stimulus_of"),
    "dsp.records.take": ("Take",),
    "base.units": ("Cycles", "Sensitivity", "Time"),
    "dsp.pipeline": ("Alignment", "deconvolve"),
    "dsp.records.deconvolved": ("Deconvolved",),
    "dsp.separation.separate": ("separate",),
    "dsp.separation.output_spectra": ("output_spectra",),
    "dsp.records.result": ("Microphone", "Response", "Result", "Separation"),
    "dsp.separation.phase": ("phase_deg",),
    "analysis.hammerstein.model": ("Model",),
    "analysis.hammerstein.fidelity": ("fit_model",),
    "analysis.hammerstein.rendering": ("render",),
    "files.audio": ("read_take",),
    "files.stimulus": ("read_stimulus",),
    "files.microphone": ("read_microphone",),
    "files.deconvolved": ("read_deconvolved",),
    "files.folder": ("read_result", "write_result"),
    "files.model": ("read_model", "write_model"),
    "workflows.jobs": ("analyze",),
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
