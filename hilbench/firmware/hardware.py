"""All that firmware may touch: the controller's pins and peripherals, as its data sheet and schematic give them.

Firmware runs only in the handlers that it registers here. Nothing blocks, and channels count from 0.
"""

import enum
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple, Protocol

import numpy as np
from numpy.typing import NDArray

from hilbench.core.clock import Action
from hilbench.core.spi import Burst

FULL_SCALE_COUNTS = 65535
CELL_COUNTS_PER_V = 10_000
LINK_COUNTS_PER_V = 40
CURRENT_COUNTS_PER_A = 50
"""Discharge is positive."""
CURRENT_ZERO_COUNTS = 32768
INSULATION_COUNTS_PER_OHM = 1 / 200
THERMISTOR_PULL_UP_OHM = 10e3
"""The thermistor is the lower leg of a divider, so its counts fall as it warms."""
WINDOWS_PER_INPUT = 8
FLASH_SECTORS = 128
FLASH_SECTOR_BYTES = 4096

Counts = NDArray[np.int64]


class Output(enum.Enum):
    CHARGE = enum.auto()
    DISCHARGE = enum.auto()
    PRECHARGE = enum.auto()
    BACKUP_DISCONNECT = enum.auto()
    COOLING = enum.auto()
    HEATER = enum.auto()
    WARNING_LAMP = enum.auto()
    VOLTAGE_BRANCH = enum.auto()
    TEMPERATURE_BRANCH = enum.auto()
    CURRENT_BRANCH = enum.auto()
    AFTER_JOIN = enum.auto()


class Input(enum.Enum):
    """Each has one pin a chip."""

    ALERT = enum.auto()
    DCHG = enum.auto()
    DDSG = enum.auto()


class Analog(enum.Enum):
    CELLS = enum.auto()
    """Comparators only: cells are measured by the chips."""
    THERMISTORS = enum.auto()
    CURRENT = enum.auto()
    LINK_VOLTAGE = enum.auto()
    """Converter only."""
    BACKUP_THERMISTORS = enum.auto()
    """One beside each thermistor."""
    INSULATION = enum.auto()
    """The resistance from the pack to the chassis. Converter only."""


class Receiver(enum.Enum):
    CAN = enum.auto()
    UART = enum.auto()


Interrupt = Input | Analog | Receiver
"""Raised when a pin changes, a comparator's flags change, or something has been received."""


class Window(NamedTuple):
    low_counts: int
    high_counts: int


class Flags(NamedTuple):
    """Which channels are outside a window: bit n is channel n."""

    below: int = 0
    above: int = 0


class CanFrame(NamedTuple):
    identifier: int
    data: bytes
    extended: bool = False
    fd: bool = True
    bitrate_switch: bool = True


@dataclass(frozen=True)
class Layout:
    """What the factory wrote into the board's memory."""

    cells_per_chip: tuple[int, ...]
    capacity_ah: float
    cell_comparator: bool
    module: int = 0
    """Its number on a bus with several packs."""


class Pending(Protocol):
    def cancel(self) -> None: ...


class Hardware(Protocol):
    @property
    def layout(self) -> Layout: ...

    @property
    def now_ns(self) -> int:
        """Since boot."""

    def call_at(self, when_ns: int, action: Action) -> Pending:
        """A timer interrupt. One whose time has passed comes at once."""

    def on_interrupt(self, source: Interrupt, handler: Action) -> None: ...

    def set_output(self, output: Output, level: bool) -> None: ...

    def read_input(self, pins: Input) -> int:
        """Bit n is set while chip n asserts the pin."""

    def read_analog(self, analog: Analog) -> Counts: ...

    def set_window(self, analog: Analog, number: int, window: Window | None) -> None:
        """Set one of an input's comparators, or switch it off with None. Its flags are valid on return."""

    def read_flags(self, analog: Analog, number: int) -> Flags: ...

    def start_burst(self, burst: Burst, done: Callable[[bytes], object]) -> None:
        """Send SPI frames by DMA, and call `done` with the MISO bytes. One burst at a time."""

    def send_frame(self, frame: CanFrame) -> None: ...

    def receive_frame(self) -> CanFrame | None: ...

    def write_uart(self, data: bytes) -> None: ...

    def read_uart(self) -> bytes: ...

    def read_flash(self, address: int, count: int) -> bytes: ...

    def program_flash(self, address: int, data: bytes, done: Action) -> None:
        """Clears bits and never sets one. The flash does one thing at a time, and a reset tears that."""

    def erase_flash(self, sector: int, done: Action) -> None:
        """Sets every bit of the sector."""


class FirmwareImage(Protocol):
    def boot(self, hardware: Hardware) -> object:
        """Start from nothing, as after any reset."""
