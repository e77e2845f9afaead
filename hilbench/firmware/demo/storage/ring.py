"""The black box's ring of sectors. Records are numbered from the device's first.

A sector has a header, then records, each behind a tag that gives its kind. The tag is written after its record, so a
record that a power cut tore has none, and is stepped over. The oldest sector is erased when the newest is full.
"""

import struct
from collections import deque
from collections.abc import Iterator
from typing import NamedTuple

from hilbench.core.clock import Action
from hilbench.firmware.demo.storage.flash_queue import CHECK_BYTES, Erase, FlashQueue, Job, Program, sealed, unsealed
from hilbench.firmware.demo.storage.records import EVENT, RING_SECTORS, SNAPSHOT
from hilbench.firmware.hardware import FLASH_SECTOR_BYTES

FORMAT = 1
MOST_WAITING = 1024
SLOT_BYTES = 1 + SNAPSHOT.size
"""The room that must be left for any record to be begun, and that a torn one takes."""

_HEADER = struct.Struct("<BIII")
_FIRST_OFFSET = _HEADER.size + CHECK_BYTES
TAGS = {EVENT.size: b"\x5a", SNAPSHOT.size: b"\xa5"}
"""Neither is the other half written."""
_SIZES = {tag[0]: size for size, tag in TAGS.items()}


class _Header(NamedTuple):
    sequence: int
    """How many sectors were opened before this one."""
    first_record: int
    erases: int


class Ring:
    def __init__(self, flash: FlashQueue, sectors: int) -> None:
        self.when_idle: Action = lambda: None
        self._sectors = sectors
        self._flash = flash
        self._waiting: deque[bytes] = deque()
        self._writing = False
        self._headers = {sector: header for sector in range(sectors) if (header := self._read_header(sector))}
        self._sequence, self._written, self._offset = -1, 0, FLASH_SECTOR_BYTES
        if self._headers:
            self._sequence, first_record, _ = max(self._headers.values())
            records, self._offset = self._read_sector(self._sequence % self._sectors)
            self._written = first_record + len(records)

    @property
    def next_number(self) -> int:
        return self._written + len(self._waiting)

    def append(self, record: bytes) -> None:
        if len(self._waiting) < MOST_WAITING:
            self._waiting.append(record)
        if not self._writing:
            self._writing = True
            self._flash.submit(self._write())

    def records(self, first: int = 0) -> Iterator[tuple[int, bytes]]:
        """With their numbers, from `first` or the oldest, and with those that still wait for the flash."""
        headers = sorted(self._headers.values())
        start = max((index for index, header in enumerate(headers) if header.first_record <= first), default=0)
        for header in headers[start:]:
            records, _ = self._read_sector(header.sequence % self._sectors)
            skipped = max(first - header.first_record, 0)
            yield from enumerate(records[skipped:], header.first_record + skipped)
        yield from (item for item in enumerate(self._waiting, self._written) if item[0] >= first)

    def erase_counts(self) -> list[int]:
        return [self._erases(sector) for sector in range(RING_SECTORS)]

    def _erases(self, sector: int) -> int:
        """A count is lost with its header, and then it is taken from the number of laps."""
        header = self._headers.get(sector)
        laps = max((self._sequence - sector) // self._sectors, 0) if sector < self._sectors else 0
        return header.erases if header else laps

    def _read_header(self, sector: int) -> _Header | None:
        header = unsealed(self._flash.read(sector * FLASH_SECTOR_BYTES, _FIRST_OFFSET))
        return _Header(*_HEADER.unpack(header)[1:]) if header and header[0] == FORMAT else None

    def _read_sector(self, sector: int) -> tuple[list[bytes], int]:
        """Its records, and where the next would go."""
        data = self._flash.read(sector * FLASH_SECTOR_BYTES, FLASH_SECTOR_BYTES)
        records, offset, end = [], _FIRST_OFFSET, len(data.rstrip(b"\xff"))
        while offset < end and offset + SLOT_BYTES <= FLASH_SECTOR_BYTES:
            if size := _SIZES.get(data[offset]):
                records.append(data[offset + 1 : offset + 1 + size])
            offset += 1 + size if size else SLOT_BYTES
        return records, offset

    def _write(self) -> Job:
        """One record, so that the store gets its turn."""
        if self._offset + SLOT_BYTES > FLASH_SECTOR_BYTES:
            yield from self._open_sector()
        record, address = self._waiting[0], self._sequence % self._sectors * FLASH_SECTOR_BYTES + self._offset
        yield Program(address + 1, record)
        yield Program(address, TAGS[len(record)])
        self._waiting.popleft()
        self._offset += 1 + len(record)
        self._written += 1
        self._writing = bool(self._waiting)
        if self._writing:
            self._flash.submit(self._write())
        else:
            self.when_idle()

    def _open_sector(self) -> Job:
        sector = (self._sequence + 1) % self._sectors
        start, erases = sector * FLASH_SECTOR_BYTES, self._erases(sector)
        self._headers.pop(sector, None)
        if not self._flash.is_blank(start, FLASH_SECTOR_BYTES):
            # An erase that is cut short could spare the header and spoil the records.
            yield Program(start, bytes(_FIRST_OFFSET))
            yield Erase(sector)
            erases += 1
        header = _Header(self._sequence + 1, self._written, erases)
        yield Program(start, sealed(_HEADER.pack(FORMAT, *header)))
        self._headers[sector], self._sequence, self._offset = header, header.sequence, _FIRST_OFFSET
