"""An Espec chamber. Its humidity is a setting only."""

import math
import re

from hilbench.config.instrument import InstrumentSpec
from hilbench.core.clock import VirtualClock
from hilbench.emulators.instruments.chamber import ROOM_C, Air
from hilbench.emulators.instruments.instrument import OVERLOAD_REPLY, EmulatedInstrument

_NUMBER = r"[-+]?\d{1,4}(?:\.\d{1,6})?"
_SET_POINT = re.compile(rf"([SHL])({_NUMBER})", re.ASCII)
_RAMP = re.compile(rf"TEMP({_NUMBER})(?=.*TIME(\d{{1,4}}):([0-5]\d))(?=.*GOTEMP({_NUMBER}))", re.ASCII)
_MODES = {"MODE": {mode: mode for mode in ("OFF", "STANDBY", "CONSTANT")}, "POWER": {"ON": "CONSTANT", "OFF": "OFF"}}
_ALARM_MARGIN_K = 5.0
_ROOM_HUMIDITY = 45


class _Refusal(Exception):
    pass


class EmulatedEspec(EmulatedInstrument):
    def __init__(self, spec: InstrumentSpec, clock: VirtualClock, seed: int) -> None:
        super().__init__(spec, clock, seed)
        self.protected = False
        """The panel's remote protection, which refuses every setting."""
        self._air = Air(self)
        scale = spec.groups[0].scale("temperature")
        self._range_c = scale.least - _ALARM_MARGIN_K, scale.most + _ALARM_MARGIN_K
        self._temperatures = {"S": ROOM_C, "H": self._range_c[1], "L": self._range_c[0]}
        self._humidities = {"S": math.nan, "H": 100.0, "L": 0.0}
        self._mode = "STANDBY"
        self._alarms: list[str] = []

    def trip(self) -> None:
        """For tests: raise an alarm, which stops the chamber."""
        self._alarms = ["1"]
        self._run("STANDBY")

    def answer(self, line: str) -> str:
        verb, _, argument = line.replace(" ", "").upper().partition(",")
        try:
            reply = self._query(verb) if verb.endswith("?") else self._acknowledge(line, verb, argument)
        except _Refusal as refusal:
            reply = f"NA:{refusal}"
        return reply + self.spec.link.reply_end

    def _query(self, verb: str) -> str:
        air = OVERLOAD_REPLY if self.mishaps.overloaded else f"{self._air.reading_c:.1f}"
        target, high, low = (f"{value:.0f}".replace("nan", "OFF") for value in self._humidities.values())
        humidity = _ROOM_HUMIDITY if target == "OFF" else target
        replies = {
            "TYPE?": self.spec.identity.example,
            "ROM?": "P3ARCCN 30.00STD",
            "TEMP?": ",".join([air, *(f"{value:.1f}" for value in self._temperatures.values())]),
            "HUMI?": f"{humidity},{target},{high},{low}",
            "MON?": f"{air},{humidity},{self._mode},{len(self._alarms)}",
            "MODE?": self._mode,
            "ALARM?": ",".join([str(len(self._alarms)), *self._alarms]),
        }
        if verb not in replies:
            raise _Refusal("CMD ERR")
        return replies[verb]

    def _acknowledge(self, line: str, verb: str, argument: str) -> str:
        if verb not in ("TEMP", "HUMI", "RUNPRGM", *_MODES):
            raise _Refusal("CMD ERR")
        if self.protected:
            raise _Refusal("PROTECT ON")
        if not self.mishaps.ignores_settings:
            self._set(verb, argument)
        return f"OK:{line}"

    def _set(self, verb: str, argument: str) -> None:
        if verb == "TEMP":
            self._temperatures = _changed(self._temperatures, argument, self._range_c)
            self._run(self._mode)
        elif verb == "HUMI" and argument == "SOFF":
            self._humidities["S"] = math.nan
        elif verb == "HUMI":
            self._humidities = _changed(self._humidities, argument, (0, 100))
        elif verb == "RUNPRGM":
            self._ramp(argument)
        elif argument in _MODES[verb]:
            self._run(_MODES[verb][argument])
        else:
            raise _Refusal("PARA ERR")

    def _ramp(self, argument: str) -> None:
        ramp = _RAMP.match(argument)
        minutes = 60 * int(ramp[2]) + int(ramp[3]) if ramp else 0
        if not (ramp and minutes):
            raise _Refusal("PARA ERR")
        self._temperatures = _changed(self._temperatures, f"S{ramp[4]}", self._range_c)
        self._run("RUN", abs(float(ramp[4]) - float(ramp[1])) / minutes or math.inf)

    def _run(self, mode: str, k_per_min: float = math.inf) -> None:
        running = mode in ("CONSTANT", "RUN")
        if running and self._alarms:
            raise _Refusal("CHB NOT READY")
        self._mode = mode
        self._air.heating_k_per_min = self._air.cooling_k_per_min = k_per_min
        self._air.control(running, self._temperatures["S"])


def _changed(values: dict[str, float], argument: str, bounds: tuple[float, float]) -> dict[str, float]:
    """The set point (S) has to stay between the low (L) and the high (H) limit."""
    change = _SET_POINT.fullmatch(argument)
    if change is None:
        raise _Refusal("PARA ERR")
    values = values | {change[1]: float(change[2])}
    if (
        not bounds[0] <= values["L"] <= values["H"] <= bounds[1]
        or values["S"] < values["L"]
        or values["S"] > values["H"]
    ):
        raise _Refusal("DATA OUT OF RANGE")
    return values
