"""Ties a CAN adapter's timestamps to the bench's clock, by causality alone."""

from typing import Protocol, runtime_checkable

from hilbench.core.clock import NS_PER_MS, Clock
from hilbench.core.errors import BenchError
from hilbench.core.interval import Span
from hilbench.drivers.probes.timeline import ClockLink

_CLOCK_READ_PERIOD_NS = 4 * NS_PER_MS
_FIRST_CLOCK_READS = 8
_STAMP_ROUNDING_NS = 1000  # python-can's timestamps are floats


@runtime_checkable
class HasReadableClock(Protocol):
    def read_clock_ns(self) -> int:
        """The time on the timestamps' clock. Every earlier frame can then be received without waiting."""


class Stamps(Protocol):
    def place(self, stamp_ns: int) -> Span:
        """When the frame that has just been received ended, on the bench's clock."""

    def found_empty(self, asked_ns: int) -> int:
        """The adapter had no frame when asked. Returns the time before which every frame has been received."""


class StampsWithLatency:
    """Trusts the adapter to hand a frame over within `latency_ns`, to a PC that is waiting for it."""

    def __init__(self, clock: Clock, latency_ns: int, drift: float) -> None:
        self._clock = clock
        self._latency_ns = latency_ns
        self._drift = drift
        self._empty_at_ns = clock.now_ns
        self._last: tuple[int, int, int] | None = None
        """The last frame's stamp, its time of receipt, and the least offset between the two clocks so far."""

    def place(self, stamp_ns: int) -> Span:
        # No frame is received before it ends, so the quickest delivery bounds the offset between the clocks.
        received_ns = self._clock.now_ns
        offset_ns = received_ns - stamp_ns
        if self._last is not None and stamp_ns > self._last[0]:  # a clock that stood or went back proves nothing
            _, before_ns, least_ns = self._last
            offset_ns = min(offset_ns, least_ns + round((received_ns - before_ns) * self._drift) + 1)
        self._last = (stamp_ns, received_ns, offset_ns)
        # Either the stamp or the stated latency is wrong if this lies before the other bound, so both are covered.
        by_stamp_ns = stamp_ns + offset_ns
        doubted = by_stamp_ns < self._empty_at_ns - self._latency_ns
        return Span(min(by_stamp_ns, self._empty_at_ns) - self._latency_ns, received_ns if doubted else by_stamp_ns)

    def found_empty(self, asked_ns: int) -> int:
        self._empty_at_ns = asked_ns
        return asked_ns - self._latency_ns


class StampsWithClock:
    """Reads the adapter's clock between two readings of the bench's, so it needs no bound on the latency."""

    def __init__(self, clock: Clock, adapter: HasReadableClock, drift: float) -> None:
        self._clock = clock
        self._adapter = adapter
        self._read_at_ns = clock.now_ns
        # Used the other way round: it takes the adapter's time, and bounds the bench's.
        self._link = ClockLink(adapter.read_clock_ns() - clock.now_ns, drift)
        for _ in range(_FIRST_CLOCK_READS):
            self._read_clock()

    def place(self, stamp_ns: int) -> Span:
        earliest_ns, latest_ns = self._link.span(stamp_ns)
        if earliest_ns > latest_ns:
            raise BenchError("CAN: the adapter's clock drifts from the PC's by more than can.drift. Raise that.")
        return Span(earliest_ns - _STAMP_ROUNDING_NS, latest_ns + _STAMP_ROUNDING_NS)

    def found_empty(self, asked_ns: int) -> int:
        complete_ns = self._read_at_ns
        if asked_ns - self._read_at_ns >= _CLOCK_READ_PERIOD_NS:
            self._read_clock()
        return complete_ns

    def _read_clock(self) -> None:
        self._read_at_ns = self._clock.now_ns
        stamp_ns = self._adapter.read_clock_ns()
        self._link.had_not_passed(stamp_ns, self._clock.now_ns)
        self._link.had_reached(stamp_ns, self._read_at_ns)
