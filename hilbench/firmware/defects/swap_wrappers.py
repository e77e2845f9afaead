"""Faults in the swap sequence."""

from abc import ABC, abstractmethod

from hilbench.core.clock import NS_PER_MS
from hilbench.firmware.defects.wrappers import Wrapper
from hilbench.firmware.demo.frames import FAULT_ID, FAULT_LAYOUT, STATUS_ID, Code
from hilbench.firmware.demo.swap import KEY, REPORT_ID, REPORT_LAYOUT, Phase
from hilbench.firmware.demo.tasks import every
from hilbench.firmware.hardware import CanFrame, Hardware


class _WrongReport(Wrapper, ABC):
    @abstractmethod
    def spoil(self, phase: int, soc: int, faults: int) -> tuple[int, int, int]: ...

    def send_frame(self, frame: CanFrame) -> None:
        if frame.identifier == REPORT_ID + self.layout.module:
            phase, soc, soh, faults, *rest = REPORT_LAYOUT.unpack(frame.data)
            phase, soc, faults = self.spoil(phase, soc, faults)
            frame = frame._replace(data=REPORT_LAYOUT.pack(phase, soc, soh, faults, *rest))
        super().send_frame(frame)


class HidesFaults(_WrongReport):
    def spoil(self, phase: int, soc: int, faults: int) -> tuple[int, int, int]:
        return phase, soc, 0


class SaysOpenEarly(_WrongReport):
    def spoil(self, phase: int, soc: int, faults: int) -> tuple[int, int, int]:
        return Phase.OPEN if phase == Phase.STOPPING else phase, soc, faults


class ContactorFault(_WrongReport):
    def __init__(self, inner: Hardware, phase: Phase) -> None:
        super().__init__(inner)
        self._phase = phase

    def spoil(self, phase: int, soc: int, faults: int) -> tuple[int, int, int]:
        if phase == self._phase:
            data = FAULT_LAYOUT.pack(Code.PRECHARGE_FAILED, True, 0, 0)
            self.inner.send_frame(CanFrame(FAULT_ID + self.layout.module, data))
        return phase, soc, faults


class StaleSoc(_WrongReport):
    _soc = 0

    def spoil(self, phase: int, soc: int, faults: int) -> tuple[int, int, int]:
        if phase != Phase.STORED:
            self._soc = soc
        return phase, self._soc, faults


class StaysAwake(_WrongReport):
    def __init__(self, inner: Hardware) -> None:
        super().__init__(inner)
        self._is_stored = False
        self._status: CanFrame | None = None
        every(inner, 100 * NS_PER_MS, self._repeat_status)

    def spoil(self, phase: int, soc: int, faults: int) -> tuple[int, int, int]:
        self._is_stored = phase == Phase.STORED
        return phase, soc, faults

    def send_frame(self, frame: CanFrame) -> None:
        if frame.identifier == STATUS_ID + self.layout.module:
            self._status = frame
        super().send_frame(frame)

    def _repeat_status(self) -> None:
        if self._is_stored and self._status:
            self.inner.send_frame(self._status)


class ForgetsOnReset(Wrapper):
    def read_flash(self, address: int, count: int) -> bytes:
        return self.inner.read_flash(address, count).replace(KEY.encode(), bytes(len(KEY)))
