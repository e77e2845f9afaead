"""The pack as the rest of the virtual world sees it: cell voltages and sensor temperatures that follow the clock."""

from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from hilbench.config.pack import PackSpec
from hilbench.core.analog import AnalogSignal, Floats
from hilbench.core.clock import VirtualClock
from hilbench.core.errors import UsageError
from hilbench.plant.cells import COLDEST_C, CellModel, Inputs, State
from hilbench.plant.signals import CellVoltages, SensorTemperatures
from hilbench.plant.stretch import Stretch

_HOTTEST_C = 1500.0
_MOST_CURRENT_A = 1e6


class Pack:
    """Its course depends on when it was disturbed, and never on when it was sampled."""

    def __init__(self, clock: VirtualClock, spec: PackSpec, seed: int) -> None:
        self._clock = clock
        self._cell_count = spec.cells
        self._model = self._new_model = CellModel(spec, seed)
        self._inputs = Inputs(0.0, np.zeros(spec.cells, dtype=np.bool_), spec.ambient)
        self._begin(self._model.rested)
        self.cells: AnalogSignal = CellVoltages(clock, self._stretch_now)
        self.sensors: AnalogSignal = SensorTemperatures(clock, self._stretch_now, spec)

    def voltage_v(self) -> float:
        return float(self.cells.values().sum())

    def soc(self) -> Floats:
        """Below 0 or above 1 for a cell that was driven past empty or full."""
        return self._state_now().soc.copy()

    def temperatures_c(self) -> Floats:
        """Of each cell, whether or not a sensor is near it."""
        return self._state_now().temperature_c.copy()

    def capacities_ah(self) -> Floats:
        return self._model.capacities_ah

    def set_current(self, current_a: float) -> None:
        """Discharge is positive."""
        if current_a != self._inputs.current_a:
            _check_range("the current in A", current_a, -_MOST_CURRENT_A, _MOST_CURRENT_A)
            self._disturb(inputs=lambda old: old._replace(current_a=float(current_a)))

    def set_ambient(self, temperature_c: float) -> None:
        if temperature_c != self._inputs.ambient_c:
            _check_range("the ambient temperature in °C", temperature_c, COLDEST_C, _HOTTEST_C)
            self._disturb(inputs=lambda old: old._replace(ambient_c=float(temperature_c)))

    def set_cooling(self, on: bool) -> None:
        if on != self._inputs.cooling:
            self._disturb(inputs=lambda old: old._replace(cooling=on))

    def set_heating(self, on: bool) -> None:
        if on != self._inputs.heating:
            self._disturb(inputs=lambda old: old._replace(heating=on))

    def age(self, capacity: ArrayLike = 1.0, resistance: ArrayLike = 1.0) -> None:
        """As multiples of the new cells' figures: one for all cells, or one each. Each cell keeps its SOC."""
        aged = self._new_model.aged(
            self._for_each_cell("the share of capacity that is left", capacity, 0.01, 2.0),
            self._for_each_cell("the multiple of the new resistance", resistance, 0.1, 100.0),
        )
        self._disturb(model=aged)

    def set_bleeding(self, mask: ArrayLike) -> None:
        bleeding = np.array(mask, dtype=np.bool_)
        if bleeding.shape != (self._cell_count,):
            raise UsageError(f"bleeding needs one flag for each of the {self._cell_count} cells, not {bleeding.size}.")
        if bleeding.tobytes() != self._inputs.bleeding.tobytes():
            self._disturb(inputs=lambda old: old._replace(bleeding=bleeding))

    def set_balancing_speed(self, factor: float) -> None:
        _check_range("the speed-up of balancing", factor, 1.0, 1000.0)
        self._disturb(inputs=lambda old: old._replace(balancing_speed=float(factor)))

    def set_soc(self, values: ArrayLike) -> None:
        """One value for all cells, or one each. The RC voltages and the hysteresis stay as they are."""
        soc = self._for_each_cell("SOC (1 is full)", values, -1.0, 2.0)
        if not np.array_equal(soc, self.soc()):
            self._disturb(state=lambda old: old._replace(soc=soc))

    def set_temperatures(self, values: ArrayLike) -> None:
        """One value for all cells, or one for each cell. From there they drift towards ambient."""
        temperature_c = self._for_each_cell("a cell's temperature in °C", values, COLDEST_C, _HOTTEST_C)
        if not np.array_equal(temperature_c, self.temperatures_c()):
            self._disturb(state=lambda old: old._replace(temperature_c=temperature_c))

    def _for_each_cell(self, what: str, values: ArrayLike, least: float, most: float) -> Floats:
        given = np.asarray(values, dtype=np.float64)
        if given.shape not in ((), (self._cell_count,)):
            raise UsageError(f"{what} needs one value, or one for each of {self._cell_count} cells, not {given.size}.")
        for extreme in (given.min(), given.max()):
            _check_range(what, float(extreme), least, most)
        return np.full(self._cell_count, given)

    def _disturb(
        self,
        state: Callable[[State], State] = lambda old: old,
        inputs: Callable[[Inputs], Inputs] = lambda old: old,
        model: CellModel | None = None,
    ) -> None:
        # The changes are functions, since a listener may itself disturb the pack just before the step.
        with self.cells.stepping(), self.sensors.stepping():
            self._inputs, self._model = inputs(self._inputs), model or self._model
            self._begin(state(self._state_now()))

    def _begin(self, state: State) -> None:
        self._stretch = Stretch(self._model, self._model.moment(state, self._inputs), self._clock.now_ns)

    def _state_now(self) -> State:
        return self._stretch_now().state(self._clock.now_ns)

    def _stretch_now(self) -> Stretch:
        while self._stretch.end_ns <= self._clock.now_ns:
            self._stretch = self._stretch.following
        return self._stretch


def _check_range(what: str, value: float, least: float, most: float) -> None:
    if not least <= value <= most:
        raise UsageError(f"{what} cannot be {value:g}. Give {least:g} to {most:g}.")
