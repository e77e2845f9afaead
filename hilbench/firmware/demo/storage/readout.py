"""The black box's dumps, over the console and over CAN."""

import struct
from itertools import islice

from hilbench.firmware.demo.context import Context
from hilbench.firmware.demo.storage.records import EVENT, SNAPSHOT
from hilbench.firmware.demo.storage.ring import Ring
from hilbench.firmware.hardware import CanFrame

REQUEST_ID = 0x480
DATA_ID = 0x4C0
REQUEST = struct.Struct("<I4x")
"""The number of the first record wanted."""
DATA = struct.Struct("<IBB56s2x")
"""The first record's number, how many follow, a bit for each that is a snapshot, and the records."""
FRAMES_A_REQUEST = 16

_ROOM_BYTES = 56
_MOST_RECORDS = _ROOM_BYTES // EVENT.size


class Readout:
    def __init__(self, context: Context, ring: Ring) -> None:
        self._can = context.can
        self._ring = ring
        context.console.add("log dump", self._events)
        context.console.add("log snapshots", self._snapshots)
        context.console.add("log position", lambda: str(ring.next_number))
        context.console.add("log time", lambda: str(context.kernel.tick_ms))
        context.console.add("log wear", lambda: " ".join(map(str, ring.erase_counts())))
        context.can.listen(REQUEST_ID, self._answer)

    def _events(self, first: str = "0") -> str:
        events = (EVENT.unpack(record) for record in self._records(first, EVENT.size))
        lines = (f"[{tick_ms}] Type:{kind} Data:{data.hex(' ').upper()}" for tick_ms, kind, data in events)
        return "\r\n".join(["=== Event Log ===", *lines])

    def _snapshots(self, first: str = "0") -> str:
        lines = (record.hex(" ").upper() for record in self._records(first, SNAPSHOT.size))
        return "\r\n".join(["=== Snapshots ===", *lines])

    def _records(self, first: str, size: int) -> list[bytes]:
        return [record for _, record in self._ring.records(whole_number(first)) if len(record) == size]

    def _answer(self, request: bytes) -> None:
        """A frame with no record ends the answer, and gives the number at which the log ends."""
        if len(request) != REQUEST.size:
            return
        records = list(islice(self._ring.records(*REQUEST.unpack(request)), FRAMES_A_REQUEST * _MOST_RECORDS))
        for _ in range(FRAMES_A_REQUEST):
            if records:
                del records[: self._send_some(records)]
        self._can.send(CanFrame(DATA_ID, DATA.pack(self._ring.next_number, 0, 0, b"")))

    def _send_some(self, records: list[tuple[int, bytes]]) -> int:
        first, data, count, snapshots = records[0][0], b"", 0, 0
        for number, record in records:
            if number != first + count or len(data + record) > _ROOM_BYTES:
                break
            snapshots |= (len(record) == SNAPSHOT.size) << count
            data, count = data + record, count + 1
        self._can.send(CanFrame(DATA_ID, DATA.pack(first, count, snapshots, data)))
        return count


def whole_number(word: str) -> int:
    if not word.isdecimal():
        raise ValueError("give a whole number")
    return int(word)
