"""The places in the emulated wiring where a fault relay breaks or bridges something."""

from collections.abc import Sequence

from hilbench.core.analog import AnalogSignal, ForcibleSignal
from hilbench.core.clock import VirtualClock
from hilbench.emulators.bq76952 import Chip
from hilbench.plant.power_path import PowerPath

SOUND_INSULATION_OHM = 10e6

# The temperatures at which a thermistor has the resistance of a broken wire, and of a short.
_BROKEN_C = {"open": -150.0, "short": 700.0}


class FaultPoints:
    """Each sensor is two thermistors at one spot: its own, and a backup. Channels count from 0."""

    def __init__(
        self,
        clock: VirtualClock,
        cells: ForcibleSignal,
        sensors: AnalogSignal,
        path: PowerPath,
        chips: Sequence[Chip],
        leak_ohm: float,
    ) -> None:
        self.thermistors, self.backups = ForcibleSignal(clock, sensors), ForcibleSignal(clock, sensors)
        self._cells = cells
        self._path = path
        self._chips = chips
        self._leak_ohm = leak_ohm
        self._made: set[tuple[str, int]] = set()
        self._simulated_v: dict[int, float | None] = {}

    def insulation_ohm(self) -> float:
        if ("insulation", 0) not in self._made:
            return SOUND_INSULATION_OHM
        return SOUND_INSULATION_OHM * self._leak_ohm / (SOUND_INSULATION_OHM + self._leak_ohm)

    def force_cell(self, channel: int, voltage_v: float | None) -> None:
        """A shorted input hides the simulator as it does the cell."""
        self._simulated_v[channel] = voltage_v
        self._cells.force(channel, 0.0 if ("cell_input_short", channel) in self._made else voltage_v)

    def switch(self, fault: str, channel: int, made: bool) -> None:
        if made == ((fault, channel) in self._made):
            return
        self._made ^= {(fault, channel)}
        part = fault.partition("_")[0]
        if part in ("thermistor", "backup"):
            broken_c = (value for how, value in _BROKEN_C.items() if (f"{part}_{how}", channel) in self._made)
            (self.backups if part == "backup" else self.thermistors).force(channel, next(broken_c, None))
        elif part == "cell":
            self.force_cell(channel, self._simulated_v.get(channel))
        elif part == "chip" and channel < len(self._chips):
            self._chips[channel].set_connected(not made)
        elif part in ("charge", "discharge"):
            (self._path.charge_welded if part == "charge" else self._path.discharge_welded).set(made)
        elif part == "precharge":
            self._path.precharge_broken.set(made)
