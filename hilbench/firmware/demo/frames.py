"""The bytes of the firmware's CAN frames."""

import enum
import struct
from typing import NamedTuple

from hilbench.firmware.hardware import CanFrame

STATUS_ID = 0x100
LIMITS_ID = 0x180
COMMAND_ID = 0x200
FAULT_ID = 0x280

STATUS_LAYOUT = struct.Struct("<HHIhhhHHBBBBBH7x")
LIMITS_LAYOUT = struct.Struct("<HHHH8x")
COMMAND_LAYOUT = struct.Struct("<hBBB11x")
FAULT_LAYOUT = struct.Struct("<BBHi8x")

_MODE_CONNECT = 1
_MOST_CELL_MV = 6000
_MOST_PACK_V = 1600
_MOST_POWER_W = 655_350


class State(enum.IntEnum):
    STARTING = 0
    STANDBY = 1
    PRECHARGING = 2
    CONNECTED = 3
    DERATED = 4
    BLOCKED = 5
    SAFE = 6


class PowerMode(enum.IntEnum):
    NORMAL = 0
    LOW_POWER = 1
    STORAGE = 2


class Flag(enum.Flag):
    STALE = enum.auto()
    NEEDS_BALANCING = enum.auto()
    SERVICE_REQUIRED = enum.auto()
    DRIVER_WARNING = enum.auto()
    DIAGNOSING = enum.auto()
    SOC_FALLBACK = enum.auto()
    EMPTY = enum.auto()
    LIMITED = enum.auto()
    COOLING = enum.auto()
    HEATING = enum.auto()
    VEHICLE_LOST = enum.auto()
    BALANCING_FAULT = enum.auto()


class Code(enum.IntEnum):
    OVERVOLTAGE = 1
    UNDERVOLTAGE = 2
    CHARGE_OVERCURRENT = 3
    DISCHARGE_OVERCURRENT = 4
    OVERTEMPERATURE = 5
    UNDERTEMPERATURE = 6
    CHIP_SILENT = 7
    PRECHARGE_FAILED = 8
    THERMAL_RUNAWAY = 9
    SENSOR_FAILED = 10
    FAIL_SAFE = 11
    BACKUP_FIRED = 12
    VEHICLE_LOST = 13
    INVALID_READING = 14
    CHANNEL_DISABLED = 15
    SERVICE_RESTARTED = 16
    SERVICE_STORM = 17
    BALANCING_SWITCH = 18
    EMPTY = 19
    ESTIMATOR_FAILED = 20
    INSULATION = 21
    MEMORY_ERROR = 22
    BRANCH_FAILED = 23
    OVERRUN = 24
    CRITICAL_OVERRUN = 25
    RECALIBRATED = 26


class Status(NamedTuple):
    soc: float
    soh: float
    pack_v: float
    current_a: float
    hottest_c: float
    coldest_c: float
    highest_mv: int
    lowest_mv: int
    state: State
    charge_enabled: bool
    discharge_enabled: bool
    balancing_cells: int
    power_mode: PowerMode = PowerMode.NORMAL
    flags: int = 0


class Fault(NamedTuple):
    code: Code
    channel: int | None
    active: bool
    value: float


class Command(NamedTuple):
    connect: bool = False
    charge_enable: bool = False
    preheat: bool = False
    power_w: int = 0
    """Of all the packs together. Discharge is positive."""


def status_frame(status: Status, heartbeat: int) -> CanFrame:
    data = STATUS_LAYOUT.pack(
        round(status.soc * 10_000),
        round(status.soh * 10_000),
        round(min(max(status.pack_v, 0), _MOST_PACK_V) * 100),
        round(status.current_a * 10),
        round(status.hottest_c * 10),
        round(status.coldest_c * 10),
        min(max(status.highest_mv, 0), _MOST_CELL_MV),
        min(max(status.lowest_mv, 0), _MOST_CELL_MV),
        status.state,
        status.charge_enabled | status.discharge_enabled << 1,
        status.balancing_cells,
        heartbeat & 0xFF,
        status.power_mode,
        status.flags,
    )
    return CanFrame(STATUS_ID, data)


def limits_frame(charge_a: float, discharge_a: float, pack_v: float) -> CanFrame:
    powers = (round(min(current_a * pack_v, _MOST_POWER_W) / 10) for current_a in (charge_a, discharge_a))
    return CanFrame(LIMITS_ID, LIMITS_LAYOUT.pack(*powers, round(charge_a * 10), round(discharge_a * 10)))


def fault_frame(fault: Fault) -> CanFrame:
    number = 0 if fault.channel is None else fault.channel + 1
    return CanFrame(FAULT_ID, FAULT_LAYOUT.pack(fault.code, fault.active, number, round(fault.value * 1000)))


def parse_command(data: bytes) -> Command | None:
    if len(data) != COMMAND_LAYOUT.size:
        return None
    power, mode, flags, _ = COMMAND_LAYOUT.unpack(data)
    return Command(mode == _MODE_CONNECT, bool(flags & 1), bool(flags & 2), power * 100)
