"""A channel of an emulated supply, cell simulator or load."""

from typing import TYPE_CHECKING, Any

from hilbench.emulators.instruments.channel import Channel
from hilbench.emulators.instruments.instrument import Change
from hilbench.emulators.instruments.player import Player
from hilbench.protocols.scpi import ScpiError

if TYPE_CHECKING:
    from hilbench.emulators.instruments.scpi import EmulatedScpi

TRIPS = ("ovp_tripped", "ocp_tripped", "opp_tripped")
_AT_LIMIT = 0.98
_LOW_RANGE_TOLERANCE = 1e-9


class PowerChannel(Channel):
    def __init__(self, instrument: "EmulatedScpi", index: int) -> None:
        self._player = Player(self)
        self._quirks = instrument.emulator.quirks
        super().__init__(instrument, index)
        self.terminal.voltage_v, self.terminal.current_a = self._sent[1:]

    def put(self, name: str, value: Any) -> None:
        if name == "output" and value and self.tripped:
            if "trips-do-not-latch" not in self._quirks:
                raise ScpiError(-221)
            self.values.update(dict.fromkeys(TRIPS, False))
        if name == "program" and self._stuck_in_list_mode():
            return
        self.values[name] = value
        if name in ("output", "program", "initiated"):
            self._player.follow_settings()
        self.refresh()

    def reset(self) -> None:
        stuck = self._stuck_in_list_mode()
        self._player.stop()
        super().reset()
        if stuck:
            self.values["program"] = "list"

    def trigger(self) -> bool:
        return self._player.trigger()

    def trip(self, protection: str) -> None:
        self.values[f"{protection}_tripped"] = True
        self.put("output", False)

    def check_protection(self) -> None:
        values = self.values
        armed = values["ovp_on"] or values["ocp_on"] or values["opp_on"] or values["trips_at_limit"]
        if not (armed and values["output"] and self.terminal.on):
            return
        voltage_v, current_a = self._real_flow()
        for protection, value in (("ovp", voltage_v), ("ocp", current_a), ("opp", voltage_v * current_a)):
            if values[f"{protection}_on"] and abs(value) > values[protection] > 0:
                self.trip(protection)
        if values["trips_at_limit"] and self.cc:
            self.trip("ocp")

    @property
    def tripped(self) -> bool:
        latched = self.values["watchdog_expired"] and "watchdog-leaves-remote" not in self._quirks
        return bool(latched or self.values["alarm"] or any(self.values[name] for name in TRIPS))

    @property
    def measured_voltage(self) -> float:
        return self.instrument.as_reading(self.index, "voltage", self._flow()[0])

    @property
    def measured_current(self) -> float:
        return self.instrument.as_reading(self.index, "current", self._flow()[1])

    @property
    def measured_power(self) -> float:
        return self.measured_voltage * self.measured_current

    @property
    def regulation(self) -> str:
        if not self.terminal.on:
            return "off"
        return "cc" if abs(self._real_flow()[1]) >= _AT_LIMIT * self.terminal.current_a > 0 else "cv"

    @property
    def cc(self) -> bool:
        return self.regulation == "cc"

    @property
    def cv(self) -> bool:
        return self.regulation == "cv"

    @property
    def sinking(self) -> bool:
        return self._real_flow()[1] < 0

    def _flow(self) -> tuple[float, float]:
        terminal = self.terminal
        if terminal.sense is None:
            return (terminal.voltage_v, terminal.current_a) if terminal.on else (0.0, 0.0)
        voltage_v, current_a = terminal.sense()
        return voltage_v, current_a if "bidirectional" in self._quirks else abs(current_a)

    def _real_flow(self) -> tuple[float, float]:
        return self._flow()

    def _stuck_in_list_mode(self) -> bool:
        return "list-mode-sticks" in self._quirks and self._player.has_played_a_list

    def _send(self, change: Change, wanted: tuple[Any, ...]) -> None:
        on, voltage_v, current_a = wanted
        as_output = self.instrument.as_output
        state = {
            "on": on,
            "voltage_v": as_output(self.index, "voltage", voltage_v),
            "current_a": as_output(self.index, "current", current_a),
        }
        self.instrument.send_to_terminal(self.index, change, state)


class SourceChannel(PowerChannel):
    def put(self, name: str, value: Any) -> None:
        values = self.values
        ceiling = f"{name}_ceiling"
        if ceiling in self.instrument.table.bound_names and value > values[ceiling]:
            raise ScpiError(-222)
        if name == "range" and value != values[name] and "range-change-zeroes-limit" in self._quirks:
            values["current"] = 0.0
        if name == "fault" and "faults-need-a-dead-port" in self._quirks:
            values["port_live"] = values["output"] or self.terminal.on
            values["wrong_mode"] = values["program"] != "fixed"
            if values["port_live"] or values["wrong_mode"]:
                return
        super().put(name, value)

    def _real_flow(self) -> tuple[float, float]:
        """With nothing wired, the limit is no current."""
        voltage_v, current_a = self._flow()
        return voltage_v, current_a if self.terminal.sense else 0.0

    def _wanted(self) -> tuple[Any, ...]:
        values = self.values
        voltage_v, current_a = self._player.levels or (values["voltage"], values["current"])
        if values["priority"] == "current":
            voltage_v, current_a = values["priority_voltage"], max(values["priority_current"], 0.0)
        if values["power"] == 0 and "power" in self.instrument.table.bound_names:
            current_a = 0.0
        if values["fault"] != "none":
            voltage_v *= {"short": 0, "reversed": -1}.get(values["fault"], 1)
        return values["output"] and not values["fault"].startswith("open"), voltage_v, current_a


class LoadChannel(PowerChannel):
    def put(self, name: str, value: Any) -> None:
        if name == "current" and value > self.values["current_range"] + _LOW_RANGE_TOLERANCE:
            raise ScpiError(-222)
        if name == "current_range":
            low_a = float(self.instrument.table.defaults[self.index][name])
            value = low_a if value <= low_a + _LOW_RANGE_TOLERANCE else self.group.ratings["rated_current"]
            self.values["current"] = min(self.values["current"], value)
        super().put(name, value)

    def _wanted(self) -> tuple[Any, ...]:
        return self.values["output"], 0.0, min(self._demand_a(), self.group.ratings["rated_current"])

    def _demand_a(self) -> float:
        """Outside constant current, from the voltage at the moment of the setting."""
        values = self.values
        if values["short"]:
            return float(values["current_range"])
        if self._player.levels or values["mode"] == "current":
            return float(self._player.levels[1] if self._player.levels else values["current"])
        voltage_v = self.terminal.sense()[0] if self.terminal.sense else 0.0
        if values["mode"] == "voltage" or voltage_v <= 0:
            return float(values["current_range"] if voltage_v > values["voltage"] else 0.0)
        return float(
            voltage_v / values["resistance"] if values["mode"] == "resistance" else values["power"] / voltage_v
        )
