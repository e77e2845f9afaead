"""The [faults] tables: in a bench file the fault relays, and in a device file what the device must do about each."""

from typing import Annotated, Self

from pydantic import AfterValidator, Field, model_validator

from hilbench.config.interfaces import ConsoleText
from hilbench.config.limits import Deadline, Duration
from hilbench.config.model import Amps, Fraction, Model, Ohms, quantity

_Numbered = dict[Annotated[int, Field(ge=1, le=256)], str]
_Rate = Annotated[float, quantity("K/s", 0.01, 100)]


class FaultRelaysSpec(Model):
    """A closed relay makes its fault. Those of sensors, cells and chips are numbered as `cells.channels` is."""

    thermistor_open: _Numbered = Field(default_factory=dict)
    thermistor_short: _Numbered = Field(default_factory=dict)
    backup_open: _Numbered = Field(default_factory=dict)
    backup_short: _Numbered = Field(default_factory=dict)
    cell_input_short: _Numbered = Field(default_factory=dict)
    chip_silent: _Numbered = Field(default_factory=dict)
    charge_welded: str | None = None
    discharge_welded: str | None = None
    precharge_open: str | None = None
    insulation: str | None = None
    insulation_resistance: Ohms = 20e3
    """What the insulation relay puts between the pack and the chassis."""


class RunawaySpec(Model):
    rate: _Rate
    duration: Deadline
    safe_rate: _Rate
    """A rise this slow is no runaway, however long it lasts."""
    safe_duration: Deadline
    """Nor is one this short."""

    @model_validator(mode="after")
    def _leave_a_gap(self) -> Self:
        if self.safe_rate >= self.rate or self.safe_duration >= self.duration:
            raise ValueError("safe_rate and safe_duration must be less than rate and duration")
        return self


class SensorFailureSpec(Model):
    response: Deadline


class BackupSpec(Model):
    response: Deadline
    current: Amps
    """The least current that must be noticed."""


class VehicleLossSpec(Model):
    silence: Deadline
    tolerance: Duration
    """The loss may be declared this much sooner."""


class PrechargeSpec(Model):
    tries: int = Field(ge=1, le=100)
    gives_up_within: Deadline
    """From power-up."""


class ChipLossSpec(Model):
    stale_after: Deadline
    stop_after: Deadline
    stop_tolerance: Duration
    """The stop may come this much sooner."""
    recovers: bool


class InvalidReadingSpec(Model):
    readings: int = Field(ge=3, le=100)
    """This many in a row disable a channel."""
    period: Deadline
    """From one of those readings to the next."""


def _names_the_code(text: str) -> str:
    if "{code}" not in text:
        raise ValueError('give the words of one line of the list, with "{code}" and, if it has one, "{number}" in them')
    return text


class FaultRulesSpec(Model):
    lag: Deadline = 0.2
    """The longest that the device takes to notice a change in its readings and to show it in its frames."""
    limited_share: Fraction = 0.5
    """Limited power is at most this share of the full."""
    service_reset: ConsoleText | None = None
    list_trouble_codes: ConsoleText | None = None
    trouble_code: Annotated[ConsoleText, AfterValidator(_names_the_code)] | None = None
    emergency: str | None = None
    """The "Message.Signal" that carries a fault's code in an emergency."""
    runaway: RunawaySpec | None = None
    sensor: SensorFailureSpec | None = None
    backup: BackupSpec | None = None
    vehicle_loss: VehicleLossSpec | None = None
    precharge: PrechargeSpec | None = None
    chip_loss: ChipLossSpec | None = None
    invalid: InvalidReadingSpec | None = None
