"""The python-can interface "hilbench": the CAN bus of `hilbench serve`, over TCP."""

import selectors
import socket
import threading
from collections import deque

import can

from hilbench.core.clock import NS_PER_S
from hilbench.protocols import can_stream
from hilbench.protocols.can_stream import Kind, Record

REPLY_TIMEOUT_S = 5.0
_CHUNK_BYTES = 1 << 16


class ServedBus(can.BusABC):
    """`channel` is "host:port". A message's timestamp is the end of its frame, on the server's clock.

    One thread may send while another receives.
    """

    def __init__(
        self,
        channel: str,
        can_filters: can.typechecking.CanFilters | None = None,
        *,
        bitrate: int = 1_000_000,
        data_bitrate: int = 5_000_000,
        timing: can.BitTimingFd | None = None,
        **unused: object,  # python-can hands every interface the whole of its configuration
    ) -> None:
        self.channel_info = f"served CAN FD bus at {channel}"
        self._can_protocol = can.CanProtocol.CAN_FD
        self._reader = can_stream.RecordReader()
        self._messages: deque[can.Message] = deque()
        self._answers_ns: deque[int] = deque()
        self._sending = threading.Lock()
        self._socket = _connect(str(channel))
        self._selector = selectors.DefaultSelector()
        self._selector.register(self._socket, selectors.EVENT_READ)
        rates = (timing.nom_bitrate, timing.data_bitrate) if timing else (bitrate, data_bitrate)
        try:
            self._ask(Record(Kind.OPEN, data=can_stream.BIT_RATES.pack(*rates)))
        except can.CanOperationError as error:
            self._disconnect()
            raise can.CanInitializationError(str(error)) from None
        super().__init__(channel, can_filters)

    def send(self, msg: can.Message, timeout: float | None = None) -> None:
        if msg.is_remote_frame or msg.is_error_frame:
            raise can.CanOperationError("the served bus carries only data frames")
        lengths = can.util.CAN_FD_DLC if msg.is_fd else range(9)
        if len(msg.data) not in lengths or not 0 <= msg.arbitration_id < 1 << (29 if msg.is_extended_id else 11):
            raise can.CanOperationError(
                f"no frame has the identifier {msg.arbitration_id:#x} and {len(msg.data)} bytes"
            )
        flags = can_stream.frame_flags(msg.is_extended_id, msg.is_fd, msg.bitrate_switch)
        self._write(Record(Kind.FRAME, 0, msg.arbitration_id, flags, bytes(msg.data)))

    def read_clock_ns(self) -> int:
        """The time on the timestamps' clock. `recv` then has every earlier frame. Call from the receiving thread."""
        return self._ask(Record(Kind.CLOCK))

    def shutdown(self) -> None:
        super().shutdown()
        self._disconnect()

    def _recv_internal(self, timeout: float | None) -> tuple[can.Message | None, bool]:
        if not self._messages:
            self._read(timeout)
        return (self._messages.popleft() if self._messages else None), False

    def _ask(self, question: Record) -> int:
        self._write(question)
        while not self._answers_ns:
            if not self._read(REPLY_TIMEOUT_S):
                self._disconnect()  # The late answer must never pass for the next one.
                raise can.CanOperationError(f"the server did not answer in {REPLY_TIMEOUT_S:g} s")
        return self._answers_ns.popleft()

    def _write(self, record: Record) -> None:
        try:
            with self._sending:
                self._socket.sendall(record.encode())
        except OSError as error:
            raise can.CanOperationError(f"the connection to the server is lost: {error}") from None

    def _read(self, timeout_s: float | None) -> bool:
        try:
            if not self._selector.select(timeout_s):
                return False
            if not (data := self._socket.recv(_CHUNK_BYTES)):
                raise ConnectionError("it was closed")
            for record in self._reader.feed(data):
                self._take(record)
        except (OSError, ValueError) as error:
            raise can.CanOperationError(f"the connection to the server is lost: {error}") from None
        return True

    def _take(self, record: Record) -> None:
        if record.kind is Kind.REFUSAL:
            raise ConnectionError(record.data.decode(errors="replace"))
        if record.kind in (Kind.OPEN, Kind.CLOCK):
            self._answers_ns.append(record.time_ns)
        else:
            self._messages.append(_message(record))

    def _disconnect(self) -> None:
        self._selector.close()
        self._socket.close()


def _connect(channel: str) -> socket.socket:
    host, _, port = channel.rpartition(":")
    if not host or not port.isdecimal() or int(port) > 0xFFFF:
        raise can.CanInitializationError(f'"{channel}" is not a host and a port, such as 127.0.0.1:29536')
    try:
        connection = socket.create_connection((host, int(port)), REPLY_TIMEOUT_S)
    except OSError as error:
        raise can.CanInitializationError(f"{error}; is `hilbench serve` running?") from None
    connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    return connection


def _message(record: Record) -> can.Message:
    return can.Message(
        timestamp=record.time_ns / NS_PER_S,
        arbitration_id=record.identifier,
        is_extended_id=bool(record.flags & can_stream.EXTENDED),
        is_error_frame=record.kind is Kind.ERROR,
        data=record.data,
        is_fd=bool(record.flags & can_stream.FD),
        bitrate_switch=bool(record.flags & can_stream.BITRATE_SWITCH),
    )
