"""Places the log's millisecond ticks on the bench's timeline."""

from typing import NamedTuple

from hilbench.core.clock import NS_PER_MS
from hilbench.core.interval import Span
from hilbench.protocols.black_box import ticks_between


class TickReading(NamedTuple):
    """It holds until the device is reset or its tick is preset."""

    tick_ms: int
    when: Span
    drift: float

    def place(self, tick_ms: int) -> Span:
        apart_ns = ticks_between(self.tick_ms, tick_ms) * NS_PER_MS
        doubt_ns = NS_PER_MS + round(abs(apart_ns) * self.drift)
        return Span(self.when.earliest_ns + apart_ns - doubt_ns, self.when.latest_ns + apart_ns + doubt_ns)
