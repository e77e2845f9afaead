"""The check that something repeats at its rate."""

import math
from itertools import pairwise

from hilbench.bench.trace.record import Record
from hilbench.core.interval import Interval, Span


def check_period(
    record: Record, name: str, times: list[Span], period_s: float, tolerance_s: float, requirement: str | None
) -> None:
    """Silence at either end of the capture counts towards the longest period."""
    __tracebackhide__ = True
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
    record.checker.submit(
        compare(f"longest period of {name}", longest, "s", "<=", period_s + tolerance_s, requirement),
        compare(f"shortest period of {name}", shortest, "s", ">=", period_s - tolerance_s, requirement),
    )
