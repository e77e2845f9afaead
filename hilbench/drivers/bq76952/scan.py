"""Every cell voltage of a chain in one burst."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from hilbench.core.spi import SpiProgram
from hilbench.drivers.bq76952.link import Link, confirmed, reading
from hilbench.protocols.bq76952.framing import FRAME_BYTES, frame_crcs, header_crcs
from hilbench.protocols.bq76952.registers import Register


class Scan(NamedTuple):
    cell_mv: NDArray[np.int16]
    """One for each cell of the chain. The cells of a chip that is not valid read 0."""
    valid: NDArray[np.bool_]
    """One for each chip."""
    safety_status_a: NDArray[np.uint8]
    """One for each chip, 0 where it is not valid."""


def _cell_addresses(cell: int) -> tuple[int, int, int]:
    """High byte, low byte, high byte. A conversion between two bytes would otherwise be an error of 256 mV."""
    low = Register.CELL_1_VOLTAGE + 2 * cell
    return low + 1, low, low + 1


class Scanner:
    def __init__(self, link: Link, selects: Sequence[int], cells_per_chip: Sequence[int]) -> None:
        self._link = link
        self._selects = selects
        self._cells = [(turn, cell) for turn, count in enumerate(cells_per_chip) for cell in range(count)]
        addresses = [address for cell in range(max(cells_per_chip)) for address in _cell_addresses(cell)]
        self._requests = dict.fromkeys(selects, reading([*addresses, Register.SAFETY_STATUS_A]))
        self.burst = link.burst(self._requests)
        chips = len(selects)
        self._first_echo = FRAME_BYTES * chips
        self._headers = self.burst.mosi[: -self._first_echo : FRAME_BYTES]
        self._header_crcs = header_crcs(self._headers)
        self._chip_of_cell = np.array([turn for turn, _ in self._cells])
        first_high = np.array([3 * cell * chips + turn for turn, cell in self._cells])
        low, last_high = first_high + chips, first_high + 2 * chips
        # Each cell twice as a little-endian word, once with either high byte, and then the status bytes.
        words = np.stack([np.concatenate([low, low]), np.concatenate([first_high, last_high])], axis=1)
        self._layout = np.concatenate([words.ravel(), np.arange(-chips, 0) + len(self._headers)])
        self._all_valid = np.ones(chips, dtype=np.bool_)

    def scan(self) -> SpiProgram[Scan]:
        miso = yield self.burst
        first = self._first_echo
        data = miso[first + 1 :: 3]
        valid = self._all_valid.copy()
        is_intact = (
            len(miso) == len(self.burst.mosi)
            and miso[first::3] == self._headers
            and miso[first + 2 :: 3] == frame_crcs(self._header_crcs, data)
        )
        if not is_intact:
            answered = confirmed(self._requests, self.burst, miso)
            valid[:] = [select in answered for select in self._selects]
        size = 2 * len(self._cells)
        values = np.frombuffer(data, np.uint8).take(self._layout)
        scan = Scan(values[:size].view("<i2"), valid, values[2 * size :])
        again = values[size : 2 * size]
        if not is_intact or again.tobytes() != scan.cell_mv.tobytes():
            yield from self._repair(scan, np.flatnonzero(again.view("<i2") != scan.cell_mv).tolist())
        return scan

    def _repair(self, scan: Scan, torn: list[int]) -> SpiProgram[None]:
        """Read again the rare cell that was converted while it was being read, and blank what is not valid."""
        for index in torn:
            turn, cell = self._cells[index]
            if scan.valid[turn]:
                value = yield from self._read_cell(self._selects[turn], cell)
                scan.cell_mv[index], scan.valid[turn] = value or 0, value is not None
        scan.cell_mv[~scan.valid[self._chip_of_cell]] = 0
        scan.safety_status_a[~scan.valid] = 0

    def _read_cell(self, select: int, cell: int) -> SpiProgram[int | None]:
        replies = yield from read_whole_words(self._link, [select], Register.CELL_1_VOLTAGE + 2 * cell)
        return int.from_bytes(replies[select], "little", signed=True) if replies else None


def read_whole_words(link: Link, chips: Sequence[int], address: int) -> SpiProgram[dict[int, bytes]]:
    """A 16-bit register of each chip, read again if its high byte changed on the way."""
    words: dict[int, bytes] = {}
    for _ in range(4):
        replies = yield from link.read(chips, (address + 1, address, address + 1))
        words |= {chip: reply[1:] for chip, reply in replies.items() if reply[0] == reply[2]}
        chips = [chip for chip in replies if chip not in words]
    return words
