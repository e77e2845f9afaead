"""The nine multifunction pins."""

from collections.abc import Iterator
from enum import IntEnum

from hilbench.core.line import Line
from hilbench.emulators.bq76952.memory import Settings

_ACTIVE_LOW = 0x80
_BOTHOFF = 0x40
_OUTPUT, _NAMED, _ANALOG = 1, 2, 3


class Pin(IntEnum):
    CFETOFF = 0
    DFETOFF = 1
    ALERT = 2
    TS1 = 3
    TS2 = 4
    TS3 = 5
    HDQ = 6
    DCHG = 7
    DDSG = 8


class Use(IntEnum):
    """Of an analogue pin."""

    ADC_INPUT = 0
    CELL_TEMPERATURE = 1
    REPORT_ONLY = 2
    FET_TEMPERATURE = 3


_SETTING_NAMES = [f"{pin.name.lower()}{'' if pin.name.startswith('TS') else '_pin'}_config" for pin in Pin]
_OWN_OUTPUTS = (Pin.ALERT, Pin.DCHG, Pin.DDSG)


def analog_uses(settings: Settings) -> dict[Pin, Use]:
    configs = ((pin, settings[_SETTING_NAMES[pin]]) for pin in Pin)
    return {pin: Use(config >> 2 & 3) for pin, config in configs if config & 3 == _ANALOG}


class Pins:
    """A line carries the pin's level. A pin that is not set up as an output reads low."""

    def __init__(self, lines: dict[Pin, Line], settings: Settings) -> None:
        self._lines = lines
        self._configs = [settings[name] for name in _SETTING_NAMES]
        self._general = {pin: False for pin in lines if self._configs[pin] & 3 == _OUTPUT}

    def set_output(self, pin: Pin, level: bool) -> None:
        if pin in self._general:
            self._general[pin] = level

    def asks_off(self, on_spi: bool) -> tuple[bool, bool]:
        """Whether an input pin turns off CHG, and DSG. SPI takes the CFETOFF pin for its chip select."""
        discharge = self._is_asserted(Pin.DFETOFF)
        both = discharge and bool(self._configs[Pin.DFETOFF] & _BOTHOFF)
        return both or (not on_spi and self._is_asserted(Pin.CFETOFF)), discharge

    def levels(self, alert: bool, dchg: bool, ddsg: bool) -> Iterator[tuple[Line, bool]]:
        for pin, asserted in zip(_OWN_OUTPUTS, (alert, dchg, ddsg), strict=True):
            config = self._configs[pin]
            if pin not in self._general:
                yield self._lines[pin], config & 3 == _NAMED and asserted != bool(config & _ACTIVE_LOW)
        for pin, level in self._general.items():
            yield self._lines[pin], level

    def _is_asserted(self, pin: Pin) -> bool:
        config = self._configs[pin]
        return config & 3 == _NAMED and self._lines[pin].level != bool(config & _ACTIVE_LOW)
