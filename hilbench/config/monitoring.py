"""The [monitoring] table of a device file: its readings, its low-power mode and its diagnostic mode."""

from typing import Self

from pydantic import Field, model_validator

from hilbench.config.model import Amps, CellVolts, Celsius, Fraction, Kelvins, Model, Period, Range
from hilbench.config.rates import Tolerance


class Periods(Model):
    voltage: Period
    temperature: Period
    current: Period
    status: Period


class Ranges(Model):
    voltage: Range[CellVolts]
    temperature: Range[Celsius]
    current: Amps
    """In either direction."""


class SpreadSpec(Model):
    limit: CellVolts
    tolerance: CellVolts
    """From this far below the limit, either answer is right."""
    within: Period

    @model_validator(mode="after")
    def _leave_a_safe_range(self) -> Self:
        if self.tolerance >= self.limit:
            raise ValueError("the tolerance must be less than the limit")
        return self


class Sending(Model):
    message: str
    values: dict[str, float] = Field(default_factory=dict)


class LowPowerSpec(Model):
    idle: Period
    idle_tolerance: Period
    periods: Periods
    tolerance: Tolerance
    wake: Sending
    wakes_within: Period
    normal_mode: int = 0
    low_power_mode: int = 1
    """These two are values of can.signals.power_mode."""

    @model_validator(mode="after")
    def _leave_an_idle_time(self) -> Self:
        if self.idle_tolerance >= self.idle:
            raise ValueError("idle_tolerance must be less than idle")
        return self


class Page(Model):
    """A frame with `count` readings from the number `first` on, in the signals `prefix`1, `prefix`2 and so on."""

    message: str
    first: str
    count: str
    prefix: str


class TroubleFrame(Model):
    message: str
    code: str
    number: str
    active: str


class DiagnosticsSpec(Model):
    present: Sending
    leaving: Sending
    tool_period: Period
    silence: Period
    """After this long without a word, the tool has left."""
    within: Period
    period: Period
    """The longest from one report of a reading to the next."""
    cells: Page
    sensors: Page
    current: str
    trouble: TroubleFrame | None = None

    @model_validator(mode="after")
    def _speak_before_the_silence_ends(self) -> Self:
        if self.tool_period >= self.silence:
            raise ValueError("tool_period must be less than silence, or the device would lose the tool")
        return self


class MonitoringSpec(Model):
    temperature_accuracy: Kelvins
    current_accuracy: Amps
    current_share: Fraction
    """The greater of these two counts."""
    periods: Periods
    lag: Period
    """A reading in a frame may be older than its period by this much."""
    range: Ranges
    spread: SpreadSpec | None = None
    low_power: LowPowerSpec | None = None
    diagnostics: DiagnosticsSpec | None = None

    def current_tolerance(self, current_a: float) -> float:
        return max(self.current_accuracy, self.current_share * abs(current_a))
