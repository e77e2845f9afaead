"""The envelope of one output that is high while it allows something."""

import enum
import math

from hilbench.core.clock import NS_PER_S
from hilbench.core.events import ACTIVITIES
from hilbench.core.interval import Interval, Span
from hilbench.core.units import format_quantity
from hilbench.reference.findings import Findings
from hilbench.reference.guard import Crossing, Guard
from hilbench.reference.protections import NO_TRIP_REQUIREMENT, RECOVERY_REQUIREMENT


class Expectation(enum.Enum):
    MUST = "must"
    MAY = "may"
    MUST_NOT = "must not"


class OutputEnvelope:
    def __init__(self, line: str, guards: list[Guard], recovery_ns: int, findings: Findings) -> None:
        self.expectation = Expectation.MAY
        """Whether the output is to be high."""
        self._activity = ACTIVITIES[line]
        self._guards = [guard for guard in guards if line in guard.protection.outputs]
        self._recovery_ns = recovery_ns
        self._findings = findings
        self._settled: bool | None = None
        self._fell_ns: int | None = None
        self._excuses: list[Guard] = []
        self._expired_excuse: Guard | None = None
        self._holders: list[Guard] = []
        """Any of these may have caused the block, so it may lift once any one of them releases."""
        self._overdue: dict[Guard, Crossing] = {}
        self._faulted = False

    def advance(self, now_ns: int, level: bool | None, wanted: bool) -> None:
        """`wanted` is true while only a protection could excuse a low output."""
        self._update_excuses(now_ns, level)
        if not wanted or any(guard.may_release(now_ns, self._fell_ns or 0) for guard in self._holders):
            self._holders = []
        required = [guard for guard in self._guards if guard.required]
        for guard in [guard for guard in self._overdue if guard not in required]:
            self._never_came(guard, now_ns)
        if required or self._holders:
            self.expectation = Expectation.MUST_NOT
        else:
            self.expectation = Expectation.MUST if wanted and not self._excuses else Expectation.MAY
        if self._faulted:
            return
        if level is True:
            for guard in required:
                self._overdue.setdefault(guard, guard.crossing)
        elif level is False and self.expectation is Expectation.MUST:
            self._low_without_cause(now_ns)

    def edge(self, when: Span, level: bool) -> None:
        """Call this when an edge is complete, after `advance` has reached that time."""
        if level == self._settled:
            return
        was_high, self._settled, self._faulted = self._settled, level, False
        if level:
            self._rose(when)
        else:
            self._fell(when, was_high=bool(was_high))

    def finish(self, now_ns: int) -> None:
        for guard in list(self._overdue):
            self._never_came(guard, now_ns)

    def _update_excuses(self, now_ns: int, level: bool | None) -> None:
        kept = [] if level is True else self._excuses
        self._excuses = []
        for guard in self._guards:
            if guard.may_trip(now_ns) or (guard in kept and not guard.surely_back.has_held(now_ns, self._recovery_ns)):
                self._excuses.append(guard)
            elif guard in kept and not guard.protection.is_second_layer:
                self._expired_excuse = guard

    def _fell(self, when: Span, was_high: bool) -> None:
        self._expired_excuse = None
        if was_high:
            self._fell_ns = when.earliest_ns
            self._holders = list(self._excuses)
        for guard, crossing in self._overdue.items():
            response = when.since(crossing.when)
            self._late(
                guard, response, f"{self._activity} stopped {response.describe('s')} after {crossing.description}"
            )
        self._overdue = {}

    def _rose(self, when: Span) -> None:
        blockers = [guard for guard in self._guards if guard.required] or self._holders
        if blockers:
            rule = blockers[0].protection
            release = format_quantity(rule.release, rule.quantity.unit)
            hold = f" for {format_quantity(rule.hold, 's')}" if rule.hold else ""
            finding = f"{self._activity} resumed after {_label(blockers[0])} before it was back at {release}{hold}"
            self._findings.wrong(f"{self._activity} resumed early", RECOVERY_REQUIREMENT, when.latest_ns, finding)
            self._faulted = True
        self._holders = []

    def _never_came(self, guard: Guard, now_ns: int) -> None:
        crossing = self._overdue.pop(guard)
        waited_s = (now_ns - crossing.when.latest_ns) / NS_PER_S
        finding = f"{self._activity} had not stopped {format_quantity(waited_s, 's')} after {crossing.description}"
        if self._late(guard, Interval(waited_s, math.inf), finding):
            name = f"no stop of {self._activity} on {_label(guard)}"
            missed = f"{self._activity} went on although {crossing.description}"
            self._findings.wrong(name, guard.protection.requirement, crossing.when.latest_ns, missed)

    def _late(self, guard: Guard, response_s: Interval, finding: str) -> bool:
        rule = guard.protection
        name = f"late stop of {self._activity} on {_label(guard)}"
        return self._findings.late(name, rule.deadline_requirement, response_s, rule.deadline, finding)

    def _low_without_cause(self, now_ns: int) -> None:
        self._faulted = True
        if self._expired_excuse is not None:
            recovery = format_quantity(self._recovery_ns / NS_PER_S, "s")
            finding = f"{self._activity} was still blocked {recovery} after {_label(self._expired_excuse)} had ended"
            self._findings.wrong(f"{self._activity} did not resume", RECOVERY_REQUIREMENT, now_ns, finding)
        elif self._fell_ns is None:
            finding = f"{self._activity} was not allowed after start-up, with everything inside its safe range"
            self._findings.wrong(f"{self._activity} never allowed", NO_TRIP_REQUIREMENT, now_ns, finding)
        else:
            finding = f"{self._activity} stopped with nothing outside its safe range that calls for it"
            self._findings.wrong(f"false stop of {self._activity}", NO_TRIP_REQUIREMENT, now_ns, finding)


def _label(guard: Guard) -> str:
    return guard.protection.name.replace("_", " ")
