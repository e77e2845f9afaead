"""Reasons other than a limit that the bench has given the device to drop an output."""

from hilbench.bench.observer import Observer
from hilbench.core.events import ACTIVITIES, EXCUSED, Edge


class Excuses:
    """An excuse only permits. What a protection demands stays demanded, and a plan must check that the drop came."""

    def __init__(self, observer: Observer) -> None:
        self._observer = observer
        self._reasons: dict[str, set[str]] = {line: set() for line in ACTIVITIES}

    def grant(self, reason: str, *lines: str, since_ns: int | None = None) -> None:
        """Call this before the cause is applied, or say when that was. With no lines, it is for every output."""
        when = self._observer.now() if since_ns is None else self._observer.since(since_ns)
        for line in lines or ACTIVITIES:
            if not self._reasons[line]:
                self._observer.tell(Edge(when, EXCUSED[line], True))
            self._reasons[line].add(reason)

    def revoke(self, reason: str) -> None:
        """The device then has its start-up time to allow the outputs again."""
        for line, reasons in self._reasons.items():
            if reasons == {reason}:
                self._observer.tell(Edge(self._observer.now(), EXCUSED[line], False))
            reasons.discard(reason)
