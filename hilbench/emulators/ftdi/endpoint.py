"""The emulated FTDI behind a byte stream, in the framing of `hilbench.drivers.ftdi.remote`."""

import errno

from usb.core import USBError

from hilbench.drivers.ftdi.backend import Setup
from hilbench.drivers.ftdi.remote import FORMAT, MOST_BYTES, MOST_TIMEOUT_MS, REPLY, REQUEST, Operation
from hilbench.emulators.ftdi.chip import EmulatedFtdi, Handle
from hilbench.emulators.wire import Send


class UsbEndpoint:
    """`receive` runs the clock for as long as a transfer takes, so call it outside the clock's actions.

    Bring the clock up to wall time first, and hold each reply until wall time has caught up with the clock. When a
    client goes, the pins of its interfaces become inputs; a real chip would keep driving them.
    """

    def __init__(self, ftdi: EmulatedFtdi) -> None:
        self._ftdi = ftdi

    def connect(self, send: Send) -> "_Client":
        return _Client(Handle(self._ftdi), send)


class _Client:
    def __init__(self, handle: Handle, send: Send) -> None:
        self._handle = handle
        self._send = send
        self._unread = b""
        self._finished = False

    def receive(self, data: bytes) -> None:
        self._unread = b"" if self._finished else self._unread + data
        while len(self._unread) >= REQUEST.size and not self._finished:
            version, operation, *fields = REQUEST.unpack_from(self._unread)
            setup = Setup(*fields)
            if version != FORMAT or operation not in list(Operation) or setup.length > MOST_BYTES:
                # There is no telling where the next request would begin.
                self._reply(errno.EINVAL, f"this USB server speaks only format {FORMAT}".encode())
                self.close()
                return
            end = REQUEST.size + (setup.length if operation == Operation.WRITE else 0)
            if len(self._unread) < end:
                return
            payload, self._unread = self._unread[REQUEST.size : end], self._unread[end:]
            try:
                self._reply(0, self._perform(operation, setup, payload) or b"")
            except USBError as error:
                self._reply(error.errno, error.strerror.encode())

    def close(self) -> None:
        self._finished = True
        self._handle.abandon()

    def _perform(self, operation: int, setup: Setup, payload: bytes) -> bytes | None:
        address = setup.request_type
        if operation == Operation.CONTROL:
            return self._handle.control(setup)
        if operation == Operation.READ:
            return self._handle.read(address, setup.length)
        if operation == Operation.WRITE:
            self._handle.write(address, payload, min(setup.value, MOST_TIMEOUT_MS))
        elif operation == Operation.CLAIM:
            self._handle.claim(address)
        else:
            self._handle.release(address)
        return None

    def _reply(self, error_number: int, data: bytes) -> None:
        if not self._finished:
            self._send(REPLY.pack(error_number, len(data)) + data)
