"""Checks on one CAN signal."""

import math
from dataclasses import replace

from hilbench.bench.inputs import Input, Stimulus
from hilbench.bench.trace.periods import check_period
from hilbench.bench.trace.record import Record
from hilbench.bench.trace.response import Response
from hilbench.bench.trace.silence import find_silence, unless_silent
from hilbench.core.events import CONTACTS
from hilbench.core.interval import Interval, Span
from hilbench.core.journal import Check
from hilbench.core.units import format_quantity
from hilbench.protocols.can_signals import SignalReader

_UNKNOWN = Interval(-math.inf, math.inf)


def as_listened(record: Record) -> Record:
    """With no probe a capture's start lags, and the frames that came before it opened are no silence."""
    earlier_ns = (frame.when.latest_ns for frame in record.window.last_frames.values())
    return replace(record, start_ns=max([record.start_ns, *earlier_ns]))


class SignalTrace:
    def __init__(self, record: Record, signal: SignalReader) -> None:
        self._record = record
        self._signal = signal
        self.samples = [
            (when, value)
            for when, message in record.window.frames
            if (message.arbitration_id, message.is_extended_id) == signal.key
            and (value := signal.read(bytes(message.data))) is not None
        ]

    def stays_between(self, least: float, most: float, *, requirement: str | None = None) -> None:
        __tracebackhide__ = True
        values = [value for _, value in self.samples]
        known = bool(values) and not any(map(math.isnan, values))
        lowest, highest = (Interval.around(pick(values)) if known else _UNKNOWN for pick in (min, max))
        name, unit, checker = self._signal.name, self._signal.unit, self._record.checker
        self._submit(
            checker.comparison(f"lowest {name}", lowest, unit, ">=", least, requirement),
            checker.comparison(f"highest {name}", highest, unit, "<=", most, requirement),
        )

    def settles(self, value: float, *, tolerance: float, after: Stimulus) -> Response:
        """The first frame from which the signal stays that near to `value` until the capture ends."""
        self._record.require_inside(after)
        settled: Span | None = None
        for when, sample in self.samples:
            if when.latest_ns >= after._began.earliest_ns:
                settled = (settled or when) if abs(sample - value) <= tolerance else None
        unit = self._signal.unit
        event = f"{self._signal.name} settled at {format_quantity(value, unit)} ± {format_quantity(tolerance, unit)}"
        silence = find_silence(self._record, self._signal)
        return Response(self._record, after, event, "", settled, silence and f"{silence} in the capture")

    def changes_to(self, value: float, *, after: Stimulus) -> Response:
        """As `settles`, for a state that may slow the frames down. It is dated from the frame before as well."""
        self._record.require_inside(after)
        before, changed = after._began, None
        for when, sample in self.samples:
            if when.latest_ns >= after._began.earliest_ns:
                changed = (changed or Span(before.earliest_ns, when.latest_ns)) if sample == value else None
                before = when
        doubt = None if before is not after._began else "no frame came"
        return Response(self._record, after, f"{self._signal.name} became {value:g}", "", changed, doubt)

    def tracks(self, source: Input, *, tolerance: float, lag: float, requirement: str | None = None) -> None:
        """Check each frame against what the bench applied to `source` in the `lag` seconds before it."""
        __tracebackhide__ = True
        record = self._record
        lag_ns = record.checker.duration_ns(lag, "A lag")
        errors = [
            self._error(value, source, Span(when.earliest_ns - lag_ns, when.latest_ns))
            for when, value in self.samples
            if when.earliest_ns - lag_ns >= record.start_ns
        ]
        worst = Interval(max(each.low for each in errors), max(each.high for each in errors)) if errors else _UNKNOWN
        name = f"error of {self._signal.name} against {source}"
        check = record.checker.comparison(name, worst, self._signal.unit, "<=", tolerance, requirement)
        if not self._was_connected(source):
            check = replace(
                check, measured=_UNKNOWN, message=f"{name}: unknown, since its contactor did not stay closed"
            )
        self._submit(check)

    def has_period(self, period: float, *, tolerance: float, requirement: str | None = None) -> None:
        """Check the time from each of its frames to the next."""
        __tracebackhide__ = True
        times = [when for when, _ in self.samples]
        check_period(as_listened(self._record), self._signal.name, times, period, tolerance, requirement)

    def _submit(self, *checks: Check) -> None:
        __tracebackhide__ = True
        self._record.checker.submit(*(unless_silent(self._record, check, self._signal) for check in checks))

    def _was_connected(self, source: Input) -> bool:
        """The record has a current's setting, which is what flows only while its contactor is closed."""
        if source._quantity not in CONTACTS:
            return True
        return {edge.level for edge in self._record.edges(CONTACTS[source._quantity])} == {True}

    def _error(self, value: float, source: Input, during: Span) -> Interval:
        """The distance to the nearest level that was applied, give or take the instrument's accuracy."""
        applied = self._record.level_during(source._quantity, source._channel, during)
        if not all(map(math.isfinite, (value, applied.low, applied.high))):
            return Interval(0, math.inf)
        doubt = min(2 * source.accuracy(applied.middle), applied.high - applied.low)
        outside = max(applied.low - value, value - applied.high)
        return Interval(max(0.0, outside), max(0.0, outside + doubt))
