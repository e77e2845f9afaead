"""Tells a closed loop's pack which cells are being balanced, from the current in their simulators."""

import itertools

import numpy as np

from hilbench.bench.balancing.meter import measure_draw_a
from hilbench.bench.rack import Rack
from hilbench.config.pack import PackSpec
from hilbench.config.wiring import Wiring
from hilbench.plant.pack import Pack

_CELLS_A_STEP = 4


class BalancingFollower:
    """The device's word is not taken, or a balancer that only claims to work would converge."""

    def __init__(self, spec: PackSpec, wiring: Wiring, rack: Rack, pack: Pack) -> None:
        self._rack = rack
        self._pack = pack
        self._turns = itertools.cycle(wiring.cells.items())
        self._closed = np.zeros(spec.cells, np.bool_)
        rated_a = spec.active_balancer.current if spec.active_balancer else spec.cell.ocv[0] / spec.bleed_resistance
        self._least_a = rated_a / 2

    def step(self) -> None:
        for number, wire in itertools.islice(self._turns, _CELLS_A_STEP):
            self._closed[number - 1] = measure_draw_a(self._rack, wire).low > self._least_a
        self._pack.set_bleeding(self._closed)
