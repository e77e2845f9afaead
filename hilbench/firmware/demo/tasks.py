"""How work gets its turn: on a period, after a delay, or on the SPI bus."""

from collections import deque

from hilbench.core.clock import Action
from hilbench.core.spi import Burst, SpiProgram
from hilbench.firmware.hardware import Hardware, Pending


def every(hardware: Hardware, period_ns: int, action: Action) -> None:
    """Run `action` at each coming multiple of the period, so that the rate holds however long it takes."""
    due_ns = (hardware.now_ns // period_ns + 1) * period_ns

    def run() -> None:
        nonlocal due_ns
        due_ns += period_ns
        hardware.call_at(due_ns, run)
        action()

    hardware.call_at(due_ns, run)


class Ticker:
    """As `every`, with a period that can be changed."""

    def __init__(self, hardware: Hardware, period_ns: int, action: Action) -> None:
        self._hardware = hardware
        self._action = action
        self._pending: Pending | None = None
        self.set_period(period_ns)

    def set_period(self, period_ns: int | None) -> None:
        """None stops it."""
        if self._pending is not None:
            self._pending.cancel()
        if period_ns is not None:
            self._period_ns = period_ns
            self._due_ns = (self._hardware.now_ns // period_ns + 1) * period_ns
            self._pending = self._hardware.call_at(self._due_ns, self._tick)

    def _tick(self) -> None:
        self._due_ns += self._period_ns
        self._pending = self._hardware.call_at(self._due_ns, self._tick)
        self._action()


class Countdown:
    """A one-shot timer that can be started afresh."""

    def __init__(self, hardware: Hardware, action: Action) -> None:
        self._hardware = hardware
        self._action = action
        self._pending: Pending | None = None

    @property
    def running(self) -> bool:
        return self._pending is not None

    def start(self, delay_ns: int) -> None:
        self.stop()
        self._pending = self._hardware.call_at(self._hardware.now_ns + delay_ns, self._expire)

    def stop(self) -> None:
        if self._pending is not None:
            self._pending.cancel()
            self._pending = None

    def _expire(self) -> None:
        self._pending = None
        self._action()


class SpiQueue:
    """Runs programs on the bus one at a time, in the order that they came."""

    def __init__(self, hardware: Hardware) -> None:
        self._hardware = hardware
        self._programs: deque[SpiProgram[None]] = deque()

    def submit(self, program: SpiProgram[None]) -> None:
        self._programs.append(program)
        if len(self._programs) == 1:
            self._resume(None)

    def _resume(self, miso: bytes | None = b"") -> None:
        """None starts a program."""
        programs = self._programs
        while programs:
            try:
                request = next(programs[0]) if miso is None else programs[0].send(miso)
            except StopIteration:
                programs.popleft()
                miso = None
                continue
            if isinstance(request, Burst):
                self._hardware.start_burst(request, self._resume)
            else:
                self._hardware.call_at(self._hardware.now_ns + request, self._resume)
            return
