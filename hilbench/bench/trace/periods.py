"""The check that something repeats at its rate."""

import math
from itertools import pairwise

from hilbench.bench.trace.record import Record
from hilbench.core.interval import Interval, Span
from hilbench.core.journal import Check


def check_period(
    record: Record, name: str, times: list[Span], period_s: float, tolerance_s: float, requirement: str | None
) -> None:
    __tracebackhide__ = True
    record.checker.submit(*period_checks(record, name, times, period_s, tolerance_s, requirement))


def period_range(period_s: float, rate_tolerance: float) -> tuple[float, float]:
    """The middle and the half-width of the periods at which the rate is within that share of its own."""
    shortest_s, longest_s = period_s / (1 + rate_tolerance), period_s / (1 - rate_tolerance)
    return (shortest_s + longest_s) / 2, (longest_s - shortest_s) / 2


def period_checks(
    record: Record, name: str, times: list[Span], period_s: float, tolerance_s: float, requirement: str | None
) -> tuple[Check, Check]:
    """Silence at either end of the capture counts towards the longest period."""
    periods = [record.between(earlier, later) for earlier, later in pairwise(times)]
    ends = [Span(record.start_ns, record.start_ns), *times, record.end]
    silence_s = max(record.between(*ends[:2]).low, record.between(*ends[-2:]).low)
    if periods:
        longest = Interval(
            max(silence_s, *(period.low for period in periods)), max(silence_s, *(period.high for period in periods))
        )
        shortest = Interval(min(period.low for period in periods), min(period.high for period in periods))
    else:
        longest, shortest = Interval(silence_s, math.inf), Interval(-math.inf, math.inf)
    compare = record.checker.comparison
    return (
        compare(f"longest period of {name}", longest, "s", "<=", period_s + tolerance_s, requirement),
        compare(f"shortest period of {name}", shortest, "s", ">=", period_s - tolerance_s, requirement),
    )
