"""Chips on one string of cells and one SPI bus."""

from collections.abc import Mapping, Sequence
from functools import lru_cache, partial

from hilbench.core.analog import AnalogSignal
from hilbench.core.clock import VirtualClock
from hilbench.core.errors import UsageError
from hilbench.core.spi import Burst
from hilbench.emulators.bq76952.assumptions import USUAL, Assumptions
from hilbench.emulators.bq76952.bursts import Done, FrameByFrame, PlainReads
from hilbench.emulators.bq76952.chip import SPI_PART, Chip
from hilbench.emulators.bq76952.front_end import BalancingListener, FrontEnd, Tap
from hilbench.emulators.bq76952.read_plan import plan_reads
from hilbench.emulators.bq76952.spi import IDLE, least_spacing_ns
from hilbench.emulators.spi_select import SelectLine
from hilbench.protocols.bq76952.framing import FRAME_BYTES

_PLANS_KEPT = 256


class Chain:
    """Chip k is on select k and has the next `cells_per_chip[k]` cells. `noise_v` is a reading's standard deviation.

    The chips' shunts carry no current, and their thermistors are at room temperature.
    """

    def __init__(
        self,
        clock: VirtualClock,
        cells: AnalogSignal,
        cells_per_chip: Sequence[int],
        seed: int,
        noise_v: float,
        *,
        part: str = SPI_PART,
        otp: Mapping[str, float] | None = None,
        assumptions: Assumptions = USUAL,
    ) -> None:
        self.select = SelectLine(clock)
        self._clock = clock
        self._front_end = front_end = FrontEnd(clock, cells, cells_per_chip, seed, noise_v)
        self.chips = [
            Chip(clock, Tap(front_end, chip), seed, part=part, otp=otp, assumptions=assumptions)
            for chip in range(len(cells_per_chip))
        ]
        spacing_ns = least_spacing_ns(assumptions, FRAME_BYTES)
        self._plan = lru_cache(_PLANS_KEPT)(partial(plan_reads, front_end=front_end, spacing_ns=spacing_ns))
        self._reads: PlainReads | None = None
        front_end.on_settle = self._settle

    def on_balancing(self, listener: BalancingListener) -> None:
        """`listener` gets a flag for each cell, whenever any of them changes."""
        self._front_end.balancing_listeners.append(listener)

    def exchange(self, select: int, mosi: bytes) -> bytes:
        """One frame, whose chip select rises now."""
        return self.chips[select].exchange(mosi) if 0 <= select < len(self.chips) else IDLE * len(mosi)

    def start_burst(self, burst: Burst, done: Done) -> FrameByFrame | PlainReads:
        """`done` gets the MISO bytes as the last frame ends, unless the burst is cancelled first."""
        if not burst.selects or not burst.mosi or len(burst.mosi) % len(burst.selects) or burst.frame_period_ns <= 0:
            raise UsageError(
                "a burst needs one or more frames of equal length, a select for each, and a period above 0"
            )
        if self.select.watchers:
            self.select.follow(burst)
        plan = self._plan(burst)
        if plan is None or (self._reads is not None and self._reads.is_under_way):
            return FrameByFrame(self._clock, self.exchange, burst, done)
        self._reads = PlainReads(self._clock, self._front_end, self.chips, plan, done, self._reads)
        return self._reads

    def transfer(self, burst: Burst) -> bytes:
        """Send a burst and run the clock until it ends, which makes the chain an SpiPort."""
        replies: list[bytes] = []
        self.start_burst(burst, replies.append)
        self._clock.sleep_ns(len(burst.selects) * burst.frame_period_ns)
        return replies[0]

    def _settle(self) -> None:
        if self._reads is not None:
            self._reads.settle()
            if not self._reads.is_under_way:
                self._reads = None
