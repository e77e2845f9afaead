"""The calibration of the power modes, the diagnostic mode and the flag for a wide spread."""

from typing import NamedTuple

from hilbench.core.clock import NS_PER_MS, NS_PER_S


class Rates(NamedTuple):
    scan_ns: int
    temperature_ns: int
    current_ns: int
    status_ns: int


class MonitoringSettings(NamedTuple):
    idle_ns: int = 1800 * NS_PER_S
    idle_a: float = 2.0
    slow: Rates = Rates(NS_PER_S, 5 * NS_PER_S, 500 * NS_PER_MS, NS_PER_S)
    """In low power and in storage."""
    sensor_period_ns: int = 100 * NS_PER_MS
    """What the thermistors and the current go back to, in an image without measuring branches."""
    spread_period_ns: int = 200 * NS_PER_MS
    spread_on_mv: int = 96
    spread_off_mv: int = 94
    detail_period_ns: int = 200 * NS_PER_MS
    tool_silence_ns: int = 2 * NS_PER_S
