"""The thermistors and the current, which the converter samples by itself."""

from collections.abc import Callable
from functools import partial

from hilbench.core.clock import NS_PER_MS
from hilbench.firmware.demo.analog import measure
from hilbench.firmware.demo.context import Context
from hilbench.firmware.demo.tasks import Ticker
from hilbench.firmware.hardware import Analog


class Sensors:
    def __init__(self, context: Context) -> None:
        self._hardware = context.hardware
        self._state = context.state
        self.read_temperatures: Callable[[], list[float]] = partial(measure, context.hardware, Analog.THERMISTORS)
        self.on_current: Callable[[float], object] = lambda current_a: None
        self.temperature_ticker = Ticker(context.hardware, 100 * NS_PER_MS, self.measure_temperatures)
        self.current_ticker = Ticker(context.hardware, 100 * NS_PER_MS, self.measure_current)
        self.measure_temperatures()
        self.measure_current()

    def measure_temperatures(self) -> None:
        state = self._state
        state.temperatures_c = self.read_temperatures()
        state.hottest_c, state.coldest_c = max(state.temperatures_c), min(state.temperatures_c)

    def measure_current(self) -> None:
        (self._state.current_a,) = measure(self._hardware, Analog.CURRENT)
        self.on_current(self._state.current_a)
