"""The balancer's calibration."""

from dataclasses import dataclass

from hilbench.core.clock import NS_PER_S


@dataclass(frozen=True)
class BalancingSettings:
    start_mv: int = 50
    stop_mv: int = 20
    most_cells: int = 8
    hottest_c: float = 49.5
    resume_c: float = 48.5
    refresh_ns: int = 5 * NS_PER_S
    """A chip stops by itself after 20 s."""
    bleed_ohm: float = 33.0
    rest_a: float = 2.0
    settle_ns: int = 600 * NS_PER_S
    """How long the pack must have rested before a cell's progress means anything."""
    judged_fall_mv: float = 6.0
    """A switch is judged each time that its cell should have fallen by this much."""
    least_fall_mv: float = 2.5
