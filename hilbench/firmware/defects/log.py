"""Seeded defects in the black box."""

import re
from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from typing import Any

from hilbench.firmware.defects import log_wrappers as wrappers
from hilbench.firmware.defects.catalogue import Defect
from hilbench.firmware.defects.miscalibration import Change
from hilbench.firmware.defects.wrappers import Wrapper
from hilbench.firmware.demo.frames import Code
from hilbench.firmware.demo.storage.records import EventType

_EVENTS, _PERIODIC, _RING, _DUMP = ("LOG-EVENTS",), ("LOG-PERIODIC",), ("LOG-RING",), ("LOG-DUMP",)


def _with(**fields: Any) -> Change:
    return lambda settings: replace(settings, log=replace(settings.log, **fields))


def _without(description: str, lost: EventType) -> Defect:
    return Defect(description, _EVENTS, wrap=partial(wrappers.Unmarked, lost))


class _LosesRunaway(wrappers.Unmarked):
    def spoil(self, tick_ms: int, kind: int, data: bytes) -> tuple[int, int, bytes]:
        return super().spoil(tick_ms, kind, data) if data[0] == Code.THERMAL_RUNAWAY else (tick_ms, kind, data)


class _StuckExtreme(Wrapper):
    def write_uart(self, data: bytes) -> None:
        data = re.sub(rb"highest_cell .*\n", b"", data)
        self.inner.write_uart(data.replace(b"cycles ", b"highest_cell 65.535\r\ncycles "))


DEFECTS: Mapping[str, Defect] = {
    "log-whole-seconds": Defect("Events are dated to the whole second.", _EVENTS, wrap=wrappers.WholeSeconds),
    "log-wrong-cell": Defect("Logged alarms count cells and sensors from 0.", _EVENTS, wrap=wrappers.CellsFromZero),
    "log-swapped-bytes": Defect("An alarm's value has its low byte first.", _EVENTS, wrap=wrappers.SwappedValueBytes),
    "log-no-clearing": _without("The end of a fault is not logged.", EventType.FAULT_CLEARED),
    "log-no-states": _without("Changes of state are not logged.", EventType.STATE_CHANGE),
    "log-no-boot": _without("A start is not logged.", EventType.BOOT),
    "log-no-runaway": Defect("A thermal runaway is not logged.", _EVENTS, wrap=partial(_LosesRunaway, EventType.FAULT)),
    "log-original-scales": Defect(
        "Snapshots overflow at 655.35 V and 327.67 A.",
        _PERIODIC,
        # An image with no overcurrent protection is tested only up to its rating, which is below both.
        lambda settings: settings if settings.discharge_overcurrent else None,
        wrappers.OriginalScales,
    ),
    "log-rare-snapshots": Defect("Snapshots come every 64 s.", _PERIODIC, _with(snapshot_period_s=64)),
    "log-frequent-snapshots": Defect("Snapshots come every 30 s.", _PERIODIC, _with(snapshot_period_s=30)),
    "log-misdated-snapshots": Defect("Snapshots are dated 5 s early.", _PERIODIC, wrap=wrappers.MisdatedSnapshots),
    "log-statistics-lost": Defect("The statistics do not outlast a reset.", _PERIODIC, wrap=wrappers.ForgetsStatistics),
    "log-stuck-extreme": Defect("The highest cell on record is always 65.535 V.", _PERIODIC, wrap=_StuckExtreme),
    "log-erase-on-edge": Defect(
        "A sector is erased only if the write pointer lands exactly on its edge.",
        _RING,
        wrap=wrappers.ErasesOnlyOnTheEdge,
    ),
    "log-torn-records": Defect("A record counts as whole before it is written.", _RING, wrap=wrappers.TagFirst),
    "log-lost-at-boot": Defect("After a reset the ring begins anew.", _RING, wrap=wrappers.BlindAtBoot),
    "log-uneven-wear": Defect("The ring's last two sectors are never used.", _RING, _with(sectors=62)),
    "log-decimal-dump": Defect("The console prints an event's data in decimal.", _DUMP, wrap=wrappers.DecimalDump),
    "log-short-can-dump": Defect("A full frame of the CAN dump loses a byte.", _DUMP, wrap=wrappers.ShortCanDump),
}
