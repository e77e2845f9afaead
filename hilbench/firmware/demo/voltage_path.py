"""Over- and undervoltage as the chips tell of it: in their readings, and by tripping themselves."""

import numpy as np
from numpy.typing import NDArray

from hilbench.core.clock import NS_PER_MS
from hilbench.core.spi import SpiProgram
from hilbench.firmware.demo.cell_monitor import CellMonitor
from hilbench.firmware.demo.guard import Guard
from hilbench.firmware.demo.settings import Settings
from hilbench.firmware.demo.tasks import Countdown, SpiQueue
from hilbench.firmware.hardware import Hardware, Input
from hilbench.protocols.bq76952.registers import THRESHOLD_STEP_V, Register, SafetyA

_READING_ERROR_MV = 5
_SEARCH_NS = 100 * NS_PER_MS
"""How long to look for the cell that tripped a chip, before reporting the fault without one."""


class _Side:
    """Overvoltage or undervoltage. Levels and readings are in mV times `outward`, so that more is always worse."""

    def __init__(self, hardware: Hardware, settings: Settings, monitor: CellMonitor, guard: Guard) -> None:
        self.guard = guard
        self._monitor = monitor
        limit, layer = guard.limit, settings.second_layer
        self.outward = limit.outward
        self.status_bit = SafetyA.COV if limit.outward > 0 else SafetyA.CUV
        chip_steps = layer.overvoltage_steps if limit.outward > 0 else layer.undervoltage_steps
        self._trip_mv = limit.outward * round(limit.trip * 1000)
        # The board's comparator knows better than a scan when the cells are back.
        self._back_mv = limit.outward * round((limit.trip if hardware.layout.cell_comparator else limit.release) * 1000)
        self._suspect_mv = limit.outward * round(chip_steps * THRESHOLD_STEP_V * 1000) - _READING_ERROR_MV
        self._confirm_scans = settings.confirm_scans
        self._scans_beyond: dict[int, int] = {}
        self._tripped_chips: set[int] = set()
        self._search = Countdown(hardware, self._give_up_search)

    def take_scan(self, extreme_mv: int) -> None:
        worst_mv = self.outward * extreme_mv
        self.guard.hold(self, worst_mv > self._back_mv)
        if worst_mv <= self._trip_mv:
            self._scans_beyond.clear()
            return
        cell_mv, counts = self._monitor.cell_mv, self._scans_beyond
        (beyond,) = (cell_mv > self._trip_mv if self.outward > 0 else cell_mv < -self._trip_mv).nonzero()
        self._scans_beyond = counts = {cell: counts.get(cell, 0) + 1 for cell in beyond.tolist()}
        if cells := [cell for cell, count in counts.items() if count >= self._confirm_scans]:
            self.guard.trip(cells)

    @property
    def is_searching(self) -> bool:
        return self.guard.blocked and not self.guard.blamed

    def take_status(self, chip: int, status: int) -> bool:
        """Returns whether the chip has newly tripped."""
        if not (status & self.status_bit and self.guard.armed):
            self._tripped_chips.discard(chip)
            return False
        is_new = chip not in self._tripped_chips
        if is_new:
            self._tripped_chips.add(chip)
            self.guard.trip()
            self._search.start(_SEARCH_NS)
        self.blame(chip, self._monitor.cell_mv[self._monitor.cells_of[chip]])
        return is_new

    def blame(self, chip: int, cell_mv: NDArray[np.int16]) -> None:
        """One reading is enough here, since the chip's comparator has seen the same."""
        if self.guard.blocked:
            # A cell reads 0 until its first conversion, which the comparator does not wait for.
            suspects = (self.outward * cell_mv > self._suspect_mv) & (cell_mv != 0)
            self.guard.trip((np.flatnonzero(suspects) + self._monitor.cells_of[chip].start).tolist())

    def _give_up_search(self) -> None:
        if self.is_searching:
            self.guard.trip([None])


class VoltagePath:
    def __init__(
        self, hardware: Hardware, settings: Settings, spi: SpiQueue, monitor: CellMonitor, over: Guard, under: Guard
    ) -> None:
        self._hardware = hardware
        self._spi = spi
        self._monitor = monitor
        self._over, self._under = (_Side(hardware, settings, monitor, guard) for guard in (over, under))
        self._seen: tuple[bytes, bool] | None = None
        """The chips' statuses as last dealt with, and whether the guards were armed."""
        hardware.on_interrupt(Input.ALERT, self._alerted)

    def take_scan(self) -> None:
        monitor = self._monitor
        self._over.take_scan(monitor.highest_mv)
        self._under.take_scan(monitor.lowest_mv)
        seen = (monitor.safety_status, self._over.guard.armed)
        if seen != self._seen or self._over.is_searching or self._under.is_searching:
            self._seen = seen
            for chip, status in enumerate(monitor.safety_status):
                self._over.take_status(chip, status)
                self._under.take_status(chip, status)
            # Cleared any sooner, an alarm would only latch again.
            if not any(monitor.safety_status):
                self._spi.submit(self._clear_alarms())

    def _alerted(self) -> None:
        pins = self._hardware.read_input(Input.ALERT)
        if chips := [chip for chip in range(len(self._monitor.cells_of)) if pins >> chip & 1]:
            self._spi.submit(self._ask_why(chips))

    def _ask_why(self, chips: list[int]) -> SpiProgram[None]:
        driver = self._monitor.driver
        statuses = yield from driver.only(chips).read(Register.SAFETY_STATUS_A)
        self._seen = None
        for chip, status in zip(chips, statuses, strict=True):
            for side in (self._over, self._under):
                if status is not None and side.take_status(chip, status) and side.is_searching:
                    one = driver.only([chip])
                    (snapshot,) = yield from (one.cov_snapshot() if side is self._over else one.cuv_snapshot())
                    if snapshot is not None:
                        side.blame(chip, snapshot)

    def _clear_alarms(self) -> SpiProgram[None]:
        yield from self._monitor.driver.clear_alarms()
