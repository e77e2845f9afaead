"""CAN FD over a byte stream, as a served bench speaks it. A record is a little-endian header and its data."""

import enum
import struct
from typing import NamedTuple

FORMAT = 1
BIT_RATES = struct.Struct("<II")
"""The data of the client's OPEN: the nominal rate, then the data rate."""

EXTENDED, FD, BITRATE_SWITCH = 1, 2, 4
BUS_OFF, BUS_ERROR = 0x40, 0x80
"""In the identifier of an ERROR record, as SocketCAN has them."""

_HEADER = struct.Struct("<BBBBIq")
"""Format, kind, flags, length of the data, identifier, time."""


class Kind(enum.IntEnum):
    OPEN = 1
    """The client joins the bus, and the server confirms it."""
    FRAME = 2
    ERROR = 3
    CLOCK = 4
    """The client asks the time. The answer follows every frame that has ended by then."""
    REFUSAL = 5
    """The server's last word, with the reason as text."""


_KINDS = {kind.value: kind for kind in Kind}


class Record(NamedTuple):
    kind: Kind
    time_ns: int = 0
    """On the server's clock. For a frame, its end."""
    identifier: int = 0
    flags: int = 0
    data: bytes = b""

    def encode(self) -> bytes:
        return _HEADER.pack(FORMAT, self.kind, self.flags, len(self.data), self.identifier, self.time_ns) + self.data


def frame_flags(extended: bool, fd: bool, bitrate_switch: bool) -> int:
    return extended * EXTENDED | fd * FD | (fd and bitrate_switch) * BITRATE_SWITCH


class RecordReader:
    def __init__(self) -> None:
        self._unread = b""

    def feed(self, data: bytes) -> list[Record]:
        """Takes bytes cut anywhere. Raises ValueError for a stream in any other format."""
        data, start, records = self._unread + data, 0, []
        while len(data) - start >= _HEADER.size:
            version, kind, flags, length, identifier, time_ns = _HEADER.unpack_from(data, start)
            if version != FORMAT or kind not in _KINDS:
                raise ValueError(f"the other end does not speak format {FORMAT} of hilbench's CAN stream")
            end = start + _HEADER.size + length
            if end > len(data):
                break
            records.append(Record(_KINDS[kind], time_ns, identifier, flags, data[end - length : end]))
            start = end
        self._unread = data[start:]
        return records
