"""Which charts there are, and which of them a report gets."""

import math
import string
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

from syncsweep_cli.analysis.limits import Outcome
from syncsweep_cli.errors import UsageError
from syncsweep_cli.units import Time
from syncsweep_cli.views.charts import distortion, frequency, impedance, time
from syncsweep_cli.views.charts.chart import Chart, Mark, as_range, merged, within
from syncsweep_cli.views.charts.traces import PlotSettings, Trace

# Past this many traces, the charts that show one each are drawn only if they are asked for.
MAX_SINGLES, MAX_PANELS = 3, 60
ROOM_TAIL_S = 2
# More units than this are drawn as the range that they cover, with so many of the worst by name.
MAX_OVERLAID, MAX_NAMED = 12, 6


def _is_measured(trace: Trace) -> bool:
    return trace.channel.arrival_ms is not None


def _has_phase(trace: Trace) -> bool:
    return _is_measured(trace) and trace.has_phase


def _has_impulse(trace: Trace) -> bool:
    return _is_measured(trace) and bool(trace.result.impulse_responses)


def _has_harmonics(trace: Trace) -> bool:
    return _is_measured(trace) and trace.response.h.shape[1] > 1


@dataclass(frozen=True)
class Kind:
    """How to make a chart, and which traces it `can_show`, and `suits` without being asked for.

    One that `is_single` shows one trace. One that `is_adjustable` follows a trace's smoothing.
    One that is `about_method` is folded away. It shows these kinds of `limits`.
    """

    make: Callable[[Sequence[Trace], PlotSettings], Chart]
    can_show: Callable[[Trace], bool] = _is_measured
    suits: Callable[[Trace], bool] = lambda trace: not trace.result.is_impedance
    is_single: bool = False
    is_adjustable: bool = False
    about_method: bool = False
    limits: tuple[str, ...] = ()


def _is_load(trace: Trace) -> bool:
    return trace.is_impedance


def _has_decay(trace: Trace) -> bool:
    window = trace.result.separation.window
    return _has_impulse(trace) and not (isinstance(window, Time) or trace.channel.valid_from_hz)


def _is_room(trace: Trace) -> bool:
    """A room makes a response ragged, and its preset records a long tail."""
    sweep = trace.result.sweep
    has_long_tail = (
        sweep.kind == "synchronized" and sweep.tail_samples >= ROOM_TAIL_S * sweep.rate_hz
    )
    return not trace.result.is_impedance and (trace.is_ragged or has_long_tail)


def _has_plain_phase(trace: Trace) -> bool:
    """A room's phase turns too fast to be read."""
    return not (trace.result.is_impedance or trace.is_ragged)


KINDS = {
    "impedance": Kind(impedance.magnitude, _is_load, _is_load, limits=("impedance",)),
    "impedance-phase": Kind(
        impedance.phase, lambda trace: _is_load(trace) and trace.has_phase, _is_load
    ),
    "current": Kind(
        impedance.current,
        lambda trace: _is_load(trace) and _has_harmonics(trace),
        _is_load,
        is_single=True,
        is_adjustable=True,
    ),
    "magnitude": Kind(frequency.magnitude, is_adjustable=True, limits=("response",)),
    "distortion": Kind(
        distortion.distortion, _has_harmonics, is_adjustable=True, limits=("thd", "h")
    ),
    "harmonics": Kind(distortion.harmonics, _has_harmonics, is_single=True, is_adjustable=True),
    "thdn": Kind(
        distortion.thdn, lambda trace: trace.response.thdn_percent is not None, limits=("thdn",)
    ),
    "buzz": Kind(
        distortion.buzz,
        lambda trace: trace.response.buzz is not None,
        is_adjustable=True,
        limits=("buzz",),
    ),
    "aliasing": Kind(
        distortion.aliasing,
        lambda trace: trace.response.alias_db is not None,
        is_adjustable=True,
        limits=("aliasing",),
    ),
    "phase": Kind(frequency.phase, _has_phase, _has_plain_phase),
    "group-delay": Kind(frequency.group_delay, _has_phase, _has_plain_phase, is_adjustable=True),
    "impulse": Kind(time.impulse, _has_impulse),
    "step": Kind(time.step, _has_impulse, _has_plain_phase),
    "energy-time": Kind(time.energy_time, _has_impulse),
    "decay-curves": Kind(time.decay_curves, _has_decay, _is_room, is_single=True),
    "decay-times": Kind(time.decay_times, _has_decay, _is_room),
    "waterfall": Kind(
        time.waterfall,
        _has_impulse,
        lambda trace: _is_room(trace) or bool(trace.channel.valid_from_hz),
        is_single=True,
    ),
    "repeatability": Kind(
        frequency.repeatability,
        lambda trace: trace.response.repeat_db is not None,
        about_method=True,
    ),
    "harmonic-phase": Kind(
        distortion.harmonic_phase, _has_harmonics, is_single=True, about_method=True
    ),
    "windows": Kind(
        time.windows,
        lambda trace: _is_measured(trace) and trace.deconvolved is not None,
        is_single=True,
        about_method=True,
    ),
    "window-lengths": Kind(
        distortion.window_lengths,
        lambda trace: _has_harmonics(trace) and trace.response.window_ms is not None,
        is_single=True,
        about_method=True,
    ),
    "spectrogram": Kind(
        time.spectrogram,
        lambda trace: trace.take is not None,
        is_single=True,
        about_method=True,
    ),
}
# The charts whose vertical axis is a level, and those that can be drawn less a reference.
_OF_LEVEL = (KINDS["magnitude"], KINDS["harmonics"], KINDS["impedance"])
_COMPARING = (KINDS["magnitude"], KINDS["phase"], KINDS["group-delay"])


def is_crowd(traces: Sequence[Trace], settings: PlotSettings) -> bool:
    """Whether the traces are many units of one kind, and no angles, levels, outputs or seats."""
    is_series = any(each.member and each.member.input is None for each in traces)
    return len(traces) > MAX_OVERLAID and not (is_series or settings.average or settings.with_sum)


@dataclass(frozen=True)
class Panel:
    """One chart's place in a report. `caption` names its trace when the report has others."""

    kind: Kind
    traces: Sequence[Trace]
    caption: str = ""
    is_folded: bool = False

    @property
    def failures(self) -> list[Outcome]:
        outcomes = (each for trace in self.traces for each in trace.outcomes if not each.passed)
        return [each for each in outcomes if each.kind.rstrip(string.digits) in self.kind.limits]

    def _margin(self, trace: Trace) -> float:
        failures = replace(self, traces=[trace]).failures
        return min((each.margin or -math.inf for each in failures), default=0)

    def chart(self, settings: PlotSettings, mean_points: int | None = None) -> Chart:
        """The chart, with the frequencies that break a limit or that a finding spoils."""
        traces = [
            replace(each, mean_points=mean_points) if mean_points else each for each in self.traces
        ]
        chart = self.kind.make(traces, settings)
        if is_crowd(traces, settings) and chart.is_by_frequency:
            worst = sorted(traces, key=self._margin)[:MAX_NAMED]
            named = [each.label for each in worst if self._margin(each) < 0]
            chart = as_range(chart, [each.label for each in traces], named)
        spoiled = dict.fromkeys(
            Mark(*finding.band_hz, finding.code)
            for trace in traces
            for finding in trace.result.findings
            if chart.is_by_frequency
            and finding.band_hz
            and finding.channel in (None, trace.channel.channel)
        )
        outside = merged([band for each in self.failures for band in each.outside_hz])
        marks = (*chart.marks, *spoiled, *(Mark(*each, "Outside", True) for each in outside))
        is_alone = len(settings.plots) == 1
        if settings.x_range and (chart.is_by_frequency or is_alone):
            chart = replace(chart, x=within(chart.x, settings.x_range))
        if settings.y_range and (self.kind in _OF_LEVEL or is_alone):
            chart = replace(chart, y=within(chart.y, settings.y_range))
        is_failed = any(trace.result.verdict == "fail" for trace in traces)
        return replace(chart, marks=marks, caption=self.caption, is_failed=is_failed)


def _difference(traces: Sequence[Trace]) -> Panel | None:
    """Two takes that are no part of a set are most often one before a change and one after it."""
    is_pair = len(traces) == len({each.result for each in traces}) == 2
    if not is_pair or any(
        each.member or each.limits or each.result.is_impedance or not _is_measured(each)
        for each in traces
    ):
        return None
    return Panel(KINDS["magnitude"], [replace(traces[1], reference=traces[0])])


def panels_of(traces: Sequence[Trace], settings: PlotSettings) -> list[Panel]:
    """The panels that are asked for and that the traces have something to show in.

    Those that show a broken limit come first, and those that are folded away last.
    """
    panels, is_asked = [], bool(settings.plots)
    n_shown = sum(each.is_impedance or not each.result.is_impedance for each in traces)
    # A comparison shows its differences, and whatever breaks a limit.
    is_compared = any(each.reference for each in traces)
    usual = [
        kind
        for kind in KINDS.values()
        if not is_compared or kind in _COMPARING or Panel(kind, traces).failures
        if kind.limits or not is_crowd(traces, settings)
    ]
    for kind in [KINDS[name] for name in settings.plots] or usual:
        able = [each for each in traces if kind.can_show(each) and (is_asked or kind.suits(each))]
        if kind in _COMPARING:
            able = [each for each in able if not each.reference or kind.can_show(each.reference)]
        is_folded = kind.about_method and not is_asked
        if not kind.is_single:
            panels += [Panel(kind, able, "", is_folded)] if able else []
        elif is_asked or len(traces) <= MAX_SINGLES:
            panels += [
                Panel(kind, [each], each.label if n_shown > 1 else "", is_folded) for each in able
            ]
    if len(panels) > 1 and not (is_asked or is_compared) and (difference := _difference(traces)):
        panels.insert(1, difference)
    panels.sort(key=lambda panel: (not panel.failures, panel.is_folded, bool(panel.caption)))
    if len(panels) > MAX_PANELS:
        raise UsageError(
            f"That makes {len(panels)} plots; the limit is {MAX_PANELS}. Choose fewer `plots` or "
            "folders."
        )
    return panels
