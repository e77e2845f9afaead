"""The device's firmware on this PC: an emulated board, paced to wall time by a thread, whose SPI bus is real."""

import threading
from collections import deque
from collections.abc import Callable
from functools import partial
from statistics import fmean

import can
import numpy as np
import serial

from hilbench.bench.hold_ups import HoldUps
from hilbench.bench.setup import Setup
from hilbench.core.analog import HeldSignal
from hilbench.core.clock import NS_PER_MS, Action, Clock, Timer, VirtualClock, to_ns
from hilbench.core.errors import BenchError
from hilbench.core.interval import Span
from hilbench.core.spi import Burst, SpiPort
from hilbench.drivers.can_port import CanPort, Frame
from hilbench.emulators.board import Board
from hilbench.emulators.can_bus import CanBus
from hilbench.emulators.pipe import Pipe
from hilbench.emulators.ports import EmulatedSerial
from hilbench.emulators.wire import Connection, Endpoint, Send
from hilbench.firmware.images import load_image
from hilbench.plant.sensors import Sensor

_LONGEST_SLEEP_NS = 2 * NS_PER_MS
_CONSOLE_BAUD = 115_200

Post = Callable[[Action], object]


class PcFirmware:
    """The board's clock never runs ahead of wall time. While the thread runs, only it touches the board."""

    def __init__(self, setup: Setup, wall: Clock, chips: SpiPort) -> None:
        self.failure: BenchError | None = None
        self.hold_ups = HoldUps(memory_ns=to_ns(setup.device.limits.latest_trip))
        self._wall = wall
        self._chips = chips
        self._clock = VirtualClock()
        self._inbox: deque[tuple[int, Action]] = deque()
        self._stopping = threading.Event()
        self._thread: threading.Thread | None = None
        self._bus = CanBus(self._clock)
        self._board = self._make_board(setup)
        self.can = _FirmwareCan(self._bus.adapter(), wall, self._post)

    @property
    def crash(self) -> str | None:
        return self._board.crash

    def open_console(self) -> serial.SerialBase:
        pipe = Pipe(self._clock, _Posted(self._board.console, self._deliver))
        return EmulatedSerial(pipe, "the firmware on this PC", _CONSOLE_BAUD)

    def start(self) -> None:
        self._clock.run_until(self._wall.now_ns)
        self._board.power.set(True)
        self.can.resume(self._clock.now_ns)
        self._stopping.clear()
        self._thread = threading.Thread(target=self._run, name="hilbench firmware", daemon=True)
        self._thread.start()

    def stop(self) -> None:
        """Returns once the firmware has let go of the chips."""
        self._stopping.set()
        if self._thread is not None:
            self._thread.join()
            self._thread = None
        self._board.power.set(False)
        self.can.rest()

    def start_burst(self, burst: Burst, done: Callable[[bytes], object]) -> Timer:
        """The reply comes when it really came, so the firmware never acts on a reading before that was taken."""
        miso = self._chips.transfer(burst)
        ended_ns = self._wall.now_ns
        self.hold_ups.add(self._clock.now_ns + len(burst.selects) * burst.frame_period_ns, ended_ns)
        return self._clock.call_at(ended_ns, partial(done, miso))

    def _post(self, action: Action) -> None:
        if self._thread is not None:
            self._deliver(action)

    def _deliver(self, action: Action) -> None:
        self._inbox.append((self._wall.now_ns, action))

    def _run(self) -> None:
        try:
            while not self._stopping.is_set():
                self._step()
        except Exception as error:  # A dead thread must not go unseen.
            self.failure = error if isinstance(error, BenchError) else BenchError(f"hilbench failed: {error!r}")

    def _step(self) -> None:
        # Each input takes effect when it arrived, so a thread that was held up does not find the vehicle silent.
        for _ in range(len(self._inbox)):
            arrived_ns, action = self._inbox.popleft()
            self._clock.call_at(max(arrived_ns, self._clock.now_ns), action)
        now_ns = self._wall.now_ns
        self._clock.run_until(now_ns)
        self.can.hand_over(self.hold_ups.earliest_ns, now_ns)
        due_ns = min(self._clock.next_event_ns or now_ns + _LONGEST_SLEEP_NS, now_ns + _LONGEST_SLEEP_NS)
        self._wall.sleep_ns(due_ns - self._wall.now_ns)

    def _make_board(self, setup: Setup) -> Board:
        """Its own inputs stand still: no current, a charged link, and the sensors where the file says."""
        device, bench, clock = setup.device, setup.bench, self._clock
        if not (device.board and device.firmware and bench.temperatures.others):
            raise ValueError("a chip bench's set-up is refused without these")
        temperatures = HeldSignal(clock, np.full(device.pack.sensors, fmean(bench.temperatures.others)))
        return Board(
            clock,
            device.board.model_copy(update={"cell_comparator": False}),
            image=load_image(device.firmware.image, setup.defect),
            chain=self,
            cells=HeldSignal(clock, np.zeros(device.pack.cells)),
            thermistors=Sensor(temperatures, 0.0, setup.seed, "temperature"),
            thermistor_spec=device.pack.thermistor,
            current=Sensor(HeldSignal(clock, 0.0), 0.0, setup.seed, "current"),
            link_voltage_v=lambda: device.pack.cells * bench.safety.cell_voltage[1],
            capacity_ah=device.pack.capacity,
            can=self._bus,
            seed=setup.seed,
        )


class _FirmwareCan(CanPort):
    """A frame ended no later than it was handed over, and no sooner than it could have on a PC that was never late."""

    def __init__(self, adapter: can.BusABC, wall: Clock, post: Post) -> None:
        super().__init__(adapter, wall)
        self._post = post
        self._frames: deque[Frame] = deque()
        self._complete_until_ns: int | None = None

    @property
    def identity(self) -> str:
        return "inside this process, to the firmware on this PC"

    @property
    def complete_until_ns(self) -> int:
        until_ns = self._complete_until_ns
        return self._clock.now_ns if until_ns is None else until_ns

    def take(self) -> list[Frame]:
        return [self._frames.popleft() for _ in range(len(self._frames))]

    def send(self, message: can.Message) -> None:
        self._post(partial(super().send, message))

    def hand_over(self, earliest_ns: Callable[[int], int], board_ns: int) -> None:
        floor_ns = self._complete_until_ns or 0
        for when, message in super().take():
            self._frames.append(Frame(Span(max(earliest_ns(when.earliest_ns), floor_ns), self._clock.now_ns), message))
        self._complete_until_ns = max(earliest_ns(board_ns), floor_ns)

    def resume(self, now_ns: int) -> None:
        self._complete_until_ns = now_ns

    def rest(self) -> None:
        self._complete_until_ns = None


class _Posted:
    """An Endpoint and its one Connection, for a client in another thread."""

    def __init__(self, endpoint: Endpoint, post: Post) -> None:
        self._endpoint = endpoint
        self._post = post

    def connect(self, send: Send) -> Connection:
        self._connection = self._endpoint.connect(send)
        return self

    def receive(self, data: bytes) -> None:
        self._post(partial(self._connection.receive, data))

    def close(self) -> None:
        self._post(self._connection.close)
