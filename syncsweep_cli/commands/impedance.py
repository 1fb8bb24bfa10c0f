"""`syncsweep impedance` measures an impedance in a jig."""

from dataclasses import replace
from pathlib import Path

from syncsweep_cli import bounds
from syncsweep_cli.commands import settings
from syncsweep_cli.commands.live import (
    check_take_files,
    confirm_sweep,
    interface_of,
    locked_folder,
    measure_one,
    take_request,
)
from syncsweep_cli.commands.options import (
    PLAY,
    SWEEP_FILE,
    CalibrationOptions,
    InterfaceOptions,
    SweepOptions,
    TakeOptions,
)
from syncsweep_cli.commands.outcome import REPORT, finish_result
from syncsweep_cli.commands.output import Output, with_flags
from syncsweep_cli.commands.overwrite import check_overwrite
from syncsweep_cli.commands.parameters import argument, command, option
from syncsweep_cli.devices.stream import AudioInterface
from syncsweep_cli.dsp.records.calibration import Calibration, Jig
from syncsweep_cli.dsp.records.deconvolved import Alignment
from syncsweep_cli.dsp.records.result import Result, Separation
from syncsweep_cli.errors import UsageError
from syncsweep_cli.files.recording import SWEEP, read_notes, recording_in
from syncsweep_cli.units import parse_channel, parse_ohms, whole_number_in
from syncsweep_cli.workflows.analyze import Contents, Job, deconvolve_job, separate_and_write
from syncsweep_cli.workflows.plan import plan_take


class JigOptions(SweepOptions, InterfaceOptions):
    recording = argument("[RECORDING]", required=False)
    resistor = option(
        "Jig", "--resistor", "OHMS", parse_ohms, "The resistor between the output and the load."
    )
    shunt = option(
        "Jig",
        "--shunt",
        "OHMS",
        parse_ohms,
        "In its place, a low resistor in the return lead, behind a power amplifier.",
    )
    channels = option(
        "Jig",
        "--channels",
        "IN",
        parse_channel,
        "The input across the load, or across the shunt.",
        default="1",
        general=False,
    )
    reference = option(
        "Jig", "--reference", "IN", parse_channel, "The input across both.", default="2"
    )
    sweep = SWEEP_FILE
    play = PLAY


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
    return interface_of(options, out)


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
        contents=Contents(wording=with_flags),
    )
    out.note(*options.unused("on a recording", *InterfaceOptions.declared(), JigOptions.play))
    settings.warn_of_default_sweep(options, out, [job])
    return job


class ImpedanceOptions(JigOptions, CalibrationOptions, TakeOptions):
    harmonics = option(
        "Jig",
        "--harmonics",
        "N",
        whole_number_in(bounds.ORDER),
        "The current's highest order.",
        default="5",
    )


@command(first="device resistor calibration output report")
def impedance(options: ImpedanceOptions, out: Output) -> int:
    """Measure an impedance with one resistor, live or from a RECORDING.

    \b
      output 1 --+-- resistor --+-- load -- ground
                 |              |
              input 2        input 1

    \b
    Example:
      syncsweep impedance --device sim --resistor 100 -o driver
    """

    calibration = settings.calibration(options)
    if calibration and not calibration.jig:
        raise UsageError(
            f"{options.calibration} holds no impedance calibration. Make one with `syncsweep "
            "calibrate impedance`."
        )
    result, folder = (_recorded if options.recording else _live)(options, out, calibration)
    return finish_result(out, result, folder, options.report)


def _recorded(
    options: ImpedanceOptions, out: Output, calibration: Calibration | None
) -> tuple[Result, Path]:

    job = recorded_job(options, out, calibration.jig if calibration else None)
    harmonics = options.over(ImpedanceOptions.harmonics, job.separation.harmonics)
    job = replace(
        job, separation=replace(job.separation, harmonics=harmonics), calibration=calibration
    )
    out.note(*options.unused("on a recording", ImpedanceOptions.retries))
    folder = locked_folder(options)
    check_overwrite(
        options, [*job.files_in(folder), *[folder / REPORT] * options.report], remakes=True
    )
    whole = deconvolve_job(job)
    origin = replace(
        whole.origin,
        note=options.note or whole.origin.note,
        tags=whole.origin.tags | dict(options.tag),
    )
    result = separate_and_write(replace(whole, origin=origin), job.separation, folder, job.contents)
    return result, folder


def _live(
    options: ImpedanceOptions, out: Output, calibration: Calibration | None
) -> tuple[Result, Path]:

    jig = jig_of(options, calibration.jig if calibration else None)
    interface = live_interface(options, out)
    asked = settings.sweep_request(options, options.play)
    sweep = asked.design(interface.default_rate_hz)
    request = replace(
        take_request(options, sweep, asked.routing, options.command_line()),
        markers=options.over(ImpedanceOptions.markers, None),
        separation=Separation(options.harmonics, jig=jig),
        calibration=calibration,
    )
    plan = plan_take(request, interface)
    confirm_sweep(options, out, sweep, options.duration, plays=True)
    folder = locked_folder(options)
    check_take_files(options, plan, folder)
    return measure_one(options, out, interface, plan, folder), folder
