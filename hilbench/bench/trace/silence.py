"""A check on frames speaks for the whole capture only if they kept coming."""

import math
import statistics
from dataclasses import replace
from itertools import pairwise

from hilbench.bench.trace.record import Record
from hilbench.core.clock import NS_PER_S
from hilbench.core.interval import Interval, Verdict
from hilbench.core.journal import Check
from hilbench.core.units import format_quantity
from hilbench.protocols.can_signals import FrameKey, SignalReader

_MOST_CYCLES = 3
_UNSTATED_CYCLE_S = 1.0


def find_silence(record: Record, *signals: SignalReader) -> str | None:
    """Describes too long a silence of the whole bus, or of these signals' periodic frames."""
    cycles_s = {signal.key: signal.cycle_s for signal in record.setup.frames.signals.values() if signal.cycle_s}
    quickest_s = min((_usual_s(_gaps_s(record, key), cycle_s) for key, cycle_s in cycles_s.items()), default=None)
    watched: dict[FrameKey | None, float] = {None: quickest_s or _UNSTATED_CYCLE_S}
    watched |= {signal.key: signal.cycle_s for signal in signals if signal.cycle_s}
    for key, cycle_s in watched.items():
        gaps_s = _gaps_s(record, key)
        if max(gaps_s) > _MOST_CYCLES * _usual_s(gaps_s, cycle_s):
            return f"no frame came for {format_quantity(max(gaps_s), 's')}"
    return None


def unless_silent(record: Record, check: Check, *signals: SignalReader) -> Check:
    """What the frames showed can still fail a check, but not pass it."""
    if check.verdict is Verdict.PASS and (silence := find_silence(record, *signals)):
        message = f"{check.name}: unknown, since {silence} in the capture. Check the CAN bus"
        return replace(check, measured=Interval(-math.inf, math.inf), message=message)
    return check


def _usual_s(gaps_s: list[float], cycle_s: float) -> float:
    """A device may have slowed its frames down, as in low power."""
    return max(cycle_s, statistics.median_low(gaps_s) if len(gaps_s) > _MOST_CYCLES else 0.0)


def _gaps_s(record: Record, key: FrameKey | None) -> list[float]:
    times = [
        when
        for when, message in record.window.frames
        if key in (None, (message.arbitration_id, message.is_extended_id))
    ]
    if not times:
        earlier_ns = [frame.when.latest_ns for each, frame in record.window.last_frames.items() if key in (None, each)]
        return [(record.end_ns - max(earlier_ns, default=record.start_ns)) / NS_PER_S]
    ends = [(record.start_ns, record.start_ns), *times, record.end]
    return [(later[0] - earlier[1]) / NS_PER_S for earlier, later in pairwise(ends)]
