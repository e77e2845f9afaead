"""SPI traffic as data, so that the same code runs blocking on a PC and as a task in firmware."""

from collections.abc import Generator
from dataclasses import dataclass
from typing import Protocol, TypeVar

from hilbench.core.clock import Clock

Result = TypeVar("Result")


@dataclass(frozen=True)
class Burst:
    """Frames of equal length, sent in one go. Frame n goes to chip `selects[n]` under its own chip-select pulse."""

    selects: bytes
    mosi: bytes
    frame_period_ns: int
    """The least time from the start of one frame to the start of the next."""

    @property
    def frame_bytes(self) -> int:
        return len(self.mosi) // len(self.selects)


SpiProgram = Generator[Burst | int, bytes, Result]
"""Yields a Burst and is sent its MISO bytes, or yields nanoseconds to pause and is sent b""."""


class SpiPort(Protocol):
    def transfer(self, burst: Burst) -> bytes:
        """Block until the burst is done, and return as many bytes as it sent."""


def run_blocking(program: SpiProgram[Result], port: SpiPort, clock: Clock) -> Result:
    try:
        request = next(program)
        while True:
            if isinstance(request, Burst):
                request = program.send(port.transfer(request))
            else:
                clock.sleep_ns(request)
                request = program.send(b"")
    except StopIteration as finished:
        result: Result = finished.value
        return result
