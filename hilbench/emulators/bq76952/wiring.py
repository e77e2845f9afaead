"""What outlasts a reset of the chip."""

from collections.abc import Mapping
from dataclasses import dataclass

from hilbench.core.clock import VirtualClock
from hilbench.core.line import Line
from hilbench.emulators.bq76952.assumptions import Assumptions
from hilbench.emulators.bq76952.charge import ChargeCounter
from hilbench.emulators.bq76952.inputs import Inputs
from hilbench.emulators.bq76952.measurements import Measurements
from hilbench.emulators.bq76952.modes import Bus
from hilbench.emulators.bq76952.pins import Pin


@dataclass(frozen=True)
class Wiring:
    clock: VirtualClock
    phase_ns: int
    assumptions: Assumptions
    default_bus: Bus
    otp: Mapping[str, float]
    inputs: Inputs
    lines: dict[Pin, Line]
    measurements: Measurements
    charge: ChargeCounter
    not_emulated: set[str]
