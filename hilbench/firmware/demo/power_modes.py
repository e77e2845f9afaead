"""Low power and storage slow the sampling and the status frame. The comparators that protect never sleep.

The pack is idle while it is in standby, with no current, no balancing and no diagnostic tool.
"""

from hilbench.firmware.demo.context import Context
from hilbench.firmware.demo.frames import Flag, PowerMode, State
from hilbench.firmware.demo.monitoring_settings import Rates
from hilbench.firmware.demo.sensors import Sensors
from hilbench.firmware.demo.services.can_handler import CanHandler
from hilbench.firmware.demo.tasks import Countdown

WAKE_ID = 0x580
_WAKE = b"\x01"


class PowerModes:
    def __init__(self, context: Context, sensors: Sensors) -> None:
        self._context = context
        self._sensors = sensors
        self._settings = context.settings.monitoring
        self._idle = Countdown(context.hardware, self._doze)
        self._normal: Rates | None = None
        """The rates to go back to, while they are slowed."""
        context.can.listen(WAKE_ID, self._hear)
        context.events.state_listeners.append(lambda old, new: self.wake())
        context.cells.ready_listeners.append(lambda: self._enter(context.state.power_mode))

    def store(self, on: bool = True) -> None:
        """Storage has the rates of low power, and nothing but this call ends it. It may be called at boot."""
        if on:
            self._enter(PowerMode.STORAGE)
        elif self._context.state.power_mode is PowerMode.STORAGE:
            self._enter(PowerMode.NORMAL)
            self.wake()

    def wake(self) -> None:
        """Ends low power, and starts the idle time afresh."""
        state = self._context.state
        if state.power_mode is PowerMode.LOW_POWER:
            self._enter(PowerMode.NORMAL)
        if state.state is State.STANDBY:
            self._idle.start(self._settings.idle_ns)
        else:
            self._idle.stop()

    def _hear(self, data: bytes) -> None:
        if data == _WAKE:
            self.wake()

    def _doze(self) -> None:
        state = self._context.state
        if state.balancing or state.flags & Flag.DIAGNOSING.value or abs(state.current_a) > self._settings.idle_a:
            self.wake()
        elif state.power_mode is PowerMode.NORMAL:
            self._enter(PowerMode.LOW_POWER)

    def _enter(self, mode: PowerMode) -> None:
        """The rates stay as they are until every cell has been read."""
        self._context.state.power_mode = mode
        if mode is not PowerMode.NORMAL and self._normal is None and self._context.cells.ready:
            self._normal = self._rates()
            self._set_rates(self._settings.slow)
        elif mode is PowerMode.NORMAL and self._normal is not None:
            self._set_rates(self._normal)
            self._normal = None
            self._sensors.measure_temperatures()
            self._sensors.measure_current()

    def _rates(self) -> Rates:
        context, branches = self._context, self._context.settings.measuring
        temperature_ns = branches.temperature.period_ns if branches else self._settings.sensor_period_ns
        current_ns = branches.current.period_ns if branches else self._settings.sensor_period_ns
        return Rates(context.cells.period_ns, temperature_ns, current_ns, context.settings.kernel.status_period_ns)

    def _set_rates(self, rates: Rates) -> None:
        context, sensors = self._context, self._sensors
        context.kernel.set_period(context.cells.name, rates.scan_ns)
        sensors.temperature_ticker.set_period(rates.temperature_ns)
        sensors.current_ticker.set_period(rates.current_ns)
        context.kernel.set_period(CanHandler.name, rates.status_ns)
