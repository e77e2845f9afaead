"""Faults put between the black box and its flash, its console and the bus."""

import re
from abc import ABC, abstractmethod

from hilbench.core.clock import Action
from hilbench.firmware.defects.wrappers import Wrapper
from hilbench.firmware.demo.storage import readout, statistics
from hilbench.firmware.demo.storage.records import EVENT, RING_SECTORS, SNAPSHOT, EventType
from hilbench.firmware.demo.storage.ring import TAGS
from hilbench.firmware.hardware import FLASH_SECTOR_BYTES, CanFrame, Hardware

_RING_BYTES = RING_SECTORS * FLASH_SECTOR_BYTES
_UNKNOWN_TYPE = 0x7F


class _SpoilsEvents(Wrapper, ABC):
    @abstractmethod
    def spoil(self, tick_ms: int, kind: int, data: bytes) -> tuple[int, int, bytes]: ...

    def program_flash(self, address: int, data: bytes, done: Action) -> None:
        if address < _RING_BYTES and len(data) == EVENT.size:
            data = EVENT.pack(*self.spoil(*EVENT.unpack(data)))
        self.inner.program_flash(address, data, done)


def _is_alarm(kind: int) -> bool:
    return EventType.OVERVOLTAGE <= kind <= EventType.DISCHARGE_OVERCURRENT


class WholeSeconds(_SpoilsEvents):
    def spoil(self, tick_ms: int, kind: int, data: bytes) -> tuple[int, int, bytes]:
        return tick_ms // 1000 * 1000, kind, data


class CellsFromZero(_SpoilsEvents):
    def spoil(self, tick_ms: int, kind: int, data: bytes) -> tuple[int, int, bytes]:
        return tick_ms, kind, bytes([max(data[0] - 1, 0), *data[1:]]) if _is_alarm(kind) else data


class SwappedValueBytes(_SpoilsEvents):
    def spoil(self, tick_ms: int, kind: int, data: bytes) -> tuple[int, int, bytes]:
        return tick_ms, kind, bytes([data[0], data[2], data[1]]) if _is_alarm(kind) else data


class Unmarked(_SpoilsEvents):
    """Events of one type get a type that means nothing."""

    def __init__(self, lost: EventType, inner: Hardware) -> None:
        super().__init__(inner)
        self._lost = lost

    def spoil(self, tick_ms: int, kind: int, data: bytes) -> tuple[int, int, bytes]:
        return tick_ms, _UNKNOWN_TYPE if kind == self._lost else kind, data


class _SpoilsSnapshots(Wrapper, ABC):
    @abstractmethod
    def spoil(self, tick_ms: int, voltage: int, current: int) -> tuple[int, int, int]: ...

    def program_flash(self, address: int, data: bytes, done: Action) -> None:
        if address < _RING_BYTES and len(data) == SNAPSHOT.size:
            tick_ms, voltage, current, *rest = SNAPSHOT.unpack(data)
            data = SNAPSHOT.pack(*self.spoil(tick_ms, voltage, current), *rest)
        self.inner.program_flash(address, data, done)


class OriginalScales(_SpoilsSnapshots):
    """The values pass through 16 bits of half the step, so they read right until those overflow."""

    def spoil(self, tick_ms: int, voltage: int, current: int) -> tuple[int, int, int]:
        return tick_ms, voltage % 0x8000, (current + 0x4000) % 0x8000 - 0x4000


class MisdatedSnapshots(_SpoilsSnapshots):
    def spoil(self, tick_ms: int, voltage: int, current: int) -> tuple[int, int, int]:
        return max(tick_ms - 5000, 0), voltage, current


class ForgetsStatistics(Wrapper):
    def program_flash(self, address: int, data: bytes, done: Action) -> None:
        spoiled = address >= _RING_BYTES and statistics.KEY.encode() in data
        self.inner.program_flash(address, b"\xff" * len(data) if spoiled else data, done)


class ErasesOnlyOnTheEdge(Wrapper):
    _pointer = 0

    def program_flash(self, address: int, data: bytes, done: Action) -> None:
        if address < _RING_BYTES and len(data) in TAGS:
            self._pointer = address + len(data)
        self.inner.program_flash(address, data, done)

    def erase_flash(self, sector: int, done: Action) -> None:
        if sector >= RING_SECTORS or self._pointer == sector * FLASH_SECTOR_BYTES:
            self.inner.erase_flash(sector, done)
        else:
            self.after(0, done)


class TagFirst(Wrapper):
    def program_flash(self, address: int, data: bytes, done: Action) -> None:
        if address < _RING_BYTES and len(data) in TAGS:
            self.inner.program_flash(
                address - 1, TAGS[len(data)], lambda: self.inner.program_flash(address, data, done)
            )
        elif address < _RING_BYTES and data in TAGS.values():
            self.after(0, done)
        else:
            self.inner.program_flash(address, data, done)


class BlindAtBoot(Wrapper):
    def read_flash(self, address: int, count: int) -> bytes:
        return (
            b"\xff" * count
            if self.now_ns == 0 and address < _RING_BYTES
            else bytes(self.inner.read_flash(address, count))
        )


class DecimalDump(Wrapper):
    def write_uart(self, data: bytes) -> None:
        def in_decimal(found: re.Match[bytes]) -> bytes:
            return b"Data:%02d %02d %02d" % tuple(bytes.fromhex(found[1].decode()))

        self.inner.write_uart(re.sub(rb"Data:(.. .. ..)", in_decimal, data))


class ShortCanDump(Wrapper):
    """The last byte of a full frame's records is never copied."""

    def send_frame(self, frame: CanFrame) -> None:
        if frame.identifier == readout.DATA_ID:
            *head, records = readout.DATA.unpack(frame.data)
            frame = frame._replace(data=readout.DATA.pack(*head, records[:-1]))
        super().send_frame(frame)
