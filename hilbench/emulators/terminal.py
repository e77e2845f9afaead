"""Where an emulated instrument meets the emulated wiring."""

from collections.abc import Callable
from dataclasses import dataclass


@dataclass
class Terminal:
    """One channel as it physically is, which lags the instrument's setting by its delay and errs by its accuracy."""

    on: bool = False
    """An output or input is on, a relay is closed, or a chamber runs."""
    voltage_v: float = 0.0
    current_a: float = 0.0
    """A load's level or a source's limit, as a magnitude."""
    resistance_ohm: float = 0.0
    temperature_c: float = 25.0
    on_change: Callable[[], object] = lambda: None
    """Set by the wiring. The instrument calls it when a change arrives."""
    sense: Callable[[], tuple[float, float]] | None = None
    """Set by the wiring: the volts across the terminals and the amps through them. None when nothing is wired."""
