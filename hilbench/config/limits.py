"""The [limits] table of a device file: what the device is required to do. The firmware never sees it."""

import math
from typing import Annotated, Self

from pydantic import BeforeValidator, model_validator

from hilbench.config.model import Amps, CellVolts, Celsius, Fraction, Kelvins, Model, quantity


def _says_its_unit(time: object) -> object:
    """`response = 10`, meant as milliseconds, would pass a device that is a thousand times too slow."""
    try:
        is_ambiguous = isinstance(time, str | int | float) and 1 <= float(time) < math.inf
    except (ValueError, OverflowError):
        return time
    if is_ambiguous:
        raise ValueError(f'say which unit this is in: "{time} ms" or "{time} s"')
    return time


Deadline = Annotated[float, quantity("s", 1e-6, 60), BeforeValidator(_says_its_unit)]
Duration = Annotated[float, quantity("s", 0, 86_400), BeforeValidator(_says_its_unit)]
VoltageMargin = Annotated[float, quantity("V", 0.001, 1)]


class VoltageLimit(Model):
    limit: CellVolts
    tolerance: VoltageMargin
    """The device may trip up to this far inside the limit."""
    hysteresis: VoltageMargin
    hold: Duration


class CurrentLimit(Model):
    limit: Amps
    tolerance: Annotated[float, quantity("A", 0.001, 1000)]
    hold: Duration

    @model_validator(mode="after")
    def _leave_a_safe_range(self) -> Self:
        if self.tolerance >= self.limit:
            raise ValueError("the tolerance leaves no safe current; make it smaller than the limit")
        return self


class TemperatureLimit(Model):
    limit: Celsius
    tolerance: Annotated[float, quantity("K", 0.01, 50)]
    hysteresis: Kelvins
    hold: Duration = 0.0


def _reach(table: VoltageLimit | TemperatureLimit) -> float:
    """How far inside its limit a protection can still be in force."""
    return max(table.tolerance, 2 * table.hysteresis)


class Derate(Model):
    """A first temperature limit, below the one that stops the current at once."""

    limit: Celsius
    share: Fraction
    stop_after: Duration
    stop_tolerance: Duration
    """The stop may come this much sooner."""


class SecondLayer(Model):
    """What still protects the cells when the firmware does not."""

    response: Deadline
    margin: VoltageMargin
    """Its thresholds may lie this far beyond the limits."""


class LimitsSpec(Model):
    response: Deadline
    warning: Deadline
    recovery: Duration
    startup: Duration
    latest_trip: Deadline = 1.2
    """A trip or a report is put down to a cause that ended at most this long before."""
    stopped_current: Amps = 2.0
    cell_accuracy: Annotated[float, quantity("V", 1e-4, 0.5)] | None = None
    """The most by which a cell's reading may be wrong."""
    overvoltage: VoltageLimit
    undervoltage: VoltageLimit
    charge_overcurrent: CurrentLimit | None = None
    discharge_overcurrent: CurrentLimit | None = None
    overtemperature: TemperatureLimit | None = None
    undertemperature: TemperatureLimit | None = None
    derate: Derate | None = None
    second_layer: SecondLayer | None = None

    @model_validator(mode="after")
    def _leave_a_safe_range(self) -> Self:
        high, low = self.overvoltage, self.undervoltage
        if low.limit + _reach(low) >= high.limit - _reach(high):
            raise ValueError("overvoltage and undervoltage leave no safe range between them; check both limits")
        hot, cold = self.overtemperature, self.undertemperature
        if hot and cold and cold.limit + _reach(cold) >= (self.derate or hot).limit - _reach(hot):
            raise ValueError("the temperature limits leave no safe range between them; check each of them")
        if self.derate and not (hot and self.derate.limit < hot.limit):
            raise ValueError("derate needs an overtemperature table with a higher limit")
        if self.derate and self.derate.stop_tolerance > self.derate.stop_after:
            raise ValueError("derate.stop_tolerance cannot be longer than derate.stop_after")
        return self
