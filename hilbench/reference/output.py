"""The envelope of one output that is high while it allows something."""

import enum
import math

from hilbench.core.clock import NS_PER_S
from hilbench.core.events import ACTIVITIES
from hilbench.core.interval import Interval, Span
from hilbench.core.units import format_quantity
from hilbench.reference.findings import Findings
from hilbench.reference.guard import Crossing, Guard
from hilbench.reference.knowledge import LONG_AGO_NS
from hilbench.reference.protections import NO_TRIP_REQUIREMENT, RECOVERY_REQUIREMENT


class Expectation(enum.Enum):
    MUST = "must"
    MAY = "may"
    MUST_NOT = "must not"


class OutputEnvelope:
    def __init__(self, line: str, guards: list[Guard], recovery_s: float, findings: Findings) -> None:
        self.expectation = Expectation.MAY
        """Whether the output is to be high."""
        self._activity = ACTIVITIES[line]
        self._guards = [guard for guard in guards if line in guard.protection.outputs]
        self._recovery_s = recovery_s
        self._findings = findings
        self._settled: bool | None = None
        self._wanted = False
        self._fell_ns = self._high_until_ns = LONG_AGO_NS
        self._excuses: list[Guard] = []
        self._expired_excuse: Guard | None = None
        self._causes: list[Guard] = []
        """Any of these may have caused the last block."""
        self._holding = False
        """None of the causes may have released yet."""
        self._answered_ns = dict.fromkeys(self._guards, LONG_AGO_NS)
        """A cause that ended before this has had its block, and excuses no second one."""
        self._overdue: dict[Guard, Crossing] = {}
        self._faulted = False

    def advance(self, now_ns: int, level: bool | None, *, awake: bool, wanted: bool, started: bool) -> None:
        """`wanted`: only a protection could excuse a low output. `started`: it has been high since start-up."""
        self._wanted = wanted
        self._update_excuses(now_ns, level)
        if self._holding and (not awake or any(guard.may_release(now_ns, self._fell_ns) for guard in self._causes)):
            self._holding = False
        required = [guard for guard in self._guards if guard.required_since_ns is not None]
        if required or self._holding:
            self.expectation = Expectation.MUST_NOT
        else:
            self.expectation = Expectation.MUST if wanted and not self._excuses else Expectation.MAY
        if level is True:
            self._high_until_ns = now_ns
        if required or self._overdue:
            self._update_overdue(required, is_high=level is True)
        if level is False and self.expectation is Expectation.MUST and not self._faulted:
            self._low_without_cause(now_ns, started)

    def edge(self, when: Span, level: bool) -> list[Guard]:
        """Call this when an edge is complete, after `advance` has reached that time. Gives a trip's possible causes."""
        if level == self._settled:
            return []
        is_first_sight, self._settled, self._faulted = self._settled is None, level, False
        if is_first_sight:
            return []
        if level:
            self._rose(when)
            return []
        self._fell(when)
        return self._causes

    def add_overdue_to(self, findings: Findings) -> None:
        for guard, crossing in self._overdue.items():
            self._never_came(guard, crossing, findings)

    def _update_excuses(self, now_ns: int, level: bool | None) -> None:
        kept = [] if level is True else self._excuses
        self._excuses = []
        for guard, answered_ns in self._answered_ns.items():
            if guard.may_trip(now_ns, answered_ns) or (guard in kept and not guard.must_have_released(now_ns)):
                self._excuses.append(guard)
            elif guard in kept and not guard.protection.is_second_layer:
                self._expired_excuse = guard

    def _update_overdue(self, required: list[Guard], is_high: bool) -> None:
        for guard in [guard for guard in self._overdue if guard not in required]:
            self._never_came(guard, self._overdue.pop(guard), self._findings)
        if is_high and not self._faulted:
            for guard in required:
                self._overdue.setdefault(guard, guard.crossing)

    def _fell(self, when: Span) -> None:
        self._expired_excuse = None
        self._fell_ns = when.earliest_ns
        self._causes = self._excuses if self._wanted else []
        self._holding = bool(self._causes)
        # Judged here, since a glitch shorter than its edges' spans is never surely low.
        if self.expectation is Expectation.MUST:
            self._low_without_cause(when.latest_ns, started=True)
        for guard, crossing in self._overdue.items():
            response = when.since(crossing.when)
            finding = f"{self._activity} stopped {response.describe('s')} after {crossing.description}"
            self._late(guard, response, finding, self._findings)
        self._overdue = {}

    def _rose(self, when: Span) -> None:
        required = [
            guard
            for guard in self._guards
            if guard.required_since_ns is not None and guard.required_since_ns <= when.earliest_ns
        ]
        if blockers := required or (self._causes if self._holding else []):
            self._resumed_early(blockers[0], when.latest_ns)
        if self._causes:
            response_ns = min(guard.deadline_ns for guard in self._guards)
            self._answered_ns |= dict.fromkeys(self._causes, when.earliest_ns - response_ns)
        self._causes, self._holding = [], False

    def _resumed_early(self, guard: Guard, at_ns: int) -> None:
        self._faulted = True
        rule = guard.protection
        release = format_quantity(rule.release, rule.quantity.unit)
        hold = f" for {format_quantity(rule.hold, 's')}" if rule.hold else ""
        finding = f"{self._activity} resumed after {guard.label} before it was back at {release}{hold}"
        self._findings.wrong(f"{self._activity} resumed early", RECOVERY_REQUIREMENT, at_ns, finding)

    def _never_came(self, guard: Guard, crossing: Crossing, findings: Findings) -> None:
        waited_s = (self._high_until_ns - crossing.when.latest_ns) / NS_PER_S
        finding = f"{self._activity} had not stopped {format_quantity(waited_s, 's')} after {crossing.description}"
        if self._late(guard, Interval(waited_s, math.inf), finding, findings):
            name = f"no stop of {self._activity} on {guard.label}"
            missed = f"{self._activity} went on although {crossing.description}"
            findings.wrong(name, guard.protection.requirement, crossing.when.latest_ns, missed)

    def _late(self, guard: Guard, response_s: Interval, finding: str, findings: Findings) -> bool:
        rule = guard.protection
        name = f"late stop of {self._activity} on {guard.label}"
        return findings.late(name, rule.deadline_requirement, response_s, rule.deadline, finding)

    def _low_without_cause(self, now_ns: int, started: bool) -> None:
        self._faulted = True
        if self._expired_excuse is not None:
            recovery = format_quantity(self._recovery_s, "s")
            finding = f"{self._activity} was still blocked {recovery} after {self._expired_excuse.label} had ended"
            self._findings.wrong(f"{self._activity} did not resume", RECOVERY_REQUIREMENT, now_ns, finding)
        elif not started:
            finding = f"{self._activity} was not allowed after start-up, with everything inside its safe range"
            self._findings.wrong(f"{self._activity} never allowed", NO_TRIP_REQUIREMENT, now_ns, finding)
        else:
            finding = f"{self._activity} stopped with nothing outside its safe range that calls for it"
            self._findings.wrong(f"false stop of {self._activity}", NO_TRIP_REQUIREMENT, now_ns, finding)
