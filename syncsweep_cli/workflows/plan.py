"""Decides what a live take plays and records, and on which audio interface."""

from dataclasses import dataclass, field, replace
from typing import Literal

from syncsweep_cli import bounds
from syncsweep_cli.devices.portaudio import HostSettings, PortAudioInterface
from syncsweep_cli.devices.simulator import Simulator
from syncsweep_cli.devices.stream import AudioInterface, StreamConfig
from syncsweep_cli.dsp.records.calibration import Calibration
from syncsweep_cli.dsp.records.deconvolved import Alignment
from syncsweep_cli.dsp.records.result import Separation
from syncsweep_cli.dsp.records.take import Origin, ServerEnd
from syncsweep_cli.dsp.stimulus.layout import Routing, Sweep, stimulus_of
from syncsweep_cli.dsp.timing.span import plan_span
from syncsweep_cli.errors import UsageError
from syncsweep_cli.findings import Finding
from syncsweep_cli.units import Loopback, Time
from syncsweep_cli.workflows.analyze import Contents

# A recording outlasts its stimulus by about this long.
OVERRUN_S = 3
# A sweep of 2 s and more gets a cross-check. Rounding L can make it this short. A shorter one is a
# production line's, where every second counts.
MIN_CHECKED_S = 1.8


@dataclass(frozen=True)
class Request:
    """What a user asks for. `plan_take` decides whatever is None or "auto".

    `retries` more takes are made if one is disturbed. `load_ohm` is what the simulator has in its
    jig, in place of the woofer.
    """

    sweep: Sweep
    routing: Routing = field(default_factory=Routing)
    loopback: Loopback | Literal["auto"] | None = "auto"
    markers: bool | None = None
    cross_check: bool | None = None
    alignment: Alignment = field(default_factory=Alignment)
    separation: Separation = field(default_factory=Separation)
    calibration: Calibration | None = None
    origin: Origin = field(default_factory=Origin)
    retries: int = 0
    wake_s: float = 0.0
    contents: Contents = field(default_factory=Contents)
    load_ohm: float | None = None


@dataclass(frozen=True)
class Plan:
    """All that is decided before a take."""

    request: Request
    sweep: Sweep
    routing: Routing
    alignment: Alignment
    separation: Separation

    def volume_findings(self, ends: tuple[ServerEnd, ...]) -> list[Finding]:
        calibration = self.request.calibration
        return (
            calibration.check_volumes(ends, self.inputs, self.routing.outputs)
            if calibration
            else []
        )

    @property
    def inputs(self) -> tuple[int, ...]:
        named = (*(self.alignment.channels or ()), self.alignment.loopback)
        return tuple(dict.fromkeys(filter(None, named)))

    @property
    def config(self) -> StreamConfig:
        return StreamConfig(self.sweep.rate_hz, max(self.routing.outputs), max(self.inputs))

    @property
    def n_bytes(self) -> int:
        """About how much disk the take and its result need."""
        sweep, config = self.sweep, self.config
        n_played = self.routing.n_frames(sweep)
        n_recorded = (n_played + OVERRUN_S * sweep.rate_hz) * (1 + self.request.retries)
        span = plan_span(stimulus_of(sweep), sweep.rate_hz)
        # The impulse responses are cut from the deconvolved one, with a margin around each.
        n_result = 2 * (span.ahead + span.kept) + self.separation.harmonics * sweep.rate_hz
        n_result *= len(self.inputs) * max(len(self.routing.each), 1)
        return 4 * (n_recorded * config.n_inputs + n_played * config.n_outputs + n_result)


def plan_take(request: Request, interface: AudioInterface) -> Plan:
    """Settle the markers, the cross-check, the loopback and the calibration.

    Whatever would fail later is refused now, before any sound.
    """
    bounds.RETRIES.check("`retries`", request.retries)
    bounds.SILENCE.check("`wake_s`", request.wake_s)
    sweep, (routing, alignment) = _sweep(request, interface), _wired(request, interface)
    separation = request.separation
    if calibration := request.calibration:
        calibration.require_match(interface.name, sweep.rate_hz)
        alignment = replace(alignment, card=alignment.card or calibration.card)
        sensitivities = separation.sensitivities or calibration.sensitivities
        separation = replace(separation, sensitivities=sensitivities)
    if interface.is_software:
        if request.wake_s:
            raise UsageError(
                "`wake` is for an output that sleeps, and software has none. Leave it out."
            )
        if alignment.latency is None and not alignment.loopback:
            alignment = replace(alignment, latency=Time(0))
    alignment.require_card()
    if isinstance(separation.window, Time):
        bounds.WINDOW.check("`window`", separation.window.seconds(sweep.rate_hz))
    plan = Plan(request, sweep, routing, alignment, separation)
    bounds.check_size(
        "The take",
        routing.n_frames(sweep) + OVERRUN_S * sweep.rate_hz,
        max(plan.config.n_inputs, plan.config.n_outputs),
        "Lower `repeats` or `duration_s`.",
    )
    interface.check(plan.config)
    return plan


def _sweep(request: Request, interface: AudioInterface) -> Sweep:
    """Two clocks get markers, and so do outputs whose delays a dropout could move unseen.

    A jig needs no cross-check, since it takes a ratio of two inputs.
    """
    sweep, markers, cross_check = request.sweep, request.markers, request.cross_check
    if markers is None:
        is_blind = not (interface.reports_dropouts or isinstance(request.loopback, Loopback))
        is_needed = interface.has_two_clocks or (is_blind and bool(request.routing.each))
        markers = sweep.markers or (is_needed and sweep.has_pause)
    if cross_check is None:
        is_long = sweep.duration_s >= MIN_CHECKED_S and sweep.has_pause
        cross_check = sweep.cross_check or (is_long and not request.separation.jig)
    markers = markers or request.routing.marker_output is not None
    return sweep.with_extras(markers=markers, cross_check=cross_check)


def _wired(request: Request, interface: AudioInterface) -> tuple[Routing, Alignment]:
    """The outputs and the inputs."""
    routing, alignment, loopback = request.routing, request.alignment, request.loopback
    if jig := request.separation.jig:
        if isinstance(interface, Simulator):
            interface.wire_into(jig, request.load_ohm)
        return routing, alignment.through(jig)
    if loopback == "auto":
        loopback = interface.default_loopback
        loopback = None if loopback and loopback.output in routing.each else loopback
    if loopback and loopback.input == 1 and not alignment.channels:
        raise UsageError(
            "Input 1 is the loopback. Say which input has the device under test, with `channels`."
        )
    return (
        replace(routing, loopback_output=loopback.output if loopback else None),
        replace(
            alignment,
            channels=alignment.channels or (1,),
            loopback=loopback.input if loopback else None,
        ),
    )


@dataclass(frozen=True)
class InterfaceChoice:
    """Each device is a number, part of a name, `sim[:MODEL]`, or None for the default."""

    input_device: str | None = None
    output_device: str | None = None
    host: HostSettings = field(default_factory=HostSettings)
    sim_faults: tuple[str, ...] = ()
    sim_seed: int = 0


def is_simulator(name: str | None) -> bool:
    return name is not None and name.partition(":")[0].lower() == "sim"


def open_interface(
    choice: InterfaceChoice, *, plays: bool = True, calibration: Calibration | None = None
) -> AudioInterface:
    """The chosen interface. A real one that is missing is an error, never the simulator.

    A stored loopback holds only for its own host API and stream latency, so those of the
    `calibration` are used unless others are asked for. So is its rate on ASIO, where the card's
    own is not known.
    """
    source, sink = choice.input_device, choice.output_device if plays else choice.input_device
    if is_simulator(source) or is_simulator(sink):
        if source != sink or source is None:
            raise UsageError("The simulator is both input and output. Give it as `device`.")
        return Simulator(source, choice.sim_faults, choice.sim_seed)
    if choice.sim_faults:
        raise UsageError("`sim_faults` is for the simulator. Set `device` to sim, or leave it out.")
    host = choice.host
    if calibration and calibration.card:
        host = replace(
            host,
            host_api=host.host_api or calibration.host_api,
            stream_latency=host.stream_latency or calibration.card.stream_latency or "high",
        )
    interface = PortAudioInterface(source, sink, host, plays=plays)
    if calibration and calibration.card and calibration.host_api == "ASIO":
        interface.default_rate_hz = calibration.rate_hz
    return interface
