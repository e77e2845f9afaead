"""What every part of the firmware is given."""

from dataclasses import dataclass

from hilbench.firmware.demo.can_link import CanLink
from hilbench.firmware.demo.cell_monitor import CellMonitor
from hilbench.firmware.demo.console import Console
from hilbench.firmware.demo.events import Events
from hilbench.firmware.demo.interlocks import Interlocks
from hilbench.firmware.demo.kernel import Kernel
from hilbench.firmware.demo.settings import Settings
from hilbench.firmware.demo.state import PackState
from hilbench.firmware.demo.storage.store import Store
from hilbench.firmware.demo.tasks import SpiQueue
from hilbench.firmware.hardware import Hardware


@dataclass(frozen=True)
class Context:
    hardware: Hardware
    settings: Settings
    kernel: Kernel
    state: PackState
    events: Events
    interlocks: Interlocks
    can: CanLink
    console: Console
    spi: SpiQueue
    cells: CellMonitor
    store: Store
