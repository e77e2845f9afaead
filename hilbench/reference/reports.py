"""The envelope of the fault reports: each cause must be reported in time, and nothing else may be."""

import math
from typing import NamedTuple

from hilbench.core.clock import NS_PER_S
from hilbench.core.events import CONTACTS, FaultReport
from hilbench.core.interval import Interval, Span
from hilbench.core.units import format_quantity
from hilbench.reference.findings import Findings
from hilbench.reference.guard import Crossing, Guard
from hilbench.reference.knowledge import LONG_AGO_NS
from hilbench.reference.protections import WARNING_REQUIREMENT


class _Debt(NamedTuple):
    """A report that the device owes."""

    cause: Crossing
    deadline_ns: int
    episode_ns: int

    @property
    def due_ns(self) -> int:
        return self.cause.when.latest_ns + self.deadline_ns


class ReportEnvelope:
    """For one kind of fault. One right report is enough for an episode, which lasts until the block lifts."""

    def __init__(self, guard: Guard, deadline_ns: int, findings: Findings) -> None:
        self.outputs = guard.protection.outputs
        self._guard = guard
        self._label = guard.protection.fault.replace("_", " ")
        self._deadline_ns = deadline_ns
        self._findings = findings
        self._awake_since_ns: int | None = None
        self._episode_ns = LONG_AGO_NS
        self._reported = False
        self._repeatable: set[int | None] = set()
        self._under_way: list[FaultReport] = []
        self._debt: _Debt | None = None

    def advance(self, now_ns: int, awake_since_ns: int | None, unblocked: bool) -> None:
        guard = self._guard
        self._awake_since_ns = awake_since_ns if guard.armed else None
        if self._awake_since_ns is None:
            self._write_off(now_ns)
        elif guard.must_trip(now_ns):
            self._owe(guard.crossing, self._deadline_ns)
        if not self._under_way and not guard.may_trip(now_ns) and (unblocked or guard.must_have_released(now_ns)):
            self._repeatable.clear()
            self.rearm(now_ns)

    def tripped(self, when: Span) -> None:
        """A line dropped for this fault and no other. An overcurrent is often over before it must trip."""
        guard = self._guard
        if guard.surely_beyond.held_since(when.latest_ns, when.earliest_ns):
            self._owe(guard.crossing, self._deadline_ns)
        elif when.earliest_ns >= self._episode_ns:
            self._owe(Crossing(when, "the device had tripped on it"), max(self._deadline_ns, guard.latest_trip_ns))

    def rearm(self, now_ns: int) -> None:
        """The block has lifted, so the next cause needs a report of its own."""
        self._reported, self._episode_ns = False, now_ns
        if self._debt and now_ns > self._debt.due_ns and not self._under_way:
            self._write_off(now_ns)

    def begin(self, report: FaultReport) -> None:
        self._under_way.append(report)

    def complete(self, report: FaultReport) -> None:
        self._under_way.remove(report)
        guard = self._guard
        channel = None if guard.protection.quantity in CONTACTS else report.channel
        if not guard.was_unsafe(channel, report.when.earliest_ns - guard.latest_trip_ns):
            if channel not in self._repeatable:
                self._false_report(channel, report.when.latest_ns)
            return
        self._repeatable.add(channel)
        # Naming the last episode's cell again does not report this one's.
        self._reported |= guard.was_unsafe(channel, self._episode_ns)
        if (debt := self._debt) and guard.was_unsafe(channel, debt.episode_ns):
            self._debt = None
            response = report.when.since(debt.cause.when)
            self._late(debt, response, f"was reported {response.describe('s')}", self._findings)

    def add_overdue_to(self, findings: Findings, now_ns: int) -> None:
        if debt := self._debt:
            silent_until_ns = min([now_ns, *(report.when.earliest_ns for report in self._under_way)])
            waited_s = (silent_until_ns - debt.cause.when.latest_ns) / NS_PER_S
            finding = f"had not been reported {format_quantity(waited_s, 's')}"
            self._late(debt, Interval(waited_s, math.inf), finding, findings)

    def _owe(self, cause: Crossing, deadline_ns: int) -> None:
        if self._reported or self._awake_since_ns is None:
            return
        if cause.when.latest_ns < self._awake_since_ns:
            when = Span(cause.when.earliest_ns, self._awake_since_ns)
            cause = Crossing(when, f"start-up, before which {cause.description}")
        # A rise's span can begin while the last episode's cause still lasts.
        if cause.when.latest_ns < self._episode_ns:
            return
        debt = _Debt(cause, deadline_ns, self._episode_ns)
        if self._debt is None or debt.due_ns < self._debt.due_ns:
            self._debt = debt

    def _write_off(self, now_ns: int) -> None:
        self.add_overdue_to(self._findings, now_ns)
        self._debt = None

    def _late(self, debt: _Debt, response_s: Interval, what: str, findings: Findings) -> None:
        finding = f"{self._label} {what} after {debt.cause.description}"
        name = f"late report of {self._label}"
        findings.late(name, WARNING_REQUIREMENT, response_s, debt.deadline_ns / NS_PER_S, finding)

    def _false_report(self, channel: int | None, at_ns: int) -> None:
        quantity = self._guard.protection.quantity
        if channel is None:
            finding = f"the device reported {self._label} with nothing outside its safe range that calls for it"
        else:
            why = "was inside its safe range" if 0 <= channel < self._guard.channels else "it does not have"
            finding = f"the device reported {self._label} for {quantity.channel_name(channel)}, which {why}"
        self._findings.wrong(f"false report of {self._label}", WARNING_REQUIREMENT, at_ns, finding)
