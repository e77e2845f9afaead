"""CAN FD on any python-can interface, with each frame's time as an interval on the bench's clock."""

import logging
import threading
from collections import deque
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any, NamedTuple

import can

from hilbench.config.bench import CanSpec
from hilbench.core.clock import NS_PER_MS, Clock, to_ns
from hilbench.core.errors import BenchError, UsageError
from hilbench.core.interval import Span
from hilbench.drivers.can_stamps import HasReadableClock, Stamps, StampsWithClock, StampsWithLatency

MOST_UNTAKEN_FRAMES = 1_000_000
_SEND_TIMEOUT_S = 0.05
_RECEIVE_TIMEOUT_S = 0.002
_STATE_PERIOD_NS = 200 * NS_PER_MS
_STOP_TIMEOUT_S = 1.0

# SocketCAN says in an error frame what went wrong. Other interfaces give the same bits other meanings.
_EXPLAINS_ERRORS = ("SocketcanBus", "ServedBus")
_BUS_OFF_FLAG, _CONTROLLER_FLAG, _RECEIVE_OVERFLOW_FLAG = 0x40, 0x04, 0x01
_BUS_OFF = "CAN: the adapter went bus-off. Check the bit rates, the termination and the wiring."


class Frame(NamedTuple):
    when: Span
    """When it ended."""
    message: can.Message


class CanPort:
    """For an adapter that holds its frames until asked, and stamps them on the bench's own clock."""

    def __init__(self, bus: can.BusABC, clock: Clock) -> None:
        self.error_frames = 0
        """How many have been seen so far. `take` gives data frames only."""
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
        try:
            while (message := self._bus.recv(0)) is not None:
                if self._carries_data(message):
                    at_ns = to_ns(message.timestamp)
                    frames.append(Frame(Span(at_ns, at_ns), message))
        except (can.CanError, OSError) as error:
            raise _adapter_failed(error) from None
        return frames

    def send(self, message: can.Message) -> None:
        try:
            self._bus.send(message, _SEND_TIMEOUT_S)
        except (can.CanError, OSError) as error:
            raise BenchError(
                f"CAN: cannot send ({error}). Check that the device is on the bus, the bit rates and the termination."
            ) from None

    def close(self) -> None:
        # An adapter that has been unplugged cannot be shut down, and the rest of the bench still has to be.
        with suppress(can.CanError, OSError):
            self._bus.shutdown()

    def _carries_data(self, message: can.Message) -> bool:
        if not message.is_error_frame:
            return not message.is_remote_frame
        self.error_frames += 1
        if type(self._bus).__name__ in _EXPLAINS_ERRORS:
            if message.arbitration_id & _BUS_OFF_FLAG:
                raise BenchError(_BUS_OFF)
            if message.arbitration_id & _CONTROLLER_FLAG and sum(message.data[1:2]) & _RECEIVE_OVERFLOW_FLAG:
                raise BenchError("CAN: the adapter's buffer overflowed, so frames were lost. Lighten the PC's load.")
        return False


class ListeningCanPort(CanPort):
    """For a real adapter, whose small buffer a thread has to keep empty. The first failure is final."""

    def __init__(self, bus: can.BusABC, clock: Clock, latency_s: float, drift: float) -> None:
        super().__init__(bus, clock)
        self._frames: deque[Frame] = deque()
        self._complete_until_ns = clock.now_ns - to_ns(latency_s)
        self._failure: BenchError | None = None
        self._stamps: Stamps = StampsWithLatency(clock, to_ns(latency_s), drift)
        with self._keeping_failure():
            if isinstance(bus, HasReadableClock):
                self._stamps = StampsWithClock(clock, bus, drift)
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

    def send(self, message: can.Message) -> None:
        if self._failure:
            raise self._failure
        super().send(message)

    def close(self) -> None:
        self._stop.set()
        self._thread.join(_STOP_TIMEOUT_S)
        super().close()

    def _listen(self) -> None:
        state_due_ns = timeout_s = 0.0
        with self._keeping_failure():
            while not self._stop.is_set() and not self._failure:
                asked_ns = self._clock.now_ns
                if asked_ns >= state_due_ns:
                    state_due_ns = asked_ns + _STATE_PERIOD_NS
                    if self._bus.state is can.BusState.ERROR:
                        raise BenchError(_BUS_OFF)
                message = self._bus.recv(timeout_s)
                if message is None:
                    self._complete_until_ns = self._stamps.found_empty(asked_ns)
                elif self._carries_data(message):
                    self._keep(message)
                timeout_s = _RECEIVE_TIMEOUT_S if message is None and not timeout_s else 0.0

    def _keep(self, message: can.Message) -> None:
        if len(self._frames) >= MOST_UNTAKEN_FRAMES:
            raise BenchError(f"CAN: {MOST_UNTAKEN_FRAMES:,} frames went unread. Wait with the bench, not with sleep.")
        self._frames.append(Frame(self._stamps.place(to_ns(message.timestamp)), message))

    @contextmanager
    def _keeping_failure(self) -> Iterator[None]:
        try:
            yield
        except BenchError as error:
            self._failure = error
        except Exception as error:  # a vendor's driver may raise anything, and a dead listener must not go unseen
            self._failure = _adapter_failed(error)


def _adapter_failed(error: Exception) -> BenchError:
    return BenchError(
        f"CAN: the adapter failed ({str(error) or type(error).__name__}). Check its cable and its driver."
    )


def open_can_port(spec: CanSpec, clock: Clock) -> ListeningCanPort:
    if spec.interface not in can.VALID_INTERFACES:
        known = ", ".join(sorted(can.VALID_INTERFACES))
        raise UsageError(f'can.interface: python-can has no interface "{spec.interface}". Name one of: {known}.')
    # An interface that takes `timing` prefers it. The others take the plain rates, or are set up outside.
    rates = {"bitrate": round(spec.bitrate), "data_bitrate": round(spec.data_bitrate)}
    settings: dict[str, Any] = {"fd": True, "timing": _bit_timing(spec), **rates}
    settings.update(spec.options)
    # python-can warns about a half-made bus that it was never able to open.
    logging.getLogger("can.bus").setLevel(logging.ERROR)
    try:
        bus = can.Bus(spec.channel, spec.interface, ignore_config=True, **settings)
    except Exception as error:  # a vendor's driver may raise anything
        raise BenchError(f'CAN: cannot open "{spec.channel}" on {spec.interface} ({error}). {_cure(spec)}') from None
    return ListeningCanPort(bus, clock, spec.latency, spec.drift)


def _bit_timing(spec: CanSpec) -> can.BitTimingFd:
    rates = round(spec.bitrate), round(spec.data_bitrate)
    with suppress(ValueError):
        timing = can.BitTimingFd.from_sample_point(round(spec.controller_clock), rates[0], 80, rates[1], 75)
        if abs(timing.nom_bitrate / rates[0] - 1) < 1e-3 and abs(timing.data_bitrate / rates[1] - 1) < 1e-3:
            return timing
    raise UsageError(
        f"can.controller_clock: {spec.controller_clock / 1e6:g} MHz cannot make {rates[0]:,} and {rates[1]:,} bit/s. "
        "Give the clock of the adapter's CAN controller (often 80 MHz), and rates that divide it."
    )


def _cure(spec: CanSpec) -> str:
    if spec.interface == "socketcan":
        rates = f"bitrate {spec.bitrate:.0f} dbitrate {spec.data_bitrate:.0f}"
        return f"Set it up first: ip link set {spec.channel} up type can {rates} fd on"
    return "Check can.channel, that the adapter is there, and that its driver is installed."
