"""The reference model. It takes events in the order of time, and objects only to what is wrong for certain."""

from collections.abc import Collection

import numpy as np

from hilbench.config.limits import LimitsSpec
from hilbench.core.clock import to_ns
from hilbench.core.events import (
    ACTIVITIES,
    CONTACTS,
    EXCUSED,
    FIRMWARE_PROTECTS,
    FULL_POWER,
    RUNNING,
    Edge,
    Event,
    FaultReport,
    Forced,
    Quantity,
    Resting,
)
from hilbench.core.journal import Check
from hilbench.reference.findings import Findings
from hilbench.reference.guard import Guard
from hilbench.reference.knowledge import Bounds, Condition, Extremes, Levels, without_nan
from hilbench.reference.output import Expectation, OutputEnvelope
from hilbench.reference.protections import Protection, protections_of
from hilbench.reference.readiness import DRIVE_LINES, Readiness
from hilbench.reference.reports import ReportEnvelope
from hilbench.reference.timeline import Timeline

_QUANTITIES_BY_LINE = {
    **{line: quantity for quantity, line in CONTACTS.items()},
    FIRMWARE_PROTECTS: Quantity.CELL_VOLTAGE,
    FULL_POWER: Quantity.TEMPERATURE,
    RUNNING: Quantity.TEMPERATURE,
}
_EXCUSED_LINES = {state: line for line, state in EXCUSED.items()}
_NO_CURRENT = np.zeros(1)


class Reference:
    """Nothing changes between events, so judging just before each, and when asked, covers every instant."""

    def __init__(self, limits: LimitsSpec, cells: int, sensors: int, visible_faults: Collection[str]) -> None:
        """`visible_faults` are those whose reports the bench can see."""
        channels = {Quantity.CELL_VOLTAGE: cells, Quantity.TEMPERATURE: sensors} | dict.fromkeys(CONTACTS, 1)
        self.now_ns = self._judged_ns = 0
        self._latest_trip_ns = to_ns(limits.latest_trip)
        self._findings = Findings()
        self._timeline = Timeline()
        self._bounds = {quantity: Bounds(count) for quantity, count in channels.items()}
        self._levels = Levels()
        self._readiness = Readiness(to_ns(limits.startup))
        self._may_publish_nothing = Condition()
        self._startup_ns = to_ns(limits.startup)
        self._excused = {line: Condition() for line in ACTIVITIES}
        self._guards = [
            Guard(rule, channels[rule.quantity], self._latest_trip_ns, to_ns(limits.recovery))
            for rule in protections_of(limits).values()
        ]
        self._timed_guards = [guard for guard in self._guards if guard.protection.earliest]
        self._outputs = {
            line: OutputEnvelope(line, self._guards, limits.recovery, self._findings) for line in ACTIVITIES
        }
        self._reports = {
            guard.protection.fault: ReportEnvelope(guard, to_ns(limits.warning), self._findings)
            for guard in self._guards
            if guard.protection.warns and guard.protection.fault in visible_faults
        }

    def tell(self, event: Event) -> None:
        """Events may come in any order until `advance` has passed them, but tell one line's or input's in turn."""
        self._timeline.add(without_nan(event) if isinstance(event, Resting | Forced) else event)

    def advance(self, until_ns: int) -> None:
        """Everything that began before `until_ns` has been told."""
        if self._timeline.has_due(until_ns):
            for at_ns, event, is_complete in self._timeline.take_due(until_ns):
                self.now_ns = max(self.now_ns, at_ns)
                self._take(event, is_complete)
        if until_ns > self.now_ns:
            self.now_ns = until_ns

    def expectation(self, line: str) -> Expectation:
        self._judge()
        return self._outputs[line].expectation

    def divergences(self) -> list[Check]:
        """Those so far. A response that is still overdue counts as one that never came."""
        self._judge()
        findings = self._findings.copy()
        for output in self._outputs.values():
            output.add_overdue_to(findings)
        for report in self._reports.values():
            report.add_overdue_to(findings, self.now_ns)
        return findings.checks()

    def _take(self, event: Event, is_complete: bool) -> None:
        if isinstance(event, Edge):
            self._judge()
            self._take_edge(event, is_complete)
            self._judge()
        elif isinstance(event, FaultReport):
            self._judge()
            if report := self._reports.get(event.fault):
                (report.complete if is_complete else report.begin)(event)
        else:
            if self.now_ns > self._judged_ns:
                self._judge()
            bounds = self._bounds[event.quantity]
            (bounds.complete if is_complete else bounds.begin)(event)
            self._observe(event.quantity)

    def _take_edge(self, edge: Edge, is_complete: bool) -> None:
        (self._levels.complete if is_complete else self._levels.begin)(edge)
        if is_complete and edge.line in self._outputs:
            faults = {guard.protection.fault for guard in self._outputs[edge.line].edge(edge.when, edge.level)}
            if len(faults) == 1 and (report := self._reports.get(faults.pop())):
                report.tripped(edge.when)
        elif edge.level and not is_complete and self._levels[edge.line] is None:
            for report in self._reports.values():
                if edge.line == RUNNING or edge.line in report.outputs:
                    report.rearm(self.now_ns)
        self._readiness.update(self.now_ns, self._levels)
        if line := _EXCUSED_LINES.get(edge.line):
            self._excused[line].update(self.now_ns, self._levels[edge.line] is not False)
        if edge.line in _QUANTITIES_BY_LINE:
            self._observe(_QUANTITIES_BY_LINE[edge.line])

    def _observe(self, quantity: Quantity) -> None:
        if not self._bounds[quantity].is_told:
            return
        low, high = self._bounds[quantity].now()
        if quantity in CONTACTS:
            closed = self._levels[CONTACTS[quantity]]
            low, high = (low if closed else _NO_CURRENT), (_NO_CURRENT if closed is False else high)
        seen = {1: Extremes.of(low, high), -1: Extremes.of(-high, -low)}
        derated = self._levels[FULL_POWER] is not True
        for guard in self._guards:
            rule = guard.protection
            if rule.quantity is quantity:
                guard.observe(self.now_ns, seen[rule.outward], armed=self._is_armed(rule), derated=derated)

    def _is_armed(self, rule: Protection) -> bool:
        if rule.quantity is Quantity.CELL_VOLTAGE:
            return (self._levels[FIRMWARE_PROTECTS] is True) != rule.is_second_layer
        # A reset starts the device's timer again.
        return not rule.earliest or self._levels[RUNNING] is not False

    def _judge(self) -> None:
        # A timed stop is the one excuse that arises with no event, so what it would hide is judged first.
        for guard in self._timed_guards:
            ends_ns = guard.timer_ends_ns
            if ends_ns is not None and self._judged_ns < ends_ns <= self.now_ns:
                self._judge_at(ends_ns - 1)
        self._judge_at(self.now_ns)

    def _judge_at(self, now_ns: int) -> None:
        self._judged_ns = now_ns
        levels, readiness = self._levels, self._readiness
        awake_since_ns = readiness.awake_since_ns(now_ns)
        awake = awake_since_ns is not None
        for guard in self._guards:
            guard.advance(now_ns, awake)
        for line in DRIVE_LINES:
            wanted = readiness.must_allow(line, now_ns) and not self._is_excused(line, now_ns)
            started = readiness.has_raised(line)
            self._outputs[line].advance(now_ns, levels[line], awake=awake, wanted=wanted, started=started)
        level = levels[FULL_POWER] if awake else None
        wanted = self._must_publish_power(now_ns, level) and not self._is_excused(FULL_POWER, now_ns)
        self._outputs[FULL_POWER].advance(now_ns, level, awake=awake, wanted=wanted, started=True)
        for report in self._reports.values():
            report.advance(now_ns, awake_since_ns, unblocked=levels[report.outputs[0]] is True)

    def _is_excused(self, line: str, now_ns: int) -> bool:
        """Once the reason has gone, the device has its start-up time to allow the output again."""
        return self._excused[line].held_since(now_ns, now_ns - self._startup_ns)

    def _must_publish_power(self, now_ns: int, full_power: bool | None) -> bool:
        """With both directions blocked no power is published, which looks like a derate until the next frame."""
        is_open = any(
            self._levels[line] and self._outputs[line].expectation is Expectation.MUST for line in DRIVE_LINES
        )
        self._may_publish_nothing.update(now_ns, not is_open)
        if is_open and full_power:
            self._may_publish_nothing.forget()
        return not self._may_publish_nothing.held_since(now_ns, now_ns - self._latest_trip_ns)
