"""Builds a capture from a file that lists only when each channel changed."""

import itertools
import math
from fractions import Fraction

from hilbench.core.clock import NS_PER_S
from hilbench.core.events import Edge
from hilbench.core.interval import Span
from hilbench.protocols.captures.capture import Capture, CaptureError, check_edge_count


class ChangeList:
    """Times are whole numbers of a unit that is named at the end."""

    def __init__(self, channels: list[str]) -> None:
        self._channels = tuple(channels)
        self.levels: dict[str, bool] = {}
        self._changes: list[tuple[int, str, bool, bool]] = []
        self._now: int | None = None

    def move_to(self, time: int, line: int) -> None:
        if self._now is not None and time < self._now:
            raise CaptureError("the time goes backwards. Export the capture again, and do not sort it.", line)
        self._now = time

    def set(self, channel: str, level: bool) -> None:
        if self._now is None:
            self._now = 0
        before = self.levels.get(channel)
        if level != before:
            self.levels[channel] = level
            self._changes.append((self._now, channel, level, before is None))
            check_edge_count(len(self._changes))

    def finish(self, unit_ns: Fraction, tick: int, sample_rate_hz: float | None) -> Capture:
        """`tick` is the step, in units, to which the file's times may have been rounded."""
        if self._now is None or not self._changes:
            raise CaptureError("there are no samples. Export the capture again.")
        start = self._changes[0][0]
        times = sorted({time for time, _, _, is_first in self._changes if not is_first})
        closest = min((later - earlier for earlier, later in itertools.pairwise(times)), default=self._now - start)
        if sample_rate_hz is None:
            period, rounding = Fraction(closest + tick), tick
        else:
            period = NS_PER_S / Fraction(sample_rate_hz) / unit_ns
            rounding = tick if period % tick else 0
        numerator, denominator = unit_ns.as_integer_ratio()
        start_ns = start * numerator // denominator
        before = math.ceil(period) + rounding
        edges = []
        for time, channel, level, is_first in self._changes:
            early, late = (time, time) if is_first else (time - before, time + rounding)
            when = Span(max(start_ns, early * numerator // denominator), -(-late * numerator // denominator))
            edges.append(Edge(when, channel, level))
        return Capture(self._channels, edges, self._now * numerator // denominator, sample_rate_hz)
