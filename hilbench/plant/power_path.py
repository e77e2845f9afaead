"""What lies between the cells and the outside: the contactors, the backup disconnect, precharge and the DC link."""

import enum
import math
from collections.abc import Callable

from hilbench.config.pack import PackSpec
from hilbench.core.analog import AnalogSignal, HeldSignal
from hilbench.core.clock import NS_PER_S, VirtualClock
from hilbench.core.errors import UsageError
from hilbench.core.line import Line
from hilbench.core.seeds import random_stream
from hilbench.plant.contactor import Contactor


class _Link(enum.Enum):
    FLOATING = enum.auto()
    PRECHARGING = enum.auto()
    CONNECTED = enum.auto()


class PowerPath:
    def __init__(self, clock: VirtualClock, spec: PackSpec, pack_voltage_v: Callable[[], float], seed: int) -> None:
        charge = Contactor(clock, spec.contactors, random_stream(seed, "contactor", "charge"))
        discharge = Contactor(clock, spec.contactors, random_stream(seed, "contactor", "discharge"))
        self.charge_drive, self.charge_closed = charge.drive, charge.closed
        self.discharge_drive, self.discharge_closed = discharge.drive, discharge.closed
        self.charge_welded, self.discharge_welded = charge.welded, discharge.welded
        self.precharge_drive = Line()
        self.precharge_broken = Line()
        """High takes the precharge resistor out, and drains the link while the contactors are open."""
        self.backup_drive = Line()
        """High cuts both directions. Unlike a pyrotechnic fuse, it conducts again afterwards."""
        self._current = HeldSignal(clock, 0.0)
        self.current: AnalogSignal = self._current
        self.uncharged_closings = 0
        """How often a contactor closed onto a link that was not charged."""
        self._clock = clock
        self._spec = spec.link
        self._pack_voltage_v = pack_voltage_v
        self._charge_a = self._discharge_a = 0.0
        self._link = _Link.FLOATING
        self._switched_ns = clock.now_ns
        self._link_when_switched_v = self._gap_when_switched_v = 0.0
        for line in (self.charge_closed, self.discharge_closed, self.precharge_drive, self.precharge_broken):
            line.on_change(lambda _level: self._switch())
        self.backup_drive.on_change(lambda _level: self._update_current())

    def set_demand(self, charge_a: float, discharge_a: float) -> None:
        """What a charger and a load would push. Each flows only while its own contactor is closed."""
        if not (0 <= charge_a < math.inf and 0 <= discharge_a < math.inf):
            raise UsageError(f"cannot charge at {charge_a} A and discharge at {discharge_a} A. Give 0 A or more.")
        self._charge_a, self._discharge_a = charge_a, discharge_a
        self._update_current()

    def conducts(self, contacts: Line) -> bool:
        return contacts.level and not self.backup_drive.level

    def link_voltage_v(self) -> float:
        elapsed_s = (self._clock.now_ns - self._switched_ns) / NS_PER_S
        if self._link is _Link.FLOATING:
            return self._link_when_switched_v * math.exp(-elapsed_s / self._spec.discharge_tau)
        if self._link is _Link.PRECHARGING:
            return self._pack_voltage_v() - self._gap_when_switched_v * math.exp(-elapsed_s / self._spec.precharge_tau)
        return self._pack_voltage_v()

    def _switch(self) -> None:
        link_v, pack_v = self.link_voltage_v(), self._pack_voltage_v()
        if self.charge_closed.level or self.discharge_closed.level:
            if self._link is not _Link.CONNECTED and link_v < self._spec.charged * pack_v:
                self.uncharged_closings += 1
            self._link = _Link.CONNECTED
        elif self.precharge_broken.level:
            self._link, link_v = _Link.FLOATING, 0.0
        else:
            self._link = _Link.PRECHARGING if self.precharge_drive.level else _Link.FLOATING
        self._switched_ns = self._clock.now_ns
        self._link_when_switched_v, self._gap_when_switched_v = link_v, pack_v - link_v
        self._update_current()

    def _update_current(self) -> None:
        discharge_a = self._discharge_a * self.conducts(self.discharge_closed)
        current_a = discharge_a - self._charge_a * self.conducts(self.charge_closed)
        if current_a != self._current.values()[0]:
            self._current.set(current_a)
