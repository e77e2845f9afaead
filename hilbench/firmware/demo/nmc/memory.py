"""The latest measurement records, held twice in RAM, so that a damaged area can be left for the other."""

import zlib

from hilbench.firmware.demo.context import Context
from hilbench.firmware.demo.frames import Code, Fault, Flag
from hilbench.firmware.demo.nmc.frames import MEMORY_ID, MEMORY_LAYOUT, RECORD_LAYOUT, SEQUENCE_LAYOUT
from hilbench.firmware.demo.nmc.settings import MeasuringSettings
from hilbench.firmware.hardware import CanFrame

SLOTS = 64
_CRC_BYTES = 4
_SLOT_BYTES = RECORD_LAYOUT.size + _CRC_BYTES
_LIMIT = "memory error"


def _sealed(body: bytes) -> bytes:
    return body + zlib.crc32(body).to_bytes(_CRC_BYTES, "little")


def _place(slot: int) -> slice:
    start = slot % SLOTS * _SLOT_BYTES
    return slice(start, start + _SLOT_BYTES)


class RecordMemory:
    def __init__(self, context: Context, settings: MeasuringSettings) -> None:
        self._context = context
        self._share = settings.limited_share
        self._primary, self._backup = bytearray(SLOTS * _SLOT_BYTES), bytearray(SLOTS * _SLOT_BYTES)
        self._active = self._primary
        self._crc = zlib.crc32(self._active)
        self._count = 0
        context.interlocks.service_listeners.append(self._service)

    def store(self, body: bytes) -> None:
        self.scrub()
        self._primary[_place(self._count)] = self._backup[_place(self._count)] = _sealed(body)
        self._count += 1
        self._crc = zlib.crc32(self._active)

    def recall(self, sequence: int) -> bytes | None:
        """The latest record with that number."""
        self.scrub()
        wanted = SEQUENCE_LAYOUT.pack(sequence)
        return next((record for record in self._newest_first() if any(record) and record.startswith(wanted)), None)

    def scrub(self) -> None:
        if zlib.crc32(self._active) != self._crc:
            self._check_integrity()

    def flip_a_bit(self) -> None:
        """In the newest record's highest cell."""
        self._active[_place(self._count - 1).start + 10] ^= 0x40

    def _service(self) -> None:
        if self._active is self._backup:
            self._primary[:] = self._backup
            self._active = self._primary
            self._limit(False, 0)

    def _newest_first(self) -> list[bytes]:
        return [bytes(self._active[_place(self._count - age)]) for age in range(1, SLOTS + 1)]

    def _check_integrity(self) -> None:
        damaged = self._erase_damaged()
        self._active = self._backup
        self._erase_damaged()
        self._crc = zlib.crc32(self._active)
        self._limit(True, damaged)

    def _erase_damaged(self) -> int:
        records = {slot: bytes(self._active[_place(slot)]) for slot in range(SLOTS)}
        damaged = [slot for slot, record in records.items() if any(record) and _sealed(record[:-_CRC_BYTES]) != record]
        for slot in damaged:
            self._active[_place(slot)] = bytes(_SLOT_BYTES)
        return len(damaged)

    def _limit(self, on: bool, damaged: int) -> None:
        context, share = self._context, self._share if on else 1.0
        context.can.send(CanFrame(MEMORY_ID, MEMORY_LAYOUT.pack(SLOTS, damaged, on)))
        context.state.set_flag(Flag.LIMITED, on)
        context.interlocks.limit(_LIMIT, share, share)
        context.events.report(Fault(Code.MEMORY_ERROR, None, on, damaged))
