"""The two FIFOs between USB and an interface's engine."""

from collections.abc import Generator
from typing import TypeVar

FIFO_BYTES = 4096

_Result = TypeVar("_Result")
Work = Generator[int | None, None, _Result]
"""An engine's work. It yields the nanoseconds that pass, or None to stall until the host reads or writes."""


class Fifos:
    def __init__(self) -> None:
        self.from_host = bytearray()
        self.to_host = bytearray()
        self.send_now = False

    def take(self, count: int) -> Work[bytes]:
        data = b""
        while True:
            wanted = count - len(data)
            data += self.from_host[:wanted]
            del self.from_host[:wanted]
            if len(data) == count:
                return data
            yield None

    def put(self, data: bytes) -> Work[None]:
        while True:
            room = FIFO_BYTES - len(self.to_host)
            self.to_host += data[:room]
            if not (data := data[room:]):
                return
            yield None
