"""An emulated CAN FD bus, and a python-can adapter on it. Every frame is acknowledged, and none is corrupted."""

import heapq
import itertools
from collections import deque
from collections.abc import Callable, Sequence

import can

from hilbench.core.clock import NS_PER_S, Timer, VirtualClock, to_ns
from hilbench.core.line import Line
from hilbench.emulators.can_timing import FD_LENGTHS, INTERMISSION_BITS, arbitration_field, frame_bits
from hilbench.firmware.hardware import CanFrame

Receive = Callable[[CanFrame], object]
_Entry = tuple[str, int, CanFrame, "CanPort"]


class CanPort:
    """One node's place on the bus."""

    def __init__(self, bus: "CanBus", receive: Receive, sent: Receive | None) -> None:
        self._bus = bus
        self.receive = receive
        self.sent = sent

    def send(self, frame: CanFrame) -> None:
        """Queue a frame. Raises ValueError for one that no controller could send."""
        if not 0 <= frame.identifier < 1 << (29 if frame.extended else 11):
            raise ValueError(
                f"the identifier {frame.identifier:#x} does not fit in {29 if frame.extended else 11} bits"
            )
        if len(frame.data) not in (FD_LENGTHS if frame.fd else range(9)):
            raise ValueError(f"a {'CAN FD' if frame.fd else 'classic CAN'} frame cannot hold {len(frame.data)} bytes")
        self._bus._queue(frame, self)

    def detach(self) -> None:
        """Leave the bus. Frames of this node that have not ended are lost."""
        self._bus._detach(self)


class CanBus:
    def __init__(self, clock: VirtualClock, bitrate: int = 1_000_000, data_bitrate: int = 5_000_000) -> None:
        self.frame_end = Line()
        """Toggles at the end of every frame."""
        self._clock = clock
        self._bit_ns = NS_PER_S / bitrate
        self._data_bit_ns = NS_PER_S / data_bitrate
        self._ports: list[CanPort] = []
        self._waiting: list[_Entry] = []
        self._order = itertools.count()
        self._on_wire: tuple[_Entry, Timer] | None = None
        self._start_ns = 0
        """When the frame on the wire starts; with none, when the next one may."""

    def attach(self, receive: Receive, sent: Receive | None = None) -> CanPort:
        """At the end of each frame, `sent` hears of the node's own and `receive` of any other's."""
        port = CanPort(self, receive, sent)
        self._ports = [*self._ports, port]
        return port

    def adapter(self, receive_own_messages: bool = False) -> can.BusABC:
        return _Adapter(self, self._clock, receive_own_messages)

    def _queue(self, frame: CanFrame, sender: CanPort) -> None:
        entry = (arbitration_field(frame.identifier, frame.extended), next(self._order), frame, sender)
        heapq.heappush(self._waiting, entry)
        if self._on_wire is not None and self._clock.now_ns <= self._start_ns:
            heapq.heappush(self._waiting, self._take_off_wire())  # It has not started, so the two contend.
        self._arbitrate()

    def _detach(self, port: CanPort) -> None:
        self._ports = [other for other in self._ports if other is not port]
        self._waiting = sorted(entry for entry in self._waiting if entry[3] is not port)
        if self._on_wire is not None and self._on_wire[0][3] is port:
            self._take_off_wire()
            self._arbitrate()

    def _take_off_wire(self) -> _Entry:
        assert self._on_wire is not None
        (entry, end), self._on_wire = self._on_wire, None
        end.cancel()
        return entry

    def _arbitrate(self) -> None:
        if self._on_wire is not None or not self._waiting:
            return
        entry = heapq.heappop(self._waiting)
        slow_bits, fast_bits = frame_bits(entry[2])
        self._start_ns = max(self._start_ns, self._clock.now_ns)
        end_ns = self._start_ns + round(slow_bits * self._bit_ns + fast_bits * self._data_bit_ns)
        self._on_wire = (entry, self._clock.call_at(end_ns, self._deliver))

    def _deliver(self) -> None:
        _, _, frame, sender = self._take_off_wire()
        self._start_ns = self._clock.now_ns + round(INTERMISSION_BITS * self._bit_ns)
        self._arbitrate()
        self.frame_end.set(not self.frame_end.level)
        for port in self._ports:
            if port is not sender:
                port.receive(frame)
            elif port.sent is not None:
                port.sent(frame)


class _Adapter(can.BusABC):
    """A python-can bus that waits on the virtual clock, and stamps each message with the end of its frame."""

    def __init__(self, bus: CanBus, clock: VirtualClock, receive_own_messages: bool) -> None:
        self.channel_info = "emulated CAN FD bus"
        self._can_protocol = can.CanProtocol.CAN_FD
        self._clock = clock
        self._received: deque[can.Message] = deque()
        self._port = bus.attach(self._keep, (lambda frame: self._keep(frame, False)) if receive_own_messages else None)
        super().__init__(channel=self.channel_info)

    def send(self, msg: can.Message, timeout: float | None = None) -> None:
        self._require_open()
        if msg.is_remote_frame or msg.is_error_frame:
            raise can.CanOperationError("the emulated bus carries only data frames")
        frame = CanFrame(msg.arbitration_id, bytes(msg.data), msg.is_extended_id, msg.is_fd, msg.bitrate_switch)
        try:
            self._port.send(frame)
        except ValueError as error:
            raise can.CanOperationError(str(error)) from None

    def recv(self, timeout: float | None = None) -> can.Message | None:
        self._require_open()
        if timeout is not None and not self._received:
            if timeout <= 0:
                return None
            self._clock.run_until_true(lambda: self._received, self._clock.now_ns + to_ns(timeout))
            return self._received.popleft() if self._received else None
        while not self._received:
            if self._clock.next_event_ns is None:
                raise can.CanOperationError("nothing is left running that could send a frame")
            self._clock.run_until(self._clock.next_event_ns)
        return self._received.popleft()

    def shutdown(self) -> None:
        super().shutdown()
        self._port.detach()

    def _send_periodic_internal(
        self,
        msgs: Sequence[can.Message] | can.Message,
        period: float,
        duration: float | None = None,
        autostart: bool = True,
        modifier_callback: Callable[[can.Message], None] | None = None,
    ) -> can.broadcastmanager.CyclicSendTaskABC:
        raise NotImplementedError("python-can's periodic sender runs on wall time; send from the bench's clock instead")

    def _require_open(self) -> None:
        if self._is_shutdown:
            raise can.CanOperationError("the adapter has been shut down")

    def _keep(self, frame: CanFrame, is_rx: bool = True) -> None:
        message = can.Message(
            timestamp=self._clock.now_ns / NS_PER_S,
            arbitration_id=frame.identifier,
            is_extended_id=frame.extended,
            data=frame.data,
            is_fd=frame.fd,
            is_rx=is_rx,
            bitrate_switch=frame.fd and frame.bitrate_switch,
        )
        if self._matches_filters(message):
            self._received.append(message)
