"""Every input that this bench can force on this device."""

from functools import partial

from hilbench.bench.closed_loop import ClosedLoop
from hilbench.bench.inputs import Input, InputContext, Inputs
from hilbench.bench.rack import Rack
from hilbench.bench.setup import Setup
from hilbench.bench.sources import CellInput, CurrentInput, Rest, SensorInput
from hilbench.core.errors import NotCovered
from hilbench.core.events import Quantity

_REAL_CELLS = "the cells are real (safety.real_cells)"


class InputBank:
    def __init__(self, setup: Setup, context: InputContext, rack: Rack, loop: ClosedLoop | None) -> None:
        pack, wiring, real_cells = setup.device.pack, setup.wiring, setup.bench.safety.real_cells
        self._setup = setup
        self._context = context
        self._rack = rack
        self._loop = loop
        self._currents: dict[Quantity, CurrentInput] = {}
        no_cell = _REAL_CELLS if real_cells else "the bench file gives it no channel under [cells]"
        no_sensor = _REAL_CELLS if real_cells else "the bench file gives it no channel under [temperatures]"
        self.cells = Inputs("cell", pack.cells, sorted(wiring.cells), self._make_cell, no_cell)
        self.sensors = Inputs("sensor", pack.sensors, sorted(wiring.resistors), self._make_sensor, no_sensor)

    def current(self, quantity: Quantity) -> CurrentInput:
        if quantity not in self._currents:
            bench, wiring = self._setup.bench, self._setup.wiring
            charging = quantity is Quantity.CHARGE_CURRENT
            spec, wire = (bench.charge, wiring.charge) if charging else (bench.discharge, wiring.discharge)
            if spec is None or wire is None:
                raise NotCovered(f"the bench file has no [{'charge' if charging else 'discharge'}] table")
            made = self._currents[quantity] = CurrentInput(self._context, self._rack, wire, spec, bench.safety)
            made.opposite = partial(
                self._currents.get, Quantity.DISCHARGE_CURRENT if charging else Quantity.CHARGE_CURRENT
            )
        return self._currents[quantity]

    def stop_currents(self) -> None:
        for current in self._currents.values():
            current.release()

    def confirm_flow(self, *, patient: bool) -> None:
        for current in self._currents.values():
            current.confirm_flow(patient=patient)

    def of(self, quantity: Quantity) -> list[Input]:
        if quantity is Quantity.CELL_VOLTAGE:
            return list(self.cells)
        return list(self.sensors) if quantity is Quantity.TEMPERATURE else [self.current(quantity)]

    def _rest(self, quantity: Quantity, number: int) -> Rest:
        return partial(self._loop.resting_level, quantity, number) if self._loop else None

    def _make_cell(self, number: int) -> Input:
        wire, safety = self._setup.wiring.cells[number], self._setup.bench.safety
        return CellInput(self._context, self._rack, number, wire, safety, self._rest(Quantity.CELL_VOLTAGE, number))

    def _make_sensor(self, number: int) -> Input:
        setup = self._setup
        wires = setup.wiring.resistors[number], setup.wiring.relays.get(number)
        rest = None if wires[1] else self._rest(Quantity.TEMPERATURE, number)
        thermistor = setup.device.pack.thermistor
        return SensorInput(self._context, self._rack, number, wires, setup.bench.safety, thermistor, rest)
