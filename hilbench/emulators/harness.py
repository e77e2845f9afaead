"""The wires from the emulated instruments' terminals to the device's inputs."""

from collections.abc import Callable
from functools import partial

from hilbench.config.bench import BenchSpec
from hilbench.config.pack import ThermistorSpec
from hilbench.config.wiring import Channel, Unit, Wiring
from hilbench.core.analog import ForcibleSignal
from hilbench.core.clock import VirtualClock, to_ns
from hilbench.core.line import Line
from hilbench.emulators.fault_points import FaultPoints
from hilbench.emulators.instruments import EmulatedInstrument
from hilbench.emulators.terminal import Terminal
from hilbench.plant.power_path import PowerPath

_BOARD_NEEDS_V = 6.0
_BOARD_DRAWS_A = 0.15
_LOOP_OHM = 0.1
_LOAD_SOURCE_V = 5.0


class Harness:
    def __init__(
        self,
        clock: VirtualClock,
        bench: BenchSpec,
        wiring: Wiring,
        thermistor: ThermistorSpec,
        inputs: tuple[FaultPoints, ForcibleSignal, PowerPath, Line],
    ) -> None:
        self.marker = Line()
        """Toggles at each change of a timed input."""
        self.trigger = Line(True)
        """While this is low, the fast switch keeps the timed inputs as they were."""
        self._clock = clock
        self._bench = bench
        self._wiring = wiring
        self._thermistor = thermistor
        self._faults, self._sensors, self._path, self._power = inputs
        self._terminals: dict[Channel, Terminal] = {}
        self._offered: dict[tuple[str, int], float | None] = {}
        self._held: dict[tuple[str, int], float | None] = {}
        self._demand_a = {"charge": 0.0, "discharge": 0.0}
        least_s, most_s = bench.probe.path_delay if bench.probe else (0.0, 0.0)
        self._delay_ns = to_ns((least_s + most_s) / 2)
        self._feeds: dict[Channel, Callable[[], object]] = {
            **{channel: partial(self._cell_changed, number) for number, channel in wiring.cells.items()},
            **{channel: partial(self._sensor_changed, number) for number, channel in wiring.resistors.items()},
            **{channel: partial(self._sensor_changed, number) for number, channel in wiring.relays.items()},
            **{channel: partial(self._fault_changed, *fault) for fault, channel in wiring.faults.items()},
        }
        self.trigger.on_change(self._let_through)

    def plug_in(self, unit: Unit, instrument: EmulatedInstrument) -> None:
        wiring = self._wiring
        for number, terminal in enumerate(instrument.terminals, 1):
            channel = Channel(unit, number)
            self._terminals[channel] = terminal
            if channel in self._feeds:
                terminal.on_change = self._feeds[channel]
            elif channel in (wiring.charge, wiring.discharge):
                role = "charge" if channel == wiring.charge else "discharge"
                terminal.on_change = partial(self._current_changed, role, terminal)
                terminal.sense = partial(self._sense_current, role, terminal)
            elif channel == wiring.power:
                terminal.on_change = partial(self._power_changed, terminal)
                terminal.sense = partial(self._sense_power, terminal)
            terminal.on_change()

    def _cell_changed(self, number: int) -> None:
        terminal = self._terminals[self._wiring.cells[number]]
        self._offer("cells", number - 1, terminal.voltage_v if terminal.on else None)

    def _sensor_changed(self, number: int) -> None:
        wire, relay = self._wiring.resistors.get(number), self._wiring.relays.get(number)
        resistor = self._terminals.get(wire) if wire else None
        switched_in = relay is None or (relay in self._terminals and self._terminals[relay].on)
        value = self._thermistor.temperature_c(resistor.resistance_ohm) if resistor and switched_in else None
        self._offer("temperatures", number - 1, value)

    def _fault_changed(self, fault: str, number: int) -> None:
        self._faults.switch(fault, number - 1, self._terminals[self._wiring.faults[fault, number]].on)

    def _current_changed(self, role: str, terminal: Terminal) -> None:
        spec = self._bench.charge if role == "charge" else self._bench.discharge
        flows = terminal.on and (role == "discharge" or terminal.voltage_v > 0)
        self._offer(role, 0, terminal.current_a * spec.turns if spec and flows else None)

    def _sense_current(self, role: str, terminal: Terminal) -> tuple[float, float]:
        closed = self._path.conducts(self._path.charge_closed if role == "charge" else self._path.discharge_closed)
        if role == "discharge":
            return _LOAD_SOURCE_V * closed, terminal.current_a * (terminal.on and closed)
        if terminal.on and closed:
            return min(terminal.voltage_v, terminal.current_a * _LOOP_OHM), terminal.current_a
        return terminal.voltage_v * terminal.on, 0.0

    def _power_changed(self, terminal: Terminal) -> None:
        self._power.set(terminal.on and terminal.voltage_v >= _BOARD_NEEDS_V and terminal.current_a >= _BOARD_DRAWS_A)

    def _sense_power(self, terminal: Terminal) -> tuple[float, float]:
        return terminal.voltage_v * terminal.on, _BOARD_DRAWS_A * self._power.level

    def _offer(self, role: str, channel: int, value: float | None) -> None:
        if self._offered.get((role, channel)) == value:
            return
        self._offered[role, channel] = value
        if self._bench.probe is None or role not in self._bench.probe.timed:
            self._apply(role, channel, value)
        elif self.trigger.level:
            self._apply_timed(role, channel, value)
        else:
            self._held[role, channel] = value

    def _let_through(self, level: bool) -> None:
        if level:
            held, self._held = self._held, {}
            for (role, channel), value in held.items():
                self._apply_timed(role, channel, value)

    def _apply_timed(self, role: str, channel: int, value: float | None) -> None:
        """The path's delay is the middle of its stated range. A negative one means that the marker comes late."""
        self._clock.call_after(max(0, -self._delay_ns), lambda: self.marker.set(not self.marker.level))
        self._clock.call_after(max(0, self._delay_ns), partial(self._apply, role, channel, value))

    def _apply(self, role: str, channel: int, value: float | None) -> None:
        if role in self._demand_a:
            self._demand_a[role] = value or 0.0
            self._path.set_demand(self._demand_a["charge"], self._demand_a["discharge"])
        elif role == "cells":
            self._faults.force_cell(channel, value)
        else:
            self._sensors.force(channel, value)
