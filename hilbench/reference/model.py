"""The reference model. It takes events in the order of time, and objects only to what is wrong for certain."""

import heapq
import itertools
from collections.abc import Collection

import numpy as np

from hilbench.config.limits import LimitsSpec
from hilbench.core.clock import to_ns
from hilbench.core.events import (
    ACTIVITIES,
    CHARGE_ENABLE,
    CONTACTS,
    DISCHARGE_ENABLE,
    FIRMWARE_PROTECTS,
    FULL_POWER,
    REQUESTED,
    RUNNING,
    Edge,
    Event,
    FaultReport,
    Quantity,
)
from hilbench.core.journal import Check
from hilbench.reference.findings import Findings
from hilbench.reference.guard import Guard
from hilbench.reference.knowledge import Bounds, Condition, Levels
from hilbench.reference.output import Expectation, OutputEnvelope
from hilbench.reference.protections import protections_of
from hilbench.reference.reports import ReportEnvelope

_QUANTITIES_BY_LINE = {
    **{line: quantity for quantity, line in CONTACTS.items()},
    FIRMWARE_PROTECTS: Quantity.CELL_VOLTAGE,
    FULL_POWER: Quantity.TEMPERATURE,
}


class Reference:
    def __init__(self, limits: LimitsSpec, cells: int, sensors: int, visible_faults: Collection[str]) -> None:
        """`visible_faults` are those whose reports the bench can see."""
        channels = {Quantity.CELL_VOLTAGE: cells, Quantity.TEMPERATURE: sensors} | dict.fromkeys(CONTACTS, 1)
        self.now_ns = 0
        self._startup_ns = to_ns(limits.startup)
        self._latest_trip_ns = to_ns(limits.latest_trip)
        self._findings = Findings()
        self._bounds = {quantity: Bounds(count) for quantity, count in channels.items()}
        self._levels = Levels()
        self._asked = Condition()
        self._blocked = Condition()
        self._started = False
        self._guards = [
            Guard(rule, channels[rule.quantity], self._latest_trip_ns) for rule in protections_of(limits).values()
        ]
        self._outputs = {
            line: OutputEnvelope(line, self._guards, to_ns(limits.recovery), self._findings) for line in ACTIVITIES
        }
        self._reports = {
            fault: ReportEnvelope(guards, to_ns(limits.warning), self._findings)
            for fault in visible_faults
            if (guards := [guard for guard in self._guards if guard.protection.fault == fault])
        }
        self._queue: list[tuple[int, int, bool, Event]] = []
        self._order = itertools.count()

    def tell(self, event: Event) -> None:
        """Events may come in any order, until `advance` has passed them."""
        heapq.heappush(self._queue, (event.when.earliest_ns, next(self._order), False, event))
        heapq.heappush(self._queue, (event.when.latest_ns, next(self._order), True, event))

    def advance(self, until_ns: int) -> None:
        """Everything that began before `until_ns` has been told."""
        while self._queue and self._queue[0][0] <= until_ns:
            at_ns, _, is_complete, event = heapq.heappop(self._queue)
            # Nothing changes between events, so judging just before and just after each one covers every instant.
            self._judge(at_ns)
            self._take(event, is_complete)
            self._judge(at_ns)
        self._judge(until_ns)

    def expectation(self, line: str) -> Expectation:
        return self._outputs[line].expectation

    def divergences(self) -> list[Check]:
        """A response that is still overdue counts as one that never came."""
        for output in self._outputs.values():
            output.finish(self.now_ns)
        for report in self._reports.values():
            report.finish(self.now_ns)
        return self._findings.checks()

    def _take(self, event: Event, is_complete: bool) -> None:
        if isinstance(event, Edge):
            self._take_edge(event, is_complete)
        elif isinstance(event, FaultReport):
            self._take_report(event, is_complete)
        else:
            bounds = self._bounds[event.quantity]
            (bounds.complete if is_complete else bounds.begin)(event)
            self._observe(event.quantity)

    def _take_report(self, event: FaultReport, is_complete: bool) -> None:
        if report := self._reports.get(event.fault):
            if is_complete:
                report.complete(self.now_ns, event)
            else:
                report.begin()

    def _take_edge(self, edge: Edge, is_complete: bool) -> None:
        levels = self._levels
        (levels.complete if is_complete else levels.begin)(edge)
        if is_complete and edge.line in self._outputs:
            self._outputs[edge.line].edge(edge.when, edge.level)
        for report in self._reports.values():
            if edge.level and not is_complete and edge.line in (RUNNING, *report.outputs):
                report.rearm()
        self._asked.update(self.now_ns, levels[RUNNING] is True and levels[REQUESTED] is True)
        self._blocked.update(self.now_ns, not (levels[CHARGE_ENABLE] and levels[DISCHARGE_ENABLE]))
        self._started = self._asked.holds and (self._started or not self._blocked.holds)
        if edge.line in _QUANTITIES_BY_LINE:
            self._observe(_QUANTITIES_BY_LINE[edge.line])

    def _observe(self, quantity: Quantity) -> None:
        low, high = self._bounds[quantity].now()
        if quantity in CONTACTS:
            closed = self._levels[CONTACTS[quantity]]
            low, high = (low if closed else np.zeros(1)), (np.zeros(1) if closed is False else high)
        firmware_protects = self._levels[FIRMWARE_PROTECTS] is True
        derated = self._levels[FULL_POWER] is not True
        for guard in self._guards:
            rule = guard.protection
            if rule.quantity is quantity:
                armed = quantity is not Quantity.CELL_VOLTAGE or firmware_protects != rule.is_second_layer
                guard.observe(self.now_ns, low, high, armed=armed, derated=derated)

    def _judge(self, at_ns: int) -> None:
        now_ns = self.now_ns = max(self.now_ns, at_ns)
        levels = self._levels
        running = levels[RUNNING] is True
        ready = self._started or self._asked.has_held(now_ns, self._startup_ns)
        for guard in self._guards:
            guard.advance(now_ns, running)
        for line in (CHARGE_ENABLE, DISCHARGE_ENABLE):
            self._outputs[line].advance(now_ns, levels[line], wanted=ready)
        # A blocked direction publishes no power, which can look like a derate.
        masked = self._blocked.held_lately(now_ns, self._latest_trip_ns)
        self._outputs[FULL_POWER].advance(now_ns, levels[FULL_POWER] if running else None, wanted=ready and not masked)
        for report in self._reports.values():
            report.advance(now_ns, ready, unblocked=levels[report.outputs[0]] is True)
