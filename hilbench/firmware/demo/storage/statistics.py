"""Cycles and extremes over the device's life, kept in the store."""

import math
import struct

from hilbench.firmware.demo.context import Context

KEY = "statistics 1"
_LAYOUT = struct.Struct("<7d")
_AS_PER_AH = 3600
_NAMES = (
    "cycles",
    "highest_cell",
    "lowest_cell",
    "highest_temperature",
    "lowest_temperature",
    "highest_current",
    "lowest_current",
)


class Statistics:
    """A cycle is a discharge of the rated capacity, in however many parts."""

    def __init__(self, context: Context) -> None:
        self._context = context
        self._capacity_as = context.hardware.layout.capacity_ah * _AS_PER_AH
        stored = context.store.load(KEY)
        self._values = list(_LAYOUT.unpack(stored)) if stored else [0.0, *[-math.inf, math.inf] * 3]

    def sample(self, elapsed_s: float) -> None:
        state, cells = self._context.state, self._context.cells
        cycles, high_v, low_v, hot_c, cold_c, high_a, low_a = self._values
        self._values = [
            cycles + max(0.0, state.current_a) * elapsed_s / self._capacity_as,
            max(high_v, cells.highest_mv / 1000),
            min(low_v, cells.lowest_mv / 1000),
            max(hot_c, state.hottest_c),
            min(cold_c, state.coldest_c),
            max(high_a, state.current_a),
            min(low_a, state.current_a),
        ]

    def save(self) -> None:
        self._context.store.save(KEY, _LAYOUT.pack(*self._values))

    def forget_extremes(self) -> None:
        self._values[1:] = [-math.inf, math.inf] * 3
        self.save()

    def text(self) -> str:
        """In V, °C, and A with discharge positive. An extreme with no sample yet is left out."""
        named = zip(_NAMES, self._values, strict=True)
        return "\r\n".join(f"{name} {value:.6f}" for name, value in named if math.isfinite(value))
