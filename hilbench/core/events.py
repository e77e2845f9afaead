"""What the bench applied and what the device put out, on one timeline. Channels count from 0 here."""

import enum
from typing import NamedTuple

from hilbench.core.analog import Floats
from hilbench.core.interval import Span


class Quantity(enum.Enum):
    CELL_VOLTAGE = "V"
    TEMPERATURE = "°C"
    CURRENT = "A"
    """One channel. Discharge is positive."""

    @property
    def unit(self) -> str:
        return self.value

    def channel_name(self, channel: int) -> str:
        if self is Quantity.CURRENT:
            return "the current"
        return f"{'cell' if self is Quantity.CELL_VOLTAGE else 'sensor'} {channel + 1}"


class Applied(NamedTuple):
    """From some moment in `when` until the next of its kind, each channel lies from `low` to `high`."""

    when: Span
    quantity: Quantity
    low: Floats
    high: Floats


class Edge(NamedTuple):
    """A line took a level. Its first Edge only tells the level that it had when it was first seen."""

    when: Span
    line: str
    level: bool
