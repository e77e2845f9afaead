"""What every reader gives, and the limits that they share."""

import math
import re
from dataclasses import dataclass

from hilbench.core.errors import UsageError
from hilbench.core.events import Edge
from hilbench.core.units import parse_quantity

MOST_EDGES = 1_000_000
FASTEST_HZ = 1e10
_SLOWEST_HZ = 1e-3


class CaptureError(UsageError):
    """What is wrong with a capture and how to cure it. Whoever knows the file's name puts that in front."""

    def __init__(self, problem: str, line: int | None = None) -> None:
        super().__init__(f"line {line}: {problem}" if line else problem)


@dataclass(frozen=True)
class Capture:
    """Times are the file's own, in ns, and may be negative."""

    channels: tuple[str, ...]
    edges: list[Edge]
    """In order. A channel's first tells its starting level; each later one spans the two samples around it."""
    end_ns: int
    """The last sample."""
    sample_rate_hz: float | None
    """None if unknown. The edges are then as wide as the closest two are apart, which no sample period can exceed."""


def check_edge_count(count: int) -> None:
    if count > MOST_EDGES:
        raise CaptureError(f"more than the limit of {MOST_EDGES:,} edges. Export a shorter stretch, or fewer channels.")


def check_channels(names: list[str], line: int | None = None) -> None:
    if not names:
        raise CaptureError("there is no logic channel. Export the digital channels.", line)
    if len(set(names)) < len(names):
        raise CaptureError("two channels have the same name. Rename one.", line)


def check_rate(rate_hz: float) -> float:
    if not _SLOWEST_HZ <= rate_hz <= FASTEST_HZ:
        raise CaptureError("the sample rate is missing or implausible. It must be given, such as 1 MHz.")
    return rate_hz


def read_rate(text: str) -> float:
    try:
        rate_hz = parse_quantity(text, "Hz")
    except ValueError:
        giga = re.fullmatch(r"([0-9]{1,2}(?:\.[0-9]{1,9})?) ?GHz", text)
        rate_hz = float(giga[1]) * 1e9 if giga else math.nan
    return check_rate(rate_hz)
