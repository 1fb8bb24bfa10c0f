"""From a call's options to the library's settings."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cache
from pathlib import Path

from syncsweep_cli.base.units import Loopback
from syncsweep_cli.commands.shared import options
from syncsweep_cli.commands.shared.framework import FLAG, Call
from syncsweep_cli.dsp.pipeline import separate
from syncsweep_cli.dsp.records.alignment import Alignment
from syncsweep_cli.dsp.records.calibration import Calibration
from syncsweep_cli.dsp.records.result import Microphone, Result, Separation
from syncsweep_cli.dsp.sweep.stimulus import Routing
from syncsweep_cli.errors import UsageError
from syncsweep_cli.files.calibration import read_calibration
from syncsweep_cli.files.deconvolved import read_deconvolved
from syncsweep_cli.files.folder import read_result
from syncsweep_cli.files.recording import SWEEP, read_notes, recording_in
from syncsweep_cli.views.terminal.screen import Line
from syncsweep_cli.workflows.jobs import Job, SweepRequest


def routing(call: Call, loopback: Loopback | None) -> Routing:
    return Routing(
        call["play"] or (1,), loopback.output if loopback else None, call["marker_output"]
    )


def sweep_request(
    call: Call, loopback: Loopback | None = None, level_dbfs: float | None = None
) -> SweepRequest:
    if level_dbfs is None and len(call["level"]) > 1:
        raise UsageError(
            f"--level has {len(call['level'])} values. Only `measure` steps through levels: "
            "give one."
        )
    return SweepRequest(
        f1_hz=call["f1"],
        f2_hz=call["f2"],
        duration=call["duration"],
        level_dbfs=call["level"][0] if level_dbfs is None else level_dbfs,
        lead=call["lead"],
        tail=call["tail"],
        routing=routing(call, loopback),
        **call.given(rate_hz="rate", fade_in="fade_in", fade_out="fade_out"),
        **call.given(exact_duration="exact_duration", repeats="repeats", markers="markers"),
    )


@cache
def calibration(call: Call) -> Calibration | None:
    return read_calibration(call["calibration"]) if call["calibration"] else None


def alignment(call: Call, base: Alignment) -> Alignment:
    """`base`, with whatever the call gives put in its place."""
    changes = call.given(channels="channels", latency="latency", drift_ppm="drift")
    changes |= call.given(divide_card="divide_card", pick="pick")
    if call.rank("loopback"):
        changes["loopback"] = call["loopback"] and call["loopback"].input
    if (stored := calibration(call)) and stored.card:
        changes["card"] = stored.card
    return replace(base, **changes)


@cache
def _curves(call: Call) -> tuple[Microphone, ...]:
    from syncsweep_cli.files.microphone import read_microphone

    return tuple(
        Microphone(path.name, read_microphone(path), channel) for channel, path in call["mic_cal"]
    )


def separation(
    call: Call, base: Separation | None = None, channels: tuple[int, ...] | None = None
) -> Separation:
    """`base`, with whatever the call gives put in its place. `channels` are those analysed."""
    base = base or Separation()
    changes = call.given(harmonics="harmonics", window="window", taper="taper")
    changes |= call.given(smooth_octaves="smooth", thd_reference="thd_reference")
    if call["mic_cal"]:
        changes["microphones"] = _curves(call)
    stored = calibration(call)
    if given := (*(stored.sensitivities if stored else ()), *(call["sensitivity"] or ())):
        changes["sensitivities"] = given
    for name, field in (("mic_cal", "microphones"), ("sensitivity", "sensitivities")):
        own = changes.get(field, ())[-len(call[name]) :] if call[name] else ()
        flag, named = "--" + name.replace("_", "-"), [each.channel for each in own]
        if len(set(named)) < len(named):
            raise UsageError(
                f"{flag} is given twice for the same inputs. Say which input each is for: {flag} "
                f"1=... {flag} 2=..."
            )
        if channels and call.rank(name) > 1 and (strays := set(named) - {None, *channels}):
            raise UsageError(
                f"{flag} names input {strays.pop()}, which is not analysed. Add it to --channels."
            )
    return replace(base, **changes)


def _stimulus(call: Call, stored: Path | None) -> Path | SweepRequest:
    """What was played. Only a flag can overrule the sweep that is `stored` with a take."""
    described = call.highest_rank(options.SWEEP)
    if described == FLAG and (stored or call.rank("sweep") == FLAG):
        raise UsageError(
            f"{stored or call['sweep']} and the sweep's options both say what was played. "
            "Leave the options out."
        )
    if stored and call.rank("sweep") < FLAG:
        return stored
    return Path(call["sweep"]) if call.rank("sweep") >= max(described, 1) else sweep_request(call)


def job(call: Call, source: Path) -> Job:
    """The analysis of one input. What `measure` stored with it gives the defaults."""
    recording = recording_in(source)
    notes = read_notes(recording)
    stimulus = _stimulus(call, recording.with_name(SWEEP) if notes else None)
    aligned = alignment(call, notes.alignment if notes else Alignment())
    separated = separation(call, notes.separation if notes else None, aligned.channels)
    command = call.command_line(source, "-o", "again.wav" if call["harmonics"] is None else "again")
    return Job(
        recording,
        stimulus,
        aligned,
        separated,
        notes,
        calibration(call),
        command,
        bool(call["bins"]),
    )


def warn_of_default_sweep(call: Call, jobs: Sequence[Job]) -> None:
    """A wrong level cannot be seen in a recording, and would shift every curve."""
    described = call["sweep"] or call.highest_rank(options.SWEEP)
    if not described and any(each.notes is None for each in jobs):
        text = "No --sweep was given, so the default sweep at -20 dBFS is assumed."
        call.warn([Line("Note:", text)])


def result(call: Call, folder: Path) -> Result:
    """A stored result; cut again from its deconvolution, if the call asks for other windows."""
    stored = read_result(folder)
    if not call.highest_rank(options.READING):
        return stored
    return separate(read_deconvolved(folder), separation(call, stored.separation))
