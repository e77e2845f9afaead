"""The bytes of the black box's records."""

import enum
import struct
from dataclasses import dataclass

from hilbench.firmware.demo.frames import Code, Fault

RING_SECTORS = 64
EVENT = struct.Struct("<IB3s")
SNAPSHOT = struct.Struct("<IHhBbHH")


@dataclass(frozen=True)
class LogSettings:
    sectors: int = RING_SECTORS
    snapshot_period_s: int = 60
    voltage_step_v: float = 0.02
    current_step_a: float = 0.02
    """Steps of 10 mV and 10 mA would end at 655.35 V and 327.67 A, inside the working range."""


class EventType(enum.IntEnum):
    BOOT = 0
    FAULT = 1
    FAULT_CLEARED = 2
    STATE_CHANGE = 3
    OVERVOLTAGE = 4
    UNDERVOLTAGE = 5
    OVERTEMPERATURE = 6
    UNDERTEMPERATURE = 7
    CHARGE_OVERCURRENT = 8
    DISCHARGE_OVERCURRENT = 9
    FAULT_VALUE = 10
    FILLER = 11


_ALARMS = {
    Code.OVERVOLTAGE: (EventType.OVERVOLTAGE, 1000),
    Code.UNDERVOLTAGE: (EventType.UNDERVOLTAGE, 1000),
    Code.OVERTEMPERATURE: (EventType.OVERTEMPERATURE, 10),
    Code.UNDERTEMPERATURE: (EventType.UNDERTEMPERATURE, 10),
    Code.CHARGE_OVERCURRENT: (EventType.CHARGE_OVERCURRENT, 10),
    Code.DISCHARGE_OVERCURRENT: (EventType.DISCHARGE_OVERCURRENT, 10),
}
"""With their steps to a V, °C or A."""


def fault_event(fault: Fault) -> tuple[EventType, bytes]:
    return EventType.FAULT if fault.active else EventType.FAULT_CLEARED, bytes([fault.code, _number(fault), 0])


def value_event(fault: Fault) -> tuple[EventType, bytes] | None:
    """A fault's own event has no room for its value."""
    if fault.code in _ALARMS:
        alarm, steps = _ALARMS[fault.code]
        return alarm, bytes([_number(fault)]) + signed(fault.value * steps, 16).to_bytes(2, signed=True)
    return (EventType.FAULT_VALUE, signed(fault.value * 1000, 24).to_bytes(3, signed=True)) if fault.value else None


def _number(fault: Fault) -> int:
    return 0 if fault.channel is None else min(fault.channel + 1, 0xFF)


def signed(value: float, bits: int) -> int:
    """Saturates, and takes a NaN for the lowest value."""
    end = 1 << bits - 1
    return round(min(max(-end, value), end - 1))


def unsigned(value: float, bits: int) -> int:
    return round(min(max(0, value), (1 << bits) - 1))
