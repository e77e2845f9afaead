"""The [black_box] table of a device file: what its log must hold, and how the bench reads it."""

from typing import Annotated, Literal

from pydantic import AfterValidator, Field

from hilbench.config.interfaces import ConsoleText
from hilbench.config.limits import Deadline, Duration
from hilbench.config.model import Amps, Fraction, Kelvins, Model, quantity

EventType = Literal[
    "boot",
    "fault",
    "fault_cleared",
    "state_change",
    "overvoltage",
    "undervoltage",
    "overtemperature",
    "undertemperature",
    "charge_overcurrent",
    "discharge_overcurrent",
    "fault_value",
    "filler",
]


def _each_its_own(types: dict[EventType, int]) -> dict[EventType, int]:
    if len(set(types.values())) < len(types):
        raise ValueError("two types share a number; give each its own")
    return types


def _with(*places: str) -> AfterValidator:
    def check(text: str) -> str:
        if missing := [place for place in places if place not in text]:
            raise ValueError(f"write {missing[0]} where that number goes")
        return text

    return AfterValidator(check)


class LogConsoleSpec(Model):
    dump: ConsoleText
    heading: ConsoleText = "=== Event Log ==="
    position: ConsoleText | None = None
    """Prints the number that the next record will have."""
    dump_from: Annotated[ConsoleText, _with("{first}")] | None = None
    snapshots_from: Annotated[ConsoleText, _with("{first}")] | None = None
    snapshots_heading: ConsoleText = "=== Snapshots ==="
    tick: ConsoleText | None = None
    statistics: ConsoleText | None = None
    forget_extremes: ConsoleText | None = None
    fill: Annotated[ConsoleText, _with("{first}", "{count}")] | None = None
    erase_counts: ConsoleText | None = None


class LogCanSpec(Model):
    request: str
    data: str


class SnapshotSpec(Model):
    period: Annotated[Duration, Field(gt=0)]
    period_tolerance: Duration
    voltage_step: Annotated[float, quantity("V", 1e-4, 1)]
    current_step: Annotated[float, quantity("A", 1e-4, 1)]


class LogAccuracySpec(Model):
    """That of a cell is limits.cell_accuracy."""

    temperature: Kelvins
    current: Amps
    current_share: Fraction
    cycles_share: Fraction


class RingSpec(Model):
    sectors: Annotated[int, Field(ge=2, le=4096)]
    sector_bytes: Annotated[int, Field(ge=64, le=1 << 18)]
    overhead: Annotated[float, quantity("", 0, 0.9)]
    """The share of a full ring that need not hold records."""
    wear_spread: Annotated[int, Field(ge=0)]
    """Between the erase counts of any two sectors."""


class BlackBoxSpec(Model):
    time_tolerance: Deadline
    tick_drift: Fraction
    write_time: Deadline
    """A record this old outlasts a power cut."""
    settling: Deadline
    """A level that lasts this long is logged as it is."""
    types: Annotated[dict[EventType, Annotated[int, Field(ge=0, le=255)]], AfterValidator(_each_its_own)]
    snapshots: SnapshotSpec
    accuracy: LogAccuracySpec
    ring: RingSpec
    console: LogConsoleSpec
    can: LogCanSpec | None = None
