"""The far end of a byte stream. An in-process port, a socket and a pty all attach to it in the same way."""

from collections.abc import Callable
from typing import Protocol

Send = Callable[[bytes], object]


class Connection(Protocol):
    def receive(self, data: bytes) -> None:
        """Take bytes from the client, cut anywhere. Replies go to the connection's `send`, now or from a timer."""

    def close(self) -> None:
        """The client has gone, and nothing more is sent to it."""


class Endpoint(Protocol):
    def connect(self, send: Send) -> Connection: ...
