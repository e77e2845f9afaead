"""Opens the wires to instruments: VISA resources through pyvisa, anything else through pyserial."""

import os
import re
import socket
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import cached_property
from typing import TYPE_CHECKING, Protocol, cast

import serial

from hilbench.config.instrument import LinkSpec
from hilbench.core.clock import Clock, to_ns
from hilbench.core.errors import BenchError

if TYPE_CHECKING:
    from pyvisa import ResourceManager
    from pyvisa.resources import MessageBasedResource

MOST_REPLY_BYTES = 8192
_SERIAL_SLICE_S = 0.05
_SERIAL_WRITE_TIMEOUT_S = 2.0
_VISA_ADDRESS = re.compile(r"(TCPIP|ASRL|USB|GPIB|VXI|PXI|VICP|PRLGX).*::", re.IGNORECASE)


def is_visa(address: str) -> bool:
    return _VISA_ADDRESS.match(address) is not None


def is_socket(address: str) -> bool:
    return is_visa(address) and address.upper().endswith("::SOCKET")


def is_serial(address: str) -> bool:
    return address.upper().startswith("ASRL") or not is_visa(address)


def usual_cure(address: str) -> str:
    if is_serial(address):
        return (
            "Check its power, its cable and the baud rate, that no other program holds the port, "
            "and on Linux that you are in the dialout group."
        )
    if address.upper().startswith("TCPIP"):
        return "Check its power, its network cable, its address and port, and that no other program is connected to it."
    return "Check its power and its cable, and that the VISA library has a driver for this interface."


class Link(Protocol):
    """Raises OSError when the wire fails, and TimeoutError when no whole reply comes in time."""

    def write(self, data: bytes) -> None: ...

    def read_reply(self, timeout_s: float) -> bytes: ...

    def close(self) -> None: ...


class Links:
    def __init__(self, clock: Clock) -> None:
        self.clock = clock

    def open(self, address: str, spec: LinkSpec, end: bytes, timeout_s: float) -> Link:
        """`end` is the last byte of each reply. Raises OSError."""
        with _as_os_error():
            if is_visa(address):
                return _VisaLink(self._open_resource(address, timeout_s), address, spec, end)
            port = self._open_port(address, spec.baud)
            if spec.xon_xoff:
                port.xonxoff = True
            port.timeout = _SERIAL_SLICE_S
            return _SerialLink(port, self.clock, end)

    def open_serial(self, address: str, baud: int) -> serial.SerialBase:
        """Reads do not wait until the port's `timeout` is set."""
        try:
            with _as_os_error():
                return self._open_port(address, baud)
        except OSError as error:
            raise BenchError(f"{address} cannot be opened ({error}). {usual_cure(address)}") from None

    def load_visa(self) -> None:
        """Ahead of need. A library that cannot be loaded is reported when an instrument is opened."""
        with suppress(Exception):
            _ = self._visa_manager

    @cached_property
    def _visa_manager(self) -> "ResourceManager":
        import pyvisa  # Takes a quarter of a second, which a bench without VISA need not wait.

        return pyvisa.ResourceManager(os.environ.get("PYVISA_LIBRARY", "@py"))

    def _open_port(self, address: str, baud: int) -> serial.SerialBase:
        port = serial.serial_for_url(address, baud, timeout=0, write_timeout=_SERIAL_WRITE_TIMEOUT_S)
        _send_without_delay(getattr(port, "_socket", None))
        return port

    def _open_resource(self, address: str, timeout_s: float) -> "MessageBasedResource":
        resource = self._visa_manager.open_resource(address, open_timeout=round(timeout_s * 1000))
        # pyvisa-py refuses the VISA attribute for this; the vendors' libraries have it on already.
        session = getattr(resource.visalib, "sessions", {}).get(resource.session)
        _send_without_delay(getattr(session, "interface", None))
        return cast("MessageBasedResource", resource)


def _send_without_delay(wire: object) -> None:
    """With Nagle's algorithm, a query that follows a command waits some 40 ms for an acknowledgement."""
    if isinstance(wire, socket.socket):
        wire.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)


@contextmanager
def _as_os_error() -> Iterator[None]:
    try:
        yield
    except OSError:
        raise
    except Exception as error:
        # Besides their own errors, the backends raise ValueError, termios.error and plain Exception.
        raise OSError(str(error)) from error


class _VisaLink:
    def __init__(self, resource: "MessageBasedResource", address: str, spec: LinkSpec, end: bytes) -> None:
        from pyvisa import VisaIOError, constants

        self._resource = resource
        self._end = end
        self._visa_error = VisaIOError
        self._timeout_code = constants.StatusCode.error_timeout
        self._timeout_s = spec.timeout
        resource.timeout = spec.timeout * 1000
        resource.read_termination = end.decode("ascii")
        if is_serial(address):
            resource.set_visa_attribute(constants.ResourceAttribute.asrl_baud_rate, spec.baud)
            flow = constants.ControlFlow.xon_xoff if spec.xon_xoff else constants.ControlFlow.none
            resource.set_visa_attribute(constants.ResourceAttribute.asrl_flow_control, flow)

    def write(self, data: bytes) -> None:
        try:
            self._resource.write_raw(data)
        except self._visa_error as error:
            raise OSError(error.description) from error

    def read_reply(self, timeout_s: float) -> bytes:
        try:
            if timeout_s != self._timeout_s:
                self._timeout_s = timeout_s
                self._resource.timeout = max(1, round(timeout_s * 1000))
            reply = self._resource.read_bytes(MOST_REPLY_BYTES, break_on_termchar=True)
        except self._visa_error as error:
            raise (TimeoutError if error.error_code == self._timeout_code else OSError)(error.description) from error
        if not reply.endswith(self._end):
            raise OSError("a reply has no end")
        return reply

    def close(self) -> None:
        with _as_os_error():
            self._resource.close()


class _SerialLink:
    def __init__(self, port: serial.SerialBase, clock: Clock, end: bytes) -> None:
        self._port = cast(serial.Serial, port)
        self._clock = clock
        self._end = end
        self._received = b""

    def write(self, data: bytes) -> None:
        self._port.write(data)

    def read_reply(self, timeout_s: float) -> bytes:
        deadline_ns = self._clock.now_ns + to_ns(timeout_s)
        while self._end not in self._received:
            waiting = self._port.in_waiting
            if len(self._received) > MOST_REPLY_BYTES:
                raise OSError("a reply has no end")
            if not waiting and self._clock.now_ns >= deadline_ns:
                raise TimeoutError
            self._received += self._port.read(waiting or 1)
        reply, end, self._received = self._received.partition(self._end)
        return reply + end

    def close(self) -> None:
        wire = getattr(self._port, "_socket", None)
        if isinstance(wire, socket.socket):
            # pyserial's own close of a socket:// port sleeps for 0.3 s, and a rack has a hundred ports.
            self._port.is_open = False
            wire.close()
        self._port.close()
