"""The calibration of the fault handling."""

from typing import NamedTuple

from hilbench.core.clock import NS_PER_MS


class FaultSettings(NamedTuple):
    sensor_share: float = 0.4
    """Of the full current, while a sensor is marked as failed."""
    vehicle_share: float = 0.4
    vehicle_silence_ns: int = 490 * NS_PER_MS
    runaway_period_ns: int = 400 * NS_PER_MS
    runaway_periods: int = 6
    """Any 3 s hold this many whole periods."""
    runaway_step_k: float = 0.1
    """Each of them must see this rise, so that a step is no runaway."""
    runaway_k_per_s: float = 0.75
    backup_delay_ns: int = 100 * NS_PER_MS
    backup_current_a: float = 5.0
    plausible_cell_mv: tuple[int, int] = (500, 5000)
    gross_readings: int = 3
    gross_spacing_ns: int = 190 * NS_PER_MS
    """Scans come faster than the chips convert, so readings that are closer together count as one."""
    stale_ns: int = 90 * NS_PER_MS
    """From the first scan that a chip missed."""
    silence_ns: int = 950 * NS_PER_MS
    """From a chip's last answer."""
    precharge_tries: int = 3
