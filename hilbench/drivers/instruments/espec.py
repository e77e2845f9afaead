"""Espec chambers. They answer every command: with data, with OK and the command, or with NA and a reason."""

from hilbench.drivers.instruments.chamber import ChamberDriver

_STANDING_MODES = ("OFF", "STANDBY")


class EspecChamber(ChamberDriver):
    def _prepare(self) -> None:
        found_c = self._dialogue.number("TYPE?", self.identity.rpartition(",")[2])
        rated_c = self._scale(1, "temperature").most
        if found_c < rated_c:
            problem = f"it reaches {found_c:g} °C, but the model's file says {rated_c:g} °C"
            raise self._dialogue.error(problem, "Extend that file with the range and the rates of your chamber.")

    def _order(self, command: str) -> None:
        reply = self._dialogue.ask(command, is_setting=True)
        if reply.startswith("NA:"):
            cure = "Check the limits and the remote protection at its panel."
            raise self._dialogue.error(f'it refused "{command}" with {reply[:60]!r}', cure)
        if reply.replace(" ", "") != f"OK:{command}":
            raise self._dialogue.garbled(command, reply)

    def _temperature_command(self, temperature_c: float) -> str:
        return f"TEMP,S{temperature_c:.1f}"

    def _run_command(self, running: bool) -> str:
        return "MODE,CONSTANT" if running else "MODE,STANDBY"

    def _status(self) -> tuple[bool, bool]:
        *_, mode, alarms = self._fields("MON?", (3, 4))  # Some chambers without humidity leave its field out.
        if not (mode[:1].isalpha() and alarms.isdecimal()):
            raise self._dialogue.garbled("MON?", f"{mode},{alarms}")
        return mode not in _STANDING_MODES, int(alarms) > 0

    def _set_point_c(self) -> float:
        return self._dialogue.number("TEMP?", self._fields("TEMP?", (4,))[1])

    def _air_c(self) -> float:
        return self._dialogue.number("TEMP?", self._fields("TEMP?", (4,))[0])

    def _fields(self, query: str, counts: tuple[int, ...]) -> list[str]:
        reply = self._dialogue.ask(query)
        fields = [field.strip() for field in reply.split(",")]
        if len(fields) not in counts:
            raise self._dialogue.garbled(query, reply)
        return fields
