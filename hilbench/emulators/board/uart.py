"""The board's serial console: 115200 baud, 8N1."""

from hilbench.core.clock import NS_PER_S, Timer, VirtualClock
from hilbench.emulators.wire import Connection, Send

BYTE_NS = 10 * NS_PER_S // 115_200
_BYTES_AN_EVENT = 16


class _Wire:
    """One direction. Bytes arrive a few at a time, when the last of them has been shifted out."""

    def __init__(self, clock: VirtualClock, deliver: Send) -> None:
        self._clock = clock
        self._deliver = deliver
        self._waiting = bytearray()
        self._shifting: Timer | None = None

    def put(self, data: bytes) -> None:
        self._waiting += data
        self._shift()

    def clear(self) -> None:
        self._waiting.clear()
        if self._shifting is not None:
            self._shifting.cancel()
            self._shifting = None

    def _shift(self) -> None:
        if self._waiting and self._shifting is None:
            piece = bytes(self._waiting[:_BYTES_AN_EVENT])
            del self._waiting[:_BYTES_AN_EVENT]
            self._shifting = self._clock.call_after(len(piece) * BYTE_NS, lambda: self._arrive(piece))

    def _arrive(self, piece: bytes) -> None:
        self._shifting = None
        self._shift()
        self._deliver(piece)


class Uart:
    """An Endpoint. What the firmware writes goes to every open connection."""

    def __init__(self, clock: VirtualClock, to_controller: Send) -> None:
        self.inward = _Wire(clock, to_controller)
        self.outward = _Wire(clock, self._to_clients)
        self._clients: list[_Client] = []

    def connect(self, send: Send) -> Connection:
        client = _Client(self.inward, send)
        self._clients = [*(other for other in self._clients if other.send is not None), client]
        return client

    def _to_clients(self, data: bytes) -> None:
        for client in self._clients:
            if client.send is not None:
                client.send(data)


class _Client:
    def __init__(self, wire: _Wire, send: Send) -> None:
        self._wire = wire
        self.send: Send | None = send

    def receive(self, data: bytes) -> None:
        self._wire.put(data)

    def close(self) -> None:
        self.send = None
