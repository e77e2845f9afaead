"""Eastwood QR10x programmable resistors."""

import re

from hilbench.core.units import format_quantity
from hilbench.drivers.instruments.driver import Driver

_STATE = re.compile(r"\+OK\..*SP\(R\)=(\S+)\s.*PV\(R\)=(\S+)\s.*RLimit\(R\)=(\S+)\s", re.DOTALL)


class Qr10xResistor(Driver):
    @property
    def identity(self) -> str:
        return super().identity.removeprefix("+DEV.TYPE=")

    def set_resistance(self, channel: int, resistance_ohm: float) -> float:
        wanted_ohm = self._settable(channel, "resistance", resistance_ohm)
        self._ready()
        command = f"AT+USER.SP={wanted_ohm:.10g}"
        reply = self._dialogue.ask(command, is_setting=True, last_line="InnerT")
        state = _STATE.search(reply)
        if state is None:
            raise self._dialogue.garbled(command, reply)
        set_ohm, reached_ohm, floor_ohm = (self._dialogue.number(command, text) for text in state.groups())
        self._note_change("level", [channel])
        if floor_ohm > wanted_ohm:
            problem = f"its own lower limit keeps it at {format_quantity(floor_ohm, 'ohm')}, above {wanted_ohm} ohm"
            raise self._dialogue.error(problem, "Lower the limit with AT+USER.RLIMIT, if that is safe.")
        scale = self._scale(channel, "resistance")
        if abs(set_ohm - wanted_ohm) > scale.resolution / 2 or abs(reached_ohm - set_ohm) > scale.accuracy(set_ohm):
            raise self._not_taken(command, f"{set_ohm} ohm set and {reached_ohm} ohm reached")
        return reached_ohm

    def resistance_accuracy_ohm(self, resistance_ohm: float) -> float:
        return self._scale(1, "resistance").accuracy(resistance_ohm)

    def make_safe(self) -> None:
        """A resistor is passive: it has nothing to switch off."""
