"""Settings and statistics by name, in two sectors apart from the ring.

Each save is appended to one sector. When that is full or damaged, the latest values move to the other, whose header
is written last. So a power cut leaves a key with its old value or its new one.
"""

import struct

from hilbench.firmware.demo.storage.flash_queue import CHECK_BYTES, Erase, FlashQueue, Job, Program, sealed, unsealed
from hilbench.firmware.hardware import FLASH_SECTOR_BYTES

SECTORS = (64, 65)
FORMAT = 1

_HEADER = struct.Struct("<BI")
"""Format and generation."""
_LENGTHS = struct.Struct("<BH")
"""Of the key and of the data."""
_FIRST_OFFSET = _HEADER.size + CHECK_BYTES
_ROOM_BYTES = FLASH_SECTOR_BYTES - _FIRST_OFFSET


class Store:
    def __init__(self, flash: FlashQueue) -> None:
        self.flash = flash
        self._values: dict[str, bytes] = {}
        self._unsaved: dict[str, None] = {}
        self._writing = False
        self._generation = max(self._generation_of(sector) for sector in SECTORS)
        self._offset = self._take_entries() if self._generation else FLASH_SECTOR_BYTES

    def load(self, key: str) -> bytes | None:
        return self._values.get(key)

    def save(self, key: str, data: bytes) -> None:
        """`load` has it at once, and the flash within about 0.1 s. All keys together have one sector."""
        if self._values.get(key) == data:
            return
        values = self._values | {key: bytes(data)}
        if sum(len(_entry(*item)) for item in values.items()) > _ROOM_BYTES:
            raise ValueError(f"the store has no room for {len(data)} bytes of {key}")
        self._values = values
        self._unsaved[key] = None
        if not self._writing:
            self._writing = True
            self.flash.submit(self._write())

    @property
    def _sector(self) -> int:
        return SECTORS[self._generation % 2]

    def _generation_of(self, sector: int) -> int:
        header = unsealed(self.flash.read(sector * FLASH_SECTOR_BYTES, _FIRST_OFFSET))
        version, generation = _HEADER.unpack(header) if header else (FORMAT, 0)
        return generation if version == FORMAT else 0

    def _take_entries(self) -> int:
        """Returns where the next may go."""
        rest = self.flash.read(self._sector * FLASH_SECTOR_BYTES + _FIRST_OFFSET, _ROOM_BYTES)
        while len(rest) > _LENGTHS.size:
            key_bytes, data_bytes = _LENGTHS.unpack_from(rest)
            key_end = _LENGTHS.size + key_bytes
            end = key_end + data_bytes + CHECK_BYTES
            if (entry := unsealed(rest[:end])) is None:
                break
            self._values[entry[_LENGTHS.size : key_end].decode()] = entry[key_end:]
            rest = rest[end:]
        return FLASH_SECTOR_BYTES if rest.strip(b"\xff") else FLASH_SECTOR_BYTES - len(rest)

    def _write(self) -> Job:
        while self._unsaved:
            key = next(iter(self._unsaved))
            del self._unsaved[key]
            entry = _entry(key, self._values[key])
            if self._offset + len(entry) > FLASH_SECTOR_BYTES:
                yield from self._move()
            else:
                yield Program(self._sector * FLASH_SECTOR_BYTES + self._offset, entry)
                self._offset += len(entry)
        self._writing = False

    def _move(self) -> Job:
        self._generation += 1
        start = self._sector * FLASH_SECTOR_BYTES
        if not self.flash.is_blank(start, FLASH_SECTOR_BYTES):
            yield Erase(self._sector)
        self._unsaved.clear()
        entries = b"".join(_entry(*item) for item in self._values.items())
        yield Program(start + _FIRST_OFFSET, entries)
        yield Program(start, sealed(_HEADER.pack(FORMAT, self._generation)))
        self._offset = _FIRST_OFFSET + len(entries)


def _entry(key: str, data: bytes) -> bytes:
    name = key.encode()
    return sealed(_LENGTHS.pack(len(name), len(data)) + name + data)
