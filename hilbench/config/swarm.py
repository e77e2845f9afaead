"""The [commands], [sharing] and [swap] tables of a device file: the vehicle, further packs and the swap station."""

from itertools import pairwise
from typing import Annotated, Self

from pydantic import Field, model_validator

from hilbench.config.limits import Deadline, Duration
from hilbench.config.model import Amps, CellVolts, Celsius, Fraction, Kelvins, Model, quantity

MOST_PACKS = 4


class CommandsSpec(Model):
    power: str
    charge_enable: str | None = None
    preheat: str | None = None
    """These three are signals of can.command.message."""
    granted_power: str
    """The "Message.Signal" in which a pack says how much to draw from it. Discharge is positive."""
    response: Deadline
    power_tolerance: Fraction
    load: Amps
    """What the plans draw from one pack."""
    cold: Celsius
    """A temperature at which a preheat request must switch the heater on."""


class ExamplePack(Model):
    soc: Fraction
    soh: Fraction
    temperature: Celsius
    share: Fraction


class ConvergenceSpec(Model):
    start: tuple[Fraction, Fraction]
    gap: Fraction
    time: Duration
    drawn: Fraction
    """The share of the packs' nominal energy that a steady load draws in that time."""

    @model_validator(mode="after")
    def _leave_something_to_do(self) -> Self:
        if abs(self.start[0] - self.start[1]) <= self.gap:
            raise ValueError("the packs start within the gap, so any device would pass; set them further apart")
        if not (self.time > 0 and 0 < self.drawn < min(self.start)):
            raise ValueError("give a time above zero, and draw more than nothing but less than the packs start with")
        return self


class SharingSpec(Model):
    most_packs: int = Field(ge=2, le=MOST_PACKS)
    tolerance: Fraction
    heat_factor: tuple[tuple[Celsius, Fraction], ...] = Field(min_length=1)
    """Points of f(T), with straight lines between them and level beyond them."""
    settling: Deadline
    """The shares follow a change within this time."""
    silence: Deadline
    """A silent pack's share has gone to the others after this time."""
    example: tuple[ExamplePack, ...] = Field(default=(), max_length=MOST_PACKS)
    convergence: ConvergenceSpec | None = None

    @model_validator(mode="after")
    def _agree_with_itself(self) -> Self:
        if any(first[0] >= second[0] for first, second in pairwise(self.heat_factor)):
            raise ValueError("heat_factor: list its points from the coolest to the hottest")
        if self.example and abs(sum(pack.share for pack in self.example) - 1) > 0.002:
            raise ValueError("example: the shares must add up to 100 %")
        if self.silence < self.settling:
            raise ValueError("silence cannot be shorter than settling")
        return self


class SwapSteps(Model):
    report: int
    shut_down: int
    store: int
    install: int


class SwapPhases(Model):
    in_service: int
    open: int
    stored: int
    refused: int


class SwapSignals(Model):
    """Each is a signal of the report."""

    phase: str
    soc: str
    soh: str
    faults: str
    pack_voltage: str
    lowest_cell: str
    highest_cell: str
    highest_temperature: str
    insulation: str


class SwapTolerances(Model):
    soc: Fraction
    soh: Fraction
    cell: CellVolts
    temperature: Kelvins
    insulation: Fraction
    check_period: Fraction


class SwapSpec(Model):
    command: str
    """The "Message.Signal" that carries the station's step."""
    steps: SwapSteps
    report: str
    signals: SwapSignals
    phases: SwapPhases
    answer: Deadline
    shutdown: Deadline
    """From the end of the load until the contactors are open and the station has been told."""
    install: Deadline
    check_period: Duration
    stored_status_period: Deadline
    """Of the frame that carries the SOC to the vehicle. It shows that the device is in low power."""
    least_insulation: Annotated[float, quantity("", 1, 1e6)]
    """In ohms for each volt of the pack."""
    tolerances: SwapTolerances
