"""The calibration of the NMC image's measuring. Run times are modelled, since firmware code takes no virtual time."""

from dataclasses import dataclass

from hilbench.core.clock import NS_PER_MS, NS_PER_S


@dataclass(frozen=True)
class BranchSettings:
    period_ns: int
    run_ns: int
    budget_ns: int


@dataclass(frozen=True)
class MeasuringSettings:
    voltage: BranchSettings = BranchSettings(200 * NS_PER_MS, 60 * NS_PER_MS, 150 * NS_PER_MS)
    temperature: BranchSettings = BranchSettings(NS_PER_S, 90 * NS_PER_MS, 180 * NS_PER_MS)
    current: BranchSettings = BranchSettings(100 * NS_PER_MS, 30 * NS_PER_MS, 120 * NS_PER_MS)
    join_ns: int = NS_PER_MS
    """From the last branch's end to the join, and from a failed join to the next try."""
    after_join_ns: int = 20 * NS_PER_MS
    join_retries: int = 3
    give_up_ns: int = 400 * NS_PER_MS
    """A branch that has run for this long has failed."""
    most_failed_branches: int = 1
    overruns_to_reschedule: int = 3
    rescheduled_delay_share: float = 0.25
    """What is left of the delay by other work, once a branch has been given precedence."""
    critical_share: float = 1.45
    """Of a branch's budget."""

    filter_gain: float = 0.25
    outlier_mv: float = 100.0
    jump_mv: float = 50.0
    hot_spot_k: float = 10.0
    spike_a: float = 50.0
    flag_hold_ns: int = NS_PER_S
    dead_band_a: float = 0.5
    """A smaller current is noise, and is left out of the totals."""

    recalibrate_mv: float = 4.5
    trim_gain: float = 1.0

    retry_ns: int = 100 * NS_PER_MS
    retries: int = 3
    limited_share: float = 0.5
    """Of the full current, after a memory error."""
