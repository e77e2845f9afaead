"""USB over a socket, so that the real pyftdi reaches an emulated FTDI in another process.

Each open handle is one TCP connection. A request is REQUEST and, for a write, its `length` bytes. The reply is REPLY
and its bytes: the data, or a UTF-8 message if the error number is not 0. All numbers are little-endian.
"""

import enum
import errno
import socket
import struct

from usb.core import USBError

from hilbench.drivers.ftdi.backend import HandleBackend, Setup

FORMAT = 1
REQUEST = struct.Struct("<BBBBHHI")
"""Format, operation, then a Setup. Other operations put the endpoint or interface first, and a timeout in `value`."""
REPLY = struct.Struct("<HI")
"""Error number, length."""
MOST_BYTES = 1 << 20
MOST_TIMEOUT_MS = 5000
_REPLY_TIMEOUT_S = MOST_TIMEOUT_MS / 1000 + 1


class Operation(enum.IntEnum):
    CONTROL = 1
    CLAIM = 2
    RELEASE = 3
    WRITE = 4
    READ = 5


class RemoteUsbBackend(HandleBackend):
    """Connects only when pyusb looks for devices or opens one, so one backend can serve a bridge and a probe."""

    def __init__(self, host: str, port: int) -> None:
        super().__init__(lambda: _RemoteHandle(host, port))


class _RemoteHandle:
    def __init__(self, host: str, port: int) -> None:
        self._name = f"the USB server at {host}:{port}"
        try:
            self._socket = socket.create_connection((host, port), timeout=_REPLY_TIMEOUT_S)
        except OSError as error:
            raise USBError(f"cannot connect to {self._name} ({error}); is it running?", errno=errno.EIO) from None
        self._socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)

    def control(self, setup: Setup) -> bytes:
        return self._ask(Operation.CONTROL, setup)

    def claim(self, interface_number: int) -> None:
        self._ask(Operation.CLAIM, Setup(interface_number, 0, 0, 0, 0))

    def release(self, interface_number: int) -> None:
        # The server has already released all that a lost connection held.
        if self._socket.fileno() >= 0:
            self._ask(Operation.RELEASE, Setup(interface_number, 0, 0, 0, 0))

    def write(self, endpoint: int, data: bytes, timeout_ms: int) -> None:
        self._ask(Operation.WRITE, Setup(endpoint, 0, min(timeout_ms, MOST_TIMEOUT_MS), 0, len(data)), data)

    def read(self, endpoint: int, most_bytes: int) -> bytes:
        return self._ask(Operation.READ, Setup(endpoint, 0, 0, 0, most_bytes))

    def close(self) -> None:
        self._socket.close()

    def _ask(self, operation: Operation, setup: Setup, data: bytes = b"") -> bytes:
        try:
            self._socket.sendall(REQUEST.pack(FORMAT, operation, *setup) + data)
            error_number, length = REPLY.unpack(self._receive(REPLY.size))
            if length > (MOST_BYTES if error_number else setup.length):
                raise ConnectionError("it does not answer as a USB server does")
            reply = self._receive(length)
        except BaseException as error:
            # Even after Ctrl-C: the reply that is still due must never pass for the next one.
            self.close()
            if isinstance(error, OSError):
                raise USBError(f"lost {self._name} ({error})", errno=errno.EIO) from None
            raise
        if error_number:
            raise USBError(reply.decode("utf-8", "replace"), errno=error_number)
        return reply

    def _receive(self, count: int) -> bytes:
        data = b""
        while len(data) < count:
            if not (piece := self._socket.recv(count - len(data))):
                raise ConnectionError("it closed the connection")
            data += piece
        return data
