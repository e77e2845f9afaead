"""Faults put between the NMC image's measuring and its hardware."""

import struct
from collections.abc import Callable
from functools import partial

from hilbench.core.clock import NS_PER_MS
from hilbench.firmware.defects.wrappers import Wrapper
from hilbench.firmware.demo.frames import FAULT_ID, Code
from hilbench.firmware.demo.nmc.frames import ACKNOWLEDGE_ID, CURRENT_ID, MEMORY_ID, RECORD_ID
from hilbench.firmware.hardware import Analog, CanFrame, Counts, Hardware, Output

Spoil = Callable[[bytes], bytes]


def changed_field(layout: struct.Struct, index: int, by: int) -> Spoil:
    def spoil(data: bytes) -> bytes:
        fields = list(layout.unpack(data))
        fields[index] += by
        return layout.pack(*fields)

    return spoil


class SpoiledFrame(Wrapper):
    def __init__(self, inner: Hardware, identifier: int, spoil: Spoil) -> None:
        super().__init__(inner)
        self._identifier = identifier
        self._spoil = spoil

    def send_frame(self, frame: CanFrame) -> None:
        is_meant = frame.identifier == self._identifier
        super().send_frame(frame._replace(data=self._spoil(frame.data)) if is_meant else frame)


class LostFault(Wrapper):
    def __init__(self, inner: Hardware, code: Code) -> None:
        super().__init__(inner)
        self._code = code

    def send_frame(self, frame: CanFrame) -> None:
        if (frame.identifier, frame.data[0]) != (FAULT_ID, self._code):
            super().send_frame(frame)


class LongMark(Wrapper):
    def __init__(self, inner: Hardware, mark: Output) -> None:
        super().__init__(inner)
        self._mark = mark

    def set_output(self, output: Output, level: bool) -> None:
        if output is self._mark and not level:
            self.after(10 * NS_PER_MS, partial(self.inner.set_output, output, level))
        else:
            super().set_output(output, level)


class HeldSamples(Wrapper):
    def __init__(self, inner: Hardware, analog: Analog, hold_ms: int) -> None:
        super().__init__(inner)
        self._analog = analog
        self._hold_ns = hold_ms * NS_PER_MS
        self._held: dict[int, Counts] = {}

    def read_analog(self, analog: Analog) -> Counts:
        if analog is not self._analog:
            return super().read_analog(analog)
        if (turn := self.now_ns // self._hold_ns) not in self._held:
            self._held = {turn: super().read_analog(analog)}
        return self._held[turn]


class LatePart(Wrapper):
    def send_frame(self, frame: CanFrame) -> None:
        if frame.identifier == CURRENT_ID:
            self.after(7 * NS_PER_MS, partial(self.inner.send_frame, frame))
        else:
            super().send_frame(frame)


class DeafToAcknowledgements(Wrapper):
    def receive_frame(self) -> CanFrame | None:
        frame = self.inner.receive_frame()
        return self.receive_frame() if frame and frame.identifier == ACKNOWLEDGE_ID else frame


class DamagedRecords(Wrapper):
    _is_damaged = False

    def send_frame(self, frame: CanFrame) -> None:
        self._is_damaged |= frame.identifier == MEMORY_ID
        if self._is_damaged and frame.identifier == RECORD_ID:
            frame = frame._replace(data=frame.data[:10] + bytes([frame.data[10] ^ 0x40]) + frame.data[11:])
        super().send_frame(frame)
