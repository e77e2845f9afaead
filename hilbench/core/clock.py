"""The one clock: integer nanoseconds, virtual or wall."""

import heapq
import itertools
import time
from collections.abc import Callable
from typing import Protocol

NS_PER_US = 1_000
NS_PER_MS = 1_000_000
NS_PER_S = 1_000_000_000

Action = Callable[[], object]


def to_ns(duration_s: float) -> int:
    return round(duration_s * NS_PER_S)


class Clock(Protocol):
    @property
    def now_ns(self) -> int: ...

    def sleep_ns(self, duration_ns: int) -> None: ...


class WallClock:
    """Real time, counted from this object's creation."""

    def __init__(self) -> None:
        # perf_counter, since monotonic ticks only every 16 ms on Windows before Python 3.13.
        self._origin_ns = time.perf_counter_ns()

    @property
    def now_ns(self) -> int:
        return time.perf_counter_ns() - self._origin_ns

    def sleep_ns(self, duration_ns: int) -> None:
        if duration_ns > 0:
            time.sleep(duration_ns / NS_PER_S)


class Timer:
    """An action that is waiting for its time."""

    __slots__ = ("action",)

    def __init__(self, action: Action) -> None:
        self.action: Action | None = action

    def cancel(self) -> None:
        self.action = None


class VirtualClock:
    """A single-threaded event queue. Actions due at the same time run in the order they were scheduled."""

    def __init__(self) -> None:
        self.now_ns = 0
        self._queue: list[tuple[int, int, Timer]] = []
        self._order = itertools.count()
        self._running = False

    def call_at(self, when_ns: int, action: Action) -> Timer:
        if when_ns < self.now_ns:
            raise ValueError(f"cannot schedule at {when_ns} ns: it is already {self.now_ns} ns")
        timer = Timer(action)
        heapq.heappush(self._queue, (when_ns, next(self._order), timer))
        return timer

    def call_after(self, delay_ns: int, action: Action) -> Timer:
        return self.call_at(self.now_ns + delay_ns, action)

    @property
    def next_event_ns(self) -> int | None:
        return self._queue[0][0] if self._queue else None

    def sleep_ns(self, duration_ns: int) -> None:
        self.run_until(self.now_ns + duration_ns)

    def run_until(self, end_ns: int) -> None:
        if self._running:
            raise RuntimeError("an action may not wait for the clock; schedule the rest with call_after")
        queue = self._queue
        self._running = True
        try:
            while queue and queue[0][0] <= end_ns:
                self.now_ns, _, timer = heapq.heappop(queue)
                if timer.action is not None:
                    timer.action()
        finally:
            self._running = False
        self.now_ns = max(self.now_ns, end_ns)

    def run_until_true(self, condition: Callable[[], object], deadline_ns: int) -> bool:
        """Run until `condition` holds, as a blocking read does. False if the deadline came first."""
        while not condition():
            next_ns = self.next_event_ns
            if next_ns is None or next_ns > deadline_ns:
                self.run_until(deadline_ns)
                return False
            self.run_until(next_ns)
        return True
