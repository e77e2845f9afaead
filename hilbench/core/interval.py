"""A measurement is an interval, and a verdict is what all of it says about a limit."""

import enum
import math
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Literal, NamedTuple

from hilbench.core.clock import NS_PER_S
from hilbench.core.units import display_scale, format_quantity


class Verdict(enum.StrEnum):
    """In rising order of gravity."""

    SKIPPED = "skipped"
    PASS = "pass"
    INCONCLUSIVE = "inconclusive"
    ERROR = "error"
    FAIL = "fail"


def gravest(verdicts: Iterable[Verdict]) -> Verdict:
    return max(verdicts, key=list(Verdict).index, default=Verdict.SKIPPED)


@dataclass(frozen=True)
class Interval:
    """The true value lies somewhere from `low` to `high`. An infinite end is one that was not seen."""

    low: float
    high: float

    def __post_init__(self) -> None:
        if self.low > self.high:
            raise ValueError(f"an interval cannot run from {self.low} down to {self.high}")

    @classmethod
    def around(cls, value: float, uncertainty: float = 0.0) -> "Interval":
        return cls(value - uncertainty, value + uncertainty)

    @property
    def middle(self) -> float:
        return (self.low + self.high) / 2

    @property
    def uncertainty(self) -> float:
        return (self.high - self.low) / 2

    def describe(self, unit: str) -> str:
        """Such as "12.400 ms (±0.010)". The uncertainty is rounded up, so that what is printed holds all of it."""
        if math.isnan(self.low) or math.isnan(self.high) or (math.isinf(self.low) and math.isinf(self.high)):
            return "unknown"
        if math.isinf(self.high):
            return f"more than {format_quantity(self.low, unit)}"
        if math.isinf(self.low):
            return f"less than {format_quantity(self.high, unit)}"
        if self.low == self.high:
            return format_quantity(self.low, unit)
        divisor, shown_unit = display_scale(max(abs(self.low), abs(self.high)), unit)
        middle, uncertainty = self.middle / divisor, float(f"{self.uncertainty / divisor:.6g}")
        decimals = min(6, max(0, 1 - math.floor(math.log10(max(uncertainty, 1e-9)))))
        shown = round(middle, decimals) + 0.0
        last_digits = round((uncertainty + abs(shown - middle)) * 10**decimals, 4)
        rounded_up = max(1, math.ceil(last_digits)) / 10**decimals
        value = f"{shown:.{decimals}f} {shown_unit}".rstrip()
        return f"{value} (±{rounded_up:.{decimals}f})"


Relation = Literal["<=", ">="]


def judge(measured: Interval, relation: Relation, limit: float) -> Verdict:
    """Pass when all of `measured` meets the limit, fail when none of it does. A NaN does neither."""
    if math.isnan(measured.low) or math.isnan(measured.high) or not math.isfinite(limit):
        return Verdict.INCONCLUSIVE
    best, worst = (measured.low, measured.high) if relation == "<=" else (-measured.high, -measured.low)
    bound = limit if relation == "<=" else -limit
    if best > bound:
        return Verdict.FAIL
    return Verdict.PASS if worst <= bound and math.isfinite(worst) else Verdict.INCONCLUSIVE


class Span(NamedTuple):
    """When something happened: no sooner than `earliest_ns` and no later than `latest_ns`."""

    earliest_ns: int
    latest_ns: int

    def since(self, other: "Span") -> Interval:
        """The seconds from `other` to this."""
        return Interval(
            (self.earliest_ns - other.latest_ns) / NS_PER_S, (self.latest_ns - other.earliest_ns) / NS_PER_S
        )
