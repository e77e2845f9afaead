"""The [limits] table of a device file: what the device is required to do. The firmware never sees it."""

from typing import Annotated, Self

from pydantic import model_validator

from hilbench.config.model import Amps, CellVolts, Celsius, Fraction, Kelvins, Model, Seconds, quantity

Deadline = Annotated[float, quantity("s", 1e-6, 60)]
VoltageMargin = Annotated[float, quantity("V", 0.001, 1)]


class VoltageLimit(Model):
    limit: CellVolts
    tolerance: VoltageMargin
    """The device may trip up to this far inside the limit."""
    hysteresis: VoltageMargin
    hold: Seconds


class CurrentLimit(Model):
    limit: Amps
    tolerance: Annotated[float, quantity("A", 0.001, 1000)]
    hold: Seconds


class TemperatureLimit(Model):
    limit: Celsius
    tolerance: Annotated[float, quantity("K", 0.01, 50)]
    hysteresis: Kelvins
    hold: Seconds = 0.0


class Derate(Model):
    """A first temperature limit, below the one that stops the current at once."""

    limit: Celsius
    share: Fraction
    stop_after: Seconds
    stop_tolerance: Seconds
    """The stop may come this much sooner."""


class SecondLayer(Model):
    """What still protects the cells when the firmware does not."""

    response: Deadline
    margin: VoltageMargin
    """Its thresholds may lie this far beyond the limits."""


class LimitsSpec(Model):
    response: Deadline
    warning: Deadline
    recovery: Seconds
    startup: Seconds
    latest_trip: Deadline = 1.2
    """A trip or a report is put down to a cause that ended at most this long before."""
    stopped_current: Amps = 2.0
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
        if low.limit + max(low.tolerance, 2 * low.hysteresis) >= high.limit - max(high.tolerance, 2 * high.hysteresis):
            raise ValueError("overvoltage and undervoltage leave no safe range between them; check both limits")
        hot, cold = self.overtemperature, self.undertemperature
        if hot and cold and cold.limit >= hot.limit:
            raise ValueError("undertemperature.limit must lie below overtemperature.limit")
        if self.derate and not (hot and self.derate.limit < hot.limit):
            raise ValueError("derate needs an overtemperature table with a higher limit")
        if self.derate and self.derate.stop_tolerance > self.derate.stop_after:
            raise ValueError("derate.stop_tolerance cannot be longer than derate.stop_after")
        return self
