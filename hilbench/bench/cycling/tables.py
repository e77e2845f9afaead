"""`dut.gauge`: the [soc], [health] and [charging] tables of the device's file."""

from typing import TypeVar

from hilbench.config.device import DeviceSpec
from hilbench.config.gauge import ChargingSpec, HealthSpec, SocSpec
from hilbench.core.errors import NotCovered

_Entry = TypeVar("_Entry")


def needed(entry: _Entry | None, name: str) -> _Entry:
    if entry is None:
        raise NotCovered(f"the device's file has no {name}")
    return entry


class GaugeTables:
    """Asking for a table that the device lacks skips the test."""

    def __init__(self, spec: DeviceSpec) -> None:
        self._spec = spec

    @property
    def soc(self) -> SocSpec:
        return needed(self._spec.soc, "[soc] table")

    @property
    def health(self) -> HealthSpec:
        return needed(self._spec.health, "[health] table")

    @property
    def charging(self) -> ChargingSpec:
        return needed(self._spec.charging, "[charging] table")

    @property
    def new_impedance(self) -> float:
        """Of a new cell at 25 °C, in ohms."""
        pack = self._spec.pack
        return pack.cell.r0 * pack.cell.reference_capacity / pack.capacity
