"""BALANCING: bleeds the cells that stand well above the lowest."""

import numpy as np

from hilbench.core.clock import NS_PER_MS, NS_PER_S
from hilbench.core.spi import SpiProgram
from hilbench.firmware.demo.context import Context

START_MV = 50
STOP_MV = 20
MOST_CELLS = 8
HOTTEST_C = 49.5
REFRESH_NS = 5 * NS_PER_S
"""A chip stops by itself after 20 s."""


class Balancer:
    name = "BALANCING"
    period_ns = 200 * NS_PER_MS

    def __init__(self, context: Context) -> None:
        self._state = context.state
        self._hardware = context.hardware
        self._spi = context.spi
        self._monitor = context.cells

    def start(self) -> None:
        # The chips may still be doing what they were told before a reset.
        self._write_at_ns: int | None = 0

    def step(self) -> None:
        if not self._monitor.ready:
            return
        cells = [] if self._state.hottest_c > HOTTEST_C or self._monitor.doubted_since_ns else self._choose()
        if cells != self._state.balancing or (
            self._write_at_ns is not None and self._hardware.now_ns >= self._write_at_ns
        ):
            self._state.balancing, self._write_at_ns = cells, None
            self._spi.submit(self._write())

    def _choose(self) -> list[int]:
        """A cell that has started keeps its place, and free places go to the highest of the rest."""
        monitor = self._monitor
        cell_mv, lowest_mv = monitor.cell_mv, monitor.lowest_mv
        kept = [cell for cell in self._state.balancing if cell_mv.item(cell) >= lowest_mv + STOP_MV]
        if len(kept) == MOST_CELLS or monitor.highest_mv <= lowest_mv + START_MV:
            return kept
        high = [cell for cell in np.flatnonzero(cell_mv > lowest_mv + START_MV).tolist() if cell not in kept]
        return [*kept, *sorted(high, key=cell_mv.item, reverse=True)][:MOST_CELLS]

    def _write(self) -> SpiProgram[None]:
        flags = np.zeros(len(self._monitor.cell_mv), np.bool_)
        flags[self._state.balancing] = True
        taken = yield from self._monitor.driver.set_balancing(flags)
        if not all(taken):
            self._write_at_ns = self._hardware.now_ns
        elif self._state.balancing:
            self._write_at_ns = self._hardware.now_ns + REFRESH_NS
