"""What the reference knows at one instant. While a change is under way, both its ends are possible."""

from typing import NamedTuple

import numpy as np

from hilbench.core.analog import Floats
from hilbench.core.events import FIRMWARE_PROTECTS, Edge, Forced, Resting
from hilbench.core.interval import Interval

LONG_AGO_NS = -(2**62)


class Extremes(NamedTuple):
    """The highest of some channels lies from `at_least` to `at_most`."""

    at_least: float
    at_most: float
    worst_channel: int
    outer: Floats
    """The most that each channel can be."""

    @classmethod
    def of(cls, low: Floats, high: Floats) -> "Extremes":
        worst_channel = int(low.argmax())
        return cls(low.item(worst_channel), high.item(high.argmax()), worst_channel, high)


def without_nan(change: Resting | Forced) -> Resting | Forced:
    """A copy in which a NaN stands for a bound that is not known. Left in, it would hide every other channel."""
    if isinstance(change, Resting):
        return Resting(change.when, change.quantity, np.fmax(change.low, -np.inf), np.fmin(change.high, np.inf))
    if change.level is None:
        return change
    low, high = np.fmax(change.level.low, -np.inf), np.fmin(change.level.high, np.inf)
    return change._replace(level=Interval(float(low), float(high)))


class Bounds:
    """The least and the greatest value that each channel of one quantity can have."""

    def __init__(self, channels: int) -> None:
        self.is_told = False
        self._resting = (np.full(channels, -np.inf), np.full(channels, np.inf))
        self._forced: dict[int, Interval] = {}
        self._under_way: list[Resting | Forced] = []

    def begin(self, change: Resting | Forced) -> None:
        # The first bounds are no change from unknown ones, which would excuse every trip for a while.
        if not self.is_told and isinstance(change, Resting):
            self._resting = (change.low, change.high)
        self.is_told = True
        self._under_way.append(change)

    def complete(self, change: Resting | Forced) -> None:
        self._under_way = [other for other in self._under_way if other is not change]
        if isinstance(change, Resting):
            self._resting = (change.low, change.high)
        elif change.level is None:
            self._forced.pop(change.channel, None)
        else:
            self._forced[change.channel] = change.level

    def now(self) -> tuple[Floats, Floats]:
        resting_low, resting_high = self._resting
        for change in self._under_way:
            if isinstance(change, Resting):
                resting_low, resting_high = np.minimum(resting_low, change.low), np.maximum(resting_high, change.high)
        low, high = resting_low.copy(), resting_high.copy()
        for channel, level in self._forced.items():
            low[channel], high[channel] = level.low, level.high
        for change in self._under_way:
            if isinstance(change, Forced):
                channel = change.channel
                level = change.level or Interval(resting_low[channel], resting_high[channel])
                low[channel], high[channel] = min(low[channel], level.low), max(high[channel], level.high)
        return low, high


class Levels:
    """Each line as True, False, or None when it may be either."""

    def __init__(self) -> None:
        self._settled = {FIRMWARE_PROTECTS: True}
        self._under_way: list[Edge] = []

    def begin(self, edge: Edge) -> None:
        self._under_way.append(edge)

    def complete(self, edge: Edge) -> None:
        self._under_way.remove(edge)
        self._settled[edge.line] = edge.level

    def __getitem__(self, line: str) -> bool | None:
        level = self._settled.get(line)
        if self._under_way and any(edge.line == line and edge.level != level for edge in self._under_way):
            return None
        return level


class Condition:
    """Something that is true or false, and since when."""

    def __init__(self) -> None:
        self.since_ns: int | None = None
        self._ended: tuple[int, int] | None = None

    def update(self, now_ns: int, holds: bool) -> None:
        if holds and self.since_ns is None:
            self.since_ns = now_ns
        elif not holds and self.since_ns is not None:
            self._ended = (self.since_ns, now_ns)
            self.since_ns = None

    @property
    def holds(self) -> bool:
        return self.since_ns is not None

    def has_held(self, now_ns: int, duration_ns: int) -> bool:
        return self.since_ns is not None and now_ns - self.since_ns >= duration_ns

    def held_since(self, now_ns: int, since_ns: int, duration_ns: int = 0) -> bool:
        """Whether it had held for `duration_ns` at some moment from `since_ns` on."""
        if self.has_held(now_ns, duration_ns):
            return True
        if self._ended is None:
            return False
        began_ns, ended_ns = self._ended
        return ended_ns >= since_ns and ended_ns - began_ns >= duration_ns

    def forget(self) -> None:
        self.since_ns = self._ended = None
