"""What a finished capture shows of the branches and their frames."""

import math
from collections.abc import Callable, Iterable
from itertools import zip_longest
from typing import TYPE_CHECKING, NamedTuple

from hilbench.bench.inputs import Stimulus
from hilbench.bench.measuring.messages import Messages, Report
from hilbench.bench.trace.periods import check_period
from hilbench.bench.trace.record import Record
from hilbench.bench.trace.response import Response
from hilbench.config.measuring import FrameRole
from hilbench.core.clock import to_ns
from hilbench.core.events import FaultReport
from hilbench.core.interval import Interval, Span

if TYPE_CHECKING:
    from hilbench.bench.trial import Trial

AFTER_JOIN = "after_join"
MARKS = {name: f"{name}_branch" for name in ("voltage", "temperature", "current")} | {AFTER_JOIN: AFTER_JOIN}


class Run(NamedTuple):
    """A pulse on a mark. It has no end if the capture ended first."""

    start: Span
    end: Span | None


class Fork(NamedTuple):
    start: Span
    runs: dict[str, Run]
    join: Span | None


def greatest(intervals: Iterable[Interval]) -> Interval:
    """Unknown if there are none, or if one is NaN."""
    found = list(intervals)
    if not found or any(math.isnan(each.low) or math.isnan(each.high) for each in found):
        return Interval(-math.inf, math.inf)
    return Interval(max(each.low for each in found), max(each.high for each in found))


class MeasuringView:
    def __init__(self, record: Record, messages: Callable[[FrameRole], Messages], trial: "Trial") -> None:
        self._record = record
        self._messages = messages
        self._trial = trial
        self.between = record.between

    def reports(self, role: FrameRole) -> list[Report]:
        messages = self._messages(role)
        return [
            messages.read(frame)
            for frame in self._record.window.frames
            if (frame.message.arbitration_id, frame.message.is_extended_id) == messages.key
        ]

    def has_period(self, role: FrameRole, period: float, *, tolerance: float) -> None:
        __tracebackhide__ = True
        times = [each.when for each in self.reports(role)]
        check_period(self._record, f"the {role} frame", times, period, tolerance, None)

    def first(self, role: FrameRole, event: str, where: Callable[..., object], *, after: Stimulus) -> Response:
        """The first such frame after the stimulus whose values meet `where`. `event` names it in the report."""
        self._record.require_inside(after)
        since_ns = after._began.earliest_ns
        found = (each.when for each in self.reports(role) if each.when.latest_ns >= since_ns and where(each.values))
        return Response(self._record, after, event, "", next(found, None))

    def faults(self) -> list[str]:
        return [event.fault for event in self._record.window.events if isinstance(event, FaultReport)]

    def runs(self, mark: str) -> list[Run]:
        """Of a branch or of "after_join", that began inside the capture."""
        self._trial.require_line(MARKS[mark])
        changes = self._record.edges(MARKS[mark])[1:]
        changes = changes[1:] if changes and not changes[0].level else changes
        return [Run(rise.when, fall.when if fall else None) for rise, fall in zip_longest(changes[::2], changes[1::2])]

    def longest_run(self, mark: str) -> Interval:
        return self._longest(self.runs(mark))

    def forks(self) -> list[Fork]:
        """One for each run of the voltage branch, with the runs of the others that began together with it."""
        branches = self._record.setup.dut.measuring.branches
        together_ns = to_ns(min(branches.current.period, branches.temperature.period) / 2)
        others, joins, forks = {name: self.runs(name) for name in ("temperature", "current")}, self.runs(AFTER_JOIN), []
        for voltage in self.runs("voltage"):
            runs = {"voltage": voltage} | {
                name: run
                for name, runs in others.items()
                for run in runs
                if abs(run.start.latest_ns - voltage.start.latest_ns) < together_ns
            }
            start = min(run.start for run in runs.values())
            forks.append(Fork(start, runs, next((join.start for join in joins if join.start >= start), None)))
        return forks

    def longest_fork_to_join(self) -> Interval:
        return self._longest([Run(fork.start, fork.join) for fork in self.forks()])

    def _longest(self, runs: list[Run]) -> Interval:
        """One that the capture cut short counts once it has outlasted all the others."""
        finished = greatest(self.between(start, end) for start, end in runs if end)
        cut_s = max((self.between(start, self._record.end).low for start, end in runs if not end), default=-math.inf)
        outlasts = cut_s > (finished.high if math.isfinite(finished.high) else 0)
        return Interval(cut_s, math.inf) if outlasts else finished
