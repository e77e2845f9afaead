"""The client's end of an in-process connection to an Endpoint."""

from collections.abc import Callable

from hilbench.core.clock import VirtualClock
from hilbench.emulators.wire import Endpoint


class Pipe:
    def __init__(self, clock: VirtualClock, endpoint: Endpoint) -> None:
        self.received = bytearray()
        self.listeners = 0
        """How many ports have it open. What comes while none has is lost."""
        self._clock = clock
        self._connection = endpoint.connect(self._arrive)

    def write(self, data: bytes) -> None:
        self._connection.receive(data)

    def wait(self, condition: Callable[[], object], timeout_ns: int) -> None:
        self._clock.run_until_true(condition, self._clock.now_ns + timeout_ns)

    def take(self, size: int) -> bytes:
        taken = bytes(self.received[:size])
        del self.received[: len(taken)]  # On a chip bench, another thread may have added more since.
        return taken

    def read_until(self, end: bytes, most_bytes: int | None, timeout_ns: int) -> bytes:
        """Up to and including `end`; on a time-out, whatever has come."""
        received = self.received
        if timeout_ns:
            self.wait(lambda: end in received or (most_bytes is not None and len(received) >= most_bytes), timeout_ns)
        size = received.index(end) + len(end) if end in received else len(received)
        return self.take(size if most_bytes is None else min(size, most_bytes))

    def hang_up(self) -> None:
        self._connection.close()

    def _arrive(self, data: bytes) -> None:
        if self.listeners:
            self.received += data
