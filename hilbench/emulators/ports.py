"""In-process wires: the real pyvisa and pyserial classes, with an Endpoint at the far end and virtual time between."""

from collections.abc import Callable
from typing import TYPE_CHECKING

import serial

from hilbench.core.clock import VirtualClock, to_ns
from hilbench.drivers.links import Links, is_socket
from hilbench.emulators.pipe import Pipe
from hilbench.emulators.wire import Endpoint

if TYPE_CHECKING:
    from _typeshed import ReadableBuffer
    from pyvisa.resources import MessageBasedResource

_LONGEST_WAIT_S = 3600.0
"""For a read without a time-out, which would otherwise run a busy virtual clock for ever."""


class EmulatedSerial(serial.SerialBase):
    def __init__(self, pipe: Pipe, address: str, baud: int) -> None:
        self._pipe = pipe
        super().__init__(address, baud, timeout=0)

    def open(self) -> None:
        self._pipe.received.clear()
        self._pipe.listeners += 1
        self.is_open = True

    def close(self) -> None:
        if self.is_open:
            self._pipe.listeners -= 1
            self.is_open = False

    @property
    def in_waiting(self) -> int:
        return len(self._open_pipe().received)

    def read(self, size: int = 1) -> bytes:
        pipe = self._open_pipe()
        if len(pipe.received) < size and self.timeout != 0:
            pipe.wait(lambda: len(pipe.received) >= size, to_ns(self.timeout or _LONGEST_WAIT_S))
        return pipe.take(size)

    def read_until(self, expected: bytes = b"\n", size: int | None = None) -> bytes:
        # pyserial's own would count its time-out on the wall clock.
        pipe = self._open_pipe()
        return pipe.read_until(expected, size, to_ns(_LONGEST_WAIT_S if self.timeout is None else self.timeout))

    def write(self, data: "ReadableBuffer", /) -> int:
        sent = bytes(data)
        self._open_pipe().write(sent)
        return len(sent)

    def reset_input_buffer(self) -> None:
        self._open_pipe().received.clear()

    def reset_output_buffer(self) -> None:
        """Nothing ever waits to be sent."""

    def _reconfigure_port(self) -> None:
        """A pipe has no baud rate and no control lines."""

    _update_rts_state = _update_dtr_state = _update_break_state = _reconfigure_port

    def _open_pipe(self) -> Pipe:
        if not self.is_open:
            raise serial.PortNotOpenError
        return self._pipe


class EmulatedLinks(Links):
    def __init__(self, clock: VirtualClock, endpoints: Callable[[str], Endpoint]) -> None:
        super().__init__(clock)
        self._virtual_clock = clock
        self._endpoints = endpoints
        self._cables: dict[str, Pipe] = {}

    def _open_port(self, address: str, baud: int) -> serial.SerialBase:
        return EmulatedSerial(self._cable(address), address, baud)

    def _open_resource(self, address: str, timeout_s: float) -> "MessageBasedResource":
        from hilbench.emulators.visa import open_resource  # Imports pyvisa, which is slow.

        if is_socket(address):
            return open_resource(address, Pipe(self._virtual_clock, self._endpoints(address)), hangs_up=True)
        return open_resource(address, self._cable(address), hangs_up=False)

    def _cable(self, address: str) -> Pipe:
        """The far end of a cable does not notice the port closing, so its late reply reaches whoever opens it next."""
        if address not in self._cables:
            self._cables[address] = Pipe(self._virtual_clock, self._endpoints(address))
        return self._cables[address]
