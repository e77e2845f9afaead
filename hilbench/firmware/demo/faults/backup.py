"""Fires the backup disconnect when current flows in a direction that has been opened."""

from hilbench.firmware.demo.analog import measure
from hilbench.firmware.demo.contactors import Contactors
from hilbench.firmware.demo.context import Context
from hilbench.firmware.demo.faults.latches import Latches
from hilbench.firmware.demo.frames import Code, Fault
from hilbench.firmware.demo.tasks import Countdown
from hilbench.firmware.hardware import Analog


class BackupDisconnect:
    def __init__(self, context: Context, contactors: Contactors, latches: Latches) -> None:
        self._hardware = context.hardware
        self._settings = context.settings.faults
        self._contactors = contactors
        self._latches = latches
        self._travel = [Countdown(context.hardware, self._measure) for _direction in contactors.closed]
        contactors.on_opening = lambda direction: self._travel[direction].start(self._settings.backup_delay_ns)

    def take_current(self, current_a: float) -> None:
        """Discharge is positive."""
        direction = current_a > 0
        is_open = not self._contactors.closed[direction] and not self._travel[direction].running
        if is_open and abs(current_a) > self._settings.backup_current_a:
            self._latches.trip(Fault(Code.BACKUP_FIRED, None, True, current_a))

    def _measure(self) -> None:
        self.take_current(measure(self._hardware, Analog.CURRENT)[0])
