"""Finds the balancing switches that do nothing, and keeps them flagged until somebody has inspected them."""

from bisect import bisect
from dataclasses import dataclass

from hilbench.core.clock import NS_PER_S
from hilbench.firmware.demo.context import Context
from hilbench.firmware.demo.frames import Code, Fault, Flag

MASK_BYTES = 32
_KEY = "faulty switches"
_FORMAT = b"\x01"
_HYSTERESIS_MV = 20
_S_PER_H = 3600


def mask_of(cells: list[int] | set[int]) -> bytes:
    return sum(1 << cell for cell in cells).to_bytes(MASK_BYTES, "little")


@dataclass
class _Progress:
    first_mv: int
    """Above the lowest cell."""
    due_mv: float = 0.0


class SwitchCheck:
    """At rest, a bled cell must come down as the OCV table says. On the plateau that takes days."""

    def __init__(self, context: Context) -> None:
        self._context = context
        self._settings = context.settings.balancing
        self._progress: dict[int, _Progress] = {}
        self._looked_ns = self._resting_since_ns = 0
        stored = context.store.load(_KEY) or b""
        bits = int.from_bytes(stored[1:], "little") if stored[:1] == _FORMAT else 0
        self.faulty = {cell for cell in range(len(context.cells.cell_mv)) if bits >> cell & 1}
        context.state.set_flag(Flag.BALANCING_FAULT, bool(self.faulty))
        context.console.add("balancing inspected", self._clear)

    def look(self) -> None:
        """Call this about once a second."""
        context, now_ns = self._context, self._context.hardware.now_ns
        elapsed_s, self._looked_ns = (now_ns - self._looked_ns) / NS_PER_S, now_ns
        if abs(context.state.current_a) > self._settings.rest_a:
            self._resting_since_ns = now_ns
        has_settled = now_ns - self._resting_since_ns >= self._settings.settle_ns
        cells = context.state.balancing if has_settled else []
        self._progress = {cell: self._follow(cell, elapsed_s) for cell in cells}

    def _follow(self, cell: int, elapsed_s: float) -> _Progress:
        monitor, settings = self._context.cells, self._settings
        cell_mv = monitor.cell_mv.item(cell)
        above_mv = cell_mv - monitor.lowest_mv
        if (progress := self._progress.get(cell)) is None:
            return _Progress(above_mv)
        fall_mv = progress.first_mv - above_mv
        if abs(fall_mv) >= settings.least_fall_mv:  # A rise has some other cause, and says nothing of the switch.
            return _Progress(above_mv)
        bled_ah = cell_mv / 1000 / settings.bleed_ohm * elapsed_s / _S_PER_H
        progress.due_mv += self._least_slope_mv(cell_mv) * bled_ah / self._context.hardware.layout.capacity_ah
        if progress.due_mv >= settings.judged_fall_mv:
            self._mark(cell, True)
        return progress

    def _least_slope_mv(self, cell_mv: int) -> int:
        """For a whole charge, wherever hysteresis has put the cell on the table."""
        ocv_mv = self._context.settings.ocv_mv
        pieces = len(ocv_mv) - 1
        first, last = (bisect(ocv_mv, cell_mv + side, 1, pieces) for side in (-_HYSTERESIS_MV, _HYSTERESIS_MV))
        return pieces * min(ocv_mv[point] - ocv_mv[point - 1] for point in range(first, last + 1))

    def _clear(self) -> None:
        for cell in sorted(self.faulty):
            self._mark(cell, False)

    def _mark(self, cell: int, is_faulty: bool) -> None:
        context = self._context
        (self.faulty.add if is_faulty else self.faulty.discard)(cell)
        context.store.save(_KEY, _FORMAT + mask_of(self.faulty))
        context.state.set_flag(Flag.BALANCING_FAULT, bool(self.faulty))
        context.events.report(Fault(Code.BALANCING_SWITCH, cell, is_faulty, context.cells.cell_mv.item(cell) / 1000))
