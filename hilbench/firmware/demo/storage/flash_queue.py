"""Shares the flash, which does one thing at a time, between jobs."""

import zlib
from collections import deque
from collections.abc import Iterator
from typing import NamedTuple

from hilbench.firmware.hardware import Hardware

CHECK_BYTES = 4


class Program(NamedTuple):
    address: int
    data: bytes


class Erase(NamedTuple):
    sector: int


Job = Iterator[Program | Erase]
"""It is resumed when what it asked for is done."""


class FlashQueue:
    def __init__(self, hardware: Hardware) -> None:
        self.read = hardware.read_flash
        self._hardware = hardware
        self._jobs: deque[Job] = deque()

    def submit(self, job: Job) -> None:
        self._jobs.append(job)
        if len(self._jobs) == 1:
            self._advance()

    def is_blank(self, address: int, count: int) -> bool:
        return self.read(address, count) == b"\xff" * count

    def _advance(self) -> None:
        while self._jobs:
            operation = next(self._jobs[0], None)
            if isinstance(operation, Program):
                return self._hardware.program_flash(operation.address, operation.data, self._advance)
            if isinstance(operation, Erase):
                return self._hardware.erase_flash(operation.sector, self._advance)
            self._jobs.popleft()
        return None


def sealed(data: bytes) -> bytes:
    """With a check that neither blank nor zeroed flash passes."""
    return data + zlib.crc32(data, 1).to_bytes(CHECK_BYTES, "little")


def unsealed(stored: bytes) -> bytes | None:
    data = stored[:-CHECK_BYTES]
    return data if sealed(data) == stored else None
