"""Everything but the basic protections that limits or stops the current."""

import math

from hilbench.core.clock import Action


class Interlocks:
    def __init__(self, changed: Action) -> None:
        self.charge_share = self.discharge_share = 1.0
        """Of the full current. Zero opens that direction."""
        self.latch_listeners: list[Action] = []
        self.service_listeners: list[Action] = []
        """Called on `service reset`, once every latch is cleared. A part whose cause remains latches again."""
        self._changed = changed
        self._shares: dict[str, tuple[float, float]] = {}
        self._latches: set[str] = set()
        self._holds: set[str] = set()

    @property
    def latched(self) -> bool:
        return bool(self._latches)

    @property
    def latches(self) -> list[str]:
        return sorted(self._latches)

    @property
    def held_open(self) -> bool:
        return bool(self._holds)

    def limit(self, reason: str, charge: float = 1.0, discharge: float = 1.0) -> None:
        """The shares of all reasons multiply. With no shares, this lifts the reason's limit."""
        if self._shares.get(reason, (1.0, 1.0)) != (charge, discharge):
            self._shares[reason] = charge, discharge
            self.charge_share, self.discharge_share = map(math.prod, zip(*self._shares.values(), strict=True))
            self._changed()

    def latch(self, reason: str, on: bool = True) -> None:
        """The safe state: both directions open, until the device is serviced."""
        self._mark(self._latches, reason, on)

    def hold_open(self, reason: str, on: bool = True) -> None:
        """Stay in standby although the vehicle asks to connect. This is no fault."""
        self._mark(self._holds, reason, on)

    def _mark(self, reasons: set[str], reason: str, on: bool) -> None:
        if on != (reason in reasons):
            reasons ^= {reason}
            for listener in self.latch_listeners if reasons is self._latches else ():
                listener()
            self._changed()
