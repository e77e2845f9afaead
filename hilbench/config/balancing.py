"""The [balancing] table of a device file: what the device's balancer must do, and how the bench sees it."""

from typing import Annotated, Self

from pydantic import Field, model_validator

from hilbench.config.interfaces import ConsoleText
from hilbench.config.model import Amps, CellVolts, Celsius, Fraction, Kelvins, Model, Period, quantity

_Difference = Annotated[float, quantity("V", 0, 1)]


class BalancingFrame(Model):
    """Each list of signals is one mask, from its lowest bits up. Bit 0 is cell 1."""

    message: str
    period: Period
    active: tuple[str, ...] = Field(min_length=1)
    faulty: tuple[str, ...] = ()


class ConvergenceSpec(Model):
    soc: Fraction
    """Where the pack rests, which must be a steep part of its curve."""
    imbalance: Fraction
    high_cells: int = Field(ge=1)
    within: Period
    """At the true rate of balancing."""
    speed_up: float = Field(default=1.0, ge=1, le=1000)
    """The simulated cells lose this many times the charge that balancing draws."""
    full: CellVolts
    empty: CellVolts
    charge_current: Amps
    discharge_current: Amps
    capacity_gain: Fraction
    efficiency: Fraction | None = None
    """The least share of its power that an active balancer returns to the string."""

    @model_validator(mode="after")
    def _can_be_run(self) -> Self:
        if self.soc + self.imbalance > 1 or self.empty >= self.full:
            raise ValueError("keep soc + imbalance at 100 % or less, and empty below full")
        if not (self.charge_current and self.discharge_current):
            raise ValueError("give both currents a value above 0 A")
        return self


class SwitchFaultSpec(Model):
    soc: Fraction
    imbalance: Fraction
    detection: Period
    """How long the device may bleed a cell to no effect."""
    clear: ConsoleText
    """The console command that takes the flags away."""


class BalancingSpec(Model):
    start: _Difference
    stop: _Difference
    tolerance: _Difference
    """Of both thresholds, to either side."""
    current: Amps
    current_tolerance: Fraction
    most_cells: int = Field(ge=1)
    hottest: Celsius
    hottest_tolerance: Kelvins
    """Below `hottest` only."""
    reaction: Period
    sustain: Period
    """How long the current is watched. Make it longer than the chips' own time-out."""
    pauses: tuple[str, ...] = ()
    """Signals, by role or as "Message.Signal". While one is not 0, the device need not follow its readings."""
    frame: BalancingFrame
    convergence: ConvergenceSpec | None = None
    switch_fault: SwitchFaultSpec | None = None

    @model_validator(mode="after")
    def _thresholds_are_apart(self) -> Self:
        if not self.tolerance < self.stop < self.start - 2 * self.tolerance:
            raise ValueError("stop must lie above the tolerance, and more than twice the tolerance below start")
        return self
