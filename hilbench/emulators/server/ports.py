"""Puts endpoints behind ports, and says how a driver names each."""

import ipaddress
import socket
import tempfile
from contextlib import ExitStack, closing
from pathlib import Path

from hilbench.core.clock import VirtualClock, WallClock
from hilbench.emulators.server.loop import PacedLoop
from hilbench.emulators.server.ptys import Pty
from hilbench.emulators.server.sockets import LOOPBACK, Listener
from hilbench.emulators.wire import Endpoint


class Server:
    def __init__(self, clock: VirtualClock, host: str = LOOPBACK) -> None:
        self._host = host
        self._name = socket.gethostname() if host == "0.0.0.0" else host
        self._open = ExitStack()
        self.loop = self._open.enter_context(closing(PacedLoop(clock, WallClock())))
        self._links: Path | None = None

    @property
    def is_local(self) -> bool:
        try:
            return ipaddress.ip_address(self._host).is_loopback
        except ValueError:
            return self._host == "localhost"

    def tcp(self, endpoint: Endpoint, port: int = 0) -> str:
        """Returns "host:port"."""
        listener = self._open.enter_context(closing(Listener(self.loop, endpoint, self._host, port)))
        return f"{self._name}:{listener.port}"

    def visa(self, endpoint: Endpoint, port: int = 0) -> str:
        return f"TCPIP0::{self.tcp(endpoint, port).replace(':', '::')}::SOCKET"

    def serial(self, endpoint: Endpoint, name: str) -> str:
        """A pty, unless there is none to be had or the clients are on another PC."""
        if self.is_local:
            try:
                link = self._link_folder() / name
                self._open.enter_context(closing(Pty(self.loop, endpoint, link)))
            except OSError:
                pass
            else:
                return str(link)
        return self.serial_over_tcp(endpoint)

    def serial_over_tcp(self, endpoint: Endpoint, port: int = 0) -> str:
        return f"socket://{self.tcp(endpoint, port)}"

    def close(self) -> None:
        self._open.close()

    def _link_folder(self) -> Path:
        if self._links is None:
            self._links = Path(self._open.enter_context(tempfile.TemporaryDirectory(prefix="hilbench-ports-")))
        return self._links
