"""Passive balancing: bleed the cells that stand well above the lowest."""

import numpy as np

from hilbench.core.clock import NS_PER_S
from hilbench.core.spi import SpiProgram
from hilbench.firmware.demo.cell_monitor import CellMonitor
from hilbench.firmware.demo.tasks import SpiQueue
from hilbench.firmware.hardware import Hardware

START_MV = 50
STOP_MV = 20
MOST_CELLS = 8
HOTTEST_C = 49.5
REFRESH_NS = 5 * NS_PER_S
"""A chip stops by itself after 20 s."""


class Balancer:
    def __init__(self, hardware: Hardware, spi: SpiQueue, monitor: CellMonitor) -> None:
        self.cells: list[int] = []
        self._hardware = hardware
        self._spi = spi
        self._monitor = monitor
        # The chips may still be doing what they were told before a reset.
        self._write_at_ns: int | None = 0

    def decide(self, hottest_c: float) -> None:
        cells = [] if hottest_c > HOTTEST_C or self._monitor.doubted_since_ns else self._choose()
        if cells != self.cells or (self._write_at_ns is not None and self._hardware.now_ns >= self._write_at_ns):
            self.cells, self._write_at_ns = cells, None
            self._spi.submit(self._write())

    def _choose(self) -> list[int]:
        """A cell that has started keeps its place, and free places go to the highest of the rest."""
        monitor = self._monitor
        cell_mv, lowest_mv = monitor.cell_mv, monitor.lowest_mv
        kept = [cell for cell in self.cells if cell_mv.item(cell) >= lowest_mv + STOP_MV]
        if len(kept) == MOST_CELLS or monitor.highest_mv <= lowest_mv + START_MV:
            return kept
        high = [cell for cell in np.flatnonzero(cell_mv > lowest_mv + START_MV).tolist() if cell not in kept]
        return [*kept, *sorted(high, key=cell_mv.item, reverse=True)][:MOST_CELLS]

    def _write(self) -> SpiProgram[None]:
        flags = np.zeros(len(self._monitor.cell_mv), np.bool_)
        flags[self.cells] = True
        taken = yield from self._monitor.driver.set_balancing(flags)
        if not all(taken):
            self._write_at_ns = self._hardware.now_ns
        elif self.cells:
            self._write_at_ns = self._hardware.now_ns + REFRESH_NS
