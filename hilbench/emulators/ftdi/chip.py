"""An FT2232H as USB sees it. Interfaces count from 1, as in a URL, and pins from 0 (xDBUS0) to 15 (xCBUS7)."""

import errno
from collections.abc import Iterator
from contextlib import contextmanager

from usb.core import USBError

from hilbench.core.clock import NS_PER_MS, NS_PER_US, VirtualClock
from hilbench.core.errors import UsageError
from hilbench.core.line import Line
from hilbench.drivers.ftdi.backend import GET_DESCRIPTOR, TO_HOST, HandleBackend, Setup
from hilbench.emulators.ftdi.descriptors import ENDPOINTS, ft2232h_descriptors
from hilbench.emulators.ftdi.pins import PIN_COUNT, Exchange, SpiWiring
from hilbench.emulators.ftdi.port import Port

_VENDOR_REQUEST = 0x40


class EmulatedFtdi:
    """Give `backend` to pyusb. A transfer runs the clock, so it cannot be made from one of the clock's own actions."""

    def __init__(self, clock: VirtualClock, serial: str = "EMULATED") -> None:
        self.clock = clock
        self.descriptors = ft2232h_descriptors(serial)
        self.ports = [Port(clock) for _ in ENDPOINTS]
        self.owners: dict[int, Handle] = {}
        self.backend = HandleBackend(lambda: Handle(self))
        self.usb_delay_ns = 62 * NS_PER_US
        """Each way, for each transfer."""
        self.plugged_in = True
        self.transfer_count = 0

    def wire_spi(self, interface: int, exchange: Exchange, decoder: bool) -> None:
        """`exchange(select, mosi)` is one frame, and is called from the clock as the select rises.

        Pins 3 to 7 are selects 0 to 4, but for any given to `wire_pin`. With a decoder, pin 3 enables it and pins 4
        to 7 are its address.
        """
        self._port(interface).pins.spi = SpiWiring(exchange, decoder)

    def wire_pin(self, interface: int, pin: int, line: Line) -> None:
        """An output drives the line. When it lets go, the line returns to the level that it has now."""
        if not 0 <= pin < PIN_COUNT:
            raise UsageError(f"an FT2232H has no pin {pin}; give 0 to {PIN_COUNT - 1}.")
        self._port(interface).pins.wire(pin, line)

    def reply_late(self, interface: int, delay_ns: int) -> None:
        """Keep back all data for this long from now."""
        self._port(interface).silent_until_ns = self.clock.now_ns + delay_ns

    def reply_short(self, interface: int, missing_bytes: int) -> None:
        """Lose the next bytes that are due to the host."""
        self._port(interface).bytes_to_lose = missing_bytes

    def set_pace(self, interface: int, factor: float) -> None:
        """Make the bit-bang clock run at this multiple of its setting."""
        self._port(interface).pace = factor

    def _port(self, interface: int) -> Port:
        if not 1 <= interface <= len(self.ports):
            raise UsageError(f"an FT2232H has no interface {interface}; give 1 or 2.")
        return self.ports[interface - 1]


class Handle:
    """One program's hold on the chip. As on a real one, closing it leaves the pins as they are."""

    def __init__(self, chip: EmulatedFtdi) -> None:
        self._chip = chip

    def control(self, setup: Setup) -> bytes:
        chip = self._chip
        with self._transfer():
            if (setup.request_type, setup.request) == (TO_HOST, GET_DESCRIPTOR) and setup.value in chip.descriptors:
                return chip.descriptors[setup.value][: setup.length]
            index_high, interface = divmod(setup.target, 256)
            if setup.request_type & ~TO_HOST != _VENDOR_REQUEST or not 1 <= interface <= len(chip.ports):
                raise USBError(f"the emulated FTDI does not know {setup}", errno=errno.EPIPE)
            return chip.ports[interface - 1].request(setup.request, setup.value, index_high)[: setup.length]

    def claim(self, interface_number: int) -> None:
        if not 0 <= interface_number < len(self._chip.ports):
            raise USBError("no such interface", errno=errno.EINVAL)
        if self._chip.owners.setdefault(interface_number, self) is not self:
            raise USBError("Resource busy", errno=errno.EBUSY)

    def release(self, interface_number: int) -> None:
        if self._chip.owners.get(interface_number) is self:
            del self._chip.owners[interface_number]

    def write(self, endpoint: int, data: bytes, timeout_ms: int) -> None:
        with self._transfer():
            self._claimed_port(endpoint).write(data, timeout_ms * NS_PER_MS)

    def read(self, endpoint: int, most_bytes: int) -> bytes:
        with self._transfer():
            return self._claimed_port(endpoint).read(most_bytes)

    def close(self) -> None:
        for number in self._claimed():
            self.release(number)

    def abandon(self) -> None:
        """Close, and make inputs of the pins that this handle still had."""
        for number in self._claimed():
            self._chip.ports[number].reset()
        self.close()

    def _claimed(self) -> list[int]:
        return [number for number, owner in self._chip.owners.items() if owner is self]

    def _claimed_port(self, endpoint: int) -> Port:
        for number in self._claimed():
            if endpoint in ENDPOINTS[number]:
                return self._chip.ports[number]
        raise USBError(f"endpoint {endpoint:#x} is not on a claimed interface", errno=errno.EINVAL)

    @contextmanager
    def _transfer(self) -> Iterator[None]:
        chip = self._chip
        if not chip.plugged_in:
            raise USBError("No such device", errno=errno.ENODEV)
        chip.transfer_count += 1
        chip.clock.sleep_ns(chip.usb_delay_ns)
        yield
        chip.clock.sleep_ns(chip.usb_delay_ns)
