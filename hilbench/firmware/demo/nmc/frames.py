"""The identifiers and the bytes of the NMC image's own CAN frames."""

import enum
import struct
from typing import NamedTuple

CYCLE_ID = 0x500
MEASURE_ID = 0x508
ACKNOWLEDGE_ID = 0x510
RECALL_ID = 0x518
VOLTAGE_ID = 0x520
TEMPERATURE_ID = 0x528
CURRENT_ID = 0x530
RECORD_ID = 0x538
MEMORY_ID = 0x540

SEQUENCES = 1 << 16
RECORD_FORMAT = 1

SEQUENCE_LAYOUT = struct.Struct("<H")
CYCLE_LAYOUT = struct.Struct("<HHhhHHHBBIIII")
VOLTAGE_LAYOUT = struct.Struct("<HQHHIH")
TEMPERATURE_LAYOUT = struct.Struct("<HQhh2x")
CURRENT_LAYOUT = struct.Struct("<HQh")
RECORD_LAYOUT = struct.Struct("<HQHHIhhhB3x")
"""A CRC-32 follows, which makes 32 bytes."""
MEMORY_LAYOUT = struct.Struct("<HHB3x")


class CycleFlag(enum.IntEnum):
    VOLTAGE_SUBSTITUTED = 0x01
    TEMPERATURE_SUBSTITUTED = 0x02
    CURRENT_SUBSTITUTED = 0x04
    RESCHEDULED = 0x08
    SPIKE = 0x10


class Cycle(NamedTuple):
    """In the frame's order and units."""

    sequence: int
    highest_cell_100uv: int
    hottest_dc: int
    current_da: int
    outlier: int
    jump: int
    hot_spot: int
    flags: int
    join_retries: int
    charged_100uah: int
    discharged_100uah: int
    charged_dwh: int
    discharged_dwh: int
