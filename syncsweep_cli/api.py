"""The public Python API, which `syncsweep_cli` offers under its own name."""

from syncsweep_cli.analysis.average import power_mean
from syncsweep_cli.analysis.directivity import Directivity, directivity
from syncsweep_cli.analysis.driver.parameters import Driver, fit_driver
from syncsweep_cli.analysis.equalizer.biquads import Filter
from syncsweep_cli.analysis.equalizer.design import Equalizer, equalize
from syncsweep_cli.analysis.hammerstein.fidelity import fit_model
from syncsweep_cli.analysis.hammerstein.model import Model
from syncsweep_cli.analysis.hammerstein.rendering import render
from syncsweep_cli.analysis.loudspeakers import Loudspeaker, align_loudspeakers
from syncsweep_cli.analysis.room.acoustics import RoomBand, room_parameters
from syncsweep_cli.analysis.room.waterfall import Waterfall, waterfall
from syncsweep_cli.base.findings import Finding
from syncsweep_cli.base.units import Cycles, Sensitivity, Time
from syncsweep_cli.devices.catalog import DeviceInfo, list_devices
from syncsweep_cli.devices.portaudio import HostSettings
from syncsweep_cli.dsp.basics.curves import Curve
from syncsweep_cli.dsp.each_output import analyze_each
from syncsweep_cli.dsp.pipeline import analyze, deconvolve, separate
from syncsweep_cli.dsp.records.alignment import Alignment
from syncsweep_cli.dsp.records.calibration import Calibration, Card
from syncsweep_cli.dsp.records.deconvolved import Deconvolved
from syncsweep_cli.dsp.records.jig import Impedance, Jig
from syncsweep_cli.dsp.records.result import Buzz, Microphone, Response, Result, Separation
from syncsweep_cli.dsp.records.server_end import ServerEnd
from syncsweep_cli.dsp.records.take import Take
from syncsweep_cli.dsp.separation.impedance import impedance_of
from syncsweep_cli.dsp.separation.output_spectra import output_spectra
from syncsweep_cli.dsp.separation.phase import phase_deg
from syncsweep_cli.dsp.sweep.design import Sweep, design_sweep
from syncsweep_cli.dsp.sweep.stimulus import Routing, Stimulus, stimulus_frames, stimulus_of
from syncsweep_cli.errors import SyncsweepError
from syncsweep_cli.files.audio import read_take
from syncsweep_cli.files.calibration_file import read_calibration
from syncsweep_cli.files.curves import open_curve
from syncsweep_cli.files.deconvolved_file import read_deconvolved
from syncsweep_cli.files.equalizer_files import write_equalizer
from syncsweep_cli.files.exports import write_frd
from syncsweep_cli.files.folder import read_result, write_result
from syncsweep_cli.files.microphone import read_microphone
from syncsweep_cli.files.model_folder import read_model, write_model
from syncsweep_cli.files.stimulus_file import read_stimulus
from syncsweep_cli.workflows.from_python import measure
from syncsweep_cli.workflows.impedance_curves import read_impedance

__all__ = [
    "Alignment",
    "Buzz",
    "Calibration",
    "Card",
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
    "Waterfall",
    "align_loudspeakers",
    "analyze",
    "analyze_each",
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
    "waterfall",
    "write_equalizer",
    "write_frd",
    "write_model",
    "write_result",
]
