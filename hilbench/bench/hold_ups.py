"""The times for which the PC or its USB kept firmware from the chips. These are the bench's doing, not the device's."""

from collections import deque

from hilbench.core.clock import NS_PER_MS

ORDINARY_NS = 10 * NS_PER_MS
"""A burst that is late by less than this is just what a bus behind USB is like."""


class HoldUps:
    def __init__(self, memory_ns: int) -> None:
        """A hold-up may delay whatever the firmware does in the `memory_ns` after it."""
        self.longest_ns = 0
        self._memory_ns = memory_ns
        self._recent: deque[tuple[int, int]] = deque()

    def add(self, due_ns: int, ended_ns: int) -> None:
        while self._recent and self._recent[0][1] < due_ns - 2 * self._memory_ns:
            self._recent.popleft()
        if ended_ns - due_ns > ORDINARY_NS:
            self._recent.append((due_ns, ended_ns))
            self.longest_ns = max(self.longest_ns, ended_ns - due_ns)

    def earliest_ns(self, when_ns: int) -> int:
        """When something that happened then might have happened with no hold-up. It never runs backwards."""
        lost_ns = (min(end, when_ns) - start for start, end in self._recent if end >= when_ns - self._memory_ns)
        return when_ns - sum(max(0, each) for each in lost_ns)
