"""The 16 pins of one interface, and what is wired to them."""

from collections.abc import Callable
from typing import NamedTuple

from hilbench.core.line import Line

Exchange = Callable[[int, bytes], bytes]
PIN_COUNT = 16
_SELECT_PINS = range(3, 8)


class SpiWiring(NamedTuple):
    exchange: Exchange
    decoder: bool


class Pins:
    """An input with nothing wired to it is pulled up."""

    def __init__(self) -> None:
        self.latch = 0
        self.outputs = 0
        self.spi: SpiWiring | None = None
        self._lines: dict[int, tuple[Line, bool]] = {}

    def wire(self, pin: int, line: Line) -> None:
        self._lines[pin] = (line, line.level)

    def drive(self, latch: int, outputs: int) -> None:
        released = self.outputs & ~outputs
        self.latch, self.outputs = latch, outputs
        for pin, (line, resting_level) in self._lines.items():
            if outputs >> pin & 1:
                line.set(bool(latch >> pin & 1))
            elif released >> pin & 1:
                line.set(resting_level)

    def read(self) -> int:
        levels = (self.latch | ~self.outputs) & 0xFFFF
        for pin, (line, _) in self._lines.items():
            levels = levels & ~(1 << pin) | line.level << pin
        return levels

    def selected_chips(self) -> list[int]:
        levels = self.latch | ~self.outputs
        if self.spi is None:
            return []
        if self.spi.decoder:
            return [] if levels >> _SELECT_PINS[0] & 1 else [levels >> _SELECT_PINS[1] & 0xF]
        return [chip for chip, pin in enumerate(_SELECT_PINS) if not levels >> pin & 1 and pin not in self._lines]
