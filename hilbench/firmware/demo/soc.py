"""State of charge: read off the open-circuit voltage once, and from then on counted."""

import numpy as np

from hilbench.core.clock import NS_PER_S

_S_PER_H = 3600


class ChargeCounter:
    def __init__(self, ocv_mv: tuple[int, ...], capacity_ah: float) -> None:
        self.soc = 0.0
        self._ocv_mv = ocv_mv
        self._capacity_a_ns = capacity_ah * _S_PER_H * NS_PER_S

    def start_at_rest(self, mean_cell_mv: float) -> None:
        self.soc = float(np.interp(mean_cell_mv, self._ocv_mv, np.linspace(0, 1, len(self._ocv_mv))))

    def count(self, current_a: float, duration_ns: int) -> None:
        self.soc = min(max(self.soc - current_a * duration_ns / self._capacity_a_ns, 0.0), 1.0)
