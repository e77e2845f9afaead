"""The microcontroller from one boot to the next reset: the far side of the firmware's hardware interface."""

from collections import deque
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Protocol

import numpy as np

from hilbench.core.clock import NS_PER_US, Action, VirtualClock
from hilbench.core.errors import BenchError
from hilbench.core.line import Line
from hilbench.core.spi import Burst
from hilbench.emulators.board.analog import AnalogInput, WindowComparator
from hilbench.emulators.board.flash import NorFlash
from hilbench.emulators.board.uart import Uart
from hilbench.emulators.can_bus import CanBus
from hilbench.firmware.hardware import (
    WINDOWS_PER_INPUT,
    Analog,
    CanFrame,
    Counts,
    Flags,
    Input,
    Interrupt,
    Layout,
    Output,
    Pending,
    Receiver,
    Window,
)

LEAST_LATENCY_NS = 2 * NS_PER_US
LATENCY_SPREAD_NS = 10 * NS_PER_US
OUTPUT_DELAY_NS = 10 * NS_PER_US
CAN_FIFO_FRAMES = 64
UART_FIFO_BYTES = 256


class SpiBus(Protocol):
    def start_burst(self, burst: Burst, done: Callable[[bytes], object]) -> Pending: ...


@dataclass(frozen=True)
class Wiring:
    """What the controller's pins are soldered to."""

    layout: Layout
    outputs: Mapping[Output, Line]
    inputs: Mapping[Input, Sequence[Line]]
    analog: Mapping[Analog, AnalogInput]
    spi: SpiBus
    can: CanBus
    uart: Uart
    flash: NorFlash


class Controller:
    def __init__(
        self, clock: VirtualClock, wiring: Wiring, random: np.random.Generator, crashed: Callable[[Exception], object]
    ) -> None:
        self.layout = wiring.layout
        self._clock = clock
        self._wiring = wiring
        self._random = random
        self._crashed = crashed
        self._boot_ns = clock.now_ns
        self._running = True
        self._handlers: dict[Interrupt, Action] = {}
        self._raised: set[Interrupt] = set()
        self._comparators: dict[tuple[Analog, int], WindowComparator] = {}
        self._burst: Pending | None = None
        self._frames: deque[CanFrame] = deque()
        self._uart_bytes = b""
        self._can_port = wiring.can.attach(self._frame_arrived)

    # What the board does to the controller.

    def run(self, firmware_code: Action) -> None:
        if self._running:
            try:
                firmware_code()
            except Exception as error:
                self.halt()
                self._crashed(error)

    def halt(self) -> None:
        self._running = False
        for comparator in self._comparators.values():
            comparator.switch_off()
        if self._burst is not None:
            self._burst.cancel()
            self._burst = None
        self._can_port.detach()
        self._wiring.uart.outward.clear()
        self._wiring.flash.cut()
        for line in self._wiring.outputs.values():
            line.set(False)

    def interrupt(self, source: Interrupt) -> None:
        if source in self._handlers and source not in self._raised:
            self._raised.add(source)
            latency_ns = LEAST_LATENCY_NS + int(self._random.random() * LATENCY_SPREAD_NS)
            self._clock.call_after(latency_ns, partial(self._serve, source))

    def bytes_arrived(self, data: bytes) -> None:
        self._uart_bytes = (self._uart_bytes + data)[:UART_FIFO_BYTES]
        self.interrupt(Receiver.UART)

    def _frame_arrived(self, frame: CanFrame) -> None:
        if len(self._frames) < CAN_FIFO_FRAMES:
            self._frames.append(frame)
        self.interrupt(Receiver.CAN)

    def _serve(self, source: Interrupt) -> None:
        self._raised.remove(source)
        self.run(self._handlers[source])

    # What the firmware does to it.

    @property
    def now_ns(self) -> int:
        return self._clock.now_ns - self._boot_ns

    def call_at(self, when_ns: int, action: Action) -> Pending:
        return self._clock.call_at(max(when_ns + self._boot_ns, self._clock.now_ns), partial(self.run, action))

    def on_interrupt(self, source: Interrupt, handler: Action) -> None:
        self._handlers[source] = handler

    def set_output(self, output: Output, level: bool) -> None:
        # Being an event of its own also keeps an error in a listener from passing for a crash of the firmware.
        self._clock.call_after(OUTPUT_DELAY_NS, partial(self._drive, self._wiring.outputs[output], level))

    def _drive(self, line: Line, level: bool) -> None:
        if self._running:
            line.set(level)

    def read_input(self, pins: Input) -> int:
        return sum(line.level << chip for chip, line in enumerate(self._wiring.inputs[pins]))

    def read_analog(self, analog: Analog) -> Counts:
        return self._wiring.analog[analog].convert()

    def set_window(self, analog: Analog, number: int, window: Window | None) -> None:
        if number not in range(WINDOWS_PER_INPUT):
            raise ValueError(f"there is no window {number}")
        if old := self._comparators.pop((analog, number), None):
            old.switch_off()
        if window is not None:
            source, changed = self._wiring.analog[analog], partial(self.interrupt, analog)
            self._comparators[analog, number] = WindowComparator(self._clock, source, window, changed)

    def read_flags(self, analog: Analog, number: int) -> Flags:
        comparator = self._comparators.get((analog, number))
        return comparator.flags if comparator else Flags()

    def start_burst(self, burst: Burst, done: Callable[[bytes], object]) -> None:
        if self._burst is not None:
            raise RuntimeError("the SPI bus is still busy")
        try:
            self._burst = self._wiring.spi.start_burst(burst, partial(self._burst_ended, done))
        except BenchError as error:
            # A broken bridge to real chips is the bench's failure, so it must get past the firmware.
            self._clock.call_after(0, partial(_raise, error))

    def _burst_ended(self, done: Callable[[bytes], object], miso: bytes) -> None:
        self._burst = None
        self.run(partial(done, miso))

    def send_frame(self, frame: CanFrame) -> None:
        self._can_port.send(frame)

    def receive_frame(self) -> CanFrame | None:
        return self._frames.popleft() if self._frames else None

    def write_uart(self, data: bytes) -> None:
        self._wiring.uart.outward.put(data)

    def read_uart(self) -> bytes:
        data, self._uart_bytes = self._uart_bytes, b""
        return data

    def read_flash(self, address: int, count: int) -> bytes:
        return self._wiring.flash.read(address, count)

    def program_flash(self, address: int, data: bytes, done: Action) -> None:
        self._wiring.flash.program(address, data, partial(self.run, done))

    def erase_flash(self, sector: int, done: Action) -> None:
        self._wiring.flash.erase(sector, partial(self.run, done))


def _raise(error: Exception) -> None:
    raise error
