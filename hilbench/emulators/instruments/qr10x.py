"""An Eastwood QR10x programmable resistor."""

import re

from hilbench.config.instrument import InstrumentSpec
from hilbench.core.clock import VirtualClock
from hilbench.emulators.instruments.instrument import OVERLOAD_REPLY, EmulatedInstrument

_SETTING = re.compile(r"AT\+USER\.(SP|SP\+|SP-|RLIMIT)=(\d{1,9}(?:\.\d*)?)", re.ASCII)
_INNER_C = 27.5
_MOST_V = 200.0


class EmulatedQr10x(EmulatedInstrument):
    def __init__(self, spec: InstrumentSpec, clock: VirtualClock, seed: int) -> None:
        super().__init__(spec, clock, seed)
        self._scale = spec.groups[0].scale("resistance")
        self._set_ohm = self._reached_ohm = self._scale.most
        self._floor_ohm = 0.0
        self.terminals[0].on = True
        self.terminals[0].resistance_ohm = self._reached_ohm

    def answer(self, line: str) -> str:
        setting = _SETTING.fullmatch(line)
        lines = self._set(setting[1], float(setting[2])) if setting else self._query(line)
        return "".join(each + self.spec.link.reply_end for each in lines)

    def _query(self, line: str) -> list[str]:
        values = {
            "AT+DEV.TYPE?": self.spec.identity.example,
            "AT+DEV.SN?": "00000001",
            "AT+DEV.HW?": "5.1N",
            "AT+DEV.FW?": "5.963KS",
            "AT+DEV.PROD?": "20240101",
            "AT+DEV.TCR?": "25",
            "AT+USER.SP?": f"{self._set_ohm:.3f}",
            "AT+USER.PV?": self._reached_text(),
            "AT+USER.RLIMIT?": f"{self._floor_ohm:.3f}",
            "AT+USER.T_SENSOR?": f"{_INNER_C:.2f}",
        }
        return [f"{line[2:-1]}={values[line]}"] if line in values else []

    def _set(self, name: str, value_ohm: float) -> list[str]:
        if not self.mishaps.ignores_settings:
            if name == "RLIMIT":
                self._floor_ohm = value_ohm
            else:
                self._set_ohm = {"SP+": self._set_ohm + value_ohm, "SP-": self._set_ohm - value_ohm}.get(
                    name, value_ohm
                )
            self._switch_relays()
        most_v = min(((self.spec.groups[0].power or 1.0) * self._reached_ohm) ** 0.5, _MOST_V)
        return [
            "+OK.",
            f"SP(R)={self._set_ohm:.3f}",
            f"PV(R)={self._reached_text()}",
            f"UMax(V)={most_v:.1f}",
            f"RLimit(R)={self._floor_ohm:.3f}",
            f"InnerT(C)={_INNER_C:.2f}",
        ]

    def _switch_relays(self) -> None:
        scale = self._scale
        wanted_ohm = min(max(self._set_ohm, self._floor_ohm, scale.least), scale.most)
        self._reached_ohm = round(wanted_ohm / scale.resolution) * scale.resolution
        self.send_to_terminal(0, "level", {"resistance_ohm": self.as_output(0, "resistance", self._reached_ohm)})

    def _reached_text(self) -> str:
        return OVERLOAD_REPLY if self.mishaps.overloaded else f"{self._reached_ohm:.3f}"
