"""Faults in the fault handling, put between the firmware and its hardware."""

import re
from functools import partial

from hilbench.core.clock import NS_PER_MS, NS_PER_S, Action
from hilbench.firmware.defects.wrappers import Wrapper
from hilbench.firmware.demo.faults.latches import EMERGENCY_ID
from hilbench.firmware.demo.frames import (
    COMMAND_ID,
    COMMAND_LAYOUT,
    FAULT_ID,
    FAULT_LAYOUT,
    STATUS_ID,
    STATUS_LAYOUT,
    Code,
    Flag,
)
from hilbench.firmware.demo.storage.records import RING_SECTORS
from hilbench.firmware.demo.storage.store import SECTORS
from hilbench.firmware.hardware import (
    FLASH_SECTOR_BYTES,
    FULL_SCALE_COUNTS,
    Analog,
    CanFrame,
    Counts,
    Flags,
    Hardware,
    Interrupt,
    Output,
    Receiver,
)

_DRIVES = (Output.CHARGE, Output.DISCHARGE)
_CELLS = slice(6, 8)
"""In the status frame."""


class _KnowsFaults(Wrapper):
    def __init__(self, inner: Hardware) -> None:
        super().__init__(inner)
        self.reported: set[int] = set()
        self.handlers: dict[Interrupt, Action] = {}

    def on_interrupt(self, source: Interrupt, handler: Action) -> None:
        self.handlers[source] = handler
        super().on_interrupt(source, handler)

    def send_frame(self, frame: CanFrame) -> None:
        if frame.identifier == FAULT_ID + self.layout.module:
            self.reported.add(FAULT_LAYOUT.unpack(frame.data)[0])
        super().send_frame(frame)


class DeadOutput(Wrapper):
    def __init__(self, inner: Hardware, dead: Output) -> None:
        super().__init__(inner)
        self._dead = dead

    def set_output(self, output: Output, level: bool) -> None:
        super().set_output(output, level and output is not self._dead)


class ServicesItself(_KnowsFaults):
    _typed = b""

    def set_output(self, output: Output, level: bool) -> None:
        super().set_output(output, level)
        if output is Output.WARNING_LAMP and level:
            self.after(5 * NS_PER_S, self._type)

    def _type(self) -> None:
        self._typed = b"service reset\n"
        self.handlers[Receiver.UART]()

    def read_uart(self) -> bytes:
        typed, self._typed = self._typed, b""
        return typed + self.inner.read_uart()


class IgnoresService(Wrapper):
    _was_lit = False

    def set_output(self, output: Output, level: bool) -> None:
        self._was_lit |= level and output is Output.WARNING_LAMP
        super().set_output(output, level and not (output in _DRIVES and self._was_lit))


class BlankStore(Wrapper):
    def read_flash(self, address: int, count: int) -> bytes:
        return b"\xff" * count if address // FLASH_SECTOR_BYTES in SECTORS else self.inner.read_flash(address, count)


class EmergenciesUnlogged(_KnowsFaults):
    _CODES = (Code.FAIL_SAFE, Code.BACKUP_FIRED, Code.VEHICLE_LOST, Code.CHANNEL_DISABLED)

    def program_flash(self, address: int, data: bytes, done: Action) -> None:
        self.after(0, partial(self._program, address, data, done))

    def _program(self, address: int, data: bytes, done: Action) -> None:
        is_lost = address // FLASH_SECTOR_BYTES < RING_SECTORS and self.reported.intersection(self._CODES)
        self.inner.program_flash(address, b"\xff" * len(data) if is_lost else data, done)


class NoEmergencyMessage(Wrapper):
    def send_frame(self, frame: CanFrame) -> None:
        if frame.identifier != EMERGENCY_ID + self.layout.module:
            super().send_frame(frame)


class NoTroubleCodes(Wrapper):
    def write_uart(self, data: bytes) -> None:
        self.inner.write_uart(re.sub(rb"DTC .*\n", b"", data))


class NoBackupSensors(Wrapper):
    def read_analog(self, analog: Analog) -> Counts:
        return super().read_analog(Analog.THERMISTORS if analog is Analog.BACKUP_THERMISTORS else analog)


class FrozenBackups(Wrapper):
    def read_analog(self, analog: Analog) -> Counts:
        counts = super().read_analog(analog)
        return counts * 0 + FULL_SCALE_COUNTS // 2 if analog is Analog.BACKUP_THERMISTORS else counts


class UnwatchedBackups(Wrapper):
    def read_flags(self, analog: Analog, number: int) -> Flags:
        return Flags() if analog is Analog.BACKUP_THERMISTORS else super().read_flags(analog, number)


class DeafAfterLoss(_KnowsFaults):
    def receive_frame(self) -> CanFrame | None:
        frame = self.inner.receive_frame()
        return None if Code.VEHICLE_LOST in self.reported else frame


class LateAfterLoss(_KnowsFaults):
    def on_interrupt(self, source: Interrupt, handler: Action) -> None:
        def serve() -> object:
            return self.after(50 * NS_PER_MS, handler) if Code.VEHICLE_LOST in self.reported else handler()

        super().on_interrupt(source, serve if isinstance(source, Analog) else handler)


class AssumesRequest(_KnowsFaults):
    def __init__(self, inner: Hardware) -> None:
        super().__init__(inner)
        self._assumed = [CanFrame(COMMAND_ID + self.layout.module, COMMAND_LAYOUT.pack(0, 1, 1, 0))]
        self.after(NS_PER_MS, lambda: self.handlers[Receiver.CAN]())

    def receive_frame(self) -> CanFrame | None:
        return self._assumed.pop() if self._assumed else self.inner.receive_frame()


class ClosesUnmeasured(Wrapper):
    _is_asked = False

    def __init__(self, inner: Hardware) -> None:
        super().__init__(inner)
        self._patience = self.after(NS_PER_S, self._close)

    def receive_frame(self) -> CanFrame | None:
        frame = self.inner.receive_frame()
        if frame is not None and frame.identifier == COMMAND_ID + self.layout.module:
            self._is_asked = COMMAND_LAYOUT.unpack(frame.data)[1] == 1
        return frame

    def set_output(self, output: Output, level: bool) -> None:
        if level and output is Output.PRECHARGE:
            self._patience.cancel()
        super().set_output(output, level)

    def _close(self) -> None:
        for output in _DRIVES:
            self.inner.set_output(output, self._is_asked)


class SpoilsStale(Wrapper):
    """Gives the lowest cell as 0 V, or the highest as the lowest."""

    def __init__(self, inner: Hardware, with_zero: bool) -> None:
        super().__init__(inner)
        self._with_zero = with_zero

    def send_frame(self, frame: CanFrame) -> None:
        if frame.identifier == STATUS_ID + self.layout.module:
            fields = list(STATUS_LAYOUT.unpack(frame.data))
            if fields[-1] & Flag.STALE.value:
                highest_mv, lowest_mv = fields[_CELLS]
                fields[_CELLS] = (highest_mv, 0) if self._with_zero else (lowest_mv, lowest_mv)
                frame = frame._replace(data=STATUS_LAYOUT.pack(*fields))
        super().send_frame(frame)


class AlwaysStale(Wrapper):
    def send_frame(self, frame: CanFrame) -> None:
        if frame.identifier == STATUS_ID + self.layout.module:
            *fields, flags = STATUS_LAYOUT.unpack(frame.data)
            frame = frame._replace(data=STATUS_LAYOUT.pack(*fields, flags | Flag.STALE.value))
        super().send_frame(frame)


class OpenAfterSilence(_KnowsFaults):
    def set_output(self, output: Output, level: bool) -> None:
        super().set_output(output, level and not (output in _DRIVES and Code.CHIP_SILENT in self.reported))
