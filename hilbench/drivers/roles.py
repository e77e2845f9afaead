"""What the bench asks of each kind of instrument. Channels count from 1, and values are in SI units.

Every method raises BenchError if the instrument fails. A setting returns once the instrument has confirmed it, and
reaches the terminals at most `settling_s` later.
"""

from collections.abc import Mapping
from typing import Protocol, runtime_checkable


class Instrument(Protocol):
    @property
    def identity(self) -> str:
        """What the instrument called itself on connecting."""

    @property
    def channel_count(self) -> int: ...

    @property
    def settling_s(self) -> float:
        """The longest that the last setting may take to reach the terminals."""

    def connect(self) -> None:
        """Open the link and check identity and ratings. Switches nothing on."""

    def make_safe(self) -> None:
        """Switch every output off and confirm it by reading back. Reconnects if it has to."""

    def check_outputs(self) -> None:
        """Raise BenchError if an output that was switched on has dropped or tripped since."""

    def keep_alive(self) -> None:
        """Feed the instrument's own watchdog, if it has one and that is due."""

    def close(self) -> None: ...


@runtime_checkable
class CellSimulator(Instrument, Protocol):
    def set_voltages(self, voltages_v: Mapping[int, float]) -> None: ...

    def set_output(self, channel: int, on: bool) -> None: ...

    def measure_voltage_v(self, channel: int) -> float: ...

    def voltage_accuracy_v(self, channel: int, voltage_v: float) -> float:
        """The most by which the output, or a reading, differs from this value; rounding included."""


@runtime_checkable
class DrawMeter(Protocol):
    """A cell simulator that also measures what the device draws."""

    def measure_draw_a(self, channel: int) -> float:
        """Negative for a current into the channel."""


@runtime_checkable
class CurrentPath(Instrument, Protocol):
    """A load, or a supply at its current limit. Currents are magnitudes."""

    def set_current(self, channel: int, current_a: float) -> None: ...

    def set_output(self, channel: int, on: bool) -> None: ...

    def measure_current_a(self, channel: int) -> float: ...

    def current_accuracy_a(self, channel: int, current_a: float) -> float: ...

    def rated_current_a(self, channel: int) -> float: ...


@runtime_checkable
class Supply(CellSimulator, CurrentPath, Protocol):
    """A supply's channel can also stand in for one cell."""


@runtime_checkable
class Resistor(Instrument, Protocol):
    def set_resistance(self, channel: int, resistance_ohm: float) -> float:
        """Returns the resistance that the instrument says it reached."""

    def resistance_accuracy_ohm(self, resistance_ohm: float) -> float: ...


@runtime_checkable
class Relays(Instrument, Protocol):
    def set_relay(self, channel: int, closed: bool) -> None:
        """Channels run from 1 to `channel_count`, whatever the instrument calls them."""


@runtime_checkable
class Chamber(Instrument, Protocol):
    def set_temperature(self, temperature_c: float) -> None: ...

    def set_running(self, running: bool) -> None: ...

    def measure_temperature_c(self) -> float: ...
