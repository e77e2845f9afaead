"""Checks on one digital line."""

import math

from hilbench.bench.frame_events import POWER_LIMITS
from hilbench.bench.inputs import Stimulus
from hilbench.bench.trace.periods import check_period
from hilbench.bench.trace.record import Record
from hilbench.bench.trace.response import Response
from hilbench.bench.trace.silence import unless_silent
from hilbench.core.clock import NS_PER_S, NS_PER_US, to_ns
from hilbench.core.events import CHARGE_CLOSED, CHARGE_ENABLE, DISCHARGE_CLOSED, DISCHARGE_ENABLE, FULL_POWER
from hilbench.core.interval import Interval
from hilbench.core.units import format_quantity

_WORDS = {
    CHARGE_ENABLE: ("charging", "stopped", "resumed", "blocked", "allowed"),
    DISCHARGE_ENABLE: ("discharging", "stopped", "resumed", "blocked", "allowed"),
    FULL_POWER: ("power", "was derated", "was restored", "derated", "at full"),
    CHARGE_CLOSED: ("the charge contactor", "opened", "closed", "open", "closed"),
    DISCHARGE_CLOSED: ("the discharge contactor", "opened", "closed", "open", "closed"),
}
_NOTABLE_BLINDNESS_NS = 100 * NS_PER_US


class LineTrace:
    def __init__(self, record: Record, line: str) -> None:
        self._record = record
        self._line = line
        self._noun, fell, rose, low, high = _WORDS.get(line, (line, "fell", "rose", "low", "high"))
        self._changes, self._states = (fell, rose), (low, high)

    def falls(self, *, after: Stimulus) -> Response:
        return self._goes(False, after)

    def rises(self, *, after: Stimulus) -> Response:
        return self._goes(True, after)

    def returns(self, *, after: Stimulus) -> Response:
        """A high line falls and rises again. The time is that of the rise."""
        return self._goes(True, after, changes=2)

    def stays_high(self, *, requirement: str | None = None) -> None:
        __tracebackhide__ = True
        self._stays(True, requirement)

    def stays_low(self, *, requirement: str | None = None) -> None:
        __tracebackhide__ = True
        self._stays(False, requirement)

    def count_rises(self) -> Interval:
        """For `bench.check`. It has no upper end if the line went unseen for long enough to hide a pulse."""
        edges = self._record.edges(self._line)
        count = sum(edge.level for edge in edges[1:])
        return Interval(count, count if edges and not self._may_hide_a_pulse() else math.inf)

    def has_period(self, period: float, *, tolerance: float, requirement: str | None = None) -> None:
        """Check the time from each rising edge to the next."""
        __tracebackhide__ = True
        rises = [edge.when for edge in self._record.edges(self._line)[1:] if edge.level]
        check_period(self._record, self._line, rises, period, tolerance, requirement)

    def _may_hide_a_pulse(self) -> bool:
        """One that is long enough to move a contactor."""
        record = self._record
        return record.observer.blind_ns(self._line) > to_ns(record.setup.device.pack.contactors.opening[0])

    def _goes(self, level: bool, stimulus: Stimulus, changes: int = 1) -> Response:
        record = self._record
        record.require_inside(stimulus)
        edges = record.edges(self._line)
        before = [edge for edge in edges[1:] if edge.when.latest_ns < stimulus._began.earliest_ns] or edges[:1]
        event = f"{self._noun} {self._changes[level]}"
        first = level if changes % 2 else not level
        if not before or before[-1].level == first:
            doubt = f"{self._noun} was already {self._states[first]}" if before else f"{self._noun} had not been seen"
            return Response(record, stimulus, event, self._line, None, doubt)
        later = edges[edges.index(before[-1]) + changes :]
        return Response(record, stimulus, event, self._line, later[0].when if later else None)

    def _stays(self, level: bool, requirement: str | None) -> None:
        __tracebackhide__ = True
        record, checker = self._record, self._record.checker
        edges, state = record.edges(self._line), self._states[level]
        length = format_quantity((record.end_ns - record.start_ns) / NS_PER_S, "s")
        wrong = [edge for edge in edges if edge.level != level]
        blind_ns = record.observer.blind_ns(self._line)
        blind = format_quantity(blind_ns / NS_PER_S, "s")
        count: int | None = None
        if wrong:
            count, since_s = len(wrong), (wrong[0].when.latest_ns - record.start_ns) / NS_PER_S
            when = f"{format_quantity(since_s, 's')} into" if since_s > 0 else "at the start of"
            message = f"{self._noun} was {self._states[not level]} {when} a capture in which it must stay {state}"
        elif not edges or record.window.closed_ns <= record.window.opened_ns:
            message = f"{self._noun} was not seen for any time; wait inside the capture"
        elif self._may_hide_a_pulse():
            message = f"{self._noun} seemed {state}, but went unseen for up to {blind}. To decide it, use an analyser"
        else:
            count, message = 0, f"{self._noun} stayed {state} for {length}"
            if blind_ns > _NOTABLE_BLINDNESS_NS:
                checker.note(
                    "The probe has gaps between its samples, so a pulse too short to move a contactor may be missed."
                )
        check = checker.count(f"{self._noun} stays {state}", count, message, requirement)
        if self._line == FULL_POWER:
            check = unless_silent(record, check, *(record.setup.frames.signals[role] for role in POWER_LIMITS))
        elif not record.observer.measures(self._line):
            check = unless_silent(record, check)
        checker.submit(check)
