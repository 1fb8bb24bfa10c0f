"""From the jig's options to the library's settings."""

from dataclasses import replace

from syncsweep_cli.commands.shared import live, settings
from syncsweep_cli.commands.shared.device_options import InterfaceOptions
from syncsweep_cli.commands.shared.flags import with_flags
from syncsweep_cli.commands.shared.jig_options import JigOptions
from syncsweep_cli.commands.shared.output import Output
from syncsweep_cli.devices.stream import AudioInterface
from syncsweep_cli.dsp.records.calibration import Jig
from syncsweep_cli.dsp.records.deconvolved import Alignment
from syncsweep_cli.dsp.records.result import Separation
from syncsweep_cli.errors import UsageError
from syncsweep_cli.files.recording import SWEEP, read_notes, recording_in
from syncsweep_cli.workflows.analyze import Job


def jig_of(options: JigOptions, stored: Jig | None) -> Jig:
    """The jig that the options describe. One that is `stored` with its calibration must be it."""

    if options.given(JigOptions.shunt) and options.source(JigOptions.shunt) == options.source(
        JigOptions.resistor
    ):
        raise UsageError("--resistor and --shunt are two different circuits. Give one.")
    is_shunt = options.wins(JigOptions.shunt, JigOptions.resistor)
    if ohms := options.shunt if is_shunt else options.resistor:
        jig = (
            replace(stored, resistor_ohm=ohms, is_shunt=is_shunt)
            if stored
            else Jig(ohms, is_shunt=is_shunt)
        )
    elif stored:
        jig = stored
    else:
        raise UsageError("Say which resistor the jig has: --resistor OHMS, or --shunt OHMS.")
    jig = replace(
        jig,
        channel=options.over(JigOptions.channels, jig.channel),
        reference=options.over(JigOptions.reference, jig.reference),
    )
    if stored and stored.steps and jig != stored:
        raise UsageError(f"The calibration is for {stored}, not {jig}. Calibrate this jig.")
    return jig


def live_interface(options: JigOptions, out: Output) -> AudioInterface:
    if options.flagged(JigOptions.sweep):
        raise UsageError(
            "--sweep says what a recording holds. Give the RECORDING, or leave it out."
        )
    return live.interface(options, out)


def recorded_job(options: JigOptions, out: Output, stored: Jig | None) -> Job:
    """The analysis of the RECORDING. A folder from `impedance` brings its own sweep and jig."""

    assert options.recording is not None
    recording = recording_in(options.recording)
    notes = read_notes(recording)
    separation = notes.separation if notes else Separation()
    jig = jig_of(options, stored or separation.jig)
    stimulus = settings.stimulus(options, recording.with_name(SWEEP) if notes else None)
    command = options.command_line(options.recording, "-o", "again")
    job = Job(
        recording,
        stimulus,
        Alignment().through(jig),
        replace(separation, jig=jig),
        notes,
        command=command,
        wording=with_flags,
    )
    out.note(*options.unused("on a recording", *InterfaceOptions.declared(), JigOptions.play))
    settings.warn_of_default_sweep(options, out, [job])
    return job
