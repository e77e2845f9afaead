"""Raw samples over TCP, as a served bench sends them."""

import contextlib
import socket

from hilbench.core.errors import BenchError
from hilbench.drivers.probes.reader import BackgroundReader

CONNECT_TIMEOUT_S = 5.0


class SocketStream:
    """Connects at once. The far end must take its first sample after that, and send every one."""

    def __init__(self, host: str, port: int) -> None:
        name = f"the logic analyser at {host}:{port}"
        try:
            self._socket = socket.create_connection((host, port), timeout=CONNECT_TIMEOUT_S)
        except OSError as error:
            raise BenchError(f"{name}: cannot connect ({error}). Is its server running?") from None
        self._socket.settimeout(None)
        self._reader = BackgroundReader(name, self._socket.recv, lambda: "the connection was closed.")

    def read(self) -> bytes:
        return self._reader.read()

    def close(self) -> None:
        with contextlib.suppress(OSError):
            self._socket.shutdown(socket.SHUT_RDWR)
        self._reader.join()
        self._socket.close()
