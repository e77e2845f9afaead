"""Reads a black box's records from their bytes, its console's lines and its CAN frames. Raises ValueError."""

import re
from collections.abc import Mapping
from typing import NamedTuple

from hilbench.config.black_box import BlackBoxSpec

EVENT_BYTES = 8
SNAPSHOT_BYTES = 14
TICKS = 1 << 32

ALARM_STEPS = {
    "overvoltage": 0.001,
    "undervoltage": 0.001,
    "overtemperature": 0.1,
    "undertemperature": 0.1,
    "charge_overcurrent": 0.1,
    "discharge_overcurrent": 0.1,
}
"""The events that give a protection's value, and the V, °C or A to a count."""

_EVENT_LINE = re.compile(r"\[(\d{1,10})\] Type:(\d{1,3}) Data:((?:[0-9A-F]{2} ){2}[0-9A-F]{2})", re.IGNORECASE)
_FRAME_HEAD_BYTES = 6


class LogEvent(NamedTuple):
    tick_ms: int
    type: str
    """As the device's file names it, or else such as "type 77"."""
    data: bytes
    fault: str | None = None
    """For a fault, its clearing or its alarm."""
    number: int | None = None
    """Of the cell, sensor or chip, from 1. For a filler, its serial number."""
    value: float | None = None

    def __str__(self) -> str:
        return f"[{self.tick_ms}] {self.type} {self.data.hex(' ').upper()}"


class Snapshot(NamedTuple):
    """In V, °C, and A with discharge positive. SOC is 1 when full."""

    tick_ms: int
    pack_voltage: float
    current: float
    soc: float
    highest_temperature: float
    highest_cell: float
    lowest_cell: float


class Decoder:
    def __init__(self, spec: BlackBoxSpec, faults: Mapping[int, str]) -> None:
        self._types: dict[int, str] = {number: name for name, number in spec.types.items()}
        self._faults = faults
        self._scales = spec.snapshots

    def record(self, record: bytes) -> LogEvent | Snapshot:
        if len(record) == EVENT_BYTES:
            return self._event(_little(record[:4]), record[4], record[5:])
        return self._snapshot(record)

    def event_line(self, line: str) -> LogEvent:
        found = _EVENT_LINE.fullmatch(line)
        if not found or int(found[1]) >= TICKS or int(found[2]) > 0xFF:
            raise ValueError(f'"{line[:80]}" is not an event')
        return self._event(int(found[1]), int(found[2]), bytes.fromhex(found[3]))

    def snapshot_line(self, line: str) -> Snapshot:
        try:
            return self._snapshot(bytes.fromhex(line))
        except ValueError:
            raise ValueError(f'"{line[:80]}" is not a snapshot') from None

    def _event(self, tick_ms: int, type_number: int, data: bytes) -> LogEvent:
        name = self._types.get(type_number) or f"type {type_number}"
        if name == "filler":
            return LogEvent(tick_ms, name, data, number=int.from_bytes(data))
        if name in ("fault", "fault_cleared"):
            return LogEvent(tick_ms, name, data, self._faults.get(data[0], f"code {data[0]}"), data[1] or None)
        if name in ALARM_STEPS:
            value = round(int.from_bytes(data[1:], signed=True) * ALARM_STEPS[name], 6)
            return LogEvent(tick_ms, name, data, name, data[0] or None, value)
        if name == "fault_value":
            return LogEvent(tick_ms, name, data, value=int.from_bytes(data, signed=True) / 1000)
        return LogEvent(tick_ms, name, data)

    def _snapshot(self, record: bytes) -> Snapshot:
        if len(record) != SNAPSHOT_BYTES:
            raise ValueError(f"a record cannot have {len(record)} bytes")
        return Snapshot(
            tick_ms=_little(record[:4]),
            pack_voltage=_little(record[4:6]) * self._scales.voltage_step,
            current=_little(record[6:8], signed=True) * self._scales.current_step,
            soc=record[8] / 100,
            highest_temperature=_little(record[9:10], signed=True),
            highest_cell=_little(record[10:12]) / 1000,
            lowest_cell=_little(record[12:14]) / 1000,
        )


def split_frame(data: bytes) -> tuple[int, list[bytes]]:
    """The number of the frame's first record, and its records. With none, the number is where the log ends."""
    if len(data) < _FRAME_HEAD_BYTES:
        raise ValueError(f"a frame has only {len(data)} bytes")
    records, offset = [], _FRAME_HEAD_BYTES
    for index in range(data[4]):
        size = SNAPSHOT_BYTES if data[5] >> index & 1 else EVENT_BYTES
        records.append(data[offset : offset + size])
        offset += size
    if offset > len(data):
        raise ValueError(f"a frame of {len(data)} bytes claims {data[4]} records")
    return _little(data[:4]), records


def ticks_between(earlier_ms: int, later_ms: int) -> int:
    """The shorter way round the 32-bit tick, so it is negative if they are the other way about."""
    return (later_ms - earlier_ms + TICKS // 2) % TICKS - TICKS // 2


def _little(data: bytes, *, signed: bool = False) -> int:
    return int.from_bytes(data, "little", signed=signed)
