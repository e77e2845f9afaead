"""A reading that no cell can give is not used. Several in a row disable the channel."""

import numpy as np
from numpy.typing import NDArray

from hilbench.firmware.demo.context import Context
from hilbench.firmware.demo.faults.latches import Latches
from hilbench.firmware.demo.frames import Code, Fault

_MARKED, _UNKNOWN = "failed cell input", "a cell is unknown"


class CellReadings:
    def __init__(self, context: Context, latches: Latches) -> None:
        self._context = context
        self._settings = context.settings.faults
        self._latches = latches
        self._marked: set[int] = set()
        self._runs: dict[int, tuple[int, int, float]] = {}
        """For each cell that reads wrong now: how many readings were counted, when the last was, and its volts."""
        context.interlocks.service_listeners.append(self._service)

    def vet(self, cell_mv: NDArray[np.int16]) -> bool:
        """Puts the last good values in place of the wrong ones, and returns whether there were any."""
        cells, state = self._context.cells, self._context.state
        least_mv, most_mv = self._settings.plausible_cell_mv
        wrong = np.flatnonzero((cell_mv < least_mv) | (cell_mv > most_mv)).tolist()
        self._runs = {cell: self._counted(cell, cell_mv.item(cell) / 1000) for cell in wrong}
        cell_mv[wrong] = cells.cell_mv[wrong] if cells.ready else np.median(cell_mv)
        may_go_on = not wrong or state.charge_enabled or state.discharge_enabled
        self._context.interlocks.limit(_UNKNOWN, may_go_on, may_go_on)
        self._judge()
        return bool(wrong)

    def _counted(self, cell: int, reading_v: float) -> tuple[int, int, float]:
        now_ns = self._context.hardware.now_ns
        count, last_ns, _ = self._runs.get(cell, (1, now_ns, reading_v))
        is_another = now_ns - last_ns >= self._settings.gross_spacing_ns
        return (count + 1, now_ns, reading_v) if is_another else (count, last_ns, reading_v)

    def _judge(self) -> None:
        fresh = self._runs.keys() - self._marked
        self._marked |= fresh
        share = self._settings.sensor_share if self._marked else 1.0
        self._context.interlocks.limit(_MARKED, share, share)
        for cell, (count, _, reading_v) in self._runs.items():
            if cell in fresh:
                self._context.events.report(Fault(Code.INVALID_READING, cell, True, reading_v))
            if count >= self._settings.gross_readings:
                self._latches.trip(Fault(Code.CHANNEL_DISABLED, cell, True, reading_v))

    def _service(self) -> None:
        marked, self._marked = self._marked, set()
        for cell in sorted(marked):
            self._context.events.report(Fault(Code.INVALID_READING, cell, False, 0.0))
        self._judge()
