"""What differs between a virtual bench and one in wall time. Everything above this is the same for both."""

from typing import TYPE_CHECKING, Protocol, runtime_checkable

from hilbench.bench.rack import Rack
from hilbench.core.clock import Action, Clock
from hilbench.drivers.can_port import CanPort
from hilbench.drivers.links import Links
from hilbench.drivers.probe import Probe
from hilbench.plant.pack import Pack

if TYPE_CHECKING:
    import serial

    from hilbench.drivers.ftdi.bridge import FtdiBridge


class Site(Protocol):
    """Serves one test."""

    @property
    def clock(self) -> Clock: ...

    @property
    def links(self) -> Links: ...

    @property
    def rack(self) -> Rack: ...

    @property
    def longest_step_ns(self) -> int:
        """The longest that a wait may go without looking at the device."""

    @property
    def pack(self) -> Pack | None:
        """The emulated pack, if that is wired to the device itself and not through instruments."""

    @property
    def crash(self) -> str | None:
        """What firmware that runs in this process has raised."""

    @property
    def notes(self) -> list[str]:
        """What a reader of the test's result should know."""

    def open_probe(self) -> Probe | None: ...

    def open_can(self) -> CanPort | None: ...

    def usb_backend(self, server: str | None) -> object | None: ...

    def repeat(self, period_ns: int, action: Action) -> None:
        """Call `action` now and in every period, whatever the plan is doing, until the bench is made safe."""

    def tend(self) -> None:
        """Called at every step of a wait. Raises BenchError if something in the background has failed."""

    def make_safe(self) -> None:
        """Raises BenchError unless every output is confirmed off."""

    def close(self) -> None: ...


@runtime_checkable
class HostsFirmware(Protocol):
    """A site at which this PC stands in for the device's controller."""

    @property
    def bridge(self) -> "FtdiBridge":
        """It is the firmware's while that runs."""

    def open_console(self) -> "serial.SerialBase": ...

    def start_firmware(self) -> None:
        """Call once the chips have power."""

    def stop_firmware(self) -> None: ...
