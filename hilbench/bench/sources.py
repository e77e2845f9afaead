"""How each kind of input is driven by its instruments."""

from collections.abc import Callable
from functools import partial

from hilbench.bench.inputs import Input, InputContext
from hilbench.bench.rack import Rack
from hilbench.bench.stimulator import Arrival
from hilbench.config.bench import ChargerSpec, LoadSpec, SafetySpec
from hilbench.config.pack import ThermistorSpec
from hilbench.config.wiring import Channel
from hilbench.core.clock import NS_PER_S
from hilbench.core.errors import BenchError, NotCovered
from hilbench.core.events import CHARGE_ENABLE, CONTACTS, DISCHARGE_ENABLE, Quantity
from hilbench.core.interval import Interval

Rest = Callable[[], float] | None
"""Gives the level to go back to when the instrument stays connected. None when it is switched out instead."""

_STEADY_NS = NS_PER_S
_LEAST_FLOW_SHARE = 0.9


class CellInput(Input):
    _RAMP_STEP = 0.001

    def __init__(
        self, context: InputContext, rack: Rack, number: int, wire: Channel, safety: SafetySpec, rest: Rest
    ) -> None:
        super().__init__(context, Quantity.CELL_VOLTAGE, number - 1, safety.cell_voltage)
        self._rack = rack
        self._wire = wire
        self._rest = rest

    def accuracy(self, value: float) -> float:
        return self._rack.simulator(self._wire).voltage_accuracy_v(self._wire.number, value)

    def _set(self, value: float) -> tuple[Arrival, Interval]:
        simulator, stimulator = self._rack.simulator(self._wire), self._context.stimulator
        command = partial(simulator.set_voltages, {self._wire.number: value})
        if self._rest is None and self._forced is None:
            stimulator.send_untimed(simulator, command)
            command = partial(simulator.set_output, self._wire.number, True)
        return stimulator.apply("cells", simulator, command), Interval.around(value, self.accuracy(value))

    def _unset(self) -> Arrival:
        if self._rest is not None:
            return self._set(self._rest())[0]
        simulator = self._rack.simulator(self._wire)
        return self._context.stimulator.apply(
            "cells", simulator, partial(simulator.set_output, self._wire.number, False)
        )


class SensorInput(Input):
    _RAMP_STEP = 0.1

    def __init__(
        self,
        context: InputContext,
        rack: Rack,
        number: int,
        wires: tuple[Channel, Channel | None],
        safety: SafetySpec,
        thermistor: ThermistorSpec,
        rest: Rest,
    ) -> None:
        super().__init__(context, Quantity.TEMPERATURE, number - 1, safety.temperature)
        self._rack = rack
        self._wire, self._relay = wires
        self._thermistor = thermistor
        self._rest = rest

    def accuracy(self, value: float) -> float:
        level = self._level_at(self._thermistor.resistance_ohm(value))
        return max(level.high - value, value - level.low)

    def _level_at(self, resistance_ohm: float) -> Interval:
        error_ohm = self._rack.resistor(self._wire).resistance_accuracy_ohm(resistance_ohm)
        return self._thermistor.level(resistance_ohm, error_ohm)

    def _set(self, value: float) -> tuple[Arrival, Interval]:
        resistor, stimulator = self._rack.resistor(self._wire), self._context.stimulator
        reached_ohm: list[float] = []

        def command() -> None:
            reached_ohm.append(resistor.set_resistance(self._wire.number, self._thermistor.resistance_ohm(value)))

        if self._relay and self._forced is None:
            stimulator.send_untimed(resistor, command)
            arrival = self._switch(self._relay, True)
        else:
            arrival = stimulator.apply("temperatures", resistor, command)
        return arrival, self._level_at(reached_ohm[0])

    def _unset(self) -> Arrival:
        if self._rest is not None:
            return self._set(self._rest())[0]
        assert self._relay is not None, "a sensor with no resting level has a relay"
        return self._switch(self._relay, False)

    def _switch(self, relay: Channel, closed: bool) -> Arrival:
        relays = self._rack.relays(relay)
        return self._context.stimulator.apply("temperatures", relays, partial(relays.set_relay, relay.number, closed))


class CurrentInput(Input):
    """The instrument's current runs through the device's contactor, and `turns` times through its sensor."""

    _RAMP_STEP = 0.5

    def __init__(self, context: InputContext, rack: Rack, wire: Channel, spec: LoadSpec, safety: SafetySpec) -> None:
        charging = isinstance(spec, ChargerSpec)
        quantity = Quantity.CHARGE_CURRENT if charging else Quantity.DISCHARGE_CURRENT
        super().__init__(context, quantity, 0, (0.0, safety.charge_current if charging else safety.discharge_current))
        self.opposite: Callable[[], CurrentInput | None] = lambda: None
        self._role = "charge" if charging else "discharge"
        self._rack = rack
        self._wire = wire
        self._spec = spec
        self._lines = (CHARGE_ENABLE if charging else DISCHARGE_ENABLE, CONTACTS[quantity])
        self._real_cells = safety.real_cells
        self._set_ns = 0

    def accuracy(self, value: float) -> float:
        turns = self._spec.turns
        return turns * self._rack.current_path(self._wire).current_accuracy_a(self._wire.number, value / turns)

    def measure(self) -> Interval:
        with self._context.pacer.guard():
            current_a = self._spec.turns * self._rack.current_path(self._wire).measure_current_a(self._wire.number)
        return Interval.around(current_a, self.accuracy(abs(current_a)))

    def confirm_flow(self, *, patient: bool = False) -> None:
        """With an open lead a device would pass for not tripping, or fail for it. Real cells may limit the current."""
        observer, pacer = self._context.observer, self._context.pacer
        if not self._forced or self._real_cells or not all(map(observer.level, self._lines)):
            return
        edges = [observer.last_edges[line] for line in self._lines]
        steady_ns = max(self._set_ns, *(edge.when.latest_ns for edge in edges)) + _STEADY_NS
        unsteady_ns = max(0, steady_ns - observer.now().earliest_ns)
        least_a = _LEAST_FLOW_SHARE * self._level().low
        if (unsteady_ns and not patient) or self.measure().high >= least_a:
            return
        pacer.wait(unsteady_ns)
        flowing = self.measure()
        pacer.catch_up()
        if flowing.high < least_a and edges == [observer.last_edges[line] for line in self._lines]:
            with pacer.guard():
                raise BenchError(
                    f"{self._show(self._forced)} of {self._role} current is set and allowed, but "
                    f"{flowing.describe('A')} flows. Check the leads, the contactor and the source's voltage."
                )

    def _set(self, value: float) -> tuple[Arrival, Interval]:
        path, channel, stimulator = self._rack.current_path(self._wire), self._wire.number, self._context.stimulator
        most_a = path.rated_current_a(channel) * self._spec.turns
        if value > most_a:
            raise NotCovered(f"this bench reaches {most_a:g} A of {self._role} current; raise {self._role}.turns")
        if value == 0:
            return self._unset(), Interval(0, 0)
        self.confirm_flow()
        if opposite := self.opposite():
            opposite.release()
        command = partial(path.set_current, channel, value / self._spec.turns)
        if not self._forced:
            if isinstance(self._spec, ChargerSpec):
                supply = self._rack.supply(self._wire)
                stimulator.send_untimed(supply, partial(supply.set_voltages, {channel: self._spec.voltage}))
            stimulator.send_untimed(path, command)
            command = partial(path.set_output, channel, True)
        arrival = stimulator.apply(self._role, path, command)
        self._set_ns = arrival.when.latest_ns
        return arrival, Interval.around(value, self.accuracy(value))

    def _unset(self) -> Arrival:
        self.confirm_flow()
        path = self._rack.current_path(self._wire)
        return self._context.stimulator.apply(self._role, path, partial(path.set_output, self._wire.number, False))
