"""The roles of a SCPI instrument, one class to a kind, so that each has only the methods that fit it."""

from collections.abc import Mapping

from hilbench.core.units import format_quantity
from hilbench.drivers.instruments.scpi_driver import ScpiDriver


class _Switched(ScpiDriver):
    def set_output(self, channel: int, on: bool) -> None:
        self._switch(channel, on)


class ScpiCellSimulator(_Switched):
    def set_voltages(self, voltages_v: Mapping[int, float]) -> None:
        self._set_levels("voltage", voltages_v)

    def measure_voltage_v(self, channel: int) -> float:
        return self._measure("voltage", channel)

    def measure_draw_a(self, channel: int) -> float:
        return self._measure("current", channel)

    def voltage_accuracy_v(self, channel: int, voltage_v: float) -> float:
        return self._scale(channel, "voltage").accuracy(voltage_v)


class ScpiLoad(_Switched):
    def set_current(self, channel: int, current_a: float) -> None:
        """Some limits stop just short of zero. The accuracy takes in what is left."""
        least_a = self._scale(channel, "current").least
        self._set_levels("current", {channel: least_a if 0 <= current_a < least_a else current_a})

    def measure_current_a(self, channel: int) -> float:
        current_a = self._measure("current", channel)
        if current_a < -self.current_accuracy_a(channel, 0.0):
            problem = f"{format_quantity(-current_a, 'A')} flows through channel {channel} the wrong way"
            raise self._dialogue.error(problem, "Check the wiring, and the voltage that it is set to.")
        return max(current_a, 0.0)

    def current_accuracy_a(self, channel: int, current_a: float) -> float:
        scale = self._scale(channel, "current")
        return scale.accuracy(current_a) + max(scale.least - abs(current_a), 0.0)

    def rated_current_a(self, channel: int) -> float:
        return self._scale(channel, "current").most


class ScpiSupply(ScpiCellSimulator, ScpiLoad):
    pass


class ScpiRelays(ScpiDriver):
    def set_relay(self, channel: int, closed: bool) -> None:
        self._switch(channel, closed)


class ScpiChamber(ScpiDriver):
    def set_temperature(self, temperature_c: float) -> None:
        self._set_levels("temperature", {1: temperature_c})

    def set_running(self, running: bool) -> None:
        self._switch(1, running)

    def measure_temperature_c(self) -> float:
        return self._measure("temperature", 1)
