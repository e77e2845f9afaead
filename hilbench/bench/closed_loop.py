"""Runs the plant in wall time, and has the cell simulators and resistors follow it."""

from collections.abc import Iterable, Sequence
from functools import partial

import numpy as np

from hilbench.bench.balancing.follower import BalancingFollower
from hilbench.bench.inputs import InputContext
from hilbench.bench.rack import Rack
from hilbench.bench.setup import Setup
from hilbench.config.wiring import Channel, Unit
from hilbench.core.analog import Floats
from hilbench.core.clock import VirtualClock, to_ns
from hilbench.core.events import CONTACTS, Quantity, Resting
from hilbench.core.interval import Interval, Span
from hilbench.plant.pack import Pack

_CELL_STEP_V = 0.0005
_SENSOR_STEP_K = 0.1


class _Channels:
    """What each channel of one quantity is set to for its resting level, and where it then truly lies."""

    def __init__(self, quantity: Quantity, count: int, others: Sequence[float] | None) -> None:
        self.quantity = quantity
        self.setting = np.full(count, np.nan)
        least, most = others or (-np.inf, np.inf)
        self.low, self.high = np.full(count, least), np.full(count, most)

    def due(self, numbers: Iterable[int], wanted: Floats, step: float) -> list[int]:
        near = np.abs(wanted - self.setting) < step
        return [number for number in numbers if not near[number - 1]]

    def keep(self, number: int, setting: float, level: Interval) -> None:
        self.setting[number - 1] = setting
        self.low[number - 1], self.high[number - 1] = level.low, level.high


class ClosedLoop:
    """The reference hears what was really set and when, so a late step widens its intervals and never fools it."""

    def __init__(self, setup: Setup, context: InputContext, rack: Rack, seed: int) -> None:
        spec, bench = setup.device.pack, setup.bench
        self.steps = self.overruns = 0
        self._context = context
        self._rack = rack
        self._wiring = setup.wiring
        self._safety = bench.safety
        self._spec = spec
        self._thermistor = spec.thermistor
        self._follower: BalancingFollower | None = None
        self._period_ns = to_ns(bench.loop_period)
        self._plant_clock = VirtualClock()
        self.pack = Pack(self._plant_clock, spec, seed)
        self._start_ns = self._due_ns = context.clock.now_ns
        self._cells = _Channels(Quantity.CELL_VOLTAGE, spec.cells, bench.cells.others)
        self._sensors = _Channels(Quantity.TEMPERATURE, spec.sensors, bench.temperatures.others)
        self._driven_sensors = [number for number in self._wiring.resistors if number not in self._wiring.relays]

    def start(self) -> None:
        began = self._context.observer.now()
        self._write_cells()
        self._write_sensors()
        for wire in self._wiring.cells.values():
            simulator = self._rack.simulator(wire)
            self._context.stimulator.send_untimed(simulator, partial(simulator.set_output, wire.number, True))
            self._context.pacer.wait(0)
        self._context.stimulator.settle()
        for channels in (self._cells, self._sensors):
            self._tell(channels, [began, self._context.observer.now()])
        self._due_ns = self._context.clock.now_ns + self._period_ns

    def resting(self) -> list[Resting]:
        """Where the instruments hold the inputs now."""
        now = self._context.observer.now()
        return [Resting(now, each.quantity, each.low.copy(), each.high.copy()) for each in (self._cells, self._sensors)]

    def resting_level(self, quantity: Quantity, number: int) -> float:
        return float((self._cells if quantity is Quantity.CELL_VOLTAGE else self._sensors).setting[number - 1])

    def tend(self) -> None:
        context = self._context
        now_ns = context.clock.now_ns
        if now_ns < self._due_ns or context.pacer.stimulating:
            return
        self.catch_up()
        self._write()
        if self._follower:
            self._follower.step()
        missed = (context.clock.now_ns - self._due_ns) // self._period_ns
        self.steps += 1 + missed
        self.overruns += missed
        self._due_ns += (1 + missed) * self._period_ns

    def catch_up(self) -> None:
        """Bring the plant to the present, and tell it what acts on it from here on."""
        observer, pack = self._context.observer, self.pack
        self._plant_clock.run_until(self._context.clock.now_ns - self._start_ns)
        pack.set_current(self._current_a(Quantity.DISCHARGE_CURRENT) - self._current_a(Quantity.CHARGE_CURRENT))
        pack.set_cooling(observer.level("cooling") is True)
        pack.set_heating(observer.level("heater") is True)

    def follow_jump(self) -> None:
        """Returns once the instruments have taken a sudden change of the plant to the device."""
        with self._context.pacer.guard(), self._context.pacer.holding_reference():
            self._write()
            self._context.stimulator.settle()
        self._due_ns = self._context.clock.now_ns + self._period_ns

    def follow_balancing(self) -> None:
        follower = BalancingFollower(self._spec, self._wiring, self._rack, self.pack)
        follower.step()
        self._follower = follower

    def drives_every(self, quantity: Quantity) -> bool:
        if quantity is Quantity.CELL_VOLTAGE:
            return len(self._wiring.cells) == len(self._cells.setting)
        return len(self._driven_sensors) == len(self._sensors.setting)

    def _write(self) -> None:
        self._tell(self._cells, self._write_cells())
        self._tell(self._sensors, self._write_sensors())

    def _current_a(self, quantity: Quantity) -> float:
        observer = self._context.observer
        return observer.input_level(quantity, 0).middle if observer.level(CONTACTS[quantity]) else 0.0

    def _free(self, quantity: Quantity, numbers: Iterable[int]) -> list[int]:
        return [number for number in numbers if not self._context.observer.is_forced(quantity, number - 1)]

    def _write_cells(self) -> list[Span]:
        wanted_v = self.pack.cells.values().clip(*self._safety.cell_voltage)
        by_unit: dict[Unit, dict[int, float]] = {}
        for number in self._cells.due(self._free(Quantity.CELL_VOLTAGE, self._wiring.cells), wanted_v, _CELL_STEP_V):
            wire, voltage_v = self._wiring.cells[number], float(wanted_v[number - 1])
            by_unit.setdefault(wire.unit, {})[wire.number] = voltage_v
            accuracy_v = self._rack.simulator(wire).voltage_accuracy_v(wire.number, voltage_v)
            self._cells.keep(number, voltage_v, Interval.around(voltage_v, accuracy_v))
        spans = []
        for unit, voltages_v in by_unit.items():
            simulator = self._rack.simulator(Channel(unit, 1))
            spans.append(self._context.stimulator.send_untimed(simulator, partial(simulator.set_voltages, voltages_v)))
        return spans

    def _write_sensors(self) -> list[Span]:
        wanted_c = self.pack.sensors.values().clip(*self._safety.temperature)
        spans = []
        for number in self._sensors.due(
            self._free(Quantity.TEMPERATURE, self._driven_sensors), wanted_c, _SENSOR_STEP_K
        ):
            command = partial(self._set_sensor, number, float(wanted_c[number - 1]))
            spans.append(
                self._context.stimulator.send_untimed(self._rack.resistor(self._wiring.resistors[number]), command)
            )
            self._context.keep_alive()
        return spans

    def _set_sensor(self, number: int, temperature_c: float) -> None:
        wire = self._wiring.resistors[number]
        resistor = self._rack.resistor(wire)
        reached_ohm = resistor.set_resistance(wire.number, self._thermistor.resistance_ohm(temperature_c))
        level = self._thermistor.level(reached_ohm, resistor.resistance_accuracy_ohm(reached_ohm))
        self._sensors.keep(number, temperature_c, level)

    def _tell(self, channels: _Channels, spans: list[Span]) -> None:
        if spans:
            when = Span(min(span.earliest_ns for span in spans), max(span.latest_ns for span in spans))
            self._context.observer.tell(Resting(when, channels.quantity, channels.low.copy(), channels.high.copy()))
