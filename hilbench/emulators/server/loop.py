"""Paces a virtual clock to wall time, and carries bytes between its endpoints and the operating system.

The virtual clock plays the hardware's clock, so what it stamps is exact however late this process runs. Two rules keep
that honest: input never takes effect before it arrived, and output never leaves before its time.
"""

import selectors
from collections import deque
from collections.abc import Callable
from typing import Protocol

from hilbench.core.clock import NS_PER_MS, NS_PER_S, Action, Clock, VirtualClock

_BUSY_TICK_NS = NS_PER_MS
_IDLE_TICK_NS = 50 * NS_PER_MS
_IDLE_AFTER_NS = NS_PER_S
_SLICE_NS = 100 * NS_PER_MS


class Outlet(Protocol):
    def write(self, data: bytes) -> None:
        """Never waits."""


class PacedLoop:
    def __init__(self, clock: VirtualClock, wall: Clock) -> None:
        self.clock = clock
        self._wall = wall
        self._origin_ns = 0
        self._selector = selectors.DefaultSelector()
        self._held: deque[tuple[int, Outlet, bytes]] = deque()
        self._retries: list[Action] = []
        self._traffic_ns = 0
        self._stopping = False

    def watch(self, descriptor: int, on_readable: Action) -> None:
        self._selector.register(descriptor, selectors.EVENT_READ, on_readable)

    def unwatch(self, descriptor: int) -> None:
        self._selector.unregister(descriptor)

    def sender(self, outlet: Outlet) -> Callable[[bytes], None]:
        """What an endpoint is given to send with."""
        return lambda data: self._held.append((self.clock.now_ns, outlet, data))

    def retry_soon(self, action: Action) -> None:
        self._retries.append(action)

    def note_arrival(self) -> None:
        """Call once input has been read, and before an endpoint sees it."""
        self._catch_up()
        self._traffic_ns = self.clock.now_ns

    def run(self) -> None:
        """Wall time counts from here. Returns soon after `stop`."""
        self._origin_ns = self._wall.now_ns - self.clock.now_ns
        while not self._stopping:
            self._catch_up()
            retries, self._retries = self._retries, []
            for retry in retries:
                retry()
            for on_readable in self._wait():
                on_readable()

    def stop(self) -> None:
        """Safe from a signal handler and from another thread."""
        self._stopping = True

    def close(self) -> None:
        self._selector.close()

    @property
    def _now_ns(self) -> int:
        return self._wall.now_ns - self._origin_ns

    def _catch_up(self) -> None:
        now_ns = self._now_ns
        while now_ns - self.clock.now_ns > _SLICE_NS:
            if self._stopping:
                return
            self.clock.sleep_ns(_SLICE_NS)
            self._release(now_ns)
        self.clock.run_until(now_ns)
        self._release(now_ns)

    def _release(self, now_ns: int) -> None:
        due: dict[Outlet, list[bytes]] = {}
        while self._held and self._held[0][0] <= now_ns:
            self._traffic_ns, outlet, data = self._held.popleft()
            due.setdefault(outlet, []).append(data)
        for outlet, pieces in due.items():
            outlet.write(b"".join(pieces))

    def _wait(self) -> list[Action]:
        now_ns = self._now_ns
        if self._held:
            # A USB transfer has run the clock ahead. A selector would round this short wait up to a millisecond.
            self._wall.sleep_ns(min(self._held[0][0] - now_ns, _BUSY_TICK_NS // 4))
            wait_ns = 0
        elif self._retries:
            wait_ns = _BUSY_TICK_NS
        elif now_ns - self._traffic_ns > _IDLE_AFTER_NS or (next_ns := self.clock.next_event_ns) is None:
            wait_ns = _IDLE_TICK_NS
        else:
            wait_ns = min(max(next_ns - now_ns, _BUSY_TICK_NS // 2), _IDLE_TICK_NS)
        return [key.data for key, _ in self._selector.select(wait_ns / NS_PER_S)]
