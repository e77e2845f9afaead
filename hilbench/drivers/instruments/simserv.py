"""Weiss and Vötsch chambers, through SimServ: numbered commands whose fields are parted by the byte 0xB6."""

from hilbench.drivers.instruments.chamber import ChamberDriver

_DONE = "1"
_FAILURES = {"-5": "an unknown command", "-6": "bad parameters", "-8": "data that cannot be read"}
_STATUS = "10012¶1"
_PRESENT, _RUNNING, _ALARM = 1, 2, 8


class SimservChamber(ChamberDriver):
    @property
    def identity(self) -> str:
        return super().identity.partition("¶")[2]

    def _order(self, command: str) -> None:
        self._exchange(command, values=0)

    def _temperature_command(self, temperature_c: float) -> str:
        return f"11001¶1¶1¶{temperature_c:.1f}"

    def _run_command(self, running: bool) -> str:
        return f"14001¶1¶1¶{running:d}"

    def _status(self) -> tuple[bool, bool]:
        status = self._exchange(_STATUS, values=1)[0]
        if not (status.isdecimal() and len(status) < 4 and int(status) & _PRESENT):
            raise self._dialogue.garbled(_STATUS, status)
        return bool(int(status) & _RUNNING), bool(int(status) & _ALARM)

    def _set_point_c(self) -> float:
        return self._number("11002¶1¶1")

    def _air_c(self) -> float:
        return self._number("11004¶1¶1")

    def _number(self, query: str) -> float:
        return self._dialogue.number(query, self._exchange(query, values=1)[0])

    def _exchange(self, command: str, values: int) -> list[str]:
        reply = self._dialogue.ask(command, is_setting=not values)
        code, *fields = reply.split("¶")
        if code in _FAILURES:
            cure = "Check that its panel allows external control."
            raise self._dialogue.error(f'it refused "{command}" as {_FAILURES[code]} ({code})', cure)
        if code != _DONE or len(fields) != values:
            raise self._dialogue.garbled(command, reply)
        return fields
