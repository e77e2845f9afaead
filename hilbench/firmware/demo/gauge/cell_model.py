"""What the firmware believes of the pack's average cell."""

import math
from bisect import bisect_right
from collections.abc import Sequence

from hilbench.firmware.demo.gauge.settings import CellCalibration

_KELVIN = 273.15


class CellModel:
    def __init__(self, ocv_mv: Sequence[int], calibration: CellCalibration, rated_ah: float) -> None:
        self.calibration = calibration
        self.rated_ah = self.capacity_ah = rated_ah
        self.new_r0_ohm = calibration.r0_ohm_ah / rated_ah
        self.resistance_growth = 1.0
        self._ocv_v = [point_mv / 1000 for point_mv in ocv_mv]
        self._pieces = len(ocv_mv) - 1
        self.set_temperature(25.0)

    def set_temperature(self, temperature_c: float) -> None:
        cell = self.calibration
        self.cold_factor = math.exp(cell.activation_k * (1 / (temperature_c + _KELVIN) - 1 / (25 + _KELVIN)))
        per_ah = self.cold_factor * self.resistance_growth / self.rated_ah
        self.r0_ohm, self.r1_ohm, self.r2_ohm = (r * per_ah for r in (cell.r0_ohm_ah, cell.r1_ohm_ah, cell.r2_ohm_ah))

    def ocv(self, soc: float) -> tuple[float, float]:
        """The open-circuit voltage, and its slope in volts for the whole capacity."""
        place = soc * self._pieces
        piece = 0 if place < 0 else self._pieces - 1 if place >= self._pieces else int(place)
        rise_v = self._ocv_v[piece + 1] - self._ocv_v[piece]
        return self._ocv_v[piece] + rise_v * (place - piece), rise_v * self._pieces

    def soc_at(self, ocv_v: float) -> float:
        points_v = self._ocv_v
        above = bisect_right(points_v, ocv_v)
        if above in (0, len(points_v)):
            return float(above > 0)
        return (above - (points_v[above] - ocv_v) / (points_v[above] - points_v[above - 1])) / self._pieces
