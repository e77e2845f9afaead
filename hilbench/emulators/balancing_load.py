"""What the device's balancing switches draw from the cell simulators."""

from functools import partial

import numpy as np
from numpy.typing import NDArray

from hilbench.config.pack import PackSpec
from hilbench.config.wiring import Unit, Wiring
from hilbench.core.analog import AnalogSignal
from hilbench.emulators.bq76952 import Chain
from hilbench.emulators.instruments import EmulatedInstrument
from hilbench.emulators.terminal import Terminal
from hilbench.plant.balancer import balancing_currents_a


class BalancingLoad:
    def __init__(self, spec: PackSpec, wiring: Wiring, chain: Chain, cells: AnalogSignal) -> None:
        self._spec = spec
        self._wiring = wiring
        self._cells = cells
        self._closed = np.zeros(spec.cells, np.bool_)
        chain.on_balancing(self._switched)

    def plug_in(self, unit: Unit, instrument: EmulatedInstrument) -> None:
        for number, wire in self._wiring.cells.items():
            if wire.unit.address == unit.address:
                terminal = instrument.terminals[wire.number - 1]
                terminal.sense = partial(self._sense, number - 1, terminal)

    def _switched(self, closed: NDArray[np.bool_]) -> None:
        self._closed = closed

    def _sense(self, cell: int, terminal: Terminal) -> tuple[float, float]:
        if not terminal.on:
            return 0.0, 0.0
        return terminal.voltage_v, float(balancing_currents_a(self._spec, self._closed, self._cells.values())[cell])
