"""SOC_SOH: the state of charge, read off the open-circuit voltage once and from then on counted."""

import numpy as np

from hilbench.core.clock import NS_PER_MS, NS_PER_S
from hilbench.firmware.demo.context import Context

_S_PER_H = 3600


class SocSoh:
    name = "SOC_SOH"
    period_ns = 100 * NS_PER_MS

    def __init__(self, context: Context) -> None:
        self._context = context
        self._capacity_a_ns = context.hardware.layout.capacity_ah * _S_PER_H * NS_PER_S
        context.cells.ready_listeners.append(self._start_at_rest)

    def start(self) -> None:
        """The count outlasts a restart."""

    def step(self) -> None:
        state = self._context.state
        if self._context.cells.ready:
            state.soc = min(max(state.soc - state.current_a * self.period_ns / self._capacity_a_ns, 0.0), 1.0)

    def _start_at_rest(self) -> None:
        ocv_mv, mean_mv = self._context.settings.ocv_mv, float(self._context.cells.cell_mv.mean())
        self._context.state.soc = float(np.interp(mean_mv, ocv_mv, np.linspace(0, 1, len(ocv_mv))))
