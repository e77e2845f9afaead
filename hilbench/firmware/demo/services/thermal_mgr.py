"""THERMAL_MGR: cools a warm pack, and warms a cold one when the vehicle asks."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

from hilbench.core.clock import NS_PER_MS
from hilbench.firmware.demo.frames import Flag
from hilbench.firmware.hardware import Output

if TYPE_CHECKING:
    from hilbench.firmware.demo.context import Context


@dataclass(frozen=True)
class ThermalSettings:
    cool_above_c: float = 40.0
    cool_down_to_c: float = 35.0
    heat_below_c: float = 12.0
    heat_up_to_c: float = 17.0


class ThermalManager:
    name = "THERMAL_MGR"
    period_ns = 500 * NS_PER_MS

    def __init__(self, context: "Context") -> None:
        self._state = context.state
        self._hardware = context.hardware
        self._interlocks = context.interlocks
        self._settings = context.settings.thermal
        self._cooling = self._heating = False

    def start(self) -> None:
        """The outputs keep their levels through a restart of this service."""

    def step(self) -> None:
        state, settings = self._state, self._settings
        cooling = state.hottest_c > (settings.cool_down_to_c if self._cooling else settings.cool_above_c)
        cold = state.coldest_c < (settings.heat_up_to_c if self._heating else settings.heat_below_c)
        heating = cold and state.command.preheat and not cooling and not self._interlocks.latched
        if (cooling, heating) != (self._cooling, self._heating):
            self._cooling, self._heating = cooling, heating
            self._hardware.set_output(Output.COOLING, cooling)
            self._hardware.set_output(Output.HEATER, heating)
            state.set_flag(Flag.COOLING, cooling)
            state.set_flag(Flag.HEATING, heating)
