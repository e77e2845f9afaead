"""Balancing at the host's command, which stops by itself unless the command is repeated."""

from hilbench.core.clock import NS_PER_S
from hilbench.emulators.bq76952.inputs import DIE, Inputs, Scales
from hilbench.emulators.bq76952.memory import Settings
from hilbench.emulators.bq76952.timeline import Deadline, Timeline
from hilbench.protocols.bq76952.registers import CELL_INPUTS

AUTONOMOUS = 0x03
CB_NOSLEEP = 0x08
_CB_NO_CMD = 0x10


class Balancing:
    def __init__(self, timeline: Timeline, inputs: Inputs) -> None:
        self.cells = 0
        """Bit 0 is the first cell."""
        self._clock = timeline.clock
        self._inputs = inputs
        self._timeout = Deadline(timeline, self.stop)
        self._began_ns = self._counted_ns = 0
        self._totals_ns = [0] * CELL_INPUTS

    def command(self, cells: int, settings: Settings, scales: Scales) -> None:
        if settings["balancing_configuration"] & _CB_NO_CMD:
            return
        self._switch(cells & (settings["vcell_mode"] or 0xFFFF) if self._is_temperate(settings, scales) else 0)
        if self.cells:
            self._timeout.at(self._clock.now_ns + settings["cell_balance_interval"] * NS_PER_S)

    def stop(self) -> None:
        self._switch(0)

    def running_s(self) -> int:
        return (self._clock.now_ns - self._began_ns) // NS_PER_S if self.cells else 0

    def totals_s(self) -> list[int]:
        self._count_time()
        return [total_ns // NS_PER_S for total_ns in self._totals_ns]

    def _is_temperate(self, settings: Settings, scales: Scales) -> bool:
        temperatures_c = self._inputs.temperatures.values().tolist()
        coldest_c, hottest_c = settings["cell_balance_min_cell_temp"], settings["cell_balance_max_cell_temp"]
        cells_fit = all(coldest_c <= temperatures_c[sensor] <= hottest_c for sensor in scales.cell_sensors)
        return cells_fit and temperatures_c[DIE] <= settings["cell_balance_max_internal_temp"]

    def _switch(self, cells: int) -> None:
        self._timeout.cancel()
        self._count_time()
        if not self.cells:
            self._began_ns = self._clock.now_ns
        self.cells = cells

    def _count_time(self) -> None:
        passed_ns, self._counted_ns = self._clock.now_ns - self._counted_ns, self._clock.now_ns
        for cell in range(self.cells.bit_length()):
            self._totals_ns[cell] += passed_ns * (self.cells >> cell & 1)
