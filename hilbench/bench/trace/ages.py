"""How old a reading was when its frame came, told from which stair of a staircase it shows."""

import math
from collections.abc import Sequence

from hilbench.bench.inputs import Stimulus
from hilbench.bench.trace.record import Record
from hilbench.core.interval import Interval, Span
from hilbench.protocols.can_signals import SignalReader

Stairs = Sequence[tuple[Stimulus, float]]
"""The steps of one input, each with its level. The first is long past when the second comes."""


def _readings(record: Record, signal: SignalReader) -> list[tuple[Span, float]]:
    return [
        (when, value)
        for when, message in record.window.frames
        if (message.arbitration_id, message.is_extended_id) == signal.key
        and (value := signal.read(bytes(message.data))) is not None
    ]


def oldest_reading(record: Record, signal: SignalReader, stairs: Stairs) -> Interval:
    """A reading was taken while its nearest stair stood. With none of a stair in between, there is no upper bound."""
    least_s, most_s = 0.0, []
    for when, value in _readings(record, signal):
        distances = [abs(level - value) for _, level in stairs]
        index = distances.index(min(distances))
        if index + 1 < len(stairs):
            least_s = max(least_s, record.between(stairs[index + 1][0]._when, when).low)
            if index:
                most_s.append(record.between(stairs[index][0]._began, when).high)
    return Interval(least_s, max(least_s, max(most_s, default=math.inf)))
