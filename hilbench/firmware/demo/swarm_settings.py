"""The calibration of power sharing and of the swap sequence."""

from dataclasses import dataclass

from hilbench.core.clock import NS_PER_MS, NS_PER_S


@dataclass(frozen=True)
class Sharing:
    heat_c: tuple[float, ...] = (40.0, 50.0, 70.0)
    heat_factor: tuple[float, ...] = (1.0, 0.8, 0.0)
    """The weight's factor at each of those temperatures, with straight lines between them."""
    silence_ns: int = 1600 * NS_PER_MS
    """A pack that has not been heard for this long no longer counts."""


@dataclass(frozen=True)
class Swapping:
    idle_a: float = 1.5
    """The contactors open only below this current."""
    check_period_ns: int = 60 * NS_PER_S
    least_insulation_ohm_per_v: float = 550.0
