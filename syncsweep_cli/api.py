"""The public Python API, which `syncsweep_cli` offers under its own name."""

from syncsweep_cli.analysis.alignment import Loudspeaker, align_loudspeakers
from syncsweep_cli.analysis.biquads import Filter
from syncsweep_cli.analysis.curves import complex_sum, power_mean
from syncsweep_cli.analysis.decay import Waterfall, waterfall
from syncsweep_cli.analysis.directivity import Directivity, directivity
from syncsweep_cli.analysis.equalizer import Crossover, Equalizer, Tuning, equalize, tune_system
from syncsweep_cli.analysis.fidelity import fit_model
from syncsweep_cli.analysis.hammerstein import Model, render
from syncsweep_cli.analysis.limits import Inspection
from syncsweep_cli.analysis.room import RoomBand, room_parameters
from syncsweep_cli.analysis.thiele_small import Driver, fit_driver
from syncsweep_cli.devices.catalog import DeviceInfo, list_devices
from syncsweep_cli.devices.portaudio import HostSettings
from syncsweep_cli.dsp.numerics.curves import Curve
from syncsweep_cli.dsp.pipeline import analyze, deconvolve, separate
from syncsweep_cli.dsp.records.calibration import Calibration, Card, Impedance, Jig
from syncsweep_cli.dsp.records.deconvolved import Alignment, Deconvolved
from syncsweep_cli.dsp.records.result import Buzz, Microphone, Response, Result, Separation
from syncsweep_cli.dsp.records.take import ServerEnd, Take
from syncsweep_cli.dsp.response.impedance import impedance_of
from syncsweep_cli.dsp.response.phase import output_spectra, phase_deg
from syncsweep_cli.dsp.sequential import analyze_each
from syncsweep_cli.dsp.stimulus.layout import (
    Routing,
    Stimulus,
    Sweep,
    design_sweep,
    stimulus_frames,
    stimulus_of,
)
from syncsweep_cli.errors import SyncsweepError
from syncsweep_cli.files.audio import read_take
from syncsweep_cli.files.documents import read_calibration
from syncsweep_cli.files.equalizer import write_equalizer
from syncsweep_cli.files.exports import write_frd
from syncsweep_cli.files.imports import open_curve, read_impedance, read_microphone
from syncsweep_cli.files.model import read_model, write_model
from syncsweep_cli.files.recording import read_stimulus
from syncsweep_cli.files.result import read_deconvolved, read_result, write_result
from syncsweep_cli.findings import Finding
from syncsweep_cli.units import Cycles, Sensitivity, Time
from syncsweep_cli.workflows.check import check
from syncsweep_cli.workflows.measure import measure
from syncsweep_cli.workflows.report import write_report

__all__ = [
    "Alignment",
    "Buzz",
    "Calibration",
    "Card",
    "Crossover",
    "Curve",
    "Cycles",
    "Deconvolved",
    "DeviceInfo",
    "Directivity",
    "Driver",
    "Equalizer",
    "Filter",
    "Finding",
    "HostSettings",
    "Impedance",
    "Inspection",
    "Jig",
    "Loudspeaker",
    "Microphone",
    "Model",
    "Response",
    "Result",
    "RoomBand",
    "Routing",
    "Sensitivity",
    "Separation",
    "ServerEnd",
    "Stimulus",
    "Sweep",
    "SyncsweepError",
    "Take",
    "Time",
    "Tuning",
    "Waterfall",
    "align_loudspeakers",
    "analyze",
    "analyze_each",
    "check",
    "complex_sum",
    "deconvolve",
    "design_sweep",
    "directivity",
    "equalize",
    "fit_driver",
    "fit_model",
    "impedance_of",
    "list_devices",
    "measure",
    "open_curve",
    "output_spectra",
    "phase_deg",
    "power_mean",
    "read_calibration",
    "read_deconvolved",
    "read_impedance",
    "read_microphone",
    "read_model",
    "read_result",
    "read_stimulus",
    "read_take",
    "render",
    "room_parameters",
    "separate",
    "stimulus_frames",
    "stimulus_of",
    "tune_system",
    "waterfall",
    "write_equalizer",
    "write_frd",
    "write_model",
    "write_report",
    "write_result",
]
