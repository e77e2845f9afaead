"""The forms that the log's checks take."""

from collections.abc import Sequence

from hilbench.core.interval import Interval
from hilbench.core.journal import Check
from hilbench.core.units import format_quantity


def error_of(logged: float, levels: Sequence[Interval]) -> Interval:
    """How far a value lies from the range that a quantity went through, given each level as it was measured."""
    lows, highs = [level.low for level in levels], [level.high for level in levels]
    return Interval(max(0, min(lows) - logged, logged - max(highs)), max(0, min(highs) - logged, logged - max(lows)))


def near(name: str, requirement: str, logged: float, levels: Sequence[Interval], unit: str, tolerance: float) -> Check:
    whole = Interval(min(level.low for level in levels), max(level.high for level in levels))
    message = (
        f"{name}: the log has {format_quantity(logged, unit)} and the bench had {whole.describe(unit)}; "
        f"they may differ by {format_quantity(tolerance, unit)}"
    )
    return Check(f"{name}, error", requirement, error_of(logged, levels), unit, "<=", tolerance, message)


def none_of(name: str, requirement: str, findings: Sequence[str], otherwise: str) -> Check:
    more = f", and {len(findings) - 1} more" if len(findings) > 1 else ""
    message = f"{findings[0]}{more}" if findings else otherwise
    return Check(name, requirement, Interval.around(len(findings)), "", "<=", 0, message)
