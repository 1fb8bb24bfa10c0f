"""One take at each of a loudspeaker's angles, into a set that can be resumed and extended."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path

from syncsweep_cli.dsp.records.result import Result
from syncsweep_cli.dsp.separation.shared_gate import SharedGate, front_gate
from syncsweep_cli.errors import SyncsweepError, UsageError
from syncsweep_cli.files.deconvolved_file import read_deconvolved
from syncsweep_cli.files.folder import RESULT, read_result
from syncsweep_cli.files.sets import Manifest, Member, front_of, read_manifest, write_manifest
from syncsweep_cli.workflows.jobs import conclude
from syncsweep_cli.workflows.planning import Plan


class AngleSeries:
    """`to_take` are the angles that are still to be measured. A gated series begins at the front.

    The manifest lists an angle only while its result belongs to this series, so a run that is cut
    short leaves a whole, smaller set.
    """

    def __init__(self, top: Path, plan: Plan, asked: Sequence[Member], *, resume: bool) -> None:
        self._top, self._plan = top, plan
        manifest = read_manifest(top)
        if (manifest and manifest.set_of != "angles") or (top / RESULT).is_file():
            raise UsageError(f"{top} holds other results, and no angles. Choose another folder.")
        self._members = [
            each
            for each in (manifest.members if manifest else ())
            if each not in asked or (resume and _is_good(top / each.folder))
        ]
        self.to_take = [each for each in asked if each not in self._members]
        self._gate = self._stored_gate()
        self._is_gated = plan.separation.window not in (None, "full")
        if self._is_gated and not self._gate and self.to_take:
            front = min(self.to_take, key=lambda each: abs(each.angle_deg or 0))
            self.to_take.sort(key=lambda each: each != front)

    def _stored_gate(self) -> SharedGate | None:
        """The gate of the angles that stay. Their takes must be like those that will join them."""
        good = {self._top / each.folder: each for each in self._members}
        front = front_of({at: each for at, each in good.items() if _is_good(at)})
        if front is None:
            return None
        stored, asked = read_result(front), self._plan
        own = (
            stored.sweep.f1_hz,
            stored.sweep.f2_hz,
            stored.sweep.level_dbfs,
            stored.sweep.rate_hz,
        )
        is_same = own == (
            asked.sweep.f1_hz,
            asked.sweep.f2_hz,
            asked.sweep.level_dbfs,
            asked.sweep.rate_hz,
        )
        if (
            not is_same
            or tuple(each.channel for each in stored.channels) != asked.alignment.channels
        ):
            raise UsageError(
                f"{self._top} was measured with another band, level, rate or input: "
                f"{stored.origin.command}. Use the same, or choose another folder."
            )
        window = asked.separation.window or stored.separation.window
        return front_gate(read_deconvolved(front), replace(asked.separation, window=window))

    def take(self, member: Member, measure: Callable[[Plan, Path], Result]) -> Result:
        """Measure one angle, again if it has been measured, and cut it with the front's gate."""
        folder, plan = self._top / member.folder, self._plan
        self._members = [each for each in self._members if each != member]
        ungated = replace(plan.separation, window=None) if self._is_gated else plan.separation
        if self._members or read_manifest(self._top):
            self._write(finished=False)
        result = measure(replace(plan, separation=ungated), folder)
        is_gated = self._is_gated or (self._gate and self._gate.separation.window)
        if is_gated and result.verdict != "fail":
            whole, settings = read_deconvolved(folder), plan.separation
            if self._gate:
                whole, settings = self._gate.applied(whole)
            result = conclude(whole, settings, folder, plan.request.bins, plan.request.wording)
            self._gate = self._gate or front_gate(whole, settings)
        self._members.append(member)
        self._write(finished=all(each in self._members for each in self.to_take))
        return result

    def _write(self, *, finished: bool) -> None:
        members = sorted(self._members, key=lambda each: (each.plane, each.angle_deg))
        write_manifest(self._top, Manifest("angles", tuple(members), finished))


def _is_good(folder: Path) -> bool:
    try:
        return read_result(folder).verdict != "fail"
    except SyncsweepError:
        return False
