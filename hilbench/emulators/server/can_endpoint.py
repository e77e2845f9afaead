"""The emulated CAN bus behind a byte stream. Each client is a node of its own."""

from hilbench.core.clock import VirtualClock
from hilbench.emulators.can_bus import CanBus, CanPort
from hilbench.emulators.wire import Send
from hilbench.firmware.hardware import CanFrame
from hilbench.protocols import can_stream
from hilbench.protocols.can_stream import Kind, Record

MOST_QUEUED_FRAMES = 10_000


class CanEndpoint:
    """A node that opens with other bit rates than the bus's hears only errors, and goes bus-off when it sends."""

    def __init__(self, clock: VirtualClock, bus: CanBus, bitrate: float = 1e6, data_bitrate: float = 5e6) -> None:
        self.clock = clock
        self.bus = bus
        self.rates = can_stream.BIT_RATES.pack(round(bitrate), round(data_bitrate))

    def connect(self, send: Send) -> "_Node":
        return _Node(self, send)


class _Node:
    def __init__(self, endpoint: CanEndpoint, send: Send) -> None:
        self._endpoint = endpoint
        self._send: Send | None = send
        self._reader = can_stream.RecordReader()
        self._port: CanPort | None = None
        self._in_step = False
        self._queued = 0

    def receive(self, data: bytes) -> None:
        try:
            for record in self._reader.feed(data) if self._send else ():
                self._obey(record)
        except ValueError as error:
            self._tell(Kind.REFUSAL, data=str(error).encode())
            self.close()

    def close(self) -> None:
        """Frames that the client has handed over still go out."""
        self._send = None
        if self._port is not None and not self._queued:
            self._port.detach()
            self._port = None

    def _obey(self, record: Record) -> None:
        if record.kind is Kind.CLOCK:
            self._tell(Kind.CLOCK)
        elif record.kind is Kind.OPEN and self._port is None:
            self._in_step = record.data == self._endpoint.rates
            self._port = self._endpoint.bus.attach(self._hear, self._sent)
            self._tell(Kind.OPEN)
        elif record.kind is Kind.FRAME and self._port is not None:
            self._transmit(self._port, record)
        else:
            raise ValueError(f"a record of kind {record.kind.name} is out of place")

    def _transmit(self, port: CanPort, record: Record) -> None:
        if not self._in_step:
            self._tell(Kind.ERROR, can_stream.BUS_OFF)
            return
        if self._queued >= MOST_QUEUED_FRAMES:
            raise ValueError(f"{MOST_QUEUED_FRAMES:,} frames are waiting for the bus; send more slowly")
        flags = (can_stream.EXTENDED, can_stream.FD, can_stream.BITRATE_SWITCH)
        port.send(CanFrame(record.identifier, record.data, *(bool(record.flags & flag) for flag in flags)))
        self._queued += 1

    def _sent(self, frame: CanFrame) -> None:
        self._queued -= 1
        if self._send is None:
            self.close()

    def _hear(self, frame: CanFrame) -> None:
        if self._in_step:
            flags = can_stream.frame_flags(frame.extended, frame.fd, frame.bitrate_switch)
            self._tell(Kind.FRAME, frame.identifier, flags, frame.data)
        else:
            self._tell(Kind.ERROR, can_stream.BUS_ERROR)

    def _tell(self, kind: Kind, identifier: int = 0, flags: int = 0, data: bytes = b"") -> None:
        if self._send is not None:
            self._send(Record(kind, self._endpoint.clock.now_ns, identifier, flags, data).encode())
