"""The [pack] table of a device file: the cells, sensors and power path that the plant simulates."""

import math
from typing import Annotated, Self

from pydantic import Field, field_validator, model_validator

from hilbench.config.model import CellVolts, Celsius, Fraction, Model, Period, Range, Seconds, quantity
from hilbench.core.interval import Interval

ZERO_C_IN_K = 273.15
NOMINAL_K = ZERO_C_IN_K + 25

_AmpHours = Annotated[float, quantity("Ah", 0.01, 10_000)]
_CellOhms = Annotated[float, quantity("ohm", 0, 10)]
_SmallVolts = Annotated[float, quantity("V", 0, 0.5)]
_Spread = Annotated[float, quantity("", 0, 0.5)]


class ThermistorSpec(Model):
    """An NTC thermistor by the beta equation."""

    resistance: Annotated[float, quantity("ohm", 100, 1e6)] = 10e3
    """At 25 °C."""
    beta: Annotated[float, quantity("K", 1000, 10_000)] = 3435.0

    def resistance_ohm(self, temperature_c: float) -> float:
        return self.resistance * math.exp(self.beta * (1 / (temperature_c + ZERO_C_IN_K) - 1 / NOMINAL_K))

    def temperature_c(self, resistance_ohm: float) -> float:
        # The equation has a pole near a short circuit; stop at 1000 K.
        per_k = 1 / NOMINAL_K + math.log(max(resistance_ohm, 1e-3) / self.resistance) / self.beta
        return 1 / max(per_k, 1e-3) - ZERO_C_IN_K

    def level(self, resistance_ohm: float, error_ohm: float) -> Interval:
        """The temperatures for which a resistor of this accuracy can stand."""
        return Interval(self.temperature_c(resistance_ohm + error_ohm), self.temperature_c(resistance_ohm - error_ohm))


class ContactorSpec(Model):
    opening: Range[Seconds] = (0.008, 0.012)
    closing: Range[Seconds] = (0.020, 0.030)


class LinkSpec(Model):
    """The DC link: the capacitance on the far side of the contactors."""

    precharge_tau: Period = 0.030
    discharge_tau: Period = 60.0
    charged: Fraction = 0.9
    """The share of the pack's voltage from which a contactor may close without harm."""


class CellSpec(Model):
    """A 2-RC cell with hysteresis, at 25 °C. The defaults describe a prismatic LFP cell."""

    ocv: tuple[CellVolts, ...] = (2.8, 3.18, 3.22, 3.25, 3.27, 3.28, 3.29, 3.3, 3.32, 3.35, 3.65)
    """At even steps of SOC from empty to full."""
    reference_capacity: _AmpHours = 81.0
    """The size of cell that the resistances and the heat capacity are given for."""
    r0: _CellOhms = 0.4e-3
    r1: _CellOhms = 0.15e-3
    tau1: Period = 10.0
    r2: _CellOhms = 0.25e-3
    tau2: Period = 200.0
    hysteresis: _SmallVolts = 0.010
    hysteresis_rate: Annotated[float, quantity("", 0, 1000)] = 20.0
    """Hysteresis covers 63 % of its way while 1 / rate of the capacity flows."""
    activation_energy: Annotated[float, quantity("J/mol", 0, 100e3)] = 20e3
    heat_capacity: Annotated[float, quantity("J/K", 0.1, 1e9)] = 1900.0
    cooling_tau: Annotated[float, quantity("s", 10, 1e12)] = 1200.0

    @field_validator("ocv")
    @classmethod
    def _rises(cls, ocv: tuple[float, ...]) -> tuple[float, ...]:
        if not 2 <= len(ocv) <= 1001:
            raise ValueError("give 2 to 1001 voltages, at even steps of SOC from empty to full")
        if list(ocv) != sorted(ocv) or ocv[0] == ocv[-1]:
            raise ValueError("the voltages must rise; list them from empty to full")
        return ocv

    @model_validator(mode="after")
    def _says_what_size_it_describes(self) -> Self:
        given = self.model_fields_set
        if given & {"r0", "r1", "r2", "heat_capacity"} and "reference_capacity" not in given:
            raise ValueError("add reference_capacity, the size of the cell that these figures are for")
        return self


class SpreadSpec(Model):
    """How far a cell may lie to either side of the nominal one."""

    capacity: _Spread = 0.01
    resistance: _Spread = 0.05
    cooling: _Spread = 0.10
    soc: _Spread = 0.005
    ocv: _SmallVolts = 0.002


class NoiseSpec(Model):
    """The rms noise of each kind of reading."""

    cell: _SmallVolts = 0.2e-3
    temperature: Annotated[float, quantity("K", 0, 20)] = 0.03
    current: Annotated[float, quantity("A", 0, 100)] = 0.1


class ClimateSpec(Model):
    """What the device's cooling and heater outputs do to the cells."""

    coolant: Celsius = 20.0
    cooling_tau: Annotated[float, quantity("s", 10, 1e12)] = 400.0
    """The cells' time constant towards the coolant, beside their own towards ambient."""
    heater: Annotated[float, quantity("W", 0, 10_000)] = 50.0
    """Into each cell of the reference capacity. Its power comes from outside the pack."""


class ActiveBalancerSpec(Model):
    """Each balancing switch starts a converter from its cell into the whole string, in place of a resistor."""

    current: Annotated[float, quantity("A", 0.001, 100)] = 1.0
    efficiency: Fraction = 0.85


class PackSpec(Model):
    cells: int = Field(ge=1, le=256)
    sensors: int = Field(ge=1, le=256)
    capacity: _AmpHours
    initial_soc: Fraction = 0.5
    initial_hysteresis: Annotated[float, quantity("", -1, 1)] = 0.0
    """1 for cells that were last charged, -1 for cells that were last discharged."""
    ambient: Celsius = 25.0
    bleed_resistance: Annotated[float, quantity("ohm", 1, 1e6)] = 33.0
    active_balancer: ActiveBalancerSpec | None = None
    cell: CellSpec = CellSpec()
    spread: SpreadSpec = SpreadSpec()
    noise: NoiseSpec = NoiseSpec()
    thermistor: ThermistorSpec = ThermistorSpec()
    contactors: ContactorSpec = ContactorSpec()
    link: LinkSpec = LinkSpec()
    climate: ClimateSpec = ClimateSpec()
