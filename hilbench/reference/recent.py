"""Where each channel of one quantity may have been in the last few seconds."""

from collections import deque
from functools import reduce
from typing import NamedTuple

import numpy as np

from hilbench.core.analog import Floats
from hilbench.core.events import Forced, Resting
from hilbench.core.interval import Interval


class Bounds(NamedTuple):
    low: Floats
    high: Floats


class _Change(NamedTuple):
    earliest_ns: int
    latest_ns: int
    after: Bounds


class Recent:
    def __init__(self, count: int, keep_ns: int) -> None:
        self._keep_ns = keep_ns
        self._resting = Bounds(np.full(count, -np.inf), np.full(count, np.inf))
        self._forced: dict[int, Interval] = {}
        self._changes: deque[_Change] = deque()

    def tell(self, event: Resting | Forced) -> None:
        if isinstance(event, Resting):
            self._resting = Bounds(event.low, event.high)
        elif event.level is None:
            self._forced.pop(event.channel, None)
        else:
            self._forced[event.channel] = event.level
        changes, (earliest_ns, latest_ns) = self._changes, event.when
        changes.append(
            _Change(earliest_ns, max(latest_ns, changes[-1].latest_ns) if changes else latest_ns, self._now())
        )
        while len(changes) > 1 and changes[1].latest_ns < latest_ns - self._keep_ns:
            changes.popleft()

    def during(self, from_ns: int, to_ns: int) -> Bounds | None:
        """None if that begins before what is known."""
        possible: list[Bounds] = []
        for change in reversed(self._changes):
            if change.earliest_ns <= to_ns:
                possible.append(change.after)
            if change.latest_ns <= from_ns:
                lows, highs = zip(*possible, strict=True)
                return Bounds(reduce(np.minimum, lows), reduce(np.maximum, highs))
        return None

    def _now(self) -> Bounds:
        if not self._forced:
            return self._resting
        low, high = self._resting.low.copy(), self._resting.high.copy()
        for channel, level in self._forced.items():
            low[channel], high[channel] = level.low, level.high
        return Bounds(low, high)
