"""The [soc], [health] and [charging] tables of a device file: what is required of the gauge and of charging."""

import string
from typing import Annotated, Self

from pydantic import AfterValidator, model_validator

from hilbench.config.interfaces import ConsoleText
from hilbench.config.limits import Deadline, Duration, VoltageMargin
from hilbench.config.model import Amps, CellVolts, Celsius, Fraction, Kelvins, Model, quantity


def _takes(name: str) -> AfterValidator:
    def check(command: str) -> str:
        fields = [part[1:] for part in string.Formatter().parse(command) if part[1] is not None]
        if fields != [(name, "", None)]:
            raise ValueError(f"write {{{name}}} once, where the number goes, and no other braces")
        return command

    return AfterValidator(check)


def _has_dot(name: str) -> str:
    if "." not in name:
        raise ValueError('write it as "Message.Signal"')
    return name


_Signal = Annotated[str, AfterValidator(_has_dot)]
_Margin = Annotated[float, quantity("", 1e-5, 0.5)]
_Rating = Annotated[float, quantity("A", 0.01, 10_000)]


class SocSpec(Model):
    accuracy: _Margin
    period: Deadline
    resolution: _Margin
    empty: Fraction
    """The warning comes at this SOC, give or take the accuracy."""
    knee: Fraction = 0.0
    full: Fraction = 1.0
    """Where on the OCV table a charge ends. That is 100 %, and the scale is stretched to it from the knee on."""
    recovery: Duration
    """For a wrong estimate, at rest on a steep part of the curve."""
    fallback_within: Deadline
    returns_within: Duration
    sensor_offset: Amps = 0.0
    """What the plans add to an emulated current sensor."""
    capacity_loss: Annotated[float, quantity("", 0, 0.5)] = 0.0
    resistance_rise: Annotated[float, quantity("", 0, 10)] = 0.0
    """Ageing that the device has not learnt of yet, and must put up with."""
    preset: Annotated[ConsoleText, _takes("percent")] | None = None
    break_estimator: ConsoleText | None = None

    @model_validator(mode="after")
    def _in_order(self) -> Self:
        if self.knee >= self.full:
            raise ValueError("knee must lie below full")
        return self


class HealthSpec(Model):
    accuracy: _Margin
    capacity_every: Annotated[float, quantity("", 1, 10_000)]
    """In equivalent cycles."""
    pulse_every: Annotated[float, quantity("s", 3600, 1e8)]
    rest: Duration
    """How long the device needs at rest, at each end of a discharge, to work out the capacity."""
    period: Deadline
    capacity: _Signal
    impedance: _Signal
    """Of the average cell, at 25 °C."""
    cycles: _Signal
    operating_time: _Signal
    request_pulse: ConsoleText | None = None
    preset_soh: Annotated[ConsoleText, _takes("percent")] | None = None
    preset_impedance: Annotated[ConsoleText, _takes("milliohms")] | None = None
    preset_cycles: Annotated[ConsoleText, _takes("cycles")] | None = None
    preset_hours: Annotated[ConsoleText, _takes("hours")] | None = None


class WarmDerate(Model):
    above: Celsius
    tolerance: Kelvins
    """It may begin this much sooner."""
    share: Fraction


class AgedDerate(Model):
    below: Fraction
    share: Fraction


class ChargingSpec(Model):
    current: _Rating
    discharge_current: _Rating
    """These two are the limits that the device publishes when nothing holds it back."""
    current_tolerance: _Margin
    voltage: CellVolts
    voltage_tolerance: VoltageMargin
    taper: _Margin
    """A charge goes on until the current is down to this share of the capacity an hour."""
    target_tolerance: _Margin
    response: Deadline
    target: _Signal | None = None
    """In which a charger asks for an SOC."""
    warm: WarmDerate | None = None
    aged: AgedDerate | None = None
