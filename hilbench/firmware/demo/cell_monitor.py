"""Sets the chips up, scans them at 50 Hz, and notices when one falls silent or loses its settings."""

from collections.abc import Callable
from itertools import accumulate, pairwise

import numpy as np
from numpy.typing import NDArray

from hilbench.core.clock import NS_PER_MS, Action
from hilbench.core.spi import SpiProgram
from hilbench.drivers.bq76952 import ChainDriver, Scan
from hilbench.firmware.demo.chip_setup import chip_settings
from hilbench.firmware.demo.settings import Settings
from hilbench.firmware.demo.tasks import Countdown, SpiQueue
from hilbench.firmware.hardware import Hardware
from hilbench.protocols.bq76952.registers import BatteryStatus, Register
from hilbench.protocols.bq76952.subcommands import Subcommand

SCAN_PERIOD_NS = 20 * NS_PER_MS
LEAST_PATIENCE_NS = 300 * NS_PER_MS
"""However slow the scan, a chip has this long after its first miss."""
SET_UP_RETRY_NS = 250 * NS_PER_MS

_NEEDS_SETTING_UP = BatteryStatus.SLEEP_EN | BatteryStatus.CFGUPDATE


class CellMonitor:
    """A chip that misses a scan is doubted, and its last values are kept, until its settings are seen to stand."""

    name = "CELL_MONITOR"
    period_ns = SCAN_PERIOD_NS

    def __init__(self, hardware: Hardware, settings: Settings, spi: SpiQueue) -> None:
        layout = hardware.layout
        self.driver = ChainDriver(layout.cells_per_chip)
        self.cells_of = [slice(*ends) for ends in pairwise(accumulate(layout.cells_per_chip, initial=0))]
        self.cell_mv: NDArray[np.int16] = np.zeros(sum(layout.cells_per_chip), np.int16)
        self.highest_mv = self.lowest_mv = 0
        self.safety_status = bytes(len(self.cells_of))
        """Each chip's Safety Status A."""
        self.ready = False
        """Every cell has been read."""
        self.doubted_since_ns = dict.fromkeys(range(len(self.cells_of)), hardware.now_ns)
        self.silent: set[int] = set()
        self.on_scan: Action = lambda: None
        self.ready_listeners: list[Action] = []
        self.on_silence: Callable[[int, bool], object] = lambda chip, silent: None
        self.on_stale: Callable[[bool], object] = lambda stale: None
        self.vet: Callable[[NDArray[np.int16]], bool] = lambda cell_mv: False
        """Mends implausible readings in place, and returns whether there were any."""
        self._is_vetting = False
        self._least_mv, self._most_mv = settings.faults.plausible_cell_mv
        self._taken_ns = hardware.now_ns
        self._given_up_ns = dict.fromkeys(self.doubted_since_ns, hardware.now_ns + settings.faults.silence_ns)
        self._rescan = Countdown(hardware, self.step)
        self._hardware = hardware
        self._settings = settings
        self._spi = spi
        self._not_set_up = set(self.doubted_since_ns)
        self._next_set_up_ns = 0
        self._scanning = True
        spi.submit(self._start())

    def start(self) -> None:
        """The chips keep their settings through a restart of this service."""

    def pack_voltage_v(self) -> float:
        return int(self.cell_mv.sum()) / 1000

    def _start(self) -> SpiProgram[None]:
        yield from self.driver.wake()
        yield from self._set_up(sorted(self._not_set_up))
        self._scanning = False

    def _set_up(self, chips: list[int]) -> SpiProgram[None]:
        driver = self.driver.only(chips)
        yield from driver.command(Subcommand.SLEEP_DISABLE)
        obeyed = yield from driver.configure(chip_settings(self._settings, self._hardware.layout, chips))
        self._not_set_up -= {chip for chip, ok in zip(chips, obeyed, strict=True) if ok}
        self._next_set_up_ns = self._hardware.now_ns + SET_UP_RETRY_NS

    def step(self) -> None:
        if not self._scanning:
            self._scanning = True
            self._spi.submit(self._scan())

    def _scan(self) -> SpiProgram[None]:
        scan = yield from self.driver.scan()
        if self.doubted_since_ns or 0 in scan.valid.tobytes():
            yield from self._take_in_part(scan)
            if self.doubted_since_ns and self.period_ns > SCAN_PERIOD_NS:
                self._rescan.start(SCAN_PERIOD_NS)
        else:
            self._take(scan.cell_mv, scan.safety_status_a.tobytes())
        self._scanning = False

    def _take(self, cell_mv: NDArray[np.int16], safety_status: bytes) -> None:
        highest_mv, lowest_mv = cell_mv.item(cell_mv.argmax()), cell_mv.item(cell_mv.argmin())
        if self._is_vetting or lowest_mv < self._least_mv or highest_mv > self._most_mv:
            self._is_vetting = self.vet(cell_mv)
            highest_mv, lowest_mv = int(cell_mv.max()), int(cell_mv.min())
        self.cell_mv, self.safety_status = cell_mv, safety_status
        self.highest_mv, self.lowest_mv = highest_mv, lowest_mv
        self._taken_ns = self._hardware.now_ns
        self.on_scan()
        if not self.ready:
            self.ready = True
            for listener in self.ready_listeners:
                listener()

    def _take_in_part(self, scan: Scan) -> SpiProgram[None]:
        now_ns, silence_ns = self._hardware.now_ns, self._settings.faults.silence_ns
        for chip in set(np.flatnonzero(~scan.valid).tolist()) - self.doubted_since_ns.keys():
            self.doubted_since_ns[chip] = now_ns
            self._given_up_ns[chip] = max(self._taken_ns + silence_ns, now_ns + LEAST_PATIENCE_NS)
        for chip in self.doubted_since_ns:
            scan.cell_mv[self.cells_of[chip]] = self.cell_mv[self.cells_of[chip]]
            scan.safety_status_a[chip] = self.safety_status[chip]
        if self.ready:
            self._take(scan.cell_mv, scan.safety_status_a.tobytes())
        if answering := [chip for chip in sorted(self.doubted_since_ns) if scan.valid[chip]]:
            yield from self._vet(answering)
        self._judge_silence()

    def _vet(self, chips: list[int]) -> SpiProgram[None]:
        """Sleep is allowed by default and not by our settings, so it gives away a chip that was reset."""
        statuses = yield from self.driver.only(chips).read(Register.BATTERY_STATUS)
        for chip, status in zip(chips, statuses, strict=True):
            if status is not None and status & _NEEDS_SETTING_UP:
                self._not_set_up.add(chip)
            elif status is not None and chip not in self._not_set_up:
                del self.doubted_since_ns[chip]
        waiting = [chip for chip in chips if chip in self._not_set_up]
        if waiting and self._hardware.now_ns >= self._next_set_up_ns:
            yield from self._set_up(waiting)

    def _judge_silence(self) -> None:
        now_ns = self._hardware.now_ns
        doubted_for_ns = now_ns - min(self.doubted_since_ns.values(), default=now_ns)
        self.on_stale(self.ready and doubted_for_ns >= self._settings.faults.stale_ns)
        silent = {chip for chip in self.doubted_since_ns if now_ns >= self._given_up_ns[chip]}
        changed, self.silent = silent ^ self.silent, silent
        for chip in sorted(changed):
            self.on_silence(chip, chip in silent)
