"""What the bench applied and what the device put out, on one timeline. Channels count from 0 here."""

import enum
from typing import NamedTuple

from hilbench.core.analog import Floats
from hilbench.core.interval import Interval, Span

CHARGE_ENABLE = "charge_enable"
DISCHARGE_ENABLE = "discharge_enable"
CHARGE_CLOSED = "charge_closed"
DISCHARGE_CLOSED = "discharge_closed"

BRANCH_MARKS = ("voltage_branch", "temperature_branch", "current_branch", "after_join")
OTHER_LINES = ("precharge", "backup_disconnect", "cooling", "heater", "warning_lamp", "spi_select", *BRANCH_MARKS)
"""Plans can check these, but the protections' reference has no use for them."""

# These are states rather than wires, but change like any line.
FULL_POWER = "full_power"
"""Low while the published power limits are derated."""
RUNNING = "running"
"""The controller has power and is not held in reset."""
REQUESTED = "requested"
"""The vehicle asks for both directions."""
FIRMWARE_PROTECTS = "firmware_protects"
"""Low while a plan has disabled the firmware's own voltage protection."""

ACTIVITIES = {CHARGE_ENABLE: "charging", DISCHARGE_ENABLE: "discharging", FULL_POWER: "full power"}
"""The device's outputs, and what each allows."""

EXCUSED = {line: f"{line}_excused" for line in ACTIVITIES}
"""High while the bench has given the device some other reason than a limit to drop that output."""


class Quantity(enum.Enum):
    CELL_VOLTAGE = ("cell", "V")
    TEMPERATURE = ("sensor", "°C")
    CHARGE_CURRENT = ("the charge current", "A")
    DISCHARGE_CURRENT = ("the discharge current", "A")

    def __init__(self, noun: str, unit: str) -> None:
        self.noun = noun
        self.unit = unit

    def channel_name(self, channel: int) -> str:
        return self.noun if self.unit == "A" else f"{self.noun} {channel + 1}"


CONTACTS = {Quantity.CHARGE_CURRENT: CHARGE_CLOSED, Quantity.DISCHARGE_CURRENT: DISCHARGE_CLOSED}
"""A current flows only while its contactor is closed."""


class Resting(NamedTuple):
    """From some moment in `when`, each channel that is not forced lies from `low` to `high`."""

    when: Span
    quantity: Quantity
    low: Floats
    high: Floats


class Forced(NamedTuple):
    """From some moment in `when`, one channel is at `level`, or back at rest if that is None."""

    when: Span
    quantity: Quantity
    channel: int
    level: Interval | None


class Edge(NamedTuple):
    """A line took a level. Its first Edge only tells the level that it had when it was first seen."""

    when: Span
    line: str
    level: bool


class FaultReport(NamedTuple):
    """The device told the vehicle of a fault."""

    when: Span
    fault: str
    channel: int | None


Event = Resting | Forced | Edge | FaultReport
