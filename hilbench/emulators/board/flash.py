"""The board's NOR flash. Programming only clears bits, and only erasing a whole sector sets them again."""

from collections import Counter
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from hilbench.core.clock import NS_PER_MS, NS_PER_US, Action, Timer, VirtualClock
from hilbench.core.seeds import random_stream
from hilbench.firmware.hardware import FLASH_SECTOR_BYTES, FLASH_SECTORS

PROGRAM_SET_UP_NS = 30 * NS_PER_US
PROGRAM_BYTE_NS = 2500
ERASE_NS = 45 * NS_PER_MS

_BLANK = b"\xff" * FLASH_SECTOR_BYTES


class _Operation(NamedTuple):
    address: int
    result: bytes
    start_ns: int
    length_ns: int
    timer: Timer


class NorFlash:
    """Starts blank. It does one thing at a time, and reads give the old contents until that is done."""

    def __init__(self, clock: VirtualClock, seed: int) -> None:
        self.erase_counts: Counter[int] = Counter()
        self.torn = 0
        """How many operations were cut short."""
        self._clock = clock
        self._seed = seed
        self._sectors: dict[int, bytearray] = {}
        self._operation: _Operation | None = None

    def read(self, address: int, count: int) -> bytes:
        return b"".join(self._sectors.get(sector, _BLANK)[part] for sector, part in _parts(address, count))

    def program(self, address: int, data: bytes, done: Action) -> None:
        result = int.from_bytes(self.read(address, len(data))) & int.from_bytes(data)
        self._begin(address, result.to_bytes(len(data)), PROGRAM_SET_UP_NS + len(data) * PROGRAM_BYTE_NS, done)

    def erase(self, sector: int, done: Action) -> None:
        if sector not in range(FLASH_SECTORS):
            raise ValueError(f"the flash has no sector {sector}")
        self._begin(sector * FLASH_SECTOR_BYTES, _BLANK, ERASE_NS, done)
        self.erase_counts[sector] += 1

    def cut(self) -> None:
        """Tear what is under way: the further it had got, the more of its bits have changed, in no order."""
        operation, self._operation = self._operation, None
        if operation is None:
            return
        operation.timer.cancel()
        self.torn += 1
        progress = (self._clock.now_ns - operation.start_ns) / operation.length_ns
        count = len(operation.result)
        chances = random_stream(self._seed, f"flash {self.torn}").random(8 * count)
        changed = int.from_bytes(np.packbits(chances < progress).tobytes())
        old, new = int.from_bytes(self.read(operation.address, count)), int.from_bytes(operation.result)
        self._put(operation.address, (old & ~changed | new & changed).to_bytes(count))

    def _begin(self, address: int, result: bytes, length_ns: int, done: Action) -> None:
        if self._operation is not None:
            raise RuntimeError("the flash is still busy")

        def end() -> None:
            self._operation = None
            self._put(address, result)
            done()

        timer = self._clock.call_after(length_ns, end)
        self._operation = _Operation(address, result, self._clock.now_ns, length_ns, timer)

    def _put(self, address: int, data: bytes) -> None:
        for sector, part in _parts(address, len(data)):
            if sector not in self._sectors:
                self._sectors[sector] = bytearray(_BLANK)
            count = part.stop - part.start
            self._sectors[sector][part], data = data[:count], data[count:]


def _parts(address: int, count: int) -> Iterator[tuple[int, slice]]:
    if address < 0 or count < 0 or address + count > FLASH_SECTORS * FLASH_SECTOR_BYTES:
        raise ValueError(f"{count} bytes at {address:#x} lie outside the flash")
    while count:
        sector, offset = divmod(address, FLASH_SECTOR_BYTES)
        taken = min(count, FLASH_SECTOR_BYTES - offset)
        yield sector, slice(offset, offset + taken)
        address, count = address + taken, count - taken
