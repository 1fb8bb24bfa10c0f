"""Which charts there are, and which of them a report gets."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

from syncsweep_cli.base.units import Time
from syncsweep_cli.errors import UsageError
from syncsweep_cli.views.charts import (
    distortion_charts,
    frequency_charts,
    impedance_charts,
    room_charts,
    time_charts,
)
from syncsweep_cli.views.charts.chart import Chart, Mark
from syncsweep_cli.views.charts.traces import PlotSettings, Trace

# Past this many traces, the charts that show one each are drawn only if they are asked for.
MAX_SINGLES, MAX_PANELS = 3, 60
ROOM_TAIL_S = 2


def _is_measured(trace: Trace) -> bool:
    return trace.channel.arrival_ms is not None


def _has_harmonics(trace: Trace) -> bool:
    return _is_measured(trace) and trace.response.h.shape[1] > 1


@dataclass(frozen=True)
class Kind:
    """How to make a chart, and which traces it `can_show`, and `suits` without being asked for.

    One that `is_single` shows one trace. One that `is_adjustable` follows a trace's smoothing.
    """

    make: Callable[[Sequence[Trace], PlotSettings], Chart]
    can_show: Callable[[Trace], bool] = _is_measured
    suits: Callable[[Trace], bool] = lambda trace: trace.result.separation.jig is None
    is_single: bool = False
    is_adjustable: bool = False


def _is_load(trace: Trace) -> bool:
    return trace.is_impedance


def _has_decay(trace: Trace) -> bool:
    window = trace.result.separation.window
    return _is_measured(trace) and not (isinstance(window, Time) or trace.channel.valid_from_hz)


def _is_room(trace: Trace) -> bool:
    """A room makes a response ragged, and its preset records a long tail."""
    sweep = trace.result.sweep
    has_long_tail = (
        sweep.kind == "synchronized" and sweep.tail_samples >= ROOM_TAIL_S * sweep.rate_hz
    )
    return trace.result.separation.jig is None and (trace.is_ragged or has_long_tail)


KINDS = {
    "impedance": Kind(impedance_charts.magnitude, _is_load, _is_load),
    "impedance-phase": Kind(impedance_charts.phase, _is_load, _is_load),
    "current": Kind(
        impedance_charts.current,
        lambda trace: _is_load(trace) and _has_harmonics(trace),
        _is_load,
        is_single=True,
        is_adjustable=True,
    ),
    "magnitude": Kind(frequency_charts.magnitude, is_adjustable=True),
    "phase": Kind(frequency_charts.phase),
    "harmonics": Kind(
        distortion_charts.harmonics, _has_harmonics, is_single=True, is_adjustable=True
    ),
    "distortion": Kind(distortion_charts.distortion, _has_harmonics, is_adjustable=True),
    "buzz": Kind(
        distortion_charts.buzz, lambda trace: trace.response.buzz is not None, is_adjustable=True
    ),
    "harmonic-phase": Kind(distortion_charts.harmonic_phase, _has_harmonics, is_single=True),
    "group-delay": Kind(frequency_charts.group_delay, is_adjustable=True),
    "repeatability": Kind(
        frequency_charts.repeatability, lambda trace: trace.response.repeat_db is not None
    ),
    "impulse": Kind(time_charts.impulse),
    "energy-time": Kind(time_charts.energy_time),
    "decay-curves": Kind(room_charts.decay_curves, _has_decay, _is_room, is_single=True),
    "decay-times": Kind(room_charts.decay_times, _has_decay, _is_room),
    "waterfall": Kind(
        room_charts.waterfall,
        _is_measured,
        lambda trace: _is_room(trace) or bool(trace.channel.valid_from_hz),
        is_single=True,
    ),
    "windows": Kind(
        time_charts.windows,
        lambda trace: _is_measured(trace) and trace.deconvolved is not None,
        is_single=True,
    ),
    "window-lengths": Kind(
        distortion_charts.window_lengths,
        lambda trace: _has_harmonics(trace) and trace.response.window_ms is not None,
        is_single=True,
    ),
    "spectrogram": Kind(
        time_charts.spectrogram, lambda trace: trace.take is not None, is_single=True
    ),
}


@dataclass(frozen=True)
class Panel:
    """One chart's place in a report. `caption` names its trace when the report has others."""

    kind: Kind
    traces: Sequence[Trace]
    caption: str = ""

    def chart(self, settings: PlotSettings, mean_points: int | None = None) -> Chart:
        """The chart, with the frequencies that each finding spoils."""
        traces = [
            replace(each, mean_points=mean_points) if mean_points else each for each in self.traces
        ]
        chart = self.kind.make(traces, settings)
        spoiled = dict.fromkeys(
            Mark(*finding.band_hz, finding.code)
            for trace in traces
            for finding in trace.result.findings
            if chart.is_by_frequency
            and finding.band_hz
            and finding.channel in (None, trace.channel.channel)
        )
        is_failed = any(trace.result.verdict == "fail" for trace in traces)
        return replace(
            chart, marks=(*chart.marks, *spoiled), caption=self.caption, is_failed=is_failed
        )


def panels_of(traces: Sequence[Trace], settings: PlotSettings) -> list[Panel]:
    """The panels that are asked for and that the traces have something to show in."""
    panels = []
    for kind in (KINDS[name] for name in settings.plots or KINDS):
        able = [
            each for each in traces if kind.can_show(each) and (settings.plots or kind.suits(each))
        ]
        if not kind.is_single:
            panels += [Panel(kind, able)] if able else []
        elif settings.plots or len(traces) <= MAX_SINGLES:
            panels += [Panel(kind, [each], each.label if len(able) > 1 else "") for each in able]
    panels.sort(key=lambda panel: bool(panel.caption))
    if len(panels) > MAX_PANELS:
        raise UsageError(
            f"That makes {len(panels)} plots; the limit is {MAX_PANELS}. Choose fewer `plots` or "
            "folders."
        )
    return panels
