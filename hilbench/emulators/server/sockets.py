"""An endpoint behind a TCP port, with a connection of its own for each client."""

import socket

from hilbench.core.errors import UsageError
from hilbench.emulators.server.loop import PacedLoop
from hilbench.emulators.wire import Endpoint

LOOPBACK = "127.0.0.1"
MOST_CLIENTS = 16
MOST_UNREAD_BYTES = 1 << 24
_CHUNK_BYTES = 1 << 14


class Listener:
    """Port 0 takes any free one."""

    def __init__(self, loop: PacedLoop, endpoint: Endpoint, host: str = LOOPBACK, port: int = 0) -> None:
        try:
            self._socket = socket.create_server((host, port))
        except (OSError, TypeError, UnicodeError) as error:
            raise UsageError(
                f"cannot listen on {host}, port {port}: {getattr(error, 'strerror', None) or error}. "
                "Give an IPv4 address of this PC and a free port."
            ) from None
        self._socket.setblocking(False)
        self.port: int = self._socket.getsockname()[1]
        self._loop = loop
        self._endpoint = endpoint
        self._clients: list[_Client] = []
        loop.watch(self._socket.fileno(), self._accept)

    def close(self) -> None:
        for client in self._clients:
            client.close()
        self._loop.unwatch(self._socket.fileno())
        self._socket.close()

    def _accept(self) -> None:
        try:
            accepted, _ = self._socket.accept()
        except OSError:
            return
        self._clients = [client for client in self._clients if client.is_open]
        if len(self._clients) >= MOST_CLIENTS:
            accepted.close()
            return
        self._loop.note_arrival()
        self._clients.append(_Client(self._loop, self._endpoint, accepted))


class _Client:
    def __init__(self, loop: PacedLoop, endpoint: Endpoint, accepted: socket.socket) -> None:
        accepted.setblocking(False)
        self.is_open = True
        self._loop = loop
        self._socket = accepted
        self._unsent = bytearray()
        self._connection = endpoint.connect(loop.sender(self))
        loop.watch(accepted.fileno(), self._read)
        try:
            accepted.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        except OSError:  # macOS, if the client has already gone
            self.close()

    def write(self, data: bytes) -> None:
        backed_up = bool(self._unsent)
        self._unsent += data
        if not backed_up:
            self._flush()
        elif len(self._unsent) > MOST_UNREAD_BYTES:
            self.close()  # A gap in the stream might go unnoticed. Its end cannot.

    def close(self) -> None:
        if self.is_open:
            self.is_open = False
            self._loop.unwatch(self._socket.fileno())
            self._socket.close()
            self._connection.close()

    def _flush(self) -> None:
        try:
            del self._unsent[: self._socket.send(self._unsent)]
        except BlockingIOError:
            pass
        except OSError:
            # The client has gone, but what it sent last is still to be read and obeyed.
            self._unsent.clear()
        if self._unsent:
            self._loop.retry_soon(self._flush)

    def _read(self) -> None:
        try:
            data = self._socket.recv(_CHUNK_BYTES)
        except BlockingIOError:
            return
        except OSError:
            data = b""
        self._loop.note_arrival()
        if data and self.is_open:
            self._connection.receive(data)
        else:
            self.close()
