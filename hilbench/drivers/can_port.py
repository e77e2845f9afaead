"""CAN FD on any python-can interface, with each frame's time as an interval on the bench's clock."""

import logging
import threading
from collections import deque
from typing import Any, NamedTuple

import can

from hilbench.config.bench import CanSpec
from hilbench.core.clock import Clock, to_ns
from hilbench.core.errors import BenchError
from hilbench.core.interval import Span

_BUS_OFF_FLAG = 0x40  # in the identifier of a SocketCAN error frame
_SEND_TIMEOUT_S = 0.05
_RECEIVE_TIMEOUT_S = 0.002
_STATE_PERIOD_NS = 200_000_000


class Frame(NamedTuple):
    when: Span
    """When it ended."""
    message: can.Message


class CanPort:
    """For an adapter that holds its frames until asked, and stamps them on the bench's own clock."""

    def __init__(self, bus: can.BusABC, clock: Clock) -> None:
        self.error_frames = 0
        self._bus = bus
        self._clock = clock

    @property
    def identity(self) -> str:
        return str(self._bus.channel_info)

    @property
    def complete_until_ns(self) -> int:
        """Frames that ended before this are there for the next `take`."""
        return self._clock.now_ns

    def take(self) -> list[Frame]:
        frames = []
        while (message := self._receive(0)) is not None:
            at_ns = to_ns(message.timestamp)
            frames.append(Frame(Span(at_ns, at_ns), message))
        return frames

    def send(self, message: can.Message) -> None:
        try:
            self._bus.send(message, _SEND_TIMEOUT_S)
        except (can.CanError, OSError) as error:
            raise BenchError(
                f"CAN: cannot send ({error}). Check that the device is on the bus, the bit rates and the termination."
            ) from None

    def close(self) -> None:
        self._bus.shutdown()

    def _receive(self, timeout_s: float) -> can.Message | None:
        while True:
            try:
                message = self._bus.recv(timeout_s)
            except (can.CanError, OSError, ValueError) as error:
                raise BenchError(f"CAN: the adapter failed ({error}). Check its cable and its driver.") from None
            if message is None or not message.is_error_frame:
                return message
            self.error_frames += 1
            if message.arbitration_id & _BUS_OFF_FLAG and type(self._bus).__name__ in _FLAGS_BUS_OFF:
                raise _bus_off()


_FLAGS_BUS_OFF = ("SocketcanBus", "SocketCanDaemonBus", "ServedBus")


def _bus_off() -> BenchError:
    return BenchError("CAN: the adapter went bus-off. Check the bit rates, the termination and the wiring.")


class ListeningCanPort(CanPort):
    """For a real adapter: a thread empties its small buffer, and its clock is tied to the bench's by causality."""

    def __init__(self, bus: can.BusABC, clock: Clock, latency_s: float, drift: float) -> None:
        super().__init__(bus, clock)
        self._latency_ns = to_ns(latency_s)
        self._drift = drift
        self._frames: deque[Frame] = deque()
        self._empty_at_ns = self._complete_until_ns = clock.now_ns
        self._last: tuple[int, int, int] | None = None
        """The last frame's stamp, its time of receipt, and the least offset between the two clocks so far."""
        self._failure: BenchError | None = None
        self._stop = threading.Event()
        self._thread = threading.Thread(target=self._listen, name="hilbench CAN", daemon=True)
        self._thread.start()

    @property
    def complete_until_ns(self) -> int:
        return self._complete_until_ns

    def take(self) -> list[Frame]:
        if self._failure:
            raise self._failure
        return [self._frames.popleft() for _ in range(len(self._frames))]

    def close(self) -> None:
        self._stop.set()
        self._thread.join()
        super().close()

    def _listen(self) -> None:
        state_due_ns = 0
        try:
            while not self._stop.is_set():
                asked_ns = self._clock.now_ns
                if asked_ns >= state_due_ns:
                    state_due_ns = asked_ns + _STATE_PERIOD_NS
                    if self._bus.state is can.BusState.ERROR:
                        raise _bus_off()
                message = self._receive(0)
                if message is None:
                    self._empty_at_ns = asked_ns
                    self._complete_until_ns = asked_ns - self._latency_ns
                    message = self._receive(_RECEIVE_TIMEOUT_S)
                if message is not None:
                    self._frames.append(Frame(self._place(to_ns(message.timestamp)), message))
        except BenchError as error:
            self._failure = error
        except Exception as error:  # a vendor's driver may raise anything, and a dead listener must not go unseen
            self._failure = BenchError(f"CAN: the adapter failed ({error!r}). Check its cable and its driver.")

    def _place(self, stamp_ns: int) -> Span:
        """No frame is received before it ends, so the quickest delivery bounds the offset between the clocks."""
        received_ns = self._clock.now_ns
        offset_ns = received_ns - stamp_ns
        if self._last is not None and stamp_ns > self._last[0]:  # a clock that stood or went back proves nothing
            _, before_ns, least_ns = self._last
            offset_ns = min(offset_ns, least_ns + round((received_ns - before_ns) * self._drift) + 1)
        self._last = (stamp_ns, received_ns, offset_ns)
        latest_ns = stamp_ns + offset_ns
        return Span(min(latest_ns, self._empty_at_ns) - self._latency_ns, latest_ns)


def bit_timing(spec: CanSpec) -> can.BitTimingFd:
    return can.BitTimingFd.from_sample_point(
        f_clock=round(spec.controller_clock),
        nom_bitrate=round(spec.bitrate),
        nom_sample_point=80,
        data_bitrate=round(spec.data_bitrate),
        data_sample_point=75,
    )


def open_can_port(spec: CanSpec, clock: Clock) -> ListeningCanPort:
    # python-can warns about a half-made bus that it was never able to open.
    logging.getLogger("can.bus").setLevel(logging.ERROR)
    try:
        settings: dict[str, Any] = {"fd": True, "timing": bit_timing(spec)}
        if spec.interface == "slcan":
            settings["sleep_after_open"] = 0
        bus = can.Bus(spec.channel, spec.interface, ignore_config=True, **(settings | spec.options))
    except Exception as error:  # a vendor's driver may raise anything
        raise BenchError(
            f'CAN: cannot open "{spec.channel}" on {spec.interface} ({error}). Check that the adapter and its driver '
            "are installed, and can.controller_clock. SocketCAN must be set up first: "
            f"ip link set {spec.channel} up type can bitrate {spec.bitrate:.0f} dbitrate {spec.data_bitrate:.0f} fd on"
        ) from None
    return ListeningCanPort(bus, clock, spec.latency, spec.drift)
