"""`bench.black_box`: the device's log."""

import math
from contextlib import AbstractContextManager
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Literal, get_args

from hilbench.bench.black_box.readers import Readers
from hilbench.bench.black_box.survey import Survey
from hilbench.bench.black_box.ticks import TickReading
from hilbench.bench.inputs import Stimulus
from hilbench.config.interfaces import Fault
from hilbench.core.clock import to_ns
from hilbench.core.errors import NotCovered
from hilbench.core.interval import Interval
from hilbench.protocols.black_box import LogEvent, Snapshot

if TYPE_CHECKING:
    from hilbench.bench.trial import Trial

Route = Literal["console", "can"]


@dataclass(frozen=True)
class Mark:
    """A place in the log. It outlasts a reset."""

    position: int | None
    earlier: list[LogEvent] = field(default_factory=list, repr=False)
    """The whole log, for a device that cannot tell its position."""


class BlackBox:
    def __init__(self, trial: "Trial") -> None:
        if trial.setup.device.black_box is None:
            raise NotCovered("the device's file has no [black_box] table")
        self.spec = trial.setup.device.black_box
        self._trial = trial
        self._readers = Readers(trial, self.spec)

    def mark(self) -> Mark:
        """Take one before the cause. A real device's log is full of earlier tests."""
        if self.spec.console.position and self.spec.console.dump_from:
            return Mark(self._readers.numbers("position", 1)[0])
        return Mark(None, self.events())

    def events(self, since: Mark | None = None, *, over: Route = "console") -> list[LogEvent]:
        """Oldest first. The device is given its time to write first."""
        self._trial.pacer.wait(to_ns(self.spec.write_time))
        first = since.position if since else None
        if over == "can":
            events = [record for record in self._readers.can_records(first or 0) if isinstance(record, LogEvent)]
        else:
            events = self._readers.console_events(first)
        return _after(since.earlier, events) if since else events

    def faults(self, since: Mark) -> list[LogEvent]:
        """The faults that were raised, each with its `fault`, its `number` and, if the log has one, its `value`."""
        events = self.events(since)
        return [
            event._replace(value=_value_of(event, events[index + 1 :]))
            for index, event in enumerate(events)
            if event.type == "fault"
        ]

    def has_fault(self, fault: str, *, since: Mark, number: int | None = None, requirement: str | None = None) -> None:
        """Check that this fault was logged, for this cell, sensor or chip if one is given."""
        __tracebackhide__ = True
        if fault not in (known := get_args(Fault)):
            raise self._trial.checker.misuse(f'There is no fault "{fault}". Use one of: {", ".join(sorted(known))}.')
        if fault not in self._trial.setup.device.can.fault_codes:
            raise NotCovered(f"the device's file has no can.fault_codes.{fault}")
        found = any(event.fault == fault and number in (None, event.number) for event in self.faults(since))
        wanted = fault.replace("_", " ") + ("" if number is None else f" with the number {number}")
        message = f"the log has {'an' if found else 'no'} entry for {wanted}"
        checker = self._trial.checker
        checker.submit(checker.count(f"missing log entries of {fault}", int(not found), message, requirement))

    def snapshots(self, since: Mark | None = None, *, over: Route = "console") -> list[Snapshot]:
        if since and since.position is None:
            raise NotCovered("snapshots since a mark need black_box.console.position and .dump_from")
        self._trial.pacer.wait(to_ns(self.spec.write_time))
        first = (since.position or 0) if since else 0
        if over == "can":
            return [record for record in self._readers.can_records(first) if isinstance(record, Snapshot)]
        return self._readers.console_snapshots(first)

    def statistics(self) -> dict[str, float]:
        lines = self._readers.ask("statistics")
        with self._readers.understanding():
            values = {name: float(value) for name, value in map(str.split, lines)}
            if not all(map(math.isfinite, values.values())):
                raise ValueError("a statistic is no number")
        return values

    def forget_extremes(self) -> None:
        """Without this, those of earlier tests would hide a test's own."""
        self._readers.ask("forget_extremes")

    def erase_counts(self) -> list[int]:
        """For each sector of the ring, by the device's own word."""
        return self._readers.numbers("erase_counts", self.spec.ring.sectors)

    def fill(self, count: int, *, first: int = 0) -> None:
        """Have the device start to write this many fillers, numbered from `first`. They push the oldest records out."""
        self._readers.ask("fill", first=first, count=count)

    def read_tick(self) -> TickReading:
        start_ns = self._trial.site.clock.now_ns
        (tick_ms,) = self._readers.numbers("tick", 1)
        return TickReading(tick_ms, self._trial.observer.since(start_ns), self.spec.tick_drift)

    def seconds(self, event: LogEvent, *, after: Stimulus) -> Interval:
        """From a stimulus to the time that an event bears. There must have been no reset since the event."""
        return self.read_tick().place(event.tick_ms).since(after._when)

    def audit(self) -> AbstractContextManager[None]:
        """At the end of a `with` block, check its events against the reference's envelope."""
        from hilbench.bench.black_box.audit import audit  # It needs a trace, which needs the trial that imports this.

        return audit(self._trial, self)

    def survey(self) -> Survey:
        return Survey(self._trial, self)


def _after(earlier: list[LogEvent], events: list[LogEvent]) -> list[LogEvent]:
    """What follows the longest end of `earlier` with which `events` begin. The ring may have dropped the rest."""
    for dropped, event in enumerate(earlier):
        if [event] == events[:1] and earlier[dropped:] == events[: len(earlier) - dropped]:
            return events[len(earlier) - dropped :]
    return events


def _value_of(fault: LogEvent, later: list[LogEvent]) -> float | None:
    if later and later[0].type == "fault_value":
        return later[0].value
    alarm = (fault.tick_ms, fault.fault, fault.number)
    return next((event.value for event in later if (event.tick_ms, event.type, event.number) == alarm), None)
