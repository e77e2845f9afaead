"""A thermistor that reads open or shorted gives way to its backup. With both gone, the pack fails safe."""

from statistics import fmean

from hilbench.firmware.demo.analog import COLDEST_C, HOTTEST_C, measure
from hilbench.firmware.demo.context import Context
from hilbench.firmware.demo.faults.latches import Latches
from hilbench.firmware.demo.frames import Code, Fault
from hilbench.firmware.demo.protection import Protection
from hilbench.firmware.hardware import Analog

_REASON = "failed thermistor"
_ROOM_C = 25.0


def _is_valid(temperature_c: float) -> bool:
    return COLDEST_C < temperature_c < HOTTEST_C


class Thermistors:
    def __init__(self, context: Context, protection: Protection, latches: Latches) -> None:
        self._context = context
        self._protection = protection
        self._latches = latches
        self._failed: set[int] = set()
        self._lost: set[int] = set()
        """Those whose backup has failed too."""
        context.interlocks.service_listeners.append(self._service)

    def read(self) -> list[float]:
        temperatures_c = measure(self._context.hardware, Analog.THERMISTORS)
        if self._failed or min(temperatures_c) <= COLDEST_C or max(temperatures_c) >= HOTTEST_C:
            return self._with_backups(temperatures_c)
        return temperatures_c

    def _with_backups(self, own_c: list[float]) -> list[float]:
        backups_c = measure(self._context.hardware, Analog.BACKUP_THERMISTORS)
        failed = {channel for channel, each in enumerate(own_c) if not _is_valid(each)} - self._failed
        self._failed |= failed
        lost = {channel for channel in self._failed if not _is_valid(backups_c[channel])} - self._lost
        self._lost |= lost
        if failed or lost:
            self._switch_over()
        for channel in sorted(lost):
            self._latches.trip(Fault(Code.FAIL_SAFE, channel, True, backups_c[channel]))
        for channel in sorted(failed):
            self._context.events.report(Fault(Code.SENSOR_FAILED, channel, True, own_c[channel]))
        merged_c = [backups_c[channel] if channel in self._failed else each for channel, each in enumerate(own_c)]
        if not self._lost:
            return merged_c
        stand_in_c = fmean([each for channel, each in enumerate(merged_c) if channel not in self._lost] or [_ROOM_C])
        return [stand_in_c if channel in self._lost else each for channel, each in enumerate(merged_c)]

    def _switch_over(self) -> None:
        self._protection.watch_backups(self._failed, self._lost)
        share = self._context.settings.faults.sensor_share if self._failed else 1.0
        self._context.interlocks.limit(_REASON, share, share)

    def _service(self) -> None:
        failed, self._failed, self._lost = self._failed, set(), set()
        for channel in sorted(failed):
            self._context.events.report(Fault(Code.SENSOR_FAILED, channel, False, 0.0))
        self.read()
        self._switch_over()
