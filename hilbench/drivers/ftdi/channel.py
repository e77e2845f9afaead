"""One open interface of a high-speed FTDI. Every failure is a BenchError, and every wait has a deadline."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress

from pyftdi.ftdi import Ftdi

from hilbench.core.clock import NS_PER_S, Clock
from hilbench.core.errors import BenchError
from hilbench.drivers.ftdi.finder import claim_interface, let_go

REPLY_TIMEOUT_NS = NS_PER_S
_LATENCY_MS = 1
_READ_BYTES = 8192
_HIGH_SPEED_PACKET_BYTES = 512


class Channel:
    """Opens at once, with every pin an input. A USB error closes it, since half a command may have gone out."""

    def __init__(self, url: str, clock: Clock, backend: object | None) -> None:
        self._url = url
        self._clock = clock
        self._device, self._interface, self.identity = claim_interface(url, backend)
        self._ftdi = Ftdi()
        self.is_open = True

    def start_mpsse(self, frequency_hz: float) -> float:
        """Returns the clock rate reached."""
        with self._starting():
            reached_hz: float = self._ftdi.open_mpsse_from_device(
                self._device, self._interface, frequency=frequency_hz, latency=_LATENCY_MS
            )
        return reached_hz

    def start_bit_bang(self, sample_rate_hz: float) -> float:
        """Synchronous bit-bang: each byte written first samples the pins, then sets them. Returns the rate reached."""
        with self._starting():
            self._ftdi.open_bitbang_from_device(
                self._device, self._interface, latency=_LATENCY_MS, baudrate=int(sample_rate_hz), sync=True
            )
        # pyftdi reports this rounded. The divisor counts in eighths.
        eighths_hz: int = 8 * Ftdi.BAUDRATE_REF_HIGH
        ratio: int = Ftdi.BITBANG_BAUDRATE_RATIO_HIGH
        return ratio * eighths_hz / round(eighths_hz / (int(sample_rate_hz) // ratio))

    def set_bit_bang_outputs(self, mask: int) -> None:
        with self._usb():
            self._ftdi.set_bitmode(mask, Ftdi.BitMode.SYNCBB)

    def read_pins(self) -> int:
        with self._usb():
            return int(self._ftdi.read_pins())

    def write(self, data: bytes) -> None:
        """Up to `fifo_bytes` go in one USB transfer."""
        with self._usb():
            self._ftdi.write_data(data)

    def pieces(self, work_ns: int) -> Iterator[bytes]:
        """What arrives, until the chip has had `work_ns` and a timeout besides. It is the caller who stops earlier."""
        deadline_ns = self._clock.now_ns + work_ns + REPLY_TIMEOUT_NS
        overdue_reads = 0
        # The read that gives up begins after the deadline, so a PC that stalls cannot fail a sound chip.
        while overdue_reads < 2:
            overdue_reads += self._clock.now_ns > deadline_ns
            with self._usb():
                # Asking for one byte makes one USB read; pyftdi keeps the rest of it, for the second call.
                piece = self._ftdi.read_data_bytes(1)
                piece += self._ftdi.read_data_bytes(len(self._ftdi._readbuffer) - self._ftdi._readoffset)
            if piece:
                yield bytes(piece)

    def close(self) -> None:
        """Makes every pin an input again."""
        self.is_open = False
        with suppress(OSError):
            self._ftdi.close()
        let_go(self._device)

    @contextmanager
    def _starting(self) -> Iterator[None]:
        with self._usb():
            if self._device[0][0, 0][0].wMaxPacketSize != _HIGH_SPEED_PACKET_BYTES:
                raise OSError("this needs an FT232H, FT2232H or FT4232H on a high-speed USB port")
            yield
            self._ftdi.read_data_set_chunksize(_READ_BYTES)
            self.fifo_bytes: int = min(self._ftdi.fifo_sizes)
            self.pin_count: int = self._ftdi.port_width

    @contextmanager
    def _usb(self) -> Iterator[None]:
        if not self.is_open:
            raise BenchError(f"{self._url}: the FTDI is not connected.")
        try:
            yield
        except OSError as error:
            self.close()
            raise BenchError(f"{self._url}: the FTDI failed ({error}). Check its cable.") from None
