"""The envelope for restarts: a service may be found to have failed only once for each time that it was made to."""

from collections import defaultdict, deque

from hilbench.core.interval import Span
from hilbench.core.journal import Check
from hilbench.reference.findings import Findings

DETECT_REQUIREMENT = "WDG-DETECT"


class Restarts:
    def __init__(self) -> None:
        self._causes_ns: dict[str, deque[int]] = defaultdict(deque)
        self._uncaused: list[tuple[str, Span]] = []

    def cause(self, service: str, earliest_ns: int) -> None:
        self._causes_ns[service].append(earliest_ns)

    def noticed(self, service: str, when: Span) -> None:
        causes_ns = self._causes_ns[service]
        if causes_ns and causes_ns[0] <= when.latest_ns:
            causes_ns.popleft()
        else:
            self._uncaused.append((service, when))

    def divergences(self, end_ns: int) -> list[Check]:
        findings = Findings()
        for service, when in self._uncaused:
            if when.latest_ns <= end_ns:
                finding = f"the device took {service} to have failed, though nothing was done to it"
                findings.wrong("restart without a cause", DETECT_REQUIREMENT, when.latest_ns, finding)
        return findings.checks()
