"""Limits the power while a vehicle that has been heard is silent. Its last command stands."""

from hilbench.firmware.demo.context import Context
from hilbench.firmware.demo.frames import COMMAND_ID, COMMAND_LAYOUT, Code, Fault, Flag, PowerMode
from hilbench.firmware.demo.tasks import Countdown

_REASON = "vehicle lost"


class VehicleWatch:
    def __init__(self, context: Context) -> None:
        self._context = context
        self._settings = context.settings.faults
        self._heard_ns = 0
        self._is_lost = False
        self._deadline = Countdown(context.hardware, self._look)
        context.can.listen(COMMAND_ID, self._hear)

    def _hear(self, data: bytes) -> None:
        if len(data) == COMMAND_LAYOUT.size:
            self._heard_ns = self._context.hardware.now_ns
            if not self._deadline.running:
                self._deadline.start(self._settings.vehicle_silence_ns)
                self._set_lost(False)

    def _look(self) -> None:
        left_ns = self._heard_ns + self._settings.vehicle_silence_ns - self._context.hardware.now_ns
        if left_ns > 0:
            self._deadline.start(left_ns)
        elif self._context.state.power_mode is not PowerMode.STORAGE:
            self._set_lost(True)

    def _set_lost(self, lost: bool) -> None:
        if lost != self._is_lost:
            self._is_lost = lost
            context, share = self._context, self._settings.vehicle_share if lost else 1.0
            context.state.set_flag(Flag.VEHICLE_LOST, lost)
            context.interlocks.limit(_REASON, share, share)
            context.events.report(Fault(Code.VEHICLE_LOST, None, lost, 0.0))
