"""Puts the parts together."""

from hilbench.firmware.demo.can_link import CanLink
from hilbench.firmware.demo.cell_monitor import CellMonitor
from hilbench.firmware.demo.console import Console
from hilbench.firmware.demo.context import Context
from hilbench.firmware.demo.diagnostics import Diagnostics
from hilbench.firmware.demo.events import Events
from hilbench.firmware.demo.faults.handling import handle_faults
from hilbench.firmware.demo.interlocks import Interlocks
from hilbench.firmware.demo.kernel import Kernel
from hilbench.firmware.demo.nmc.measuring import Measuring
from hilbench.firmware.demo.power_modes import PowerModes
from hilbench.firmware.demo.sensors import Sensors
from hilbench.firmware.demo.services.audit_logger import AuditLogger
from hilbench.firmware.demo.services.balancing import Balancer
from hilbench.firmware.demo.services.roj_coord import RojCoord
from hilbench.firmware.demo.services.soc_soh import SocSoh
from hilbench.firmware.demo.services.thermal_mgr import ThermalManager
from hilbench.firmware.demo.settings import Settings
from hilbench.firmware.demo.spread import SpreadWatch
from hilbench.firmware.demo.state import PackState
from hilbench.firmware.demo.storage.flash_queue import FlashQueue
from hilbench.firmware.demo.storage.store import Store
from hilbench.firmware.demo.supervisor import Supervisor
from hilbench.firmware.demo.swap import Swap
from hilbench.firmware.demo.tasks import SpiQueue
from hilbench.firmware.demo.watchdogs import Watchdogs
from hilbench.firmware.hardware import Hardware

VERSION = "1.0.0"


class Firmware:
    def __init__(self, hardware: Hardware, settings: Settings) -> None:
        spi = SpiQueue(hardware)
        self.context = context = Context(
            hardware,
            settings,
            Kernel(hardware, settings.kernel),
            PackState(),
            Events(),
            Interlocks(lambda: self.supervisor.decide()),
            CanLink(hardware),
            Console(hardware),
            spi,
            CellMonitor(hardware, settings, spi),
            Store(FlashQueue(hardware)),
        )
        logger = AuditLogger(context)  # First, so that it hears of faults that are there at boot.
        context.console.add("version", lambda: f"{settings.name} {VERSION}")
        self.sensors = Sensors(context)
        self.supervisor = Supervisor(context)
        if settings.measuring:
            Measuring(context, settings.measuring, self.sensors)
        power_modes = PowerModes(context, self.sensors)
        Diagnostics(context, power_modes.wake)
        SpreadWatch(context)
        if settings.swapping:
            Swap(context, settings.swapping, power_modes.store)
        context.kernel.add(context.cells)
        context.kernel.add(SocSoh(context))
        context.kernel.add(Balancer(context))
        context.kernel.add(ThermalManager(context))
        context.kernel.add(self.supervisor.vehicle)
        context.kernel.add(RojCoord(context))
        context.cells.ready_listeners.append(self.supervisor.decide)
        context.kernel.add(logger)
        handle_faults(context, self.sensors, self.supervisor)
        Watchdogs(context)
        context.kernel.start()
