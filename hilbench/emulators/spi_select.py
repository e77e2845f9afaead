"""The chip selects of an SPI bus, joined by a gate into one line that is low while any chip is selected."""

from functools import partial

from hilbench.core.clock import VirtualClock
from hilbench.core.line import Line
from hilbench.core.spi import Burst


class SelectLine(Line):
    """It moves only while it is watched, and leaves out the short gaps between the frames of a burst."""

    def __init__(self, clock: VirtualClock) -> None:
        super().__init__(level=True)
        self.watchers = 0
        self._clock = clock

    def follow(self, burst: Burst) -> None:
        self.set(False)
        self._clock.call_after(len(burst.selects) * burst.frame_period_ns, partial(self.set, True))
