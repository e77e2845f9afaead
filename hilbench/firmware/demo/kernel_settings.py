"""The kernel's table of services, and its rules for those that fail."""

import enum
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

from hilbench.core.clock import NS_PER_MS, NS_PER_S, NS_PER_US


class Priority(enum.IntEnum):
    CRITICAL = 0
    HIGH = 1
    MEDIUM = 2
    LOW = 3


class Terms(NamedTuple):
    priority: Priority = Priority.MEDIUM
    run_ns: int = 0
    """How long a step keeps the processor from services of its own priority or lower."""
    watchdog_ns: int | None = None


_SERVICES = {
    "CELL_MONITOR": Terms(Priority.CRITICAL, 300 * NS_PER_US, 50 * NS_PER_MS),
    "CAN_HANDLER": Terms(Priority.HIGH, 100 * NS_PER_US, 100 * NS_PER_MS),
    "BALANCING": Terms(Priority.HIGH, 200 * NS_PER_US, 200 * NS_PER_MS),
    "SOC_SOH": Terms(Priority.MEDIUM, 800 * NS_PER_US, 500 * NS_PER_MS),
    "THERMAL_MGR": Terms(Priority.MEDIUM, 100 * NS_PER_US, 500 * NS_PER_MS),
    "ROJ_COORD": Terms(Priority.MEDIUM, 200 * NS_PER_US, 1000 * NS_PER_MS),
    "AUDIT_LOGGER": Terms(Priority.LOW, 500 * NS_PER_US, 2000 * NS_PER_MS),
}


@dataclass(frozen=True)
class KernelSettings:
    services: Mapping[str, Terms] = field(default_factory=_SERVICES.copy)
    """Reports number them in this order, which also breaks ties. A service that is not listed has no watchdog."""
    restart_ns: int = 20 * NS_PER_MS
    """To clear a failed service away and load it again."""
    frame_ns: int = 20 * NS_PER_MS
    """Its first step then waits for a multiple of this, so that whatever it puts on the SPI bus delays no scan."""
    storm_failures: int = 3
    storm_window_ns: int = 10 * NS_PER_S
    status_period_ns: int = 100 * NS_PER_MS
    limits_period_ms: int = 1000
