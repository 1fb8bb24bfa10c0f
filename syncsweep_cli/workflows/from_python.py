"""Measuring from Python: the steps of `syncsweep measure`, with no terminal."""

import os
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path
from typing import Literal

from syncsweep_cli.base.units import Loopback
from syncsweep_cli.base.validation import conforming
from syncsweep_cli.devices.choice import InterfaceChoice, open_interface
from syncsweep_cli.devices.portaudio import HostSettings
from syncsweep_cli.devices.protocol import AudioInterface
from syncsweep_cli.devices.software import Function, function_device
from syncsweep_cli.dsp.records.alignment import Alignment
from syncsweep_cli.dsp.records.calibration import Calibration
from syncsweep_cli.dsp.records.result import Result, Separation
from syncsweep_cli.dsp.sweep.design import Sweep
from syncsweep_cli.dsp.sweep.stimulus import Routing
from syncsweep_cli.files.ownership import owning
from syncsweep_cli.files.writing import claim
from syncsweep_cli.workflows import acquisition
from syncsweep_cli.workflows.planning import Request, plan_take


@conforming
def measure(
    sweep: Sweep,
    *,
    device: str | int | Function | None = None,
    input_device: str | int | None = None,
    output_device: str | int | None = None,
    play: tuple[int, ...] = (1,),
    channels: tuple[int, ...] | None = None,
    loopback: int | tuple[int, int] | Literal["none"] | None = None,
    markers: bool | None = None,
    cross_check: bool | None = None,
    alignment: Alignment | None = None,
    separation: Separation | None = None,
    calibration: Calibration | None = None,
    host: HostSettings | None = None,
    retries: int = 0,
    wake_s: float = 0.0,
    folder: Path | str | None = None,
    force: bool = False,
) -> Result:
    """Play a sweep through a sound card, record the answer and analyse it.

    Args:
        sweep: A sweep from `design_sweep`.
        device: The audio interface: a number or a part of a name from `list_devices`, or "sim" or
            "sim:MODEL". By default it is the system's. A function from (frames, rate_hz) to frames
            is measured itself, with no card; its frames have the shape (frames, channels).
        input_device: The device that records, if it is another.
        output_device: The device that plays, if it is another.
        play: The outputs that get the sweep, counted from 1.
        channels: The inputs to analyse; by default the first.
        loopback: The output and the input that a cable joins, or one number for both. By default
            only the simulator has one, and "none" takes that away.
        markers: Whether to play timing chirps. By default they are played if the sweep has them,
            or if the player and the recorder are two devices.
        cross_check: Whether to play a short, fast sweep first, as a second reading. By default a
            sweep of 2 s and more gets one.
        alignment: Further settings of the deconvolution, such as `buzz_above`.
        separation: The `settings` of `separate`.
        calibration: A stored loopback, sensitivities or a jig, where the settings have none.
        host: How PortAudio opens the stream.
        retries: How often to measure again after a dropout, another sound or readings that differ.
        wake_s: How long to play a quiet signal first, for an output that sleeps.
        folder: A result folder to write, with the take. Without one, nothing is written.
        force: Whether to replace a result that is in that folder.

    Returns:
        The result. A bad take does not raise: look at its `verdict` and `findings`. Ctrl-C
        raises `KeyboardInterrupt`, once what was recorded is saved in `folder`.

    Example:
        >>> import syncsweep_cli as ss
        >>> ss.measure(ss.design_sweep(duration_s=1), device="sim:wire", loopback=2).verdict
        'pass'
    """
    alignment, separation = alignment or Alignment(), separation or Separation()
    if calibration:
        separation = replace(separation, jig=separation.jig or calibration.jig)
    interface: AudioInterface
    if callable(device):
        interface = function_device(device)
    else:
        ends = (device if each is None else each for each in (input_device, output_device))
        source, sink = (None if each is None else str(each) for each in ends)
        choice = InterfaceChoice(source, sink, host or HostSettings())
        interface = open_interface(choice, calibration=calibration)
    request = Request(
        sweep,
        Routing(play),
        _cable(loopback or alignment.loopback),
        markers,
        cross_check,
        replace(alignment, channels=channels or alignment.channels),
        separation,
        calibration,
        retries=retries,
        wake_s=wake_s,
    )
    plan = plan_take(request, interface)
    place = None if folder is None else Path(os.path.expanduser(folder))
    with ExitStack() as held:
        if place:
            held.enter_context(owning(place, is_folder=True))
            claim(acquisition.files_of(plan, place), force, n_bytes=plan.n_bytes)
        (result,) = acquisition.measure(
            interface, plan, place, lambda *_: None, lambda _: None
        ).values()
    return result


def _cable(given: int | tuple[int, int] | str | None) -> Loopback | Literal["auto"] | None:
    if isinstance(given, int):
        return Loopback(given, given)
    return Loopback(*given) if isinstance(given, tuple) else None if given else "auto"
