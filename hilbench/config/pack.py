"""The [pack] table of a device file: the cells, sensors and power path that the plant simulates."""

import math
from typing import Annotated

from pydantic import Field

from hilbench.config.model import Celsius, Fraction, Model, Range, Seconds, quantity

_ZERO_C_IN_K = 273.15
_NOMINAL_K = _ZERO_C_IN_K + 25


class ThermistorSpec(Model):
    """An NTC thermistor by the beta equation."""

    resistance: Annotated[float, quantity("ohm", 100, 1e6)] = 10e3
    """At 25 °C."""
    beta: Annotated[float, quantity("K", 1000, 10_000)] = 3435.0

    def resistance_ohm(self, temperature_c: float) -> float:
        return self.resistance * math.exp(self.beta * (1 / (temperature_c + _ZERO_C_IN_K) - 1 / _NOMINAL_K))

    def temperature_c(self, resistance_ohm: float) -> float:
        # The equation has a pole near a short circuit; stop at 1000 K.
        per_k = 1 / _NOMINAL_K + math.log(max(resistance_ohm, 1e-3) / self.resistance) / self.beta
        return 1 / max(per_k, 1e-3) - _ZERO_C_IN_K


class ContactorSpec(Model):
    opening: Range[Seconds] = (0.008, 0.012)
    closing: Range[Seconds] = (0.020, 0.030)


class PackSpec(Model):
    cells: int = Field(ge=1, le=256)
    sensors: int = Field(ge=1, le=256)
    capacity: Annotated[float, quantity("Ah", 0.01, 10_000)]
    initial_soc: Fraction = 0.5
    ambient: Celsius = 25.0
    thermistor: ThermistorSpec = ThermistorSpec()
    contactors: ContactorSpec = ContactorSpec()
