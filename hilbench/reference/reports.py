"""The envelope of the fault reports: each cause must be reported in time, and nothing else may be."""

import math

from hilbench.core.clock import NS_PER_S
from hilbench.core.events import FaultReport
from hilbench.core.interval import Interval
from hilbench.core.units import format_quantity
from hilbench.reference.findings import Findings
from hilbench.reference.guard import Crossing, Guard
from hilbench.reference.protections import WARNING_REQUIREMENT


class ReportEnvelope:
    """For one kind of fault, which `guards` share."""

    def __init__(self, guards: list[Guard], deadline_ns: int, findings: Findings) -> None:
        self._guards = guards
        self._first = next(guard for guard in guards if guard.protection.warns)
        self._label = self._first.protection.fault.replace("_", " ")
        self._deadline_ns = deadline_ns
        self._findings = findings
        self._reported = False
        self._under_way = 0
        self._overdue: Crossing | None = None

    @property
    def outputs(self) -> tuple[str, ...]:
        return self._first.protection.outputs

    def advance(self, now_ns: int, ready: bool, unblocked: bool) -> None:
        guard = self._first
        if self._under_way:
            return
        if not guard.may_trip(now_ns):
            self.finish(now_ns)
            if unblocked:
                self.rearm()
        elif ready and not self._reported and guard.surely_beyond.has_held(now_ns, self._deadline_ns + 1):
            self._overdue = self._overdue or guard.crossing

    def rearm(self) -> None:
        """The block has lifted, so the next cause needs a report of its own."""
        self._reported = False

    def begin(self) -> None:
        self._under_way += 1

    def complete(self, now_ns: int, report: FaultReport) -> None:
        self._under_way -= 1
        if not any(guard.may_blame(now_ns, report.channel) for guard in self._guards):
            quantity = self._first.protection.quantity
            where = quantity.noun if report.channel is None else quantity.channel_name(report.channel)
            finding = f"the device reported {self._label} for {where}, which was inside its safe range"
            self._findings.wrong(f"false report of {self._label}", WARNING_REQUIREMENT, now_ns, finding)
            return
        self._reported = True
        if crossing := self._overdue:
            response = report.when.since(crossing.when)
            self._late(response, f"{self._label} was reported {response.describe('s')} after {crossing.description}")

    def finish(self, now_ns: int) -> None:
        if crossing := self._overdue:
            waited_s = (now_ns - crossing.when.latest_ns) / NS_PER_S
            waited = format_quantity(waited_s, "s")
            finding = f"{self._label} had not been reported {waited} after {crossing.description}"
            self._late(Interval(waited_s, math.inf), finding)

    def _late(self, response_s: Interval, finding: str) -> None:
        self._overdue = None
        name = f"late report of {self._label}"
        self._findings.late(name, WARNING_REQUIREMENT, response_s, self._deadline_ns / NS_PER_S, finding)
