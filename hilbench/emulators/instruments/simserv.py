"""A Weiss or Vötsch chamber behind SimServ."""

import math

from hilbench.config.instrument import InstrumentSpec
from hilbench.core.clock import VirtualClock
from hilbench.emulators.instruments.chamber import ROOM_C, Air
from hilbench.emulators.instruments.instrument import OVERLOAD_REPLY, EmulatedInstrument
from hilbench.protocols.scpi import ScpiError, parse_number

_DONE, _UNKNOWN_COMMAND, _BAD_PARAMETERS = "1", "-5", "-6"
_SET_POINT, _RUN, _GRADIENT_UP, _GRADIENT_DOWN = _SETTINGS = "11001", "14001", "11068", "11072"
_OTHER_COMMANDS = ("99997", "10012", "11002", "11004", "17012")


class EmulatedSimserv(EmulatedInstrument):
    def __init__(self, spec: InstrumentSpec, clock: VirtualClock, seed: int) -> None:
        super().__init__(spec, clock, seed)
        self._air = Air(self)
        self._settings = {_SET_POINT: ROOM_C, _RUN: 0.0, _GRADIENT_UP: 0.0, _GRADIENT_DOWN: 0.0}
        self._alarm = False

    def trip(self) -> None:
        """For tests: raise an alarm, which stops the chamber."""
        self._alarm = True
        self._control()

    def answer(self, line: str) -> str:
        return "¶".join(self._carry_out([field.strip() for field in line.split("¶")])) + self.spec.link.reply_end

    def _carry_out(self, fields: list[str]) -> list[str]:
        match fields:
            case ["99997", "1", "1"] | ["99997", "1"]:
                return [_DONE, self.spec.identity.example]
            case ["10012", "1"]:
                return [_DONE, str(1 + 2 * self.terminals[0].on + 8 * self._alarm)]
            case ["11002", "1", "1"]:
                return [_DONE, f"{self._settings[_SET_POINT]:.1f}"]
            case ["11004", "1", "1"]:
                return [_DONE, OVERLOAD_REPLY if self.mishaps.overloaded else f"{self._air.reading_c:.1f}"]
            case ["17012", "1"]:
                self._alarm = False
                return [_DONE]
            case [command, "1", "1", text] if command in _SETTINGS:
                return [self._set(command, text)]
        return [_BAD_PARAMETERS if fields[0] in (*_SETTINGS, *_OTHER_COMMANDS) else _UNKNOWN_COMMAND]

    def _set(self, command: str, text: str) -> str:
        try:
            value = parse_number(text)
        except ScpiError:
            return _BAD_PARAMETERS
        scale = self.spec.groups[0].scale("temperature")
        allowed = {_SET_POINT: scale.least <= value <= scale.most, _RUN: value in (0, 1)}
        if not allowed.get(command, value >= 0):
            return _BAD_PARAMETERS
        if not self.mishaps.ignores_settings:
            self._settings[command] = value
            self._control()
        return _DONE

    def _control(self) -> None:
        settings = self._settings
        if self._alarm:
            settings[_RUN] = 0.0
        self._air.heating_k_per_min = settings[_GRADIENT_UP] or math.inf
        self._air.cooling_k_per_min = settings[_GRADIENT_DOWN] or math.inf
        self._air.control(bool(settings[_RUN]), settings[_SET_POINT])
