"""A chip's analogue inputs, and how its settings say to read them."""

import math
from dataclasses import dataclass

from hilbench.core.analog import AnalogSignal
from hilbench.emulators.bq76952.assumptions import Assumptions
from hilbench.emulators.bq76952.front_end import Tap
from hilbench.emulators.bq76952.memory import Settings
from hilbench.emulators.bq76952.pins import Use, analog_uses
from hilbench.protocols.bq76952.registers import CELL_INPUTS

DIE = 0
"""The channel of `temperatures` before the nine pins."""

_TINT_FETT, _TINT_EN, _USER_VOLTS_10_MV = 0x10, 0x08, 0x04


@dataclass(frozen=True)
class Inputs:
    tap: Tap
    shunt: AnalogSignal
    temperatures: AnalogSignal
    terminals: AnalogSignal | None


class Scales:
    """Which inputs count, and in what units."""

    def __init__(self, settings: Settings, assumptions: Assumptions) -> None:
        configuration = settings["da_configuration"]
        self.user_v = 0.01 if configuration & _USER_VOLTS_10_MV else 0.001
        self.user_a = 10.0 ** ((configuration & 3) - 4)
        gain = settings["cc_gain"] if math.isfinite(settings["cc_gain"]) else 0.0
        self.shunt_ohm = assumptions.cc_gain_for_one_milliohm / 1000 / (gain or 1e-30)
        self.cells = [cell for cell in range(CELL_INPUTS) if (settings["vcell_mode"] or 0xFFFF) >> cell & 1]
        self.uses = analog_uses(settings)
        self.cell_sensors = self._sensors(Use.CELL_TEMPERATURE, with_die=configuration & _TINT_EN)
        self.fet_sensors = self._sensors(Use.FET_TEMPERATURE, with_die=configuration & _TINT_FETT)

    def _sensors(self, wanted: Use, with_die: int) -> list[int]:
        return [DIE] * bool(with_die) + [1 + pin for pin, use in self.uses.items() if use == wanted]
