"""What is made of the branches' results: filtered values, flags for what stands out, and totals."""

import numpy as np
from numpy.typing import NDArray

from hilbench.core.clock import NS_PER_S
from hilbench.firmware.demo.nmc.frames import Cycle, CycleFlag
from hilbench.firmware.demo.nmc.settings import MeasuringSettings
from hilbench.firmware.hardware import Hardware

_NS_PER_H = 3600 * NS_PER_S
_TOTAL_WRAP = 1 << 32
_MOST_CELL_MV = 6000


class _Filter:
    def __init__(self, gain: float) -> None:
        self.value = 0.0
        self._gain = gain
        self._next_gain = 1.0

    def take(self, sample: float) -> None:
        self.value += self._next_gain * (sample - self.value)
        self._next_gain = self._gain


class _HeldFlag:
    """Outlasts its cause, so that a report shows it."""

    def __init__(self, hold_ns: int) -> None:
        self._hold_ns = hold_ns
        self._number = self._until_ns = 0

    def set(self, channel: int, now_ns: int) -> None:
        self._number, self._until_ns = channel + 1, now_ns + self._hold_ns

    def number(self, now_ns: int) -> int:
        return self._number if now_ns < self._until_ns else 0


class Analysis:
    def __init__(self, hardware: Hardware, settings: MeasuringSettings) -> None:
        self._hardware = hardware
        self._settings = settings
        self._highest_mv, self._hottest_c, self._current_a = (_Filter(settings.filter_gain) for _ in range(3))
        self._outlier, self._jump, self._hot_spot, self._spike = (_HeldFlag(settings.flag_hold_ns) for _ in range(4))
        self._deviations_mv: NDArray[np.float64] | None = None
        self._pack_v = self._flowing_a = 0.0
        self._totalled_ns = 0
        self._totals_ah, self._totals_wh = [0.0, 0.0], [0.0, 0.0]
        """Charged, then discharged."""

    def take_cells(self, cell_mv: NDArray[np.int16]) -> None:
        """Each cell is compared with the mean, since a change of current moves them all."""
        total_mv = int(cell_mv.sum())
        self._pack_v = total_mv / 1000
        self._highest_mv.take(min(max(cell_mv.item(cell_mv.argmax()), 0), _MOST_CELL_MV))
        deviations_mv: NDArray[np.float64] = cell_mv.astype(np.float64) - total_mv / len(cell_mv)
        self._flag_furthest(self._outlier, deviations_mv, self._settings.outlier_mv)
        if self._deviations_mv is not None:
            self._flag_furthest(self._jump, deviations_mv - self._deviations_mv, self._settings.jump_mv)
        self._deviations_mv = deviations_mv

    def take_temperatures(self, temperatures_c: list[float]) -> None:
        hottest_c = max(temperatures_c)
        self._hottest_c.take(hottest_c)
        if hottest_c - sum(temperatures_c) / len(temperatures_c) > self._settings.hot_spot_k:
            self._hot_spot.set(temperatures_c.index(hottest_c), self._hardware.now_ns)

    def take_current(self, current_a: float) -> None:
        now_ns = self._hardware.now_ns
        self._total_up(now_ns)
        self._flowing_a = current_a if abs(current_a) > self._settings.dead_band_a else 0.0
        if abs(current_a - self._current_a.value) > self._settings.spike_a:
            self._spike.set(0, now_ns)
        self._current_a.take(current_a)

    def cycle(self, sequence: int, flags: int, join_retries: int) -> Cycle:
        now_ns = self._hardware.now_ns
        self._total_up(now_ns)
        return Cycle(
            sequence,
            round(self._highest_mv.value * 10),
            round(self._hottest_c.value * 10),
            round(self._current_a.value * 10),
            self._outlier.number(now_ns),
            self._jump.number(now_ns),
            self._hot_spot.number(now_ns),
            flags | CycleFlag.SPIKE * self._spike.number(now_ns),
            join_retries & 0xFF,
            *[round(total * 10_000) % _TOTAL_WRAP for total in self._totals_ah],
            *[round(total * 10) % _TOTAL_WRAP for total in self._totals_wh],
        )

    def _flag_furthest(self, flag: _HeldFlag, differences: NDArray[np.float64], limit: float) -> None:
        distances = np.abs(differences)
        if distances.item(furthest := int(distances.argmax())) > limit:
            flag.set(furthest, self._hardware.now_ns)

    def _total_up(self, now_ns: int) -> None:
        if self._flowing_a:
            charge_ah = abs(self._flowing_a) * (now_ns - self._totalled_ns) / _NS_PER_H
            self._totals_ah[self._flowing_a > 0] += charge_ah
            self._totals_wh[self._flowing_a > 0] += charge_ah * self._pack_v
        self._totalled_ns = now_ns
