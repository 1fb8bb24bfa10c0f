"""From a command's options to the library's settings."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cache, reduce
from pathlib import Path

from syncsweep_cli.commands.options import (
    EACH,
    PLAY,
    SWEEP_FILE,
    AlignmentOptions,
    BandOptions,
    CalibrationOptions,
    RecordingOptions,
    SeparationOptions,
    SweepOptions,
    TrackingOptions,
    WindowOptions,
)
from syncsweep_cli.commands.output import Output, with_flags
from syncsweep_cli.commands.parameters import Options, Source
from syncsweep_cli.dsp.records.calibration import Calibration
from syncsweep_cli.dsp.records.deconvolved import Alignment
from syncsweep_cli.dsp.records.result import Microphone, Separation
from syncsweep_cli.dsp.response.orders import PerInput
from syncsweep_cli.dsp.stimulus.layout import Routing
from syncsweep_cli.errors import UsageError
from syncsweep_cli.files.documents import read_calibration
from syncsweep_cli.files.recording import SWEEP, read_notes, recording_in
from syncsweep_cli.units import Loopback, Sensitivity
from syncsweep_cli.workflows.analyze import Contents, Job, SweepRequest


def sweep_request(
    options: BandOptions,
    play: tuple[int, ...] = (1,),
    loopback: Loopback | None = None,
    level_dbfs: float | None = None,
) -> SweepRequest:
    """The sweep that the options describe, as far as the command has options for it."""
    if level_dbfs is None and len(options.level) > 1:
        raise UsageError(
            f"--level has {len(options.level)} values. Only `measure` steps through levels: "
            "give one."
        )
    routing = Routing(play, loopback.output if loopback else None)
    if options.flagged(EACH) and options.flagged(PLAY):
        raise UsageError("--each and --play both say which outputs get the sweep. Give one.")
    if options.wins(EACH, PLAY):
        each = options.over(EACH, None)
        routing = replace(routing, each=each or ())
    level_dbfs = options.level[0] if level_dbfs is None else level_dbfs
    request = SweepRequest(options.f1, options.f2, level_dbfs, options.rate, routing)
    request = replace(
        request,
        duration=options.over(SweepOptions.duration, request.duration),
        lead=options.over(SweepOptions.lead, request.lead),
        tail=options.over(SweepOptions.tail, request.tail),
    )
    if isinstance(options, SweepOptions):
        request = replace(
            request,
            fade_in=options.fade_in,
            fade_out=options.fade_out,
            exact_duration=options.exact_duration,
            repeats=options.repeats,
            markers=options.markers,
            cross_check=options.cross_check,
            routing=replace(routing, marker_output=options.marker_output),
        )
    return request


@cache
def calibration(options: CalibrationOptions) -> Calibration | None:
    return read_calibration(options.calibration) if options.calibration else None


def alignment(options: AlignmentOptions, stored: Alignment) -> Alignment:
    """The `stored` alignment, with whatever the options give in its place."""
    loopback, divide_card = stored.loopback, stored.divide_card
    if options.given(AlignmentOptions.loopback):
        loopback = options.loopback.input if options.loopback else None
    if options.given(AlignmentOptions.divide_card):
        divide_card = options.divide_card
    calibrated = calibration(options)
    return replace(
        stored,
        channels=options.over(AlignmentOptions.channels, stored.channels),
        loopback=loopback,
        latency=options.over(AlignmentOptions.latency, stored.latency),
        card=calibrated.card if calibrated and calibrated.card else stored.card,
        drift_ppm=options.over(AlignmentOptions.drift, stored.drift_ppm),
        divide_card=divide_card,
        buzz_above=_buzz_above(options, stored.buzz_above)
        if isinstance(options, TrackingOptions)
        else None,
        aliasing=isinstance(options, TrackingOptions)
        and options.over(TrackingOptions.aliasing, stored.aliasing),
        thdn=isinstance(options, TrackingOptions)
        and options.over(TrackingOptions.thdn, stored.thdn),
    )


def _buzz_above(options: TrackingOptions, stored: float | None) -> float | None:
    if options.wins(TrackingOptions.buzz, TrackingOptions.buzz_above) and not options.buzz:
        return None
    if options.given(TrackingOptions.buzz, TrackingOptions.buzz_above):
        return options.over(TrackingOptions.buzz_above, stored or options.buzz_above)
    return stored


def windows(options: Options, stored: Separation) -> Separation:
    """The `stored` settings, with whatever windows and smoothing the options give."""
    return replace(
        stored,
        window=options.over(WindowOptions.window, stored.window),
        taper=options.over(WindowOptions.taper, stored.taper),
        # An equalizer has a --smooth of its own, which it applies itself.
        smooth_octaves=options.over(WindowOptions.smooth, stored.smooth_octaves)
        if isinstance(options, WindowOptions)
        else stored.smooth_octaves,
        thd_reference=options.over(WindowOptions.thd_reference, stored.thd_reference),
    )


@cache
def _microphones(options: SeparationOptions) -> tuple[Microphone, ...]:
    if not options.mic_cal:
        return ()
    # The table reader's patterns take time to compile.
    from syncsweep_cli.files.imports import read_microphone

    return tuple(
        Microphone(path.name, read_microphone(path), channel) for channel, path in options.mic_cal
    )


def separation(
    options: SeparationOptions,
    stored: Separation | None = None,
    channels: tuple[int, ...] | None = None,
) -> Separation:
    """The `stored` settings, with whatever the options give. `channels` are those analysed."""
    stored, calibrated = stored or Separation(), calibration(options)
    microphones = _microphones(options)
    _check_inputs("--mic-cal", microphones, options.source(SeparationOptions.mic_cal), channels)
    source = options.source(SeparationOptions.sensitivity)
    _check_inputs("--sensitivity", options.sensitivity, source, channels)
    calibrated_by = options.source(SeparationOptions.calibration)
    layers = [calibrated.sensitivities if calibrated else (), options.sensitivity]
    sensitivities = reduce(
        _layered, layers[::-1] if calibrated_by > source else layers, stored.sensitivities
    )
    return replace(
        windows(options, stored),
        harmonics=options.over(SeparationOptions.harmonics, stored.harmonics),
        microphones=_layered(stored.microphones, microphones),
        sensitivities=sensitivities,
    )


def _layered(weaker: tuple[PerInput, ...], stronger: tuple[PerInput, ...]) -> tuple[PerInput, ...]:
    """A value for one input leaves the other inputs' alone. One for all replaces them all."""
    if any(each.channel is None for each in stronger):
        return stronger
    kept = tuple(each for each in weaker if all(each.channel != new.channel for new in stronger))
    return kept + stronger


def _check_inputs(
    flag: str,
    values: Sequence[Microphone | Sensitivity],
    source: Source,
    channels: tuple[int, ...] | None,
) -> None:
    """Refuse two values for one input. A configuration alone may name inputs that are not used."""
    named = [each.channel for each in values]
    if len(set(named)) < len(named):
        raise UsageError(
            f"{flag} is given twice for the same inputs. Say which input each is for: {flag} "
            f"1=... {flag} 2=..."
        )
    if channels and source > Source.CONFIGURATION and (strays := set(named) - {None, *channels}):
        raise UsageError(
            f"{flag} names input {strays.pop()}, which is not analysed. Add it to --channels."
        )


def stimulus(options: SweepOptions, stored: Path | None) -> Path | SweepRequest:
    """What was played. Only a flag can overrule the sweep that is `stored` with a take."""
    described, file_flagged = SweepOptions.declared(), options.flagged(SWEEP_FILE)
    named = options.over(SWEEP_FILE, None)
    if options.flagged(*described) and (stored or file_flagged):
        raise UsageError(
            f"{stored or named} and the sweep's options both say what was played. "
            "Leave the options out."
        )
    if stored and not file_flagged:
        return stored
    if named and options.wins(SWEEP_FILE, *described):
        return named
    return sweep_request(options)


def contents(options: Options, aligned: Alignment) -> Contents:
    bins = options.over(SeparationOptions.bins, False)
    return Contents(bins, bool(aligned.buzz_above), with_flags)


def job(options: RecordingOptions, source: Path) -> Job:
    """The analysis of one input. What `measure` stored with it gives the defaults."""
    recording = recording_in(source)
    notes = read_notes(recording)
    played = stimulus(options, recording.with_name(SWEEP) if notes else None)
    aligned = alignment(options, notes.alignment if notes else Alignment())
    aligned = replace(aligned, pick=options.over(RecordingOptions.pick, aligned.pick))
    aligned.require_card()
    stored = notes.separation if notes else Separation()
    found = Job(
        recording,
        played,
        aligned,
        stored,
        notes,
        calibration(options),
        contents=contents(options, aligned),
    )
    if not isinstance(options, SeparationOptions):
        return replace(found, command=options.command_line(source, "-o", "again.wav"))
    return replace(
        found,
        separation=separation(options, stored, aligned.channels),
        command=options.command_line(source, "-o", "again"),
    )


def warn_of_default_sweep(options: SweepOptions, out: Output, jobs: Sequence[Job]) -> None:
    """A wrong level cannot be seen in a recording, and would shift every curve."""
    described = options.given(SWEEP_FILE, *SweepOptions.declared())
    if not described and any(each.notes is None for each in jobs):
        out.note("No --sweep was given, so the default sweep at -20 dBFS is assumed.")
