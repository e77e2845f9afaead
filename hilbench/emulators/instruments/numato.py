"""A Numato USB relay module."""

import re

from hilbench.config.instrument import InstrumentSpec
from hilbench.core.clock import VirtualClock
from hilbench.emulators.instruments.instrument import EmulatedInstrument


class EmulatedNumato(EmulatedInstrument):
    def __init__(self, spec: InstrumentSpec, clock: VirtualClock, seed: int) -> None:
        super().__init__(spec, clock, seed)
        self._coils = 0
        self._count = spec.channel_count

    def trip(self) -> None:
        """For tests: restart the board, as a dip in its USB supply does."""
        self._drive(0)

    def answer(self, line: str) -> str:
        end = self.spec.link.reply_end
        result = self._carry_out(line.split())
        return f"{line}{end}{result}{end}>" if result else f"{line}{end}>"

    def _carry_out(self, words: list[str]) -> str:
        """A command that the board does not know gets the echo and the prompt like any other."""
        digits = self._count // 4
        match words:
            case ["ver"]:
                return self.spec.identity.example
            case ["id", "get"]:
                return "00000000"
            case ["relay", "readall"] if self._count >= 8:
                return f"{self._coils:0{digits}X}"
            case ["relay", "writeall", mask] if self._count >= 8 and re.fullmatch(f"[0-9a-f]{{{digits}}}", mask):
                self._drive(int(mask, 16))
            case ["relay", "read", name] if bit := self._bit(name):
                return "on" if self._coils & bit else "off"
            case ["relay", "on", name]:
                self._drive(self._coils | self._bit(name))
            case ["relay", "off", name]:
                self._drive(self._coils & ~self._bit(name))
        return ""

    def _bit(self, name: str) -> int:
        """Zero if there is no such relay."""
        pattern, base = ("[0-9]{2}", 10) if self._count > 32 else ("[0-9A-V]", 32)
        return 1 << int(name, base) if re.fullmatch(pattern, name) and int(name, base) < self._count else 0

    def _drive(self, coils: int) -> None:
        if self.mishaps.ignores_settings:
            return
        changed, self._coils = coils ^ self._coils, coils
        while changed:
            index = changed.bit_length() - 1
            changed ^= 1 << index
            on = bool(coils >> index & 1)
            self.send_to_terminal(index, "switch_on" if on else "switch_off", {"on": on})
