"""BALANCING: bleeds the cells that stand well above the lowest, and says which."""

import numpy as np

from hilbench.core.clock import NS_PER_MS, NS_PER_S
from hilbench.core.spi import SpiProgram
from hilbench.firmware.demo.context import Context
from hilbench.firmware.demo.switch_check import SwitchCheck, mask_of
from hilbench.firmware.hardware import CanFrame

BALANCING_ID = 0x380


class Balancer:
    name = "BALANCING"
    period_ns = 200 * NS_PER_MS

    def __init__(self, context: Context) -> None:
        self._state = context.state
        self._hardware = context.hardware
        self._spi = context.spi
        self._can = context.can
        self._monitor = context.cells
        self._settings = context.settings.balancing
        self._switches = SwitchCheck(context)
        self._is_hot = False
        self._second = 0

    def start(self) -> None:
        # The chips may still be doing what they were told before a reset.
        self._write_at_ns: int | None = 0

    def step(self) -> None:
        now_ns, before = self._hardware.now_ns, self._state.balancing
        is_due, self._second = now_ns // NS_PER_S != self._second, now_ns // NS_PER_S
        if is_due:
            self._switches.look()
        if self._monitor.ready:
            cells = self._choose() if self._may_balance() else []
            if cells != before or (self._write_at_ns is not None and now_ns >= self._write_at_ns):
                self._state.balancing, self._write_at_ns = cells, None
                self._spi.submit(self._write())
        if is_due or self._state.balancing != before:
            self._can.send(CanFrame(BALANCING_ID, mask_of(self._state.balancing) + mask_of(self._switches.faulty)))

    def _may_balance(self) -> bool:
        self._is_hot = self._state.hottest_c > (self._settings.resume_c if self._is_hot else self._settings.hottest_c)
        return not (self._is_hot or self._monitor.doubted_since_ns)

    def _choose(self) -> list[int]:
        """A cell that has started keeps its place, and free places go to the highest of the rest."""
        monitor, settings, faulty = self._monitor, self._settings, self._switches.faulty
        cell_mv, start_mv, stop_mv = (
            monitor.cell_mv,
            monitor.lowest_mv + settings.start_mv,
            monitor.lowest_mv + settings.stop_mv,
        )
        kept = [cell for cell in self._state.balancing if cell_mv.item(cell) >= stop_mv and cell not in faulty]
        if len(kept) == settings.most_cells or monitor.highest_mv <= start_mv:
            return kept
        high = [cell for cell in np.flatnonzero(cell_mv > start_mv).tolist() if cell not in kept and cell not in faulty]
        return [*kept, *sorted(high, key=cell_mv.item, reverse=True)][: settings.most_cells]

    def _write(self) -> SpiProgram[None]:
        flags = np.zeros(len(self._monitor.cell_mv), np.bool_)
        flags[self._state.balancing] = True
        taken = yield from self._monitor.driver.set_balancing(flags)
        if not all(taken):
            self._write_at_ns = self._hardware.now_ns
        elif self._state.balancing:
            self._write_at_ns = self._hardware.now_ns + self._settings.refresh_ns
